"""Trials of the laws that leave the tariff alone: Splitting and Nothing added."""

import csv
import io
from dataclasses import replace

import numpy as np

from laws.account import Readings, midnight
from laws.model import Declaration, Text
from laws.running import Outcome, attempt, bill, difference, explanation
from laws.trial import SHARED_BY_DAYS, Run, Verdict, about, as_generated, same_bills

# Notes on how a run was asked for, and not on what its bills hold.
ABOUT_THE_RUN = "These dates make two part bills|first bill was worked again"
NAMED_PAST = {"last bills", "balance", "previous bill"}
UNNAMED_PAST = {"previous formula", "bills so far", "balance by period"}
OTHER_DAYS = {
    *("run", "unfinished", "so far", "neighbour", "known", "last spans", "week and month"),
    *("baseline", "at", "per season", "events so far", "late day"),
}
LOOKING_BACK = sorted(NAMED_PAST | UNNAMED_PAST)
LOOKING_AROUND = ["run", "so far", "neighbour", "week and month", "event energy"]
NOTED = {"assumed", "proposed", "filled gap", "as of", "coarser data"}
QUARTER_HOUR = 900
SINGLE_READINGS = {"per reading", "coarser data", "rolling window"}


# ---- Splitting


def _verdict(whole, expected, pieces):
    """`pieces` are runs in order, of which only the last may have been refused."""
    joined = pieces[-1].result
    if joined.status == "refused" and _reads_other_bills(whole.tariff):
        return None
    if joined.billed:
        joined = Outcome("billed", tuple(each for run in pieces for each in run.result.bills))
    breach = difference(expected, joined, free_notes=ABOUT_THE_RUN)
    return Verdict(breach, whole.result.billed, (whole, *pieces))


def _reads_other_bills(tariff):
    """Whether hours or days beyond the run need their bill, whose dates nothing has given."""
    return any(t.grain == "bill" or "in bill" in t.template for t in tariff.beneath(OTHER_DAYS))


def _in_turn(case, narrowed):
    whole, pieces, state = as_generated(case), [], None
    for reads in case.account.bills:
        account = narrowed(replace(case.account, reads=reads, state=state))
        pieces.append(Run("one bill, with state", case.tariff, account, bill(case.tariff, account)))
        if not pieces[-1].result.billed:
            break
        state = pieces[-1].result.state
    return _verdict(whole, whole.result, pieces)


@about(*LOOKING_BACK, *LOOKING_AROUND)
def bill_by_bill_with_state(case):
    return _in_turn(case, lambda account: account)


@about(*LOOKING_BACK)
def bill_by_bill_with_own_readings(case):
    """Each run has only its own bill's readings, and the state."""
    tariff = case.tariff
    if tariff.constructs() & OTHER_DAYS or tariff.declares("events") or case.account.fill_gaps:
        return None

    def narrowed(account):
        first, end = (midnight(tariff.zone, day) for day in account.reads)
        if account.state is None:
            first = 0
        own = {
            word: each.only((each.starts >= first) & (each.starts < end))
            for word, each in account.readings.items()
        }
        return replace(account, readings=own)

    return _in_turn(case, narrowed)


def _some_bills(case, whole, kept, **changes):
    reads = case.account.bills[kept]
    account = replace(case.account, reads=(reads[0][0], *(end for _, end in reads)), **changes)
    piece = Run("fewer bills", case.tariff, account, bill(case.tariff, account))
    return _verdict(whole, Outcome("billed", whole.result.bills[kept]), [piece])


@about(*LOOKING_AROUND)
def first_bill_alone(case):
    whole = as_generated(case)
    return _some_bills(case, whole, slice(1)) if whole.result.billed else None


@about(*LOOKING_BACK, *LOOKING_AROUND)
def last_bill_alone(case):
    """Earlier bills are worked again from the data, if they are whole calendar periods."""
    whole, account = as_generated(case), case.account
    looks_back = case.tariff.constructs() & (NAMED_PAST | UNNAMED_PAST)
    if not whole.result.billed or (
        looks_back and not account.by_reads and account.reads[0].day > 1
    ):
        return None
    # With no state, so few days before the first read are taken to be in no bill.
    is_brief = (account.reads[-2] - account.reads[0]).days < 20
    if is_brief and account.by_reads and "bills so far" in case.tariff.constructs():
        return None
    # An `incomplete` rule may pass over unknown history, as those of imported URDB banks do.
    if looks_back and account.by_reads and "incomplete" in case.tariff.constructs():
        return None
    verdict = _some_bills(case, whole, slice(-1, None))
    was_refused = verdict and verdict.runs[-1].result.status == "refused"
    return None if looks_back and account.by_reads and was_refused else verdict


@about(*sorted(NAMED_PAST))
def last_bill_with_history(case):
    """Typed history can't say what an earlier value rested on, so the bills must have no notes."""
    tariff, account = case.tariff, case.account
    constructs = tariff.constructs() | account.constructs()
    if not constructs & NAMED_PAST or constructs & (UNNAMED_PAST | NOTED) or len(account.bills) < 2:
        return None
    whole = as_generated(case)
    if not whole.result.billed or any(each.notes for each in whole.result.bills):
        return None
    history = attempt(lambda: _history(tariff, account))
    if not isinstance(history, dict):
        return None
    return _some_bills(case, whole, slice(-1, None), history=history)


def _history(tariff, account):
    """The values of all bills but the last, as `explain` gives them; None if one has none."""
    working = explanation(tariff, account, tariff.of_kind("line")[0].names[0])
    history = {}
    for word in _looked_back_on(tariff):
        heading, *rows = csv.reader(io.StringIO(working.series_csv(word)))
        unit = heading[-1].partition("(")[2].rstrip(")")
        values = {row[0][:10]: row[-1] for row in rows[:-1]}
        days = account.reads[:-2]
        if [*values] != [*map(str, days)] or not all(v[-1:].isdigit() for v in values.values()):
            return None
        # A value that was cut off at twelve decimals is not the one that was billed.
        if any(len(value.partition(".")[2]) >= 12 for value in values.values()):
            return None
        history[word] = {day: f"{value} {unit}" for day, value in values.items()}
    return history


def _looked_back_on(tariff):
    by_name = {each.names[0]: each for each in tariff.of_kind("special")}
    for text in tariff.walk():
        if text.construct == "last bills":
            yield by_name[text.template].head.parts[0].template
        elif text.construct == "previous bill":
            yield text.parts[-1].template
        elif text.construct == "balance":
            yield text.template


# ---- Nothing added


@about("optional input")
def give_a_column_of_zeros(case):
    """The column ends where the load does, so the tariff must not look beyond its bills."""
    tariff = case.tariff
    if not tariff.declares("export") or tariff.constructs() & OTHER_DAYS or case.account.fill_gaps:
        return None
    readings = {word: each for word, each in case.account.readings.items() if word != "export"}
    like = readings["load"]
    without = replace(case, account=replace(case.account, readings=readings))
    zeros = replace(like, values=like.values * 0)
    # A long reading is refused, or shared out with a note, whatever its figure.
    may_refuse = [] if case.account.steps == ("15 min",) else ["too-coarse"]
    given = without.account.with_readings(export=zeros)
    return same_bills(without, account=given, may_refuse=may_refuse, free_notes=SHARED_BY_DAYS)


@about("choice", "account input", "input per bill", "dated input")
def give_the_defaults(case):
    settings = {"voltage": "secondary", "contract": "10 kW"}
    day = case.account.reads[1]
    dated = {"factor": ((day, 1),), "nominated (kW)": ((day.replace(day=9), 6),)}
    given = replace(
        case.account, settings=settings | case.account.settings, dated=dated | case.account.dated
    )
    is_same = given.options(case.tariff) == case.account.options(case.tariff)
    if is_same and given.frames(case.tariff).keys() == case.account.frames(case.tariff).keys():
        return None
    return same_bills(case, account=given)


@about("in kW", "energy per span")
def add_an_optional_input(case):
    """The file adds a metered input to the load, and the account doesn't give it."""
    loads = [text for _, text in case.tariff.formulas() if text.construct == "metered input"]
    if not (load := case.pick(loads, key=lambda text: text.serial)):
        return None
    spare = Declaration("input", ("spare",), Text("input spare: kWh default 0"))
    tariff = case.tariff.swapped(load, Text("load + spare", unit="kWh")).adding(spare)
    return same_bills(case, tariff, rows_may_differ=True)


@about("sum of readings + version", "peak", "window")
def give_finer_readings(case):
    """Some readings are cut into quarter hours, unevenly. Finer data may bill what coarse can't."""
    account = case.account
    if case.tariff.constructs() & SINGLE_READINGS or account.fill_gaps:
        return None
    before = as_generated(case).result
    if not before.billed or account.steps == ("15 min",):
        return None
    # A reading that was shared out by days is rightly priced otherwise once its parts are known.
    if "bill" in account.steps and any("days" in n for each in before.bills for n in each.notes):
        return None
    word = case.pick([word for word in ("load", "export") if word in account.frames(case.tariff)])
    old = account.readings[word]
    begins = case.pick([old.starts[0], old.starts[len(old.starts) // 2]])
    cuts = np.union1d(old.starts, np.arange(begins, old.ends[-1] + 1, QUARTER_HOUR))
    owner = np.searchsorted(old.starts, cuts[:-1], side="right") - 1
    values = old.values[owner] // (2 * np.bincount(owner)[owner])
    values[np.searchsorted(cuts, old.starts)] += old.values - np.bincount(owner, values).astype(int)
    finer = account.with_readings(**{word: Readings(cuts[:-1], cuts[1:], values)})
    # Even with no change of figure, a reading across a new version is shared between two rows.
    return same_bills(case, account=finer, rows_may_differ="bill" in account.steps)
