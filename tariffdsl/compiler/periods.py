"""Checks sets of time-of-use periods: every minute of every day must be in exactly one."""

from __future__ import annotations

from datetime import date, timedelta
from functools import lru_cache, reduce
from itertools import product

from tariffdsl.compiler import formulas, ir, operators, ops
from tariffdsl.compiler.days import DayRule, day_test, holidays_in, refuse_impossible
from tariffdsl.compiler.grain_fitting import FormulaContext
from tariffdsl.compiler.ir import Node, Type
from tariffdsl.compiler.ops import Message, Seasons
from tariffdsl.compiler.scope import Scope
from tariffdsl.core.errors import Span, TariffError, tariff_error
from tariffdsl.syntax import tree

# In 28 years every date falls on every weekday, February 29 too.
_YEARS = range(2025, 2025 + 28)
_OF_THE_CALENDAR = ops.Name | ops.Hours | ops.Cases | ops.Regrain | ops.Constant
_SUMMER_TIME = tree.Weekdays(Span("", 0, 0, 0, 0), ())
"""Stands among a day's rules for whether the clocks are an hour ahead of standard time."""
_ALL_DAY = (1 << 1440) - 1


def define(item: tree.Periods, name: tree.Name, scope: Scope) -> Node:
    """A period is a condition; the set is a choice among them."""
    here = scope.context(item)
    if name.text != item.name.text:
        rows = [_row(row, item, scope, here) for row in item.rows if row.name.text == name.text]
        return operators.either(rows, here, name.span)
    firsts = {row.name.text: row.name for row in reversed(item.rows)}
    names = tuple(dict.fromkeys(row.name.text for row in item.rows))
    tests = formulas.check_all((firsts[period] for period in names), scope, here)
    _check_coverage(item, tests, scope)
    kind = Type("choice", choices=names)
    pairs = [(test, operators.choice(kind, test.name, test.span)) for test in tests]
    gap = Message("period-gap", f"no period of `{name.text}` covers this time", "add a row for it")
    return operators.cases(pairs, operators.failure(gap, [], here, item.span), here, item.span)


def _row(row: tree.PeriodRow, item: tree.Periods, scope: Scope, here: FormulaContext) -> Node:
    refuse_impossible(row.conditions)
    tests = formulas.check_all(row.conditions, scope, here)
    if row.otherwise:
        others = [_row(other, item, scope, here) for other in item.rows if not other.otherwise]
        tests.append(operators.negate(operators.either(others, here, row.span), here, row.span))
    start = ir.truth(True, row.span)
    return reduce(lambda left, right: operators.both(left, right, here, row.span), tests, start)


def _day_rules(roots: list[Node]) -> dict[DayRule, str | None]:
    """Each rule, with the end of the bill that decides it, if one does."""
    rules: dict[DayRule, str | None] = {}
    # Each formula, with the place in the periods' own rows that leads to it.
    pending: list[tuple[Node, Span | None]] = [(root.operands[0], None) for root in roots]
    seen = set()
    for root, written in pending:
        for node in ir.walk(root):
            if node.name and node.name not in seen:
                seen.add(node.name)
                pending.append((node.operands[0], written or node.span))
            elif isinstance(node.op, ops.Days):
                rules[node.op.rule] = node.op.by_bill
            elif not (isinstance(node.op, _OF_THE_CALENDAR) or node.applies("not")):
                message = "periods can depend only on seasons, weekdays, holidays and times of day"
                repair = (
                    "for anything else, use `where` in the line, as in `load where during events`"
                )
                raise tariff_error("period-condition", message, repair, written or node.span)
    return rules


def _minutes(node: Node, day: dict[DayRule, bool], known: dict[Node, int]) -> int:
    """The minutes of a day in which a condition holds, one bit for each."""
    if node not in known:
        parts = [_minutes(arg, day, known) for arg in node.operands]
        match node.op:
            case ops.Days(rule):
                bits = _ALL_DAY if day[rule] else 0
            case ops.Constant(holds):
                bits = _ALL_DAY if holds else 0
            case ops.Hours(window):
                shift = 60 if window.standard_time and day[_SUMMER_TIME] else 0
                start, end = (window.start + shift) % 1440, (window.end + shift) % 1440
                bits = ((1 << start) - 1) ^ ((1 << end) - 1) ^ (_ALL_DAY if end <= start else 0)
            case ops.Cases():
                bits = parts[-1]
                for test, value in reversed(list(zip(parts[:-1:2], parts[1::2], strict=True))):
                    bits = test & value | ~test & bits
            case _:
                bits = parts[0] ^ _ALL_DAY if node.applies("not") else parts[0]
        known[node] = bits
    return known[node]


@lru_cache(maxsize=64)
def _answers(rule: DayRule) -> list[bool]:
    """For each day of the cycle. Years that start and run alike are only worked out once."""
    answers: list[bool] = []
    alike: dict[tuple[int, int], list[bool]] = {}
    for year in _YEARS:
        first, after = date(year, 1, 1).toordinal(), date(year + 1, 1, 1).toordinal()
        if isinstance(rule, tree.Holidays):
            holidays = {day.toordinal() for day in holidays_in(rule, year)}
            answers += [day in holidays for day in range(first, after)]
            continue
        is_fixed = (
            isinstance(rule, tree.Dates)
            and isinstance(rule.first, tuple)
            and isinstance(rule.last, tuple)
        )
        kind = (0 if is_fixed else first % 7, after - first)
        if kind not in alike:
            alike[kind] = list(map(day_test(rule), map(date.fromordinal, range(first, after))))
        answers += alike[kind]
    return answers


def _check_coverage(item: tree.Periods, tests: list[Node], scope: Scope) -> None:
    ends = _day_rules(tests)
    rules = list(ends)
    answers = list(zip(*map(_answers, rules), strict=True)) or [()]
    first_day = date(_YEARS[0], 1, 1)
    kinds_of_day = {
        facts: first_day + timedelta(answers.index(facts)) for facts in dict.fromkeys(answers)
    }
    found: dict[object, TariffError] = {}
    ranges = tuple(rule for rule in rules if isinstance(rule, tree.Dates))
    seasons = Seasons(ranges, tuple(ends[rule] for rule in ranges), {})
    nodes = ir.walk(*tests, through_names=True)
    shifts = any(isinstance(node.op, ops.Hours) and node.op.window.standard_time for node in nodes)
    for (facts, day), ahead in product(kinds_of_day.items(), {False, shifts}):
        known: dict[Node, int] = {}
        covered = [
            _minutes(test, dict(zip(rules, facts, strict=True)) | {_SUMMER_TIME: ahead}, known)
            for test in tests
        ]
        season = tuple(facts[rules.index(rule)] for rule in ranges)
        before = seasons.periods.get(season, (False,) * len(tests))
        seasons.periods[season] = tuple(
            was or bool(bits) for was, bits in zip(before, covered, strict=True)
        )
        taken = 0
        for test, bits in zip(tests, covered, strict=True):
            if twice := taken & bits:
                first = next(t for t, b in zip(tests, covered, strict=True) if b & twice & -twice)
                message = (
                    f"`{first.name}` and `{test.name}` both cover {_moment(day, twice, ahead)}"
                )
                repair = "narrow one of them, or use `otherwise` for the one that takes the rest"
                marks = (first.span, ""), (test.span, "")
                found.setdefault(
                    (first, test),
                    tariff_error("period-overlap", message, repair, test.span, *marks),
                )
            taken |= bits
        if left := _ALL_DAY & ~taken:
            message = f"no period of `{item.name.text}` covers {_moment(day, left, ahead)}"
            repair = "widen a period, or add one with `otherwise` to take the rest"
            found.setdefault((None, None), tariff_error("period-gap", message, repair, item.span))
    if found:
        raise TariffError(*(each for error in found.values() for each in error.diagnostics))
    for place, test in enumerate(tests):
        if not any(comes_up[place] for comes_up in seasons.periods.values()):
            repair = "the other rows leave it no time, or its conditions never hold together"
            scope.warn("no-effect", f"the period `{test.name}` never comes up", repair, test.span)
    if ranges:
        scope.seasons[item.name.text] = seasons


def _moment(day: date, bits: int, ahead: bool) -> str:
    hour, minute = divmod((bits & -bits).bit_length() - 1, 60)
    when = "s in summer time at" if ahead else f" {day}"
    return f"{day:%A}{when} {hour:02}:{minute:02}"
