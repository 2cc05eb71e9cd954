"""Trials that set one command against another: `bill`, `batch`, `explain`, `diff` and `test`."""

import contextlib
import json
import re
from dataclasses import replace
from decimal import Decimal

import numpy as np
import polars as pl

import tariffdsl
from laws import reproduction, running
from laws.account import ONE_DAY, edges, midnight, times
from laws.adapter import spans_explained
from laws.model import Declaration, Text
from laws.running import (
    Bill,
    Outcome,
    attempt,
    bill,
    command,
    difference,
    from_json,
    scratch,
    written,
)
from laws.trial import Run, Verdict, about, as_generated

WORKED = re.compile(r"(-?[\d,.]+) (kWh?) priced at ([\d,.]+) (\$|cents)/\2")
EDITS = [
    (r"(?<![\w.:-])\d+(?![\d:-])", lambda found: str(int(found[0]) + 1)),
    (r"\| [57]", lambda found: "| 7" if found[0] == "| 5" else "| 5"),
    *[("highest", "lowest"), ("^charge", "credit"), ("Fri", "Thu"), ("not ", ""), (" > ", " < ")],
    *[
        ("more than", "at least"),
        ("first day", "last day"),
        (" proposed", ""),
        ("adds", "moves to"),
    ],
    *[("prorated by days", "not prorated"), ("^note", "incomplete"), ("^above", "from")],
    *[
        ("default secondary", "default primary"),
        ("default no", "default yes"),
        ("in bill", "in year"),
    ],
]


# ---- One route


@about("by event", "dated input", "filled gap")
def bill_on_the_command_line(case):
    """The same data, written out as CSV files."""
    alone = as_generated(case)
    words = reproduction.write_out(alone, scratch("command"))
    with contextlib.chdir(scratch("command")):
        status, printed, errors = command(*words, "--format", "json")
    result = Outcome("refused", message=errors) if status else from_json(json.loads(printed))
    run = replace(alone, title="on the command line", result=result)
    return Verdict(difference(alone.result, result), alone.result.billed, (alone, run))


@about("balance", "last bills", "by event", "note")
def bill_in_a_batch(case):
    """The account is one of two, whose readings differ."""
    tariff, own = case.tariff, case.account
    load = own.readings["load"]
    accounts = {"A": own.with_readings(load=replace(load, values=load.values // 3)), "B": own}
    alone = as_generated(case)

    def batched():
        data = [
            pl.concat(
                account.frames(tariff)[word].with_columns(account=pl.lit(label))
                for label, account in accounts.items()
            )
            for word in own.frames(tariff)
        ]
        summary = tariffdsl.batch(
            running.compiled(tariff),
            data,
            out=scratch("batch") / "lines.parquet",
            tables=own.tables(tariff),
            reading=tariffdsl.ReadOptions(fill_gaps=own.fill_gaps),
            workers=1,
            **own.options(tariff),
        )
        files = summary.lines_file, summary.bills_file, summary.failures_file
        lines, bills, failures = (pl.read_parquet(file).filter(account="B") for file in files)
        if len(failures):
            return Outcome("refused", message=failures["message"][0], code=failures["code"][0])
        found = (
            Bill(
                f"{first} through {last}",
                tuple(lines.filter(pl.col("from") == first).select("id", "amount").rows()),
                complete,
                tuple(notes),
            )
            for first, last, complete, notes in bills["from", "through", "complete", "notes"].rows()
        )
        return Outcome("billed", tuple(found))

    together = Run("in a batch, beside a third of its load", tariff, own, attempt(batched))
    return Verdict(
        difference(alone.result, together.result), alone.result.billed, (alone, together)
    )


@about("flat by event", "flat by event", "by periods", "when")
def explain_a_line(case):
    """The working has the line's amount, and where it shows a product, that is the amount."""
    billed = as_generated(case)
    if not billed.result.billed:
        return None
    lines = [each for each in case.tariff.of_kind("line") if "not billed" not in str(each)]
    if not (line := case.pick(each.names[0] for each in lines)):
        return None

    def explained():
        working = running.explanation(case.tariff, case.account, line)
        return working.to_text(), json.loads(working.to_json())["explanations"]

    found = attempt(explained)
    if isinstance(found, Outcome):
        run = replace(billed, title=f"explain --line {line}", result=found)
        return Verdict(difference(billed.result, found), True, (billed, run))
    breach = ""
    for each, shown in zip(billed.result.bills, found[1], strict=True):
        if Decimal(shown["amount"]) != each.amount(line):
            breach = "amounts"
        elif (shown["complete"], tuple(shown["notes"])) != (each.complete, each.notes):
            breach = "notes"
        elif not _adds_up(shown["working"], each.amount(line), len(each.rows)):
            breach = "working"
    run = replace(billed, title=f"explain --line {line}", result=found[0])
    return Verdict(breach, True, (billed, run))


def _adds_up(step, amount, rows):
    """A step with a fact or a table under it may have said why its product is not the amount."""
    product = WORKED.fullmatch(step.get("worked") or step["formula"])
    if not product or step.get("facts") or step.get("tables"):
        return True
    quantity, rate = (Decimal(product[place].replace(",", "")) for place in (1, 3))
    rate /= 100 if product[4] == "cents" else 1
    slack = abs(amount) / 500 + rate / 1000 + (rows + 1) * running.HALF_CENT
    return abs(abs(quantity * rate) - abs(amount)) <= slack


@about("table of figures", "table of figures", "holidays", "version", "assumed")
def diff_an_edit(case):
    """One figure or word is changed, or a clause dropped. If the bills change, `diff` says so."""
    tariff = case.tariff
    edits = [
        (text, place, replace(text, template=edited))
        for text in tariff.walk()
        for place, (pattern, new) in enumerate(EDITS)
        if (edited := re.sub(pattern, new, text.template, count=1)) != text.template
    ]
    edits += [(text, -1, Text("")) for each in tariff.declarations for text in each.clauses]
    themed = set(map(id, tariff.beneath(case.theme)))
    edits = [edit for edit in edits if id(edit[0]) in themed] or edits
    # A sort of edit is picked first, so that the figures don't crowd out the rest.
    sort = case.pick({place for _, place, _ in edits})
    edits = [edit for edit in edits if edit[1] == sort]
    if not edits:
        return None
    old, _, new = case.pick(edits, key=lambda edit: edit[0].serial)
    heading = tuple(new if clause is old else clause for clause in tariff.heading)
    edited = replace(tariff.swapped(old, new), heading=heading)
    before, after = (
        as_generated(case),
        Run("edited", edited, case.account, bill(edited, case.account)),
    )
    if "uncompiled" in (before.result.status, after.result.status):
        return None
    paths = written(tariff.files(), scratch("old")), written(edited.files(), scratch("new"))
    status, printed, errors = command("diff", *paths)
    is_silent = status or "No change in meaning" in printed
    breach = difference(before.result, after.result) if is_silent else ""
    runs = before, after, replace(after, title="diff", result=printed + errors)
    return Verdict(breach, before.result.billed, runs)


# ---- Explain lists every reading


@about("baseline", "run", "so far", "top", "last bills")
def change_unlisted_readings(case):
    """All the readings that the working doesn't reach are changed at once."""
    lines = [each for each in case.tariff.of_kind("line") if each.head.parts[1].unit]
    if not (line := case.pick(lines, key=lambda each: each.names)):
        return None
    # A requirement may rightly refuse the new readings, and is no part of the working.
    tariff = replace(case.tariff, declarations=case.tariff.closure([line]))
    tariff = tariff if tariff.declares("load") else None
    before = tariff and as_generated(replace(case, tariff=tariff))
    if not before or not before.result.billed:
        return None
    account, word = case.account, line.names[0]
    load, place = account.readings["load"], case.pick(range(len(account.bills)))
    listed = np.zeros(len(load.starts), bool)
    for start, end in spans_explained(tariff, account, word, account.reads[place]):
        listed[np.searchsorted(load.ends, start, "right") : np.searchsorted(load.starts, end)] = (
            True
        )
    # The readings beside a gap stand for the estimate that fills it.
    gaps = np.flatnonzero(load.ends[:-1] != load.starts[1:])
    listed[gaps] = listed[gaps + 1] = True
    # A working gives a balance's last value with its bill, which has a working of its own.
    if tariff.of_kind("balance"):
        delay = 6 * 3600 if "late day" in tariff.constructs() else 0
        listed[load.starts < midnight(tariff.zone, account.reads[place]) + delay] = True
    if listed.all():
        return None
    others = case.pick([load.values * 3 + 500, load.values // 10], key=lambda values: values[0] % 7)
    changed = account.with_readings(
        load=replace(load, values=np.where(listed, load.values, others))
    )
    title = f"with other readings than those that explain {word} in bill {place + 1}"
    after = Run(title, tariff, changed, bill(tariff, changed))
    if after.result.status == "refused":
        return None
    if not after.result.billed:
        return Verdict(difference(before.result, after.result), True, (before, after))
    was, now = (run.result.bills[place].amount(word) for run in (before, after))
    return Verdict("" if was == now else "amounts", True, (before, after))


# ---- Every expectation can fail


def _steady(case):
    """The case as an example can state it, with a steady load and one price."""
    settings = case.account.settings | {"load": "10 kW", "market": "40 $/MWh"}
    account = replace(case.account, readings={}, dated={}, settings=settings, fill_gaps=None)
    return replace(case, account=account)


def _moment(case, instant):
    return times(case.tariff.zone, [instant])[0].isoformat(" ", "minutes")


def _with_example(case, expectations):
    tariff, account = case.tariff, case.account
    rows = [f"bill {account.reads[0]} through {account.reads[-1] - ONE_DAY}"]
    if account.by_reads:
        rows = [f"reads {', '.join(map(str, account.reads))}"]
    if account.as_of:
        rows.append(f"as of {account.as_of}")
    rows += [f"{word} = {value}" for word, value in account.options(tariff)["settings"].items()]
    if tariff.declares("events"):
        rows += ["table events", "  start | end | waived"]
        for start, end, waived in account.events:
            cells = _moment(case, start), _moment(case, end), "yes" if waived else "no"
            rows.append(f"  {' | '.join(cells)}")
    rows += [f"expect {each}" for each in expectations]
    is_amended = any(each.home == "amendment" for each in tariff.declarations)
    home = "amendment" if is_amended else "tariff"
    head = Text('example "Generated"')
    return tariff.adding(Declaration("example", (), head, tuple(map(Text, rows)), home=home))


def _tested(case, title, expectations):
    tariff = _with_example(case, expectations)
    status, printed, errors = command("test", written(tariff.files(), scratch("example")))
    return status == 0, Run(title, tariff, case.account, printed + errors)


def _money(amounts):
    return ", ".join(f"-${-amount}" if amount < 0 else f"${amount}" for amount in amounts)


def _rival_expectations(case, outcome):
    """Pairs of lists of expectations that differ in one place, so that only one can be right."""
    if not outcome.billed:
        words = max(
            re.findall(r"[a-z ]+", outcome.message.partition(": ")[2].split("\n")[0]), key=len
        )
        refusal = f'refusal "{words.strip()}"'
        yield [refusal], ['refusal "Words of no refusal"']
        yield [refusal, 'note "Remark"'], [refusal, 'note "Words of no note"']
        return
    place, line = case.pick(range(len(outcome.bills))), case.pick(case.tariff.of_kind("line"))
    word, change = line.names[0], Decimal(case.pick(["0.01", "-0.01", "100"]))
    totals = [sum((amount for _, amount in each.rows), Decimal("0.00")) for each in outcome.bills]
    amounts = [each.amount(word) + Decimal("0.00") for each in outcome.bills]
    for subject, right in [("total", totals), (word, amounts)]:
        wrong = [amount + change if n == place else amount for n, amount in enumerate(right)]
        for ending in ("", " rounded"):
            yield [f"{subject} = {_money(right)}{ending}"], [f"{subject} = {_money(wrong)}{ending}"]
        at = f"{subject} at {case.account.reads[place]}"
        yield [f"{at} = {_money([right[place]])}"], [f"{at} = {_money([wrong[place]])}"]
    yield [f"{word} = {_money(amounts)}"], [f"{word} = {_money([*amounts, change])}"]
    if rows := [amount for each in outcome.bills for row, amount in each.rows if row == word]:
        yield [f"{word} = {_money(rows)}"], [f"{word} = {_money([*rows[:-1], rows[-1] + change])}"]
        peak = f"{word} for peak at {case.account.reads[0]}"
        yield [f"{peak} = {_money(rows[:1])}"], [f"{peak} = {_money([rows[0] + change])}"]
    if any("Remark" in note for each in outcome.bills for note in each.notes):
        yield ['note "Remark"'], ['note "Words of no note"']


def _form_of(rivals):
    """Without the amounts, which change as the case is reduced."""
    return re.sub(r"-?\$[\d.]+", "", str(rivals))


@about("note", "require", "by periods")
def change_an_expectation(case):
    case = _steady(case)
    outcome = bill(case.tariff, case.account)
    if outcome.status not in ("billed", "refused"):
        return None
    right, wrong = case.pick(_rival_expectations(case, outcome), key=_form_of)
    passes, first = _tested(case, "an example that passes", right)
    if not passes:
        return None
    passes, second = _tested(case, "with one expectation changed", wrong)
    return Verdict("both pass" if passes else "", outcome.billed, (first, second))


@about("by event", "flat by event")
def expect_the_bill_of_one_event(case):
    """Of two events with rows of their own, neither can have the amount of both."""
    lines = [each for each in case.tariff.of_kind("line") if "event" in each.head.parts[0].template]
    if not lines:
        return None
    word, (first, end) = lines[0].names[0], case.account.bills[-1]
    days = [edges(case.tariff.zone, day, day + ONE_DAY, "hour") for day in (first, end - ONE_DAY)]
    events = tuple((int(hours[16]), int(hours[18]), False) for hours in days)
    case = _steady(replace(case, account=replace(case.account, events=events)))
    outcome = bill(case.tariff, case.account)
    rows = [amount for each in outcome.bills for line, amount in each.rows if line == word]
    if len(rows) != len(events) or not all(rows):
        return None
    at = f"{word} at {_moment(case, events[0][0])}"
    passes, wrong = _tested(case, "the bill's amount", [f"{at} = {_money([sum(rows)])}"])
    return Verdict(
        "a wrong one passes" if passes else "",
        True,
        (Run("as generated", case.tariff, case.account, outcome), wrong),
    )
