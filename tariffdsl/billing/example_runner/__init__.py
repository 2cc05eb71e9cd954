"""Runs the worked examples that are written in a file."""

from __future__ import annotations

from tariffdsl.billing.example_runner.expected import Outcome, compare
from tariffdsl.billing.example_runner.given import job_of, slip
from tariffdsl.billing.example_runner.rows import with_example_rows
from tariffdsl.compiler.program import Program
from tariffdsl.core.errors import Error
from tariffdsl.engine.run import run
from tariffdsl.engine.workpaper import evaluate_workpaper, own_notes
from tariffdsl.syntax import clauses, tree


def run_example(program: Program, example: tree.Example) -> list[Outcome]:
    refusals = [clause for clause in example.clauses if isinstance(clause, clauses.ExpectedRefusal)]
    try:
        # A slip in the example itself is never the refusal that it expects.
        _require_fallible(example)
        program, example = with_example_rows(program, example)
        job = job_of(program, example)
    except Error as error:
        return [
            Outcome("the example", "values that the file takes", str(error), False, example.span)
        ]
    expectations = [part for part in example.parts if isinstance(part, tree.Expectation)]
    try:
        names = [each.name.text for each in expectations if each.name.text in program.definitions]
        results = None if program.kind == "workpaper" else run(program, job, names)
        evaluator = results.evaluator if results else evaluate_workpaper(program, job)
        notes = (
            [n for bill in results.bills() for n in bill.notes] if results else own_notes(evaluator)
        )
        outcomes = [compare(each, evaluator, results) for each in expectations]
    except Error as error:
        said = " ".join(each.message for each in error.diagnostics)
        if not refusals or expectations:
            return [Outcome("the example", "no refusal", str(error), False, example.span)]
        return [
            Outcome("refusal", each.text, said, each.text in said, each.span) for each in refusals
        ]
    outcomes += [Outcome("refusal", each.text, "no refusal", False, each.span) for each in refusals]
    for clause in example.clauses:
        if isinstance(clause, clauses.ExpectedNote):
            note = next((note for note in notes if clause.text in note), None)
            said = note or " ".join(notes) or "no notes"
            outcomes.append(Outcome("note", clause.text, said, bool(note), clause.span))
    return outcomes


def _require_fallible(example: tree.Example) -> None:
    """An expectation that can't fail would only look like a test."""
    refusal = example.clause(clauses.ExpectedRefusal)
    for clause in example.clauses:
        if (
            isinstance(clause, clauses.ExpectedNote | clauses.ExpectedRefusal)
            and not clause.text.strip()
        ):
            raise slip(clause.span, "any message contains this", "quote some of its words")
        if refusal and isinstance(clause, clauses.ExpectedNote):
            raise slip(clause.span, "a refused bill has no notes", "expect it in another example")
