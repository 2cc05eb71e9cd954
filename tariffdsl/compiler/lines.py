"""Checks charges and credits, and decides the grain at which each is priced."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from attrs import evolve

from tariffdsl.compiler import formulas, functions, ir, operators, ops
from tariffdsl.compiler.grain_fitting import FormulaContext, fit
from tariffdsl.compiler.grains import BILL, DAY, EVENT, Grain, adds_up_to
from tariffdsl.compiler.ir import Node, Type
from tariffdsl.compiler.program import Charge
from tariffdsl.compiler.repeats import refuse_repeats
from tariffdsl.compiler.scope import Scope
from tariffdsl.core.errors import TariffError, each, tariff_error
from tariffdsl.core.units import CURRENCIES, DAYS, HOURS, MONTHS, NUMBER, Unit, parse_unit
from tariffdsl.syntax import clauses, tree


def currency_of(header: tree.Header) -> str:
    stated = header.clause(clauses.Currency)
    return stated.text if stated and stated.text in CURRENCIES else "USD"


def define(item: tree.Line, scope: Scope) -> Node:
    span, grain = item.span, scope.timed(BILL, item.span)
    if item.by and item.by.text == "event":
        grain = scope.grain(tree.GrainName(item.by.span, item.by))
    elif item.by:
        grain = scope.split(BILL, item.by)
    here = evolve(scope.context(item), target=grain)
    when = item.clause(clauses.When)
    written = filter(None, [item.quantity, item.price, when.condition if when else None])
    builds = [partial(formulas.check, formula, scope) for formula in written]
    checked = each(partial(build, here) for build in builds)
    # The plain reading decides whether the line makes sense. Where it has a dated rate in a value
    # per bill, a second reading lets the line split at the change, instead of refusing the bill.
    line = _line(item, checked, here, scope)
    if any(node.grain.base == BILL for node in checked):
        prorated = here.proration is not None
        daily = [formulas.by_day(build, here, prorated) for build in builds]
        with suppress(TariffError):
            line = _line(item, daily, here, scope)
    scope.lines[line.id] = line
    kind = Type(unit=_money(scope), grain=BILL, steady=False)
    return Node(ops.Line(line.id), kind, span, tuple(filter(None, (line.quantity, line.price))))


def _money(scope: Scope) -> Unit:
    return parse_unit(CURRENCIES[currency_of(scope.module.header)][0])


def _line(item: tree.Line, parts: Sequence[Node], here: FormulaContext, scope: Scope) -> Charge:
    """`parts` are the quantity, and those of the price and the `when` that the line has."""
    factors = [
        operators.present(operators.expect(node, "number"), allow_filtered=True)
        for node in parts[: 1 + bool(item.price)]
    ]
    applies = operators.condition(parts[-1]) if item.clause(clauses.When) else None
    span = item.span
    money = _money(scope)
    if factors[-1].type.any_unit:
        per = factors[0].type.unit if item.price else NUMBER
        factors[-1] = factors[-1].typed(unit=money / per, any_unit=False)
    period = _period(factors, money, item)
    if item.price and operators.lacks_percent_sign(factors[1]):
        message = "a bare number multiplies the whole amount: 7.5 is 750%"
        raise tariff_error("unit-mismatch", message, "add the % sign", factors[1].span)

    quantity, price = factors[0], factors[1] if item.price else None
    if price is None and (period != NUMBER or quantity.type.steady):
        quantity, price = ir.constant(1, span), quantity
    if period == NUMBER:
        quantity = _for_pricing(quantity, price, applies, here)
    else:
        quantity = _in_season(_over_time(quantity, period, here), scope, here)
    if applies:
        quantity = operators.where(
            quantity, fit(applies, quantity.grain, here), here, quantity.span
        )
    if price:
        price = fit(price, quantity.grain, here)
    shows_quantity = bool(item.price) or period != NUMBER
    name, label = item.name.text, item.label
    return Charge(name, label, item.credit, here.target, quantity, price, shows_quantity)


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


def _occurring(quantity: Node) -> Node:
    """Without the periods that don't come up in a span, such as on-peak on a Sunday."""
    if quantity.grain.by is None or quantity.type.steady:
        return quantity
    return Node(
        ops.Occurring(), evolve(quantity.type, absence="filtered"), quantity.span, (quantity,)
    )


def _for_pricing(
    quantity: Node, price: Node | None, applies: Node | None, here: FormulaContext
) -> Node:
    """The quantity at the finest grain that it has, so that each part meets its own rate."""
    target = here.target
    steady_price = price is None or price.type.steady
    if quantity.op == ops.Aggregate("sum") and steady_price:
        parts = quantity.args[0]
        is_finer = parts.grain.is_time and parts.grain.base != BILL and not parts.grain.width
        if is_finer and not parts.type.steady:
            return _occurring(parts.typed(absence="filtered") if parts.type.absence else parts)
    adds_up = quantity.type.is_amount or quantity.type.metered
    if adds_up and not quantity.grain.width and adds_up_to(quantity.grain, target):
        refuse_repeats(quantity)
        return _occurring(quantity)
    parts_that_vary = [node for node in (quantity, price, applies) if node and _may_change(node)]
    if not (parts_that_vary and here.proration and target != EVENT):
        return fit(quantity, target, here).typed(steady=False)
    span = quantity.span
    days = functions.grain_fact("days", BILL, here, span)
    share = operators.multiply("/", ir.constant(1, span, DAYS), days, here, span)
    quantity = quantity if quantity.type.steady else fit(quantity, target, here)
    return _times(quantity, share, evolve(DAY, by=target.by), here)


def _may_change(node: Node) -> bool:
    """Whether a steady value can change within a bill and period."""
    return node.type.steady and (node.grain.is_time or node.grain.by is not None)


def _over_time(quantity: Node, period: Unit, here: FormulaContext) -> Node:
    """A quantity charged by the day or month, times the days or months that it is held for."""
    span = quantity.span
    if here.target == EVENT:
        repair = "multiply it by a length of time, such as `1 day`"
        raise tariff_error(
            "unit-mismatch", f"a line by event can't be charged by the {period}", repair, span
        )
    grain = DAY if period == DAYS or here.proration else BILL
    length = (
        ir.constant(1, span, DAYS)
        if period == DAYS
        else functions.months_counted(grain, here, span)
    )
    return _times(quantity, length, evolve(grain, by=here.target.by), here)


def _in_season(quantity: Node, scope: Scope, here: FormulaContext) -> Node:
    """A period of one season, such as the summer peak, is charged only for that season's days."""
    split = quantity.grain.by
    if split is None or split.name not in scope.seasons:
        return quantity
    kind = Type("yes/no", grain=evolve(DAY, by=split))
    test = Node(ops.InSeason(scope.seasons[split.name]), kind, quantity.span)
    return operators.where(quantity, fit(test, quantity.grain, here), here, quantity.span)


def _times(quantity: Node, weight: Node, grain: Grain, here: FormulaContext) -> Node:
    if quantity.type.metered or (quantity.grain.by != grain.by and not quantity.type.steady):
        quantity = fit(quantity, here.target, here)
    if quantity.grain.base == DAY:
        quantity = _occurring(quantity)
    args = fit(quantity.typed(in_full=True), grain, here), fit(weight, grain, here)
    unit = quantity.type.unit * weight.type.unit
    kind = Type(unit=unit, grain=grain, steady=False, absence=quantity.type.absence)
    return Node(ops.Apply("*"), kind, quantity.span, args)
