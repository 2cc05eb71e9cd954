"""What the worker processes do for the page. Each result is ready to show."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

from attrs import evolve, frozen

from tariffdsl.billing import report
from tariffdsl.billing.example_runner import run_example
from tariffdsl.billing.example_runner.expected import Outcome
from tariffdsl.billing.run import bill_request, billing_warnings
from tariffdsl.compiler.program import Program
from tariffdsl.core.errors import Diagnostic, usage_error
from tariffdsl.engine.results import Bill
from tariffdsl.engine.run import require_tariff
from tariffdsl.tools import phrases
from tariffdsl.tools.compare import ranking_report
from tariffdsl.tools.compare import report as comparison_report
from tariffdsl.tools.compare.ranking import rank
from tariffdsl.tools.compare.run import compared
from tariffdsl.tools.compare.sides import Candidate, Fleet
from tariffdsl.tools.explain import bill_page
from tariffdsl.tools.inputs import Input, inputs_of, tables_of
from tariffdsl.tools.sheet.as_html import as_html
from tariffdsl.tools.sheet.contents import rate_sheet
from tariffdsl.tools.update.figures import Slot, slots_of
from tariffdsl.tools.update.proposal import Update, next_day, old_and_new, propose
from tariffdsl.web.uploads import Upload
from tariffdsl.workbench.account import Account
from tariffdsl.workbench.samples import sample_for
from tariffdsl.workbench.shelf import Source


@frozen
class Sheet:
    """`starts` are the days on which some rates changed."""

    page: str
    starts: list[date]


def sheet(source: Source, day: date | None) -> Sheet:
    program = source.compile()
    first, last = phrases.in_force(program)
    starts = {version.first for series in program.series for version in series}
    return Sheet(
        as_html(rate_sheet(program, day, date.today())),
        sorted(start for start in starts if (first or start) <= start <= (last or start)),
    )


@frozen
class Latest:
    """The latest version of one series of rates, which an update follows."""

    first: date
    dates: str
    next_day: date | None
    assumptions: tuple[str, ...]
    slots: list[Slot]
    file: str | None
    """The file that sets these rates, if it is not the one that is open."""


def latest_rates(source: Source, text: str) -> list[Latest]:
    program = source.compile(text)
    own = program.declarations[0].span.file
    found = []
    for *_, version in program.series:
        file = version.declaration.span.file
        found.append(
            Latest(
                version.first,
                phrases.dates(version.first, version.last),
                next_day(version),
                tuple(dict.fromkeys(version.assumptions)),
                slots_of(program, version),
                None if file == own else Path(file).name,
            )
        )
    return found


@frozen
class Example:
    title: str
    failures: list[Outcome]


def _examples(program: Program) -> list[Example]:
    return [
        Example(each.title, [one for one in run_example(program, each) if not one.passed])
        for each in program.examples
    ]


def examples(source: Source, text: str) -> list[Example]:
    return _examples(source.compile(text))


@frozen
class Preview:
    """`text` is the whole file with the block. `moved` is an old line that changes, if one does."""

    text: str
    block: str
    moved: str | None
    questions: tuple[str, ...]
    examples: list[Example]


def preview(source: Source, text: str, update: Update) -> Preview:
    found = propose(text, source.compile, update)
    pairs = zip(text.split("\n"), found.before.split("\n"), strict=True)
    moved = next((new for old, new in pairs if old != new), None)
    return Preview(found.text, found.block, moved, found.questions, _examples(found.program))


@frozen
class FleetFiles:
    data: tuple[Upload, ...] = ()
    accounts: Upload | None = None


def effect(source: Source, text: str, update: Update, account: Account, fleet: FleetFiles) -> str:
    """The same data, priced at the old figures and at the new."""
    old, new = old_and_new(text, source.compile, update)
    require_tariff(new)
    day = update.heading.first
    sides = [Candidate("the latest rates", old, day), Candidate(f"rates from {day}", new, day)]
    options = evolve(account, files=fleet.data or account.files, as_of=None).options(
        source.compile(text)
    )
    with TemporaryDirectory(prefix="tariffdsl-") as folder:
        accounts = None
        if fleet.accounts:
            accounts = Path(folder, "accounts" + "".join(Path(fleet.accounts.name).suffixes))
            accounts.write_bytes(fleet.accounts.content)
        # One worker means this process, so stopping it leaves none behind.
        with compared(sides, options, None, Fleet(accounts, 1) if fleet.data else None) as found:
            if not len(found.bills):
                name, cause = found.failures.row(0)
                raise usage_error(f"no account could be billed. For `{name}`: {cause}")
            return comparison_report.as_html(found, summary_first=True)


def bills(source: Source, text: str, account: Account) -> list[Bill]:
    program = source.compile(text)
    require_tariff(program)
    return list(bill_request(program, account.options(program))[0])


@frozen
class BillsPage:
    page: str
    csv: str
    warnings: list[Diagnostic]


def bills_page(source: Source, account: Account) -> BillsPage:
    program = source.compile()
    found, results = bill_request(program, account.options(program))
    page = bill_page.as_html(results, found)
    return BillsPage(page, report.as_csv(found), billing_warnings(program))


@frozen
class Form:
    """What the chosen tariffs ask for, and the sample's answers."""

    inputs: list[Input]
    tables: dict[str, list[Input]]
    sample: dict[str, str]


def form(source: Source, rivals: Sequence[Source]) -> Form:
    programs = [each.compile() for each in (source, *rivals)]
    require_tariff(programs[0])
    inputs: dict[str, Input] = {}
    for item in (item for program in programs for item in inputs_of(program)):
        inputs.setdefault(item.name, item)
    tables = {name: table for each in programs for name, table in tables_of(each).items()}
    return Form(list(inputs.values()), tables, dict(sample_for(programs[0]).settings))


@frozen
class Ranked:
    page: str
    unranked: dict[str, Sequence[Diagnostic]]


def ranking(source: Source, rivals: Sequence[Source], account: Account) -> Ranked:
    sides = [Candidate(each.label, each.compile(), account.as_of) for each in (source, *rivals)]
    own, *others = (side.program for side in sides)
    found = rank(sides, account.options(own, others))
    return Ranked(ranking_report.as_html(found), dict(found.unranked))
