"""Checks charges and credits, and decides the grain at which each is priced."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date
from fractions import Fraction

from attrs import evolve

from tariffdsl.compiler import ambiguity, formulas, functions, ir, operators, ops
from tariffdsl.compiler.grain_fitting import (
    as_of_events,
    changes_by_date,
    fit,
    flatten,
    shared_by_days,
)
from tariffdsl.compiler.grains import BILL, DAY, Grain, adds_up_to, lies_within
from tariffdsl.compiler.ir import Mark, Node, Type
from tariffdsl.compiler.merging import WITHOUT
from tariffdsl.compiler.program import Charge
from tariffdsl.compiler.repeats import counted_once, refuse_repeats
from tariffdsl.compiler.rereading import Rereader, is_per_bill, occurring
from tariffdsl.compiler.scope import Scope, assumed
from tariffdsl.compiler.used_lines import is_under_a_use, section_of
from tariffdsl.core.currencies import CURRENCIES
from tariffdsl.core.decimals import Rounding, show_quantity
from tariffdsl.core.errors import TariffError, tariff_error
from tariffdsl.core.units import DAYS, HOURS, MONTHS, NUMBER, Unit, parse_unit
from tariffdsl.syntax import clauses, tree

_MEASURED = ops.Aggregate | ops.Total | ops.Line


def currency_of(header: tree.Header) -> str:
    stated = header.clause(clauses.Currency)
    return stated.text if stated and stated.text in CURRENCIES else "USD"


def define(item: tree.Line, scope: Scope) -> Node:
    line = scope.lines[item.name.text] = _charge(item, scope)
    kind = Type(unit=_money(scope), grain=BILL, steady=False)
    return Node(
        ops.Line(line.id), kind, item.span, tuple(filter(None, (line.quantity, line.price)))
    )


def _charge(item: tree.Line, scope: Scope) -> Charge:
    rows = scope.timed(BILL, item.span)
    if item.by is None:
        return _Lowering(item, scope, rows).charge()
    if item.by.text == "event":
        return _Lowering(item, scope, scope.grain(tree.GrainName(item.by.span, item.by))).charge()
    by = scope.lookup(item.by)
    role = scope.symbols[by.name].role if by.name else ""
    if role == "table" and by.grain.span == "event":
        return _Lowering(item, scope, by.grain).charge()
    if role != "periods" and by.type.kind in ("choice", "yes/no"):
        return _Lowering(item, scope, rows).by_choice(operators.present(by))
    rows = scope.split(BILL, item.by)
    if by.type.steady:
        # Seasons only itemise: each bears its days' share of the bill's own peak, tier or fee.
        with suppress(TariffError):
            if line := _Lowering(item, scope, BILL).by_seasons(by):
                return evolve(line, grain=rows)
    with suppress(TariffError):
        lowering = _Lowering(item, scope, rows)
        if not lowering.gathers_by_period:
            return lowering.charge()
    # Periods only itemise readings too, so `when sum(load) > 700 kWh` is of the whole bill.
    with suppress(TariffError):
        line = _Lowering(item, scope, BILL).charge(by)
        grain = line.quantity.grain
        if grain.span in ("reading", "minutes") and adds_up_to(grain, rows):
            return evolve(line, grain=rows)
    return _Lowering(item, scope, rows).charge()


def _money(scope: Scope) -> Unit:
    return parse_unit(CURRENCIES[currency_of(scope.module.header)][0])


class _Lowering:
    """Brings a line's quantity, price and `when` to the one grain at which it is priced."""

    def __init__(self, item: tree.Line, scope: Scope, target: Grain) -> None:
        self._item, self._scope, self._target = item, scope, target
        self._here = evolve(scope.context(item), target=target)
        self._by_event = target.span == "event"
        self._rereader = Rereader(self._here)
        self._shared: tuple[Node, ...] = ()
        self._doubts: tuple[tuple[Node, Mark], ...] = ()
        when = item.clause(clauses.When)
        written = filter(None, [item.quantity, item.price, when.condition if when else None])
        checked = formulas.check_all(written, scope, self._here)
        scope.require_own_versions(checked, item.span)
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

    @property
    def gathers_by_period(self) -> bool:
        """Whether the line's own formulas take a sum or a peak for each period."""
        nodes = ir.walk(*filter(None, (self._quantity, self._price, self._when)))
        return any(isinstance(node.op, ops.Aggregate) and node.grain.by for node in nodes)

    @property
    def _is_cut_already(self) -> bool:
        """Whether it and a line that it takes are under `use ... when`, so it can't be shared."""
        if WITHOUT in self._item.name.text or not is_under_a_use(self._item):
            return False
        nodes = ir.walk(self._quantity, through_names=True, into_lines=False)
        lines = (self._scope.symbols[n.op.id] for n in nodes if isinstance(n.op, ops.Line))
        return any(is_under_a_use(line.declaration) for line in lines)

    def by_seasons(self, seasons: Node) -> Charge | None:
        """The whole bill's line, ready for a row in each season. None if a value in it is split."""
        written = filter(None, (self._quantity, self._price, self._when))
        is_split = any(node.grain.by and not node.type.steady for node in written)
        return (
            None if is_split or self._item.clause(clauses.EveryPeriod) else self._itemised(seasons)
        )

    def by_choice(self, by: Node) -> Charge:
        """Each cell becomes a list, in which only the member for that cell's choice is kept."""
        line, span = self._itemised(by), by.span
        choices = by.type.choices or ("no", "yes")
        grain = evolve(line.quantity.grain, width=len(choices))

        def listed(node: Node) -> Node:
            node = fit(node, line.quantity.grain, self._here).typed(steady=False)
            return Node(ops.Regrain(), evolve(node.type, grain=grain), node.span, (node,))

        member = Node(ops.Period(), Type(grain=grain, steady=False), span)
        own = Node(
            ops.Apply("="), Type("yes/no", grain=grain, steady=False), span, (listed(by), member)
        )
        quantity = listed(line.quantity)
        args = own, quantity, fit(ir.nothing(span, filtered=True), grain, self._here)
        quantity = Node(ops.Cases(), evolve(quantity.type, absence="filtered"), quantity.span, args)
        return evolve(
            line, quantity=quantity, price=line.price and listed(line.price), choices=choices
        )

    def _itemised(self, by: Node) -> Charge:
        line = self.charge(by)
        if line.quantity.grain != BILL or not changes_by_date(by):
            return line
        price = line.price and fit(line.price.in_full, DAY, self._here)
        return evolve(line, quantity=self._times(line.quantity, self._day_share(DAY)), price=price)

    def charge(self, *seasons: Node) -> Charge:
        item, scope, reread = self._item, self._scope, self._rereader.reread
        shares = bool(self._here.proration) and not self._by_event
        quantity = self._quantity
        when = self._when and (self._when if self._is_cut_already else reread(self._when, True))
        days = when if when and when.grain == DAY else None
        price = self._price and reread(self._price, True, days)
        priced = None
        if self._period == NUMBER:
            if quantity.grain.span == "version" and _holds_a_length(quantity):
                quantity = functions.aggregate("sum", quantity, self._here, quantity.span)
            priced = self._as_used(quantity, price, when, seasons)
        if priced is None:
            quantity = reread(quantity, shares or self._period == DAYS, days)
            is_level = self._period != NUMBER and not quantity.type.is_amount
            if quantity.grain.span == "version" and is_level:
                # A version's own peak holds on its days, as a dated rate does.
                quantity = fit(quantity, evolve(DAY, by=quantity.grain.by), self._here).typed(
                    steady=True
                )
            if price is None and (self._period != NUMBER or quantity.type.steady):
                quantity, price = ir.constant(1, item.span), quantity
            if shares and self._period != DAYS:
                self._note_sharing(quantity, price, when)
            spread = self._shared_out if self._period == NUMBER else self._over_time
            priced = self._priced(spread(quantity, price, when), price, when)
        header = scope.module.headers[item.span.file]
        step, way = _rounding(item, scope)
        cited = [item, header]
        cited += scope.tables_of(self._target)
        if item.by and item.by.text in scope.symbols:
            cited.append(scope.symbols[item.by.text].declaration)
        return Charge(
            item.name.text,
            item.label,
            item.credit,
            self._target,
            *priced,
            shows_quantity=bool(item.price) or self._period != NUMBER,
            step=step,
            rounding=way,
            billed=not item.clause(clauses.NotBilled),
            section=section_of(item, scope.module.headers),
            marks=tuple(assumed(*cited)),
            filtered_parts=self._filtered_parts(priced[0]),
            keeps_empty_periods=self._period == DAYS
            or bool(item.clause(clauses.EveryPeriod))
            or ir.holds_balance(self._quantity),
            shared_if_changing=(
                *self._shared,
                *(fit(node, BILL, self._here) for node in self._rereader.averaged),
            ),
            doubts=self._doubts,
            has_own_dates=_has_own_dates(self._quantity, self._price, self._when),
        )

    def _filtered_parts(self, priced: Node) -> Node | None:
        """For a quantity such as `sum(load where summer) * 98%`, what it adds up."""
        is_whole_sum = self._period == NUMBER and is_per_bill(priced)
        parts = self._rereader.parts(self._quantity) if is_whole_sum else None
        if (grain := priced.grain).span == "event" and not grain.width:
            # Within any `where` of the line's `when`, and through names.
            priced = priced.args[1] if self._when and isinstance(priced.op, ops.Cases) else priced
            while priced.body:
                priced = priced.body
            is_sum = priced.op == ops.Aggregate("sum") and not priced.args[0].grain.width
            parts = priced.args[0] if is_sum and priced.grain == grain else None
        return parts if parts and parts.type.absence == "filtered" else None

    def _priced(
        self, quantity: Node, price: Node | None, when: Node | None
    ) -> tuple[Node, Node | None]:
        here = self._here
        if (
            when
            and self._by_event
            and lies_within(self._target, when.grain)
            and quantity.grain != self._target
        ):
            # An event belongs, with all its hours, to the day on which it starts.
            when = fit(when, self._target, here)
            when = Node(ops.Regrain(), evolve(when.type, grain=quantity.grain), when.span, (when,))
        if when:
            quantity = operators.where(
                quantity, fit(when, quantity.grain, here), here, quantity.span
            )
        price = price and as_of_events(fit(price, quantity.grain, here), self._target, here)
        return as_of_events(quantity, self._target, here), price

    def _as_used(
        self, quantity: Node, price: Node | None, when: Node | None, seasons: Sequence[Node]
    ) -> tuple[Node, Node | None] | None:
        """An amount, priced at the rate in force when each part was used. None for a level."""
        here, target = self._here, self._target
        levels = [node for node in (price, when, *seasons) if node]
        is_written_sum = quantity.op == ops.Aggregate("sum")
        if self._by_event:
            if (
                all(lies_within(target, flatten(node).grain) for node in levels)
                and not quantity.grain.width
            ):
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
            quantity.type.is_amount or quantity.type.metered or (is_written_sum and self._by_event)
        )
        if not adds_up or quantity.grain.width or not adds_up_to(quantity.grain, target):
            return None
        if here.proration and is_per_bill(quantity) and any(map(changes_by_date, levels)):
            return None
        return self._by_parts(counted_once(occurring(quantity)), price, when, levels)

    def _by_parts(
        self, parts: Node, price: Node | None, when: Node | None, levels: Sequence[Node]
    ) -> tuple[Node, Node | None]:
        refuse_repeats(parts)
        dated = [node for node in levels if changes_by_date(node)]
        if dated and self._here.proration and parts.grain.span == "version":
            daily = (node.typed(steady=True) for node in levels if node.grain == DAY)
            self._shared = tuple(fit(node, parts.grain, self._here) for node in (*dated, *daily))
            parts = self._times(
                parts, self._day_share(evolve(DAY, by=parts.grain.by), parts.grain.base)
            )
        grain = shared_by_days(parts.grain, levels, self._here)
        return self._priced(
            fit(parts, grain, self._here).typed(metered=parts.type.metered), price, when
        )

    def _per_event(self, quantity: Node) -> Node:
        is_finer = not lies_within(self._target, quantity.grain) and not quantity.type.metered
        if is_finer and quantity.type.is_amount and adds_up_to(quantity.grain, self._target):
            return functions.aggregate("sum", quantity, self._here, quantity.span)
        return fit(quantity, self._target, self._here).typed(steady=False)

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
            self._doubts = tuple(
                (fit(node, grain, self._here), Mark(f"{self._item.label} {text}", incomplete=True))
                for node, text in self._doubtful_sharing(price, when)
                if node and changes_by_date(node)
            )

    def _doubtful_sharing(
        self, price: Node | None, when: Node | None
    ) -> Iterator[tuple[Node | None, str]]:
        """What would share out an amount that has dates of its own, if it changed in a bill."""
        if _is_limited_twice(self._quantity, self._when):
            yield when, "is of one season's use already, so its `when` may cut it down twice."
        if self._rereader.adds_energy(self._quantity):
            text = "adds energy to another sum, which hides when it was used. Give each a line."
            yield from [(price if self._item.price else None, text), (when, text)]

    def _lanes(self, quantity: Node, grain: Grain) -> Grain:
        """An amount that is split by periods stays so, even in a line that isn't."""
        own = quantity.grain.by if quantity.type.is_amount else None
        return evolve(grain, by=self._target.by or own)

    def _shared_out(self, quantity: Node, price: Node | None, when: Node | None) -> Node:
        """One quantity for the bill, shared out by days if it or its price may change."""
        may_change = any(
            node.type.steady and self._may_change(node) for node in (quantity, price, when) if node
        )
        if not (may_change and self._here.proration and not self._by_event):
            return fit(quantity, self._target, self._here).typed(steady=False)
        if not quantity.type.steady:
            quantity = fit(quantity, self._lanes(quantity, BILL), self._here)
            if not self._target.by:
                quantity = occurring(quantity)
        return self._times(quantity, self._day_share(self._lanes(quantity, DAY)))

    def _day_share(self, grain: Grain, within: Grain = BILL) -> Node:
        seasons = self._seasons(grain)
        kind = Type(grain=grain, steady=False, absence="filtered" if seasons else "")
        return Node(ops.DayShare(seasons, within), kind, self._item.quantity.span)

    def _seasons(self, grain: Grain) -> ops.Seasons | None:
        if grain.by is None or self._item.clause(clauses.EveryPeriod):
            return None
        return self._scope.seasons.get(grain.by.name)

    def _over_time(self, quantity: Node, price: Node | None, when: Node | None) -> Node:
        """A quantity charged by the day or month, times the days or months that it is held for."""
        here, span, by = self._here, quantity.span, self._target.by
        if self._by_event:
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
        unit = quantity.type.unit * weight.type.unit
        absence = quantity.type.absence or weight.type.absence
        kind = Type(unit=unit, grain=weight.grain, steady=False, absence=absence)
        return Node(ops.Apply("*"), kind, quantity.span, args)


def _rounding(item: tree.Line, scope: Scope) -> tuple[Fraction, Rounding]:
    """The line's own rule, or its file's, or the tariff's."""
    smallest = Fraction(1, 10 ** CURRENCIES[currency_of(scope.module.header)][1])
    owners = (item, scope.module.headers[item.span.file], scope.module.header)
    total = item.clause(clauses.TotalRounded)
    rule = total or next(filter(None, (owner.clause(clauses.Rounded) for owner in owners)), None)
    if rule is None:
        return smallest, "nearest"
    step, money = rule.step.number * rule.step.unit.size, _money(scope)
    if not rule.step.unit.agrees(money) or step <= 0 or step % smallest:
        message = (
            f"a bill can only be rounded to a whole number of {show_quantity(smallest, money)}"
        )
        raise tariff_error(
            "unit-mismatch", message, "give the step in the tariff's currency", rule.step.span
        )
    return (smallest, "nearest") if total else (step, rule.way)


def _as_price(price: Node) -> Node:
    if operators.lacks_percent_sign(price):
        message = "a bare number multiplies the whole amount: 7.5 is 750%"
        raise tariff_error("unit-mismatch", message, "add the % sign", price.span)
    return ambiguity.perhaps_percent(price)


def _holds_a_length(quantity: Node) -> bool:
    """Whether it is in days or months, such as kW-days, and so adds up over time."""
    return not set(quantity.type.unit.dimension).isdisjoint(DAYS.dimension + MONTHS.dimension)


def _is_measured_by_period(quantity: Node) -> bool:
    nodes = ir.walk(quantity, through_names=True)
    return any(isinstance(node.op, _MEASURED) and node.grain.by for node in nodes)


def _is_limited_twice(quantity: Node, when: Node | None) -> bool:
    """Whether an amount is already kept to the season of its line's `when`."""
    if when is None or not quantity.type.is_amount:
        return False
    seasons = {node.name for node in ir.walk(when) if node.name and changes_by_date(node)}
    nodes = ir.walk(quantity, through_names=True) if seasons else ()
    tests = (node.args[0] for node in nodes if isinstance(node.op, ops.Cases) and node.type.absence)
    return any(node.name in seasons for node in ir.walk(*tests))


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
