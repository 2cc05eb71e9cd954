"""Brings values to a common grain, or says why they can't meet."""

from __future__ import annotations

from collections.abc import Sequence

from attrs import evolve, frozen

from tariffdsl.compiler.grains import (
    BILL,
    CONSTANT,
    DAY,
    EVENT_HOUR,
    HOUR,
    Grain,
    Split,
    adds_up_to,
    finer,
    lies_within,
)
from tariffdsl.compiler.ir import Node, Op, Proration, constant
from tariffdsl.core.errors import Diagnostic, Span, TariffError
from tariffdsl.syntax.formulas import fault


@frozen
class Place:
    """Where a formula stands.

    `grain` is the one that its definition states, over which a bare metered input is totalled.
    `target` is what `sum` and its like add up to. `accept` is the note for coarser data.
    With `by_day`, a value per bill meets a steady one on each day: see `formulas.by_day`.
    """

    grain: Grain | None = None
    target: Grain = BILL
    accept: str | None = None
    proration: Proration | None = None
    by_day: bool = False

    @property
    def inside(self) -> Place:
        """Within `sum(...)`, values keep their own grain."""
        return evolve(self, grain=None, by_day=False)


def clash(
    code: str, message: str, repair: str, span: Span, *marks: tuple[Span, str]
) -> TariffError:
    return TariffError(Diagnostic(code, message, repair, span, marks))


def _moved(op: Op, node: Node, grain: Grain, steady: bool = False, detail: object = None) -> Node:
    kind = evolve(node.type, grain=grain, steady=steady, metered=False)
    return Node(op, kind, node.span, (node,), detail)


def settle(node: Node, place: Place) -> Node:
    """A metered value as totals over the definition's grain. Any other value is left alone."""
    if not node.type.metered:
        return node
    if place.grain is None:
        raise fault(
            node.span,
            "this metered value needs a window here, or the result would depend on how often the "
            "meter is read",
            "define it with one, as in `demand per 15 min = load in kW` or `net per hour = ...`; "
            "`per reading` takes the data's own intervals, and sum(...) the whole bill",
            "grain-mismatch",
        )
    if place.grain.span == "reading":
        return node.typed(metered=False)
    return fit(node, place.grain, place)


def flatten(node: Node) -> Node:
    """A value split by periods, as one that changes when the period does."""
    split = node.grain.by
    if split is None:
        return node
    grain = finer(node.grain, split.grain) or split.grain
    return _moved(Op.REGRAIN, node, grain, node.type.steady and split.steady)


def fit(node: Node, grain: Grain, place: Place) -> Node:
    """The value at `grain`, which must be its own or one where it has a meaning."""
    if node.op is Op.FAIL and not node.args:
        # At the grain where it counts, a fault can name its times.
        return node.typed(grain=grain)
    if node.type.metered or (node.type.is_amount and node.grain.span == grain.span == "reading"):
        if node.grain == grain:
            return node
        if node.op is Op.TOTAL and node.grain.spread and not (grain.by or grain.span == "reading"):
            node = node.args[0]
        if grain.span == "reading" or adds_up_to(node.grain, grain):
            return _moved(Op.TOTAL, node, grain, detail=place.accept)
        raise _too_fine(node, grain)
    if grain.by and not node.grain.by and not node.type.steady:
        node = _by_period(node, grain.by) or node
    if node.grain.by != grain.by:
        if node.type.is_amount and node.grain.by:
            raise _too_fine(node, grain)
        node = flatten(node)
    own = node.grain
    if own == grain:
        return node
    if own.width not in (0, grain.width):
        raise _too_fine(node, grain)
    if not (lies_within(grain, own) or (node.type.steady and grain.is_time)):
        raise _too_fine(node, grain)
    same_spans = (own.base, own.by) == (grain.base, grain.by) or (own, grain) == (HOUR, EVENT_HOUR)
    if node.type.is_amount and not same_spans:
        raise fault(
            node.span,
            f"this is an amount for each {own}, so it has no meaning for each {grain}",
            "turn it into a level, as in `load in kW`, or add the other side up to the same "
            "grain; if the whole amount is meant each time, write whole(...)",
            "grain-mismatch",
        )
    return _moved(Op.REGRAIN, node, grain)


def _by_period(node: Node, split: Split) -> Node | None:
    """A formula of nothing but these periods and constants, as one value for each period."""
    kind = evolve(node.type, grain=evolve(CONSTANT, by=split), steady=True)
    if node.grain == CONSTANT:
        return Node(Op.REGRAIN, kind, node.span, (node,))
    if node.op is Op.REGRAIN:
        return _by_period(node.args[0], split)
    if node.op is Op.NAME and node.detail in (split.name, *split.periods):
        which = Node(Op.PERIOD, evolve(kind, kind="choice", choices=split.periods), node.span)
        if node.detail == split.name:
            return which
        place = constant(split.periods.index(node.detail), node.span)
        return Node(Op.APPLY, kind, node.span, (which, _moved(Op.REGRAIN, place, kind.grain)), "=")
    if node.op in (Op.APPLY, Op.CASES) and not node.grain.by:
        parts = tuple(filter(None, (_by_period(arg, split) for arg in node.args)))
        return evolve(node, type=kind, args=parts) if len(parts) == len(node.args) else None
    return None


def _too_fine(node: Node, grain: Grain) -> TariffError:
    has = f"a list of values for each {node.grain}" if node.grain.width else ""
    needed = f"for each {grain}" if grain != CONSTANT else "for all time"
    return fault(
        node.span,
        f"this has {has or f'a value for each {node.grain}'}, but one value is needed {needed}",
        "say how to combine them, with sum(...), average(...), highest(...), lowest(...) or "
        "count(...)",
        "grain-mismatch",
    )


def meet(nodes: Sequence[Node], place: Place, span: Span) -> tuple[list[Node], Grain, bool]:
    """The values at their common grain, that grain, and whether all of them are steady."""
    nodes = [settle(node, place) for node in nodes]
    if place.by_day and any(node.type.steady and node.grain.is_time for node in nodes):
        nodes = [_on_each_day(node) for node in nodes]
    for own in {node.grain.by for node in nodes if node.grain.by and not node.type.steady}:
        nodes = [node if node.type.steady else _by_period(node, own) or node for node in nodes]
    split = _common_split(nodes, place)
    nodes = [
        node if node.grain.by == split or node.type.is_amount else flatten(node) for node in nodes
    ]
    steady = all(node.type.steady for node in nodes)
    leaders = [node for node in nodes if steady or not node.type.steady]
    grain = CONSTANT
    for node in leaders:
        joined = finer(grain, node.grain)
        if joined is None:
            marks = [(each.span, f"per {each.grain}") for each in leaders]
            message = f"a value per {grain} can't be combined with one per {node.grain}"
            repair = "add one of them up to a grain that they share, with sum(...) or the like"
            raise clash("grain-mismatch", message, repair, span, *marks)
        grain = joined
    grain = evolve(grain, by=split, width=max(node.grain.width for node in nodes))
    return [fit(node, grain, place) for node in nodes], grain, steady


def _on_each_day(node: Node) -> Node:
    if node.grain.base != BILL or node.grain.width:
        return node
    return _moved(Op.REGRAIN, node, evolve(DAY, by=node.grain.by), steady=True)


def _common_split(nodes: Sequence[Node], place: Place) -> Split | None:
    """The periods by which the result stays split, if it does."""
    firm = [node for node in nodes if not node.type.steady]
    splits = {node.grain.by for node in firm or nodes} - {None}
    if not splits and place.target.by in {node.grain.by for node in nodes}:
        splits = {place.target.by}
    split = splits.pop() if len(splits) == 1 else None
    if split is None:
        return None
    for node in firm:
        within_one_period = not node.grain.by and lies_within(node.grain, split.grain)
        if not node.grain.can_split or (within_one_period and node.grain != place.target.base):
            return None
    return split
