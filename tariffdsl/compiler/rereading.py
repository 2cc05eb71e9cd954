"""Works a per-bill value more finely, so that a line can price it across a change of rate.

It all happens on checked formulas, through their names, so spelling and naming change nothing.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import cache

from attrs import evolve

from tariffdsl.compiler import operators, ops
from tariffdsl.compiler.grain_fitting import FormulaContext, dated_source, fit, in_place_of
from tariffdsl.compiler.grains import BILL, DAY, Grain
from tariffdsl.compiler.ir import Mark, Node, Type, holds_balance
from tariffdsl.compiler.repeats import is_nil
from tariffdsl.core.errors import TariffError

_DIVIDED = Mark(
    "A cost that changes within this bill is divided by its use, and each day got its own price. "
    "For one mean price, define the cost `per bill`. For each day's, write `rate * (x / y)`.",
    incomplete=True,
)


def is_per_bill(node: Node) -> bool:
    return node.grain.base == BILL and not (node.grain.width or node.type.steady)


def occurring(node: Node) -> Node:
    """Leaves out the periods that don't come up in a span, such as on-peak on a Sunday."""
    if node.grain.by is None or node.type.steady or holds_balance(node):
        return node
    return Node(ops.Occurring(), evolve(node.type, absence="filtered"), node.span, (node,))


class Rereader:
    """It remembers its answers, since names may be used many times over."""

    def __init__(self, here: FormulaContext) -> None:
        self._here = evolve(here, grain=None, accept=None)
        self.parts, self.varies = cache(self._parts), cache(self._varies)
        self.reread, self._is_cost = cache(self._reread), cache(self._rests_on_cost)
        self.adds_energy = cache(self._adds_energy)
        self.averaged: list[Node] = []

    def _varies(self, node: Node) -> bool:
        """Whether a per-bill value takes one value of something that may change within the bill."""
        if isinstance(node.op, ops.Mended):
            return self.varies(node.args[0])
        if not is_per_bill(node) or not isinstance(node.op, ops.CellByCell | ops.Name):
            return False
        return dated_source(node) is not None or any(map(self.varies, node.operands))

    def _reread(self, node: Node, by_days: bool, days: Node | None = None) -> Node:
        """With each sum of readings taken at the rates in force when they were used.

        With `by_days`, what still varies has a value for each day: the bill's, had that day's rates
        held throughout. So `demand * dated_rate` can be shared out by days. `days` is a condition
        on the days for which the value is needed, if that isn't all of them.
        """
        if not self.varies(node):
            return node
        if isinstance(node.op, ops.Mended):
            return in_place_of(node, self.reread(node.args[0], by_days, days))
        if dated := dated_source(node):
            return in_place_of(node, self._daily(dated, node.grain)) if by_days else node
        if not node.type.absence and (parts := self.parts(node)):
            return Node(ops.Aggregate("sum"), node.type, node.span, (parts,))
        if isinstance(node.op, ops.Cases):
            args = tuple(self._branches(node, by_days, days))
        else:
            args = tuple(self.reread(part, by_days, days) for part in node.operands)
        if args == node.operands:
            return node
        if node.name:
            return in_place_of(node, args[0])
        is_linear = node.applies("+", "-", "*", "/", "negative")
        if node.applies("/") and node.args[1].type.is_amount and not node.type.unit.is_money:
            args = self._cost_to_divide(node.args[0], args[0], days), args[1]
        if isinstance(node.op, ops.Apply) and any(
            self._is_cost(arg, is_linear) for arg in node.args
        ):
            # The whole bill's cost meets the whole bill's minimum, not that of each day.
            args = tuple(self.for_the_bill(arg, days) for arg in args)
        if all(arg.grain.base != DAY for arg in args):
            return evolve(node, args=args)
        if isinstance(node.op, ops.Regrain):
            return in_place_of(node, self._daily(args[0], node.grain))
        daily = evolve(node, args=tuple(self._daily(arg, node.grain) for arg in args))
        return daily.typed(grain=evolve(DAY, by=node.grain.by), steady=True)

    def _adds_energy(self, node: Node) -> bool:
        """Whether a sum of money has the cost of some readings among its terms."""
        if parts := self.parts(node):
            return parts.grain.span in ("reading", "minutes")
        is_sum = isinstance(node.op, ops.Name | ops.Mended) or node.applies("+", "-", "*")
        return is_sum and node.type.unit.is_money and any(map(self.adds_energy, node.operands))

    def _cost_to_divide(self, written: Node, daily: Node, days: Node | None) -> Node:
        """`rate * green / sum(load)` may be each day's own price, or the bill's mean price."""
        if not (daily.grain == DAY and daily.type.unit.is_money) or daily.type.absence:
            return daily
        if written.body and written.body.stated:
            return self.for_the_bill(daily, days)
        here, span = self._here, written.span
        needed = operators.where(daily, days, here, span) if days else daily
        kind = evolve(daily.type, grain=BILL, steady=False, absence="optional")
        highest = Node(ops.Aggregate("highest"), kind, span, (needed,))
        lowest = Node(ops.Aggregate("lowest"), kind, span, (needed,))
        changes = self._daily(operators.compare("!=", highest, lowest, here, span), DAY)
        marked = evolve(daily, marks_all=(*daily.marks_all, _DIVIDED))
        return Node(ops.Cases(), daily.type, span, (changes, marked, daily))

    def _branches(self, node: Node, by_days: bool, days: Node | None) -> Iterator[Node]:
        """The args of an `if`, each value for just the days on which it is chosen."""
        here, span = self._here, node.span
        for written, value in zip(node.args[:-1:2], node.args[1::2], strict=True):
            test, chosen = self.reread(written, by_days, days), days
            if test.grain == DAY:
                others = operators.negate(test, here, span)
                chosen = operators.both(days, test, here, span) if days else test
                days = operators.both(days, others, here, span) if days else others
            yield from (test, self.reread(value, by_days, chosen))
        yield self.reread(node.args[-1], by_days, days)

    def _rests_on_cost(self, node: Node, at_dated_rates: bool) -> bool:
        """Whether it rests on a sum of money that is one figure for the bill, such as a line."""
        if not is_per_bill(node):
            return False
        if self.varies(node) and not node.type.absence and self.parts(node):
            return True
        if isinstance(node.op, ops.Line) or (
            node.type.unit.is_money and not at_dated_rates and not isinstance(node.op, ops.Regrain)
        ):
            return True
        is_open = isinstance(node.op, ops.CellByCell | ops.Name | ops.Mended)
        return is_open and any(self._is_cost(part, at_dated_rates) for part in node.operands)

    def for_the_bill(self, node: Node, days: Node | None = None) -> Node:
        """A sum of money that differs from day to day as its mean, if the file prorates."""
        if (
            not (node.grain == DAY and node.type.unit.is_money and self._here.proration)
            or node.type.absence
        ):
            return node
        self.averaged.append(node)
        share = Node(ops.DayShare(None, BILL), Type(grain=DAY, steady=False), node.span)
        daily = Node(ops.Apply("*"), evolve(node.type, steady=False), node.span, (node, share))

        def total(part: Node) -> Node:
            kept = operators.where(part, days, self._here, node.span) if days else part
            return Node(ops.Aggregate("sum"), evolve(part.type, grain=BILL), node.span, (kept,))

        if days is None:
            return total(daily)
        return operators.multiply("/", total(daily), total(share), self._here, node.span)

    def _daily(self, node: Node, like: Grain) -> Node:
        return fit(node.in_full, evolve(DAY, by=like.by), self._here).typed(steady=True)

    def _parts(self, node: Node) -> Node | None:
        """The finer value that a per-bill one is the sum of, if it is a plain or scaled sum.

        For `sum(load) * 98% - sum(export)` that is `load * 98% - export`. A tier has none.
        """
        if is_per_bill(node):
            with suppress(TariffError):
                found = self._parts_by_op(node)
                return found and in_place_of(node, found)
        return None

    def _parts_by_op(self, node: Node) -> Node | None:
        here, span, first = self._here, node.span, (*node.operands, node)[0]
        match node.op:
            case ops.Name() | ops.Mended():
                return self.parts(first)
            case ops.Total(note) if note and not node.grain.by:
                kind = evolve(first.type, grain=first.grain.cut_at("bills"))
                return Node(node.op, kind, span, (first,))
            case ops.Total():
                return None if first.type.absence == "optional" else first
            case ops.Aggregate("sum") if first.grain.is_time and not (
                first.grain.width or first.type.steady
            ):
                found = self.parts(first) if first.grain.base == BILL else first
                # A sum skips what is none, just as it does what is left out.
                return found and occurring(
                    found.typed(absence="filtered") if found.type.absence else found
                )
            case ops.Apply("negative") if found := self.parts(first):
                return operators.unary("negative", found, here, span)
            case ops.Apply("*" | "/" as sign):
                return self._scaled(sign, node)
            case ops.Apply("+" | "-" as sign) if both := self._alike(node.args):
                return operators.add(sign, both[0], both[1], here, span)
            case ops.Otherwise() if both := self._alike(node.args):
                return operators.otherwise(both[0], both[1], here, span)
            case ops.Cases() if values := self._alike((*node.args[1::2], node.args[-1])):
                tests = map(self._level, node.args[:-1:2])
                return operators.cases(
                    list(zip(tests, values, strict=False)), values[-1], here, span
                )
        return None

    def _scaled(self, sign: str, node: Node) -> Node | None:
        sides = [side for side in ((0, 1) if sign == "*" else (0,)) if self.parts(node.args[side])]
        amounts = [side for side in (0, 1) if node.args[side].type.is_amount]
        # In `tier * days in bill`, it is not the days that were used.
        side = next((side for side in sides if side in amounts or not amounts), None)
        if side is None:
            return None
        left, right = (
            self.parts(arg) if at == side else self._level(arg) for at, arg in enumerate(node.args)
        )
        assert left and right
        return operators.multiply(sign, left, right, self._here, node.span)

    def _level(self, node: Node) -> Node:
        """A factor or condition, ready to meet each of the parts."""
        node = self.reread(node, True)
        while (
            isinstance(node.op, ops.Regrain)
            and node.args[0].type.steady
            and not (node.marks or node.marks_all)
        ):
            node = node.args[0]
        return node.in_full

    def _alike(self, nodes: tuple[Node, ...]) -> list[Node] | None:
        """The parts of each, if all but the zeros have some and they can meet as they are."""
        levels = [self._level(node) for node in nodes]
        found = [
            level if _is_nothing(level) else self.parts(node)
            for node, level in zip(nodes, levels, strict=True)
        ]
        grains = [
            each.grain
            for each, level in zip(found, levels, strict=True)
            if each and each is not level
        ]
        if None in found or not grains:
            return None
        if any(
            grain != grains[0] and not grain.span == grains[0].span == "reading" for grain in grains
        ):
            return None
        return [each for each in found if each]


def _is_nothing(node: Node) -> bool:
    return is_nil(node) and node.type.absence != "optional"


def as_dated_price(node: Node, here: FormulaContext) -> Node:
    """A price per bill that has a dated rate in it, as one that may change from day to day.

    So a line can split at the change, where the price alone would have to refuse the bill.
    """
    is_price = node.type.unit.has_money and not node.type.unit.is_money
    return Rereader(here).reread(node, True) if is_price and not here.grain else node


def across_changes(node: Node, here: FormulaContext) -> Node:
    """A per-bill value that still has one figure when a rate in it changes, as a line would."""
    rereader = Rereader(here)
    finely = rereader.for_the_bill(rereader.reread(node, bool(here.proration)))
    if finely.grain != node.grain:
        finely = rereader.reread(node, False)
    if finely is node:
        return node
    if rereader.averaged:
        mark = Mark("A sum of money changes within this bill, so it was shared out by days.")
        finely = evolve(finely, marks_all=(*finely.marks_all, mark))
    return Node(ops.Mended(), node.type, node.span, (node, finely), stated=node.stated)
