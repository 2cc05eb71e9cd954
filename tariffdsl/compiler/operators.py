"""Checks arithmetic, comparisons and conditions."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from attrs import evolve

from tariffdsl.compiler import ir, ops
from tariffdsl.compiler.ambiguity import perhaps_percent
from tariffdsl.compiler.grain_fitting import FormulaContext, fit, meet, settle, shared_by_days
from tariffdsl.compiler.grains import Grain, finer, lies_within
from tariffdsl.compiler.ir import Kind, Node, Type
from tariffdsl.compiler.ops import Message
from tariffdsl.compiler.repeats import is_nil, is_repeated, refuse_repeated_money
from tariffdsl.core import limits
from tariffdsl.core.errors import Span, tariff_error
from tariffdsl.core.units import DAYS, HOURS, MONTHS, NUMBER, PERCENT, Unit
from tariffdsl.core.words import listed

_BLENDS = tuple(map(ops.Apply, ("+", "-", "min", "max")))
_STEP_OF = {"date": DAYS, "time": HOURS}


def present(node: Node, allow_filtered: bool = False) -> Node:
    """The value, with a fault wherever it is none: nothing counts as zero unless the file says."""
    if node.type.absence == "filtered" and not allow_filtered:
        message = "`where` has left some of this out, and here every value is needed"
        repair = "put `where` last, as in `min(x, 5 kW) where peak`, or add `otherwise 0`"
        raise tariff_error("left-out", message, repair, node.span)
    if node.type.absence != "optional":
        return node
    return Node(ops.Need(), evolve(node.type, absence=""), node.span, (node,))


def expect(node: Node, *kinds: Kind) -> Node:
    if node.type.kind not in kinds:
        wanted = listed(
            (Type(kind).what if kind != "number" else "a number" for kind in kinds), "or"
        )
        repair = "compare it with something, as in `x > 0`" if kinds == ("yes/no",) else ""
        message = f"this is {node.type.what}, where {wanted} is needed"
        raise tariff_error("type-mismatch", message, repair or "check the name", node.span)
    return node


def condition(node: Node) -> Node:
    return present(expect(node, "yes/no"))


def expect_unit(node: Node, unit: Unit, repair: str = "check its unit") -> Node:
    if not (expect(node, "number").type.any_unit or node.type.unit.agrees(unit)):
        message = f"this is {node.type.what}, where {Type(unit=unit).what} is needed"
        raise tariff_error("unit-mismatch", message, repair, node.span)
    return node


def agreed(nodes: Sequence[Node], span: Span, verb: str) -> Type:
    """The type of values that must be of one kind and unit."""
    typed = [node for node in nodes if node.type.kind != "none"] or list(nodes)
    first = next((node for node in typed if not node.type.any_unit), typed[0])
    for node in typed:
        one, other = first.type, node.type
        if (one.kind, one.choices) != (other.kind, other.choices):
            code, repair = "type-mismatch", "both must be of one kind"
            if one.choices and other.choices:
                repair = (
                    f"list the same choices: {listed(one.choices)} is not {listed(other.choices)}"
                )
        elif not (other.any_unit or one.unit.agrees(other.unit)):
            code, repair = "unit-mismatch", _unit_repair(one.unit, other.unit)
        elif PERCENT in (one.unit, other.unit) and any(map(lacks_percent_sign, (first, node))):
            code, repair = "unit-mismatch", "add the % sign: a bare 90 is 9000%"
        else:
            continue
        marks = {first.span: one.what, node.span: other.what}
        message = f"{one.what} and {other.what} can't {verb}"
        raise tariff_error(code, message, repair, span, *marks.items())
    return Type(first.type.kind, first.type.unit, first.type.choices)


def converted(node: Node, unit: Unit, here: FormulaContext) -> Node:
    """Therms as kWh, gallons as m3 and their like. Any other value is left as it is."""
    factor = node.type.unit.factor_to(unit)
    if factor is None or node.type.unit.agrees(unit):
        return node
    if node.number is not None:
        return ir.constant(node.number * factor, node.span, unit)
    scale = ir.constant(factor, node.span, unit / node.type.unit)
    return multiply("*", node, scale, here, node.span).typed(unit=unit)


def alike(nodes: Sequence[Node], here: FormulaContext) -> list[Node]:
    """The values, with those that convert to the first one's unit converted."""
    units = [node.type.unit for node in nodes if node.type.unit.dimension]
    return [converted(node, units[0], here) for node in nodes] if units else list(nodes)


def lacks_percent_sign(node: Node) -> bool:
    return node.type.what == Type().what and not -2 <= (node.number or 0) <= 2


def _unit_repair(one: Unit, other: Unit) -> str:
    if not (one.dimension and other.dimension):
        return f"give the number its unit, as in `5 {one if one.dimension else other}`"
    for energy, power in ((one, other), (other, one)):
        if energy.agrees(power * HOURS):
            return f"energy is not power: convert one, with `... in {power}` or `... in {energy}`"
        if energy.agrees(power * MONTHS) or energy.agrees(power * DAYS):
            spans = "months" if energy.agrees(power * MONTHS) else "days"
            return f"multiply the one in {power} by `{spans} in bill`"
    if other.factor_to(one):
        return f"convert one, with `... in {one}`"
    if one.is_metered and other.is_metered:
        return f"give a factor the unit that converts them, as in `0.5 {one}/{other}`"
    return "check the units on both sides"


def _result(
    op: ops.Op,
    nodes: Sequence[Node],
    kind: Type,
    here: FormulaContext,
    span: Span,
    linear: bool = False,
) -> Node:
    """A `linear` result of metered values stays metered: totalling before or after is the same."""
    readings = _reading_grain(nodes, here) if linear else None
    if readings:
        args = [fit(node, readings, here) for node in nodes]
        kind = evolve(kind, grain=readings, steady=False, metered=True)
    else:
        fixed = next(
            (node.grain for node in nodes if node.type.is_amount and not node.type.metered), None
        )
        args, grain, steady = meet(nodes, here if here.grain else evolve(here, grain=fixed), span)
        amounts = [node for node in nodes if node.type.unit.is_amount and not node.type.steady]
        in_full = bool(amounts) and all(
            node.type.in_full and node.grain == grain for node in amounts
        )
        repeated = is_repeated(op, nodes, grain, kind)
        kind = evolve(kind, grain=grain, steady=steady, in_full=in_full, repeated=repeated)
        blends = isinstance(op, ops.Cases | ops.Otherwise) or op in _BLENDS
        if blends and not here.grain and any(node.type.is_amount for node in nodes):
            refuse_repeated_money(nodes, grain, here)
    return Node(op, kind, span, tuple(args))


def _reading_grain(nodes: Sequence[Node], here: FormulaContext) -> Grain | None:
    metered = [node.grain for node in nodes if node.type.metered]
    if not metered:
        return None
    grain = metered[0]
    for other in metered[1:]:
        grain = finer(grain, other) or grain
    levels = [node for node in nodes if not node.type.metered]
    fits = all(lies_within(grain, node.grain) and not node.type.is_amount for node in levels)
    return shared_by_days(grain, levels, here) if fits else None


def apply(name: str, nodes: Sequence[Node], kind: Type, here: FormulaContext, span: Span) -> Node:
    """Any cell-by-cell function whose operands must all be there."""
    return _result(ops.Apply(name), [present(node) for node in nodes], kind, here, span)


def _is_metered_or_nil(node: Node) -> bool:
    return node.type.metered or is_nil(node)


def add(operator: str, left: Node, right: Node, here: FormulaContext, span: Span) -> Node:
    if left.type.kind in _STEP_OF:
        step = _STEP_OF[left.type.kind]
        if operator == "-" and right.type.kind == left.type.kind:
            return apply("-", [left, right], Type(unit=step), here, span)
        if left.type.kind == "date" and right.type.unit.agrees(MONTHS):
            months = right if operator == "+" else unary("negative", right, here, span)
            return apply("months later", [left, months], Type("date"), here, span)
        return apply(operator, [left, expect_unit(right, step)], Type(left.type.kind), here, span)
    left, right = nodes = alike([expect(left, "number"), expect(right, "number")], here)
    kind = agreed(nodes, span, "be added" if operator == "+" else "be subtracted")
    if PERCENT in (left.type.unit, right.type.unit):
        nodes = [perhaps_percent(node) for node in nodes]
    left_out = [node.type.absence == "filtered" and kind.unit.is_amount for node in nodes]
    # An amount that `where` left out adds nothing; if both are left out, so is their sum.
    zero = ir.constant(0, span, kind.unit)
    nodes = [
        otherwise(node, zero, here, node.span) if filtered else present(node)
        for node, filtered in zip(nodes, left_out, strict=True)
    ]
    if all(left_out):
        nodes[0], kind = left, evolve(kind, absence="filtered")
    result = _result(
        ops.Apply(operator), nodes, kind, here, span, all(map(_is_metered_or_nil, nodes))
    )
    if not all(left_out):
        return result
    alone = right if operator == "+" else unary("negative", right, here, span)
    return otherwise(result, alone, here, span)


def multiply(operator: str, left: Node, right: Node, here: FormulaContext, span: Span) -> Node:
    nodes = [present(expect(node, "number"), allow_filtered=True) for node in (left, right)]
    units = left.type.unit, right.type.unit
    kind = Type(
        unit=units[0] * units[1] if operator == "*" else units[0] / units[1],
        absence="filtered" if any(node.type.absence for node in nodes) else "",
    )
    linear = not right.type.metered or (operator == "*" and not left.type.metered)
    return _result(ops.Apply(operator), nodes, kind, here, span, linear)


def unary(name: str, node: Node, here: FormulaContext, span: Span) -> Node:
    """`negative` or `abs`."""
    node = present(expect(node, "number"), allow_filtered=True)
    kind = Type(unit=node.type.unit, absence=node.type.absence)
    return _result(ops.Apply(name), [node], kind, here, span, linear=name == "negative")


def power(base: Node, exponent: Node, here: FormulaContext, span: Span) -> Node:
    expect(base, "number")
    expect_unit(exponent, NUMBER)
    fixed = exponent.number
    if fixed is not None and (fixed.denominator != 1 or abs(fixed) > limits.EXPONENT):
        repair = f"use a whole number up to {limits.EXPONENT:,}; for a root there is sqrt(...)"
        raise tariff_error("too-large", "this power can't be worked exactly", repair, exponent.span)
    unit = NUMBER
    if fixed is None or abs(fixed) > 4 or not base.type.unit.dimension:
        expect_unit(base, NUMBER)
    else:
        unit = base.type.unit ** int(fixed)
    return apply("^", [base, exponent], Type(unit=unit), here, span)


def compare(operator: str, left: Node, right: Node, here: FormulaContext, span: Span) -> Node:
    if "none" in (left.type.kind, right.type.kind):
        raise tariff_error("type-mismatch", "none can't be compared", "write `x is none`", span)
    if operator not in ("=", "!="):
        expect(left, "number", "date", "time")
    left, right = alike([left, right], here)
    agreed([left, right], span, "be compared")
    if PERCENT in (left.type.unit, right.type.unit):
        left, right = map(perhaps_percent, (left, right))
    return apply(operator, [left, right], Type("yes/no"), here, span)


def negate(node: Node, here: FormulaContext, span: Span) -> Node:
    return apply("not", [condition(node)], Type("yes/no"), here, span)


def cases(pairs: Sequence[tuple[Node, Node]], rest: Node, here: FormulaContext, span: Span) -> Node:
    """The value of the first condition that holds. Faults of the others don't count."""
    values = [*(value for _, value in pairs), rest]
    absences = {value.type.absence for value in values}
    kind = evolve(
        agreed(values, span, "stand for one value"),
        absence="optional" if "optional" in absences else max(absences),
    )
    nodes = [*(node for test, value in pairs for node in (condition(test), value)), rest]
    linear = all(map(_is_metered_or_nil, values))
    return _result(ops.Cases(), nodes, kind, here, span, linear=linear)


def both(left: Node, right: Node, here: FormulaContext, span: Span) -> Node:
    return cases([(left, condition(right))], ir.truth(False, span), here, span)


def either(nodes: Sequence[Node], here: FormulaContext, span: Span) -> Node:
    pairs = [(node, ir.truth(True, span)) for node in nodes]
    return cases(pairs, ir.truth(False, span), here, span)


def where(value: Node, test: Node, here: FormulaContext, span: Span) -> Node:
    kept = present(value, allow_filtered=True)
    return cases([(test, kept)], ir.nothing(span, filtered=True), here, span)


def otherwise(value: Node, fallback: Node, here: FormulaContext, span: Span) -> Node:
    nodes = [value, fallback]
    kind = evolve(agreed(nodes, span, "stand in for each other"), absence=fallback.type.absence)
    linear = all(map(_is_metered_or_nil, nodes))
    return _result(ops.Otherwise(), nodes, kind, here, span, linear=linear)


def failure(message: Message, shown: Sequence[Node], here: FormulaContext, span: Span) -> Node:
    if not shown:
        return Node(ops.Fail(message), Type("none"), span)
    values = [settle(node, here).typed(in_full=True) for node in shown]
    return _result(ops.Fail(message), values, Type("none"), here, span)


def is_word(node: Node, word: str, word_span: Span, here: FormulaContext, span: Span) -> Node:
    if word == "none":
        node = settle(node, here if here.grain else evolve(here, grain=here.target.base))
        return Node(
            ops.IsNone(), Type("yes/no", grain=node.grain, steady=node.type.steady), span, (node,)
        )
    if node.type.kind == "yes/no" and word in ("yes", "no"):
        return condition(node) if word == "yes" else negate(node, here, span)
    return compare("=", node, choice(expect(node, "choice").type, word, word_span), here, span)


def choice(kind: Type, word: str, span: Span) -> Node:
    bare = [name.rpartition(".")[2] for name in kind.choices]
    if word.rpartition(".")[2] not in bare:
        repair = f"the choices are {listed(kind.choices, 'and', 30)}"
        raise tariff_error("unknown-name", f"`{word}` is not one of the choices", repair, span)
    number = Fraction(bare.index(word.rpartition(".")[2]))
    return Node(ops.Constant(number), Type("choice", choices=kind.choices), span)


def convert(node: Node, unit: Unit, here: FormulaContext, span: Span) -> Node:
    """`x in kW`: another unit of the same kind, or between energy and its average power."""
    for like in (unit, unit * HOURS, unit / HOURS):
        node = converted(expect(node, "number"), like, here)
    own = node.type.unit
    if own.agrees(unit) or node.type.any_unit:
        return evolve(node.typed(unit=unit, any_unit=False), span=span)
    to_power = own.agrees(unit * HOURS)
    if not to_power and not unit.agrees(own * HOURS):
        message = f"{node.type.what} can't be turned into {unit}"
        repair = "`in` converts between like units, and between energy and power"
        raise tariff_error("unit-mismatch", message, repair, span)
    node = settle(node, here)
    stated = here.grain
    if stated and stated.span not in ("reading", "rolling") and not node.type.is_amount:
        node = (
            fit(node, stated, here).typed(steady=False) if lies_within(stated, node.grain) else node
        )
    if node.type.steady or not node.grain.is_time or node.grain != node.grain.base:
        message = f"over what length of time should this be turned into {unit}?"
        repair = "give the definition a plain grain such as `per hour`, or multiply by `1 h`"
        raise tariff_error("grain-mismatch", message, repair, span)
    length = Node(ops.Length(), Type(unit=HOURS, grain=node.grain, steady=False), span)
    return multiply("/" if to_power else "*", node, length, here, span).typed(
        unit=unit, repeated=False
    )
