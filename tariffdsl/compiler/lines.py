"""Checks charges and credits, and decides the grain at which each is priced."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date

from attrs import evolve

from tariffdsl.compiler import ambiguity, formulas, functions, ir, operators, ops
from tariffdsl.compiler.grain_fitting import (
    changes_by_date,
    fit,
    flatten,
    shared_by_days,
)
from tariffdsl.compiler.grains import BILL, DAY, EVENT, Grain, adds_up_to, lies_within
from tariffdsl.compiler.ir import Node, Type
from tariffdsl.compiler.program import Charge
from tariffdsl.compiler.repeats import counted_once, refuse_repeats
from tariffdsl.compiler.rereading import Rereader, is_per_bill, occurring
from tariffdsl.compiler.scope import Scope, assumed
from tariffdsl.core.currencies import CURRENCIES
from tariffdsl.core.errors import TariffError, tariff_error
from tariffdsl.core.units import DAYS, HOURS, MONTHS, NUMBER, Unit, parse_unit
from tariffdsl.syntax import clauses, tree

_MEASURED = ops.Aggregate | ops.Total | ops.Line


def currency_of(header: tree.Header) -> str:
    stated = header.clause(clauses.Currency)
    return stated.text if stated and stated.text in CURRENCIES else "USD"


def define(item: tree.Line, scope: Scope) -> Node:
    rows = scope.timed(BILL, item.span)
    if item.by and item.by.text == "event":
        rows = scope.grain(tree.GrainName(item.by.span, item.by))
    elif item.by:
        rows = scope.split(BILL, item.by)
    line = None
    if rows.by and rows.by.steady:
        # Seasons only itemise: each bears its days' share of the bill's own peak, tier or fee.
        with suppress(TariffError):
            line = _Lowering(item, scope, BILL).by_seasons(rows)
    line = scope.lines[item.name.text] = line or _Lowering(item, scope, rows).charge()
    kind = Type(unit=_money(scope), grain=BILL, steady=False)
    return Node(
        ops.Line(line.id), kind, item.span, tuple(filter(None, (line.quantity, line.price)))
    )


def _money(scope: Scope) -> Unit:
    return parse_unit(CURRENCIES[currency_of(scope.module.header)][0])


class _Lowering:
    """Brings a line's quantity, price and `when` to the one grain at which it is priced."""

    def __init__(self, item: tree.Line, scope: Scope, target: Grain) -> None:
        self._item, self._scope, self._target = item, scope, target
        self._here = evolve(scope.context(item), target=target)
        self._rereader = Rereader(self._here)
        self._shared: tuple[Node, ...] = ()
        when = item.clause(clauses.When)
        written = filter(None, [item.quantity, item.price, when.condition if when else None])
        checked = formulas.check_all(written, scope, self._here)
        self._when = operators.condition(checked.pop()) if when else None
        factors = [
            operators.present(operators.expect(node, "number"), allow_filtered=True)
            for node in checked
        ]
        money = _money(scope)
        if factors[-1].type.any_unit:
            per = factors[0].type.unit if item.price else NUMBER
            factors[-1] = factors[-1].typed(unit=money / per, any_unit=False)
        if item.price:
            for period in (NUMBER, DAYS, MONTHS):
                rate = money / factors[0].type.unit / period
                factors[1] = operators.converted(factors[1], rate, self._here)
        self._period = _period(factors, money, item)
        self._quantity = ambiguity.with_fixed_sums(factors[0])
        self._price = _as_price(factors[1]) if item.price else None

    def by_seasons(self, rows: Grain) -> Charge | None:
        """The whole bill's line, in a row for each season. None if a value in it is split."""
        written = filter(None, (self._quantity, self._price, self._when))
        if any(node.grain.by and not node.type.steady for node in written) or self._item.clause(
            clauses.EveryPeriod
        ):
            return None
        assert self._item.by
        line = self.charge(self._scope.lookup(self._item.by))
        quantity, price = line.quantity, line.price
        if quantity.grain == BILL:
            quantity = self._times(quantity, self._day_share(DAY))
            price = price and fit(price.in_full, DAY, self._here)
        return evolve(line, grain=rows, quantity=quantity, price=price)

    def charge(self, *seasons: Node) -> Charge:
        item, scope, reread = self._item, self._scope, self._rereader.reread
        shares = bool(self._here.proration) and self._target != EVENT
        quantity = self._quantity
        price = self._price and reread(self._price, True)
        when = self._when and reread(self._when, True)
        priced = None
        if self._period == NUMBER:
            priced = self._as_used(quantity, price, when, seasons)
        if priced is None:
            quantity = reread(quantity, shares or self._period == DAYS)
            if price is None and (self._period != NUMBER or quantity.type.steady):
                quantity, price = ir.constant(1, item.span), quantity
            if shares:
                self._note_sharing(quantity, price, when)
            spread = self._shared_out if self._period == NUMBER else self._over_time
            priced = self._priced(spread(quantity, price, when), price, when)
        cited = [item, scope.module.headers[item.span.file]]
        if item.by and item.by.text in scope.symbols:
            cited.append(scope.symbols[item.by.text].declaration)
        return Charge(
            item.name.text,
            item.label,
            item.credit,
            self._target,
            *priced,
            shows_quantity=bool(item.price) or self._period != NUMBER,
            marks=tuple(assumed(*cited)),
            keeps_empty_periods=self._period == DAYS or bool(item.clause(clauses.EveryPeriod)),
            shared_if_changing=self._shared,
            has_own_dates=_has_own_dates(self._quantity, self._price, self._when),
        )

    def _priced(
        self, quantity: Node, price: Node | None, when: Node | None
    ) -> tuple[Node, Node | None]:
        here = self._here
        if (
            when
            and self._target == EVENT
            and lies_within(EVENT, when.grain)
            and quantity.grain != EVENT
        ):
            # An event belongs, with all its hours, to the day on which it starts.
            when = fit(when, EVENT, here)
            when = Node(ops.Regrain(), evolve(when.type, grain=quantity.grain), when.span, (when,))
        if when:
            quantity = operators.where(
                quantity, fit(when, quantity.grain, here), here, quantity.span
            )
        return quantity, price and fit(price, quantity.grain, here)

    def _as_used(
        self, quantity: Node, price: Node | None, when: Node | None, seasons: Sequence[Node]
    ) -> tuple[Node, Node | None] | None:
        """An amount, priced at the rate in force when each part was used. None for a level."""
        here, target = self._here, self._target
        levels = [node for node in (price, when, *seasons) if node]
        is_written_sum = quantity.op == ops.Aggregate("sum")
        if target == EVENT:
            if all(_is_one_per_event(node) for node in levels) and not quantity.grain.width:
                return self._priced(self._per_event(quantity), price, when)
            if is_written_sum and not quantity.args[0].grain.width:
                quantity = quantity.args[0]
        elif (
            is_written_sum or self._rereader.varies(quantity) or any(map(self._may_change, levels))
        ):
            with suppress(TariffError):
                if parts := self._rereader.parts(quantity):
                    return self._by_parts(parts, price and price.in_full, when, levels)
        adds_up = (
            quantity.type.is_amount or quantity.type.metered or (is_written_sum and target == EVENT)
        )
        if not adds_up or quantity.grain.width or not adds_up_to(quantity.grain, target):
            return None
        if is_per_bill(quantity) and here.proration and any(map(changes_by_date, levels)):
            return None
        return self._by_parts(counted_once(occurring(quantity)), price, when, levels)

    def _by_parts(
        self, parts: Node, price: Node | None, when: Node | None, levels: Sequence[Node]
    ) -> tuple[Node, Node | None]:
        refuse_repeats(parts)
        grain = shared_by_days(parts.grain, levels, self._here)
        return self._priced(
            fit(parts, grain, self._here).typed(metered=parts.type.metered), price, when
        )

    def _per_event(self, quantity: Node) -> Node:
        is_finer = not lies_within(EVENT, quantity.grain) and not quantity.type.metered
        if is_finer and quantity.type.is_amount and adds_up_to(quantity.grain, EVENT):
            return functions.aggregate("sum", quantity, self._here, quantity.span)
        return fit(quantity, EVENT, self._here).typed(steady=False)

    def _may_change(self, node: Node) -> bool:
        """Whether a price or condition can change within one row of a bill."""
        if node.type.steady:
            return node.grain.is_time or node.grain.by not in (None, self._target.by)
        return not lies_within(BILL, node.grain)

    def _note_sharing(self, quantity: Node, price: Node | None, when: Node | None) -> None:
        """A fixed charge is only prorated, but a bill says if it shares what was measured."""
        if any(
            isinstance(node.op, _MEASURED) for node in ir.walk(self._quantity, through_names=True)
        ):
            grain = self._lanes(quantity, BILL)
            dated = [node for node in (quantity, price, when) if node and changes_by_date(node)]
            self._shared = tuple(fit(node, grain, self._here) for node in dated)

    def _lanes(self, quantity: Node, grain: Grain) -> Grain:
        """An amount that is split by periods stays so, even in a line that isn't."""
        own = quantity.grain.by if quantity.type.is_amount else None
        return evolve(grain, by=self._target.by or own)

    def _shared_out(self, quantity: Node, price: Node | None, when: Node | None) -> Node:
        """One quantity for the bill, shared out by days if it or its price may change."""
        may_change = any(
            node.type.steady and self._may_change(node) for node in (quantity, price, when) if node
        )
        if not (may_change and self._here.proration and self._target != EVENT):
            return fit(quantity, self._target, self._here).typed(steady=False)
        if not quantity.type.steady:
            quantity = fit(quantity, self._lanes(quantity, BILL), self._here)
            if not self._target.by:
                quantity = occurring(quantity)
        return self._times(quantity, self._day_share(self._lanes(quantity, DAY)))

    def _day_share(self, grain: Grain) -> Node:
        seasons = self._seasons(grain)
        kind = Type(grain=grain, steady=False, absence="filtered" if seasons else "")
        return Node(ops.DayShare(seasons), kind, self._item.quantity.span)

    def _seasons(self, grain: Grain) -> ops.Seasons | None:
        if grain.by is None or self._item.clause(clauses.EveryPeriod):
            return None
        return self._scope.seasons.get(grain.by.name)

    def _over_time(self, quantity: Node, price: Node | None, when: Node | None) -> Node:
        """A quantity charged by the day or month, times the days or months that it is held for."""
        here, span, by = self._here, quantity.span, self._target.by
        if self._target == EVENT:
            message = f"a line by event can't be charged by the {self._period}"
            raise tariff_error(
                "unit-mismatch", message, "multiply it by a length of time, such as `1 day`", span
            )
        grain = DAY if self._period == DAYS or here.proration else BILL
        length = (
            ir.constant(1, span, DAYS)
            if self._period == DAYS
            else functions.months_counted(grain, here, span)
        )
        if quantity.type.metered or (quantity.grain.by != by and not quantity.type.steady):
            quantity = fit(quantity, self._target, here)
        if quantity.grain.base == DAY or _is_measured_by_period(quantity):
            quantity = occurring(quantity)
        quantity = self._times(quantity, fit(length, evolve(grain, by=by), here))
        if seasons := self._seasons(quantity.grain):
            # A period such as the summer peak is charged only for its own season's days.
            test = Node(ops.InSeason(seasons), Type("yes/no", grain=evolve(DAY, by=by)), span)
            return operators.where(quantity, fit(test, quantity.grain, here), here, span)
        return quantity

    def _times(self, quantity: Node, weight: Node) -> Node:
        args = fit(quantity.in_full, weight.grain, self._here), weight
        unit, absence = (
            quantity.type.unit * weight.type.unit,
            quantity.type.absence or weight.type.absence,
        )
        kind = Type(unit=unit, grain=weight.grain, steady=False, absence=absence)
        return Node(ops.Apply("*"), kind, quantity.span, args)


def _as_price(price: Node) -> Node:
    if operators.lacks_percent_sign(price):
        message = "a bare number multiplies the whole amount: 7.5 is 750%"
        raise tariff_error("unit-mismatch", message, "add the % sign", price.span)
    return ambiguity.perhaps_percent(price)


def _is_one_per_event(node: Node) -> bool:
    return lies_within(EVENT, flatten(node).grain)


def _is_measured_by_period(quantity: Node) -> bool:
    nodes = ir.walk(quantity, through_names=True)
    return any(isinstance(node.op, _MEASURED) and node.grain.by for node in nodes)


def _has_own_dates(quantity: Node, price: Node | None, when: Node | None) -> bool:
    """Whether a line tests a date, or whether a rate is known, as a rider that expires does."""

    def under(*roots: Node | None) -> Iterator[Node]:
        return ir.walk(*filter(None, roots), through_names=True)

    nodes = list(under(quantity, price, when))
    tests = under(*(node for node in nodes if isinstance(node.op, ops.Known)))
    has_date = any(isinstance(n.op, ops.Constant) and isinstance(n.op.value, date) for n in nodes)
    return has_date or any(isinstance(node.op, ops.InForce) for node in tests)


def _period(factors: list[Node], money: Unit, item: tree.Line) -> Unit:
    """Whether the line comes out in money per month, per day, or plain."""
    unit = factors[0].type.unit * (factors[1].type.unit if factors[1:] else NUMBER)
    for period in (NUMBER, DAYS, MONTHS):
        if (unit * period).agrees(money):
            return period
    raise _wrong_unit(factors, unit, money, item)


def _wrong_unit(factors: list[Node], unit: Unit, money: Unit, item: tree.Line) -> TariffError:
    repair = f"price a quantity at a rate in {money} per that quantity, as in `load priced at rate`"
    if any(unit.agrees(money * HOURS / period) for period in (NUMBER, DAYS, MONTHS)):
        repair = "for the peak, define `demand per 15 min = load in kW` and bill `highest(demand)`"
    elif unit.agrees(money / HOURS):
        repair = "this is power at a price for energy: turn it into energy, with `... in kWh`"
    elif unit.has_money and not any(name in dict(unit.dimension) for name, _ in money.dimension):
        repair = "name the tariff's currency under its heading, as in `currency EUR`"
    message = (
        f"a line must come out in {money}, or {money} per day or month, not {Type(unit=unit).what}"
    )
    marks = [(node.span, node.type.what) for node in factors]
    return tariff_error("unit-mismatch", message, repair, item.quantity.span, *marks)
