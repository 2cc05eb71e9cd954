"""Builds declarations and their indented lines, one method per rule of the grammar."""

from __future__ import annotations

from typing import Any

from attrs import evolve
from lark import Token

from tariffdsl.core.decimals import Rounding
from tariffdsl.core.errors import Span, tariff_error
from tariffdsl.core.units import NUMBER, Unit
from tariffdsl.syntax import clauses, tree
from tariffdsl.syntax.formulas import FormulaBuilder, month_number, unquoted, weekday_number
from tariffdsl.syntax.things import why_not_a_thing
from tariffdsl.syntax.tree import Clause, Declaration, GrainName, Node

_ORDINALS = {"first": 1, "second": 2, "third": 3, "fourth": 4, "last": -1}
SeasonDay = tuple[tuple[int, int] | tree.NthWeekday, tuple[int, int] | tree.NthWeekday]
"""What it means as a season's first day and as its last, which differ for a bare month."""
_ROUNDINGS: dict[str, Rounding] = {
    "": "nearest",
    "even": "even",
    "up": "up",
    "down": "down",
    "toward": "toward zero",
}
Cites = tuple[Clause, ...]


class StatementBuilder(FormulaBuilder):
    def _maybe(self, token: Token | None) -> tree.Name | None:
        return self.named(token) if token else None

    def declaration(
        self, span: Span, replace: Token | None, body: Declaration, cites: Cites
    ) -> Declaration:
        return evolve(body, replaces=bool(replace), clauses=body.clauses + cites)

    definition = declaration

    def header(self, span: Span, kind: Token, title: Token) -> Node:
        return tree.Header(span, str(kind), unquoted(title))

    def use(self, span: Span, path: Token, alias: Token | None) -> Node:
        return tree.Use(span, self.word(self.span(path), path), str(alias) if alias else None)

    def amends(self, span: Span, path: Token) -> Node:
        return tree.Use(span, self.word(self.span(path), path), amends=True)

    def withdrawal(self, span: Span, target: Token) -> Node:
        if target.type == "DATE":
            return tree.Withdrawal(span, self.moment(self.span(target), target))
        if target.type == "STRING":
            return tree.Withdrawal(span, tree.Word(self.span(target), unquoted(target)))
        return tree.Withdrawal(span, self.named(target))

    def input(self, span: Span, role: Token, column: tree.Input) -> Node:
        return evolve(column, span=span, role=str(role))

    def column(
        self,
        span: Span,
        name: Token,
        kind: Unit | str | tuple[str, ...],
        grain: GrainName | None,
        default: Node | None,
        description: Token | None,
    ) -> Node:
        about = (self.description(span, description),) if description else ()
        return tree.Input(span, self.named(name), "column", kind, grain, default, clauses=about)

    def named_type(self, span: Span, word: Token) -> Unit | str:
        if word in ("yes/no", "date", "time"):
            return str(word)
        return NUMBER if word == "number" else self.unit(span, word)

    def choice_type(self, span: Span, *words: Token) -> tuple[str, ...]:
        if len(set(words)) < len(words) or {"yes", "no", "none"} & set(map(str, words)):
            message = "choices must differ from each other and from yes, no and none"
            raise tariff_error("syntax", message, "rename the choice", span)
        return tuple(map(str, words))

    def counted(self, span: Span, word: Token) -> Node:
        if reason := why_not_a_thing(word):
            repair = "name the thing in one word of your own, as in `unit lamp`"
            raise tariff_error("syntax", f"`{word}` {reason}", repair, self.span(word))
        return tree.Counted(span, str(word))

    def table(self, span: Span, extend: Token | None, name: Token, key: Token | None) -> Node:
        return tree.Table(span, self.named(name), bool(extend), key=self._maybe(key))

    def season(self, span: Span, name: Token, dates: tree.Dates, by_bill: Token | None) -> Node:
        return tree.Season(span, self.named(name), dates, str(by_bill) if by_bill else None)

    def season_dates(self, span: Span, first: SeasonDay, last: SeasonDay | None) -> tree.Dates:
        return tree.Dates(span, first[0], (last or first)[1])

    def season_day(self, span: Span, month: Token, day: Token | None) -> SeasonDay:
        return self.month_day(month, day, 1), self.month_day(month, day, 31)

    def season_weekday(self, span: Span, before: Token | None, *words: Token) -> SeasonDay:
        day = evolve(self._nth_weekday(*words), days_earlier=1 if before else 0)
        return day, day

    def holidays(self, span: Span, name: Token, place: Token | None) -> Node:
        country = self.word(self.span(place), place) if place else None
        return tree.Holidays(span, self.named(name), country)

    def periods(self, span: Span, name: Token) -> Node:
        return tree.Periods(span, self.named(name))

    def version(self, span: Span, first: Token, last: Token | None, proposed: Token | None) -> Node:
        return tree.Version(span, self.day(first), self.day(last) if last else None, bool(proposed))

    def bands(self, span: Span, operand: Node, grain: GrainName | None) -> Node:
        return tree.Bands(span, operand, grain)

    def steps(self, span: Span, kind: Token, name: Token, operand: Node) -> Node:
        return tree.Steps(span, self.named(name), kind == "curve", operand)

    def line(
        self,
        span: Span,
        kind: Token,
        name: Token,
        label: Token,
        by: Token | None,
        quantity: Node,
        price: Node | None,
    ) -> Node:
        return tree.Line(
            span,
            self.named(name),
            kind == "credit",
            unquoted(label),
            self._maybe(by),
            quantity,
            price,
        )

    def requirement(self, span: Span, condition: Node, message: Token | None) -> Node:
        return tree.Check(span, "require", condition, unquoted(message) if message else "")

    def note(self, span: Span, kind: Token, message: Token, condition: Node | None) -> Node:
        return tree.Check(span, str(kind), condition, unquoted(message))

    def example(self, span: Span, title: Token) -> Node:
        return tree.Example(span, unquoted(title))

    def value(
        self, span: Span, name: Token, grain: GrainName | None, by: Token | None, formula: Node
    ) -> Node:
        return tree.Value(span, self.named(name), grain, self._maybe(by), formula)

    def rate_table(self, span: Span, name: Token, *parts: Token | None) -> Node:
        *by, path = parts
        file = self.word(self.span(path), path) if path else None
        return tree.RateTable(span, self.named(name), tuple(self.named(n) for n in by if n), file)

    # ---- Clauses

    def clause(self, span: Span, cite: Clause) -> Clause:
        return cite

    def cites(self, span: Span, *cites: Clause) -> Cites:
        return cites

    def cite(self, span: Span, kind: Token, text: Token) -> Clause:
        if not unquoted(text).strip():
            raise tariff_error(
                "syntax", f"`{kind}` is blank", "name the sheet, or give the reason", span
            )
        return (clauses.Source if kind == "source" else clauses.Assumed)(span, unquoted(text))

    def description(self, span: Span, text: Token) -> Clause:
        return clauses.Description(span, unquoted(text))

    def attached_requirement(self, span: Span, check: tree.Check, cites: Cites) -> Node:
        return evolve(check, clauses=cites)

    def when(self, span: Span, condition: Node) -> Clause:
        return clauses.When(span, condition)

    def opening(self, span: Span, day: Node, value: Node) -> Clause:
        return clauses.Opens(span, day, value)

    def accept_coarse(self, span: Span, note: Token) -> Clause:
        return clauses.Accept(span, unquoted(note))

    def accept_gaps(self, span: Span) -> Clause:
        return clauses.AcceptGaps(span)

    def each_has(self, span: Span, *names: Token) -> Clause:
        return clauses.EachHas(span, tuple(map(self.named, names)))

    def chart(self, span: Span, title: Token) -> Clause:
        return clauses.Charted(span, unquoted(title))

    def lead_in(self, span: Span, count: Token, unit: Token) -> Clause:
        if unit not in ("min", "h"):
            repair = "write it as `lead-in 2 h` or `lead-in 90 min`"
            raise tariff_error("syntax", f"a lead-in can't be in {unit}", repair, span)
        return clauses.LeadIn(span, self.integer(count) * (3600 if unit == "h" else 60))

    def rates_as_of(self, span: Span, day: Token) -> Clause:
        return clauses.RatesAsOf(span, self.day(day))

    def prorated_by_days(self, span: Span) -> Clause:
        return clauses.Prorated(span, "by days")

    def prorated_over(self, span: Span, days: Token) -> Clause:
        return clauses.Prorated(span, "over", self.integer(days, 1, 366))

    def not_prorated(self, span: Span) -> Clause:
        return clauses.Prorated(span, "never")

    def not_billed(self, span: Span) -> Clause:
        return clauses.NotBilled(span)

    def section(self, span: Span, label: Token) -> Clause:
        return clauses.Section(span, unquoted(label))

    def rounding(
        self, span: Span, way: Token | None, step: tree.Quantity, even: Token | None
    ) -> tuple[tree.Quantity, Rounding]:
        if way and even:
            raise tariff_error(
                "syntax", f"rounding {way} leaves no halves to settle", "drop one", span
            )
        return step, _ROUNDINGS[way or even or ""]

    def rounded(self, span: Span, rule: tuple[tree.Quantity, Rounding]) -> Clause:
        return clauses.Rounded(span, *rule)

    def total_rounded(self, span: Span, rule: tuple[tree.Quantity, Rounding]) -> Clause:
        return clauses.TotalRounded(span, *rule)

    def day_start(self, span: Span, time: Token) -> Clause:
        if self.minutes(time) % 60:
            raise tariff_error("syntax", "a day starts on the hour", "write it like 6 am", span)
        return clauses.DayStart(span, self.minutes(time))

    def every_period(self, span: Span) -> Clause:
        return clauses.EveryPeriod(span)

    def checked(self, span: Span, day: Token) -> Clause:
        return clauses.Checked(span, self.day(day))

    def utility(self, span: Span, text: Token) -> Clause:
        return clauses.Utility(span, unquoted(text))

    def identity(self, span: Span, text: Token) -> Clause:
        return clauses.Id(span, unquoted(text))

    def zone(self, span: Span, name: Token) -> Clause:
        return clauses.Zone(span, str(name))

    def currency(self, span: Span, code: Token) -> Clause:
        return clauses.Currency(span, str(code))

    def billed_monthly(self, span: Span) -> Clause:
        return clauses.Billed(span)

    def billed_every(self, span: Span, count: Token | None, name: Token) -> Clause:
        if not count and name not in ("month", "year"):
            return clauses.Billed(span, season=self.named(name))
        months = self.integer(count) if count else 12 if name == "year" else 1
        if 12 % months or (count and name not in ("month", "months")):
            message = "billing periods must divide the year"
            raise tariff_error(
                "syntax", message, "use every 2, 3, 4, 6 or 12 months, or a season's name", span
            )
        return clauses.Billed(span, months)

    def whole_bill(self, span: Span, least: Token, most: Token) -> Clause:
        shortest = self.integer(least, 1, 400)
        return clauses.FullLength(span, shortest, self.integer(most, shortest, 400))

    # ---- Rows

    def period_row(self, span: Span, name: Token, label: Token | None, *parts: Any) -> Node:
        conditions = tuple(part for part in parts if isinstance(part, Node))
        text = unquoted(label) if label else None
        return tree.PeriodRow(
            span, self.named(name), text, conditions, len(conditions) < len(parts)
        )

    def holiday_row(self, span: Span, row: tree.HolidayRow, *rules: tree.Observance) -> Node:
        return evolve(row, observances=rules)

    def general_observance(self, span: Span, *rules: tree.Observance) -> Node:
        return tree.HolidayRow(span, None, rules)

    def named_holiday(self, span: Span, name: Token) -> Node:
        return tree.HolidayRow(span, tree.Published(unquoted(name)))

    def public_holidays(self, span: Span) -> Node:
        return tree.HolidayRow(span, tree.Published())

    def yearly_holiday(
        self, span: Span, month: Token, day: Token, to: Token | None, to_day: Token | None
    ) -> Node:
        if to:
            return tree.HolidayRow(span, self.dates(span, month, day, to, to_day))
        return tree.HolidayRow(span, tree.YearlyDay(*self.month_day(month, day, 1)))

    def weekday_holiday(self, span: Span, *words: Token) -> Node:
        return tree.HolidayRow(span, self._nth_weekday(*words))

    def _nth_weekday(self, which: Token, weekday: Token, month: Token) -> tree.NthWeekday:
        if which not in _ORDINALS:
            repair = "write first, second, third, fourth or last"
            raise tariff_error(
                "syntax", f"`{which}` doesn't say which {weekday}", repair, self.span(which)
            )
        return tree.NthWeekday(_ORDINALS[which], weekday_number(weekday), month_number(month))

    def dated_holiday(self, span: Span, first: Token, last: Token | None) -> Node:
        days = self.day(first), self.day(last or first)
        if days[1] < days[0]:
            raise tariff_error("syntax", "these holidays end before they begin", "swap them", span)
        return tree.HolidayRow(span, days)

    def observance(self, span: Span, falls_on: Token, verb: Token, on: Token | None = None) -> Node:
        observed_on = weekday_number(on) if on else None
        return tree.Observance(span, weekday_number(falls_on), observed_on, verb == "moves")

    def rate_row(self, span: Span, *parts: Any) -> Node:
        return tree.RateRow(span, parts[:-1], parts[-1])

    def keys(self, span: Span, *parts: tree.Key | Token) -> tuple[tree.Key, ...]:
        return tuple(part for part in parts if not isinstance(part, Token))

    def key(self, span: Span, word: Token) -> Node:
        return self.named(word)

    def months_key(self, span: Span, first: Token, last: Token | None) -> Node:
        return self.dates(span, first, None, last, None)

    def band_row(self, span: Span, name: Token, limit: Node | None = None) -> Node:
        return tree.BandRow(span, self.named(name), limit)

    def step_row(self, span: Span, word: Token, limit: Node, formula: Node) -> Node:
        return tree.StepRow(span, str(word), limit, formula)

    def heading_row(self, span: Span, *headings: tree.Heading) -> tuple[tree.Heading, ...]:
        return headings

    def heading(self, span: Span, name: Token, unit: Token | None) -> Node:
        parsed = self.unit(self.span(unit), unit) if unit else None
        return tree.Heading(span, self.named(name), parsed)

    def data_row(self, span: Span, *cells: tree.Literal | None) -> Node:
        return tree.DataRow(span, cells)

    readings_row = data_row

    def cell(self, span: Span, value: tree.Literal | Token | None) -> Node | None:
        if isinstance(value, Token):
            return tree.Word(span, unquoted(value) if value.type == "STRING" else str(value))
        return value

    # ---- Examples

    def example_range(self, span: Span, *days: Token) -> Clause:
        return clauses.BilledDays(span, *map(self.day, days))

    def example_reads(self, span: Span, *days: Token) -> Clause:
        return clauses.Reads(span, tuple(map(self.day, days)))

    def example_as_of(self, span: Span, *days: Token) -> Clause:
        return clauses.AsOf(span, *map(self.day, days))

    def example_table(self, span: Span, name: Token) -> Node:
        return tree.Table(span, self.named(name))

    def example_readings(self, span: Span, name: Token, unit: Token, each: GrainName) -> Node:
        parsed = NUMBER if unit == "number" else self.unit(self.span(unit), unit)
        return tree.Readings(span, self.named(name), parsed, each)

    def expect_text(self, span: Span, kind: Token, text: Token) -> Clause:
        return (clauses.ExpectedNote if kind == "note" else clauses.ExpectedRefusal)(
            span, unquoted(text)
        )

    def expect_value(
        self,
        span: Span,
        name: Token,
        period: Token | None,
        at: tree.Moment | None,
        values: tuple[tree.Literal, ...],
        rounded: Token | None,
    ) -> Node:
        return tree.Expectation(
            span, self.named(name), self._maybe(period), at, values, bool(rounded)
        )

    def literals(self, span: Span, *values: tree.Literal) -> tuple[tree.Literal, ...]:
        return values

    def setting(self, span: Span, name: Token, value: tree.Literal, at: tree.Moment | None) -> Node:
        return tree.Setting(span, self.named(name), value, at)
