"""Brings values to a common grain, or says why they can't meet."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cache

from attrs import evolve

from tariffdsl.compiler import ops
from tariffdsl.compiler.grains import (
    BILL,
    CONSTANT,
    DAY,
    HOUR,
    Grain,
    Split,
    adds_up_to,
    finer,
    lies_within,
)
from tariffdsl.compiler.ir import Node, constant
from tariffdsl.core.errors import Span, TariffError, tariff_error
from tariffdsl.core.records import frozen
from tariffdsl.syntax import clauses

_FOLLOWS_EVENTS = ops.Name | ops.Regrain | ops.Mended | ops.Cases | ops.Apply
_SPAN_BY_SPAN = ops.CellByCell | ops.Name | ops.Mended | ops.Total | ops.Once | ops.Occurring


@frozen
class FormulaContext:
    """Where a formula stands.

    `grain` is the one that its definition states, over which a bare metered input is totalled.
    `target` is what `sum` and its like add up to. `accept` is the note for coarser data.
    """

    grain: Grain | None = None
    target: Grain = BILL
    accept: str | None = None
    proration: clauses.Prorated | None = None
    full_length: ops.FullLength | None = None

    @property
    def inside(self) -> FormulaContext:
        """Within `sum(...)`, values keep their own grain."""
        return evolve(self, grain=None)


def _moved(op: ops.Op, node: Node, grain: Grain, steady: bool = False) -> Node:
    kind = evolve(node.type, grain=grain, steady=steady, metered=False)
    return Node(op, kind, node.span, (node,))


def settle(node: Node, here: FormulaContext) -> Node:
    """A metered value as totals over the definition's grain. Any other value is left alone."""
    if not node.type.metered:
        return node
    if here.grain is None:
        raise tariff_error(
            "grain-mismatch",
            "this metered value needs a window here, or the result would depend on how often the "
            "meter is read",
            "define it with one, as in `demand per 15 min = load in kW` or `net per hour = ...`; "
            "`per reading` takes the data's own intervals, and sum(...) the whole bill",
            node.span,
        )
    if here.grain.span == "reading":
        return fit(node, uncut(node.grain), here).typed(metered=False)
    return fit(node, here.grain, here)


def uncut(grain: Grain) -> Grain:
    return evolve(grain, cut=grain.cut - {"days"})


def changes_by_date(node: Node) -> bool:
    """Whether it is a rate, season or setting that may change from one day to the next."""
    return node.type.steady and (node.grain.is_time or bool(node.grain.by and node.grain.by.steady))


def shared_by_days(grain: Grain, levels: Iterable[Node], here: FormulaContext) -> Grain:
    """The readings, cut so that one which spans a change is shared out, if the file prorates."""
    can_share = grain.span == "reading" and here.proration and "calendar" not in grain.cut
    return grain.cut_at("days") if can_share and any(map(changes_by_date, levels)) else grain


def shared_within(node: Node, grain: Grain, here: FormulaContext) -> Node:
    """Readings ready to be added up for each season or version, if the file prorates."""
    is_dated = grain.span == "version" or (grain.by and grain.by.steady)
    if (
        is_dated
        and node.grain.span == "reading"
        and here.proration
        and not (node.grain.cut or here.accept)
    ):
        return _moved(ops.Total(None), node, node.grain.cut_at("days"))
    return node


def flatten(node: Node) -> Node:
    """A value split by periods, as one that changes when the period does."""
    split = node.grain.by
    if split is None:
        return node
    grain = finer(node.grain, split.grain) or split.grain
    return _moved(ops.Regrain(), node, grain, node.type.steady and split.steady)


def fit(node: Node, grain: Grain, here: FormulaContext) -> Node:
    """The value at `grain`, which must be its own or one where it has a meaning.

    `load` fitted to an hour is the hour's total, and a rate per day is repeated in each hour. But
    a bill's energy has no meaning for one hour, so that is refused.
    """
    if isinstance(node.op, ops.Fail) and not node.args:
        # At the grain where it counts, a fault can name its times.
        return node.typed(grain=grain)
    if grain.span == node.grain.span == "rolling" and not grain.inputs:
        grain = evolve(grain, inputs=node.grain.inputs)
    if node.type.metered or (node.type.is_amount and node.grain.span == grain.span == "reading"):
        if node.grain == grain:
            return node
        is_spread = isinstance(node.op, ops.Total) and "calendar" in node.grain.cut
        if is_spread and not (grain.by or grain.span == "reading"):
            node = node.args[0]
        if grain.span == "rolling":
            grain = evolve(grain, inputs=node.grain.inputs)
            steps = evolve(grain, span="reading").cut_at("window")
            return _moved(ops.Rolling(), _moved(ops.Total(here.accept), node, steps), grain)
        if "days" in grain.cut and "days" not in node.grain.cut and node.grain != uncut(grain):
            # Each input is shared out over the days of its own readings.
            node = _moved(ops.Total(None), node, node.grain.cut_at("days"))
        if grain.span == "reading" or adds_up_to(node.grain, grain):
            node = as_of_events(shared_within(node, grain, here), grain, here)
            return _moved(ops.Total(here.accept), node, grain)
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
    is_event_hour = own == HOUR and grain.span == "event hour" and not grain.width
    same_spans = (own.base, own.by) == (grain.base, grain.by) or is_event_hour
    if node.type.is_amount and not same_spans:
        raise tariff_error(
            "grain-mismatch",
            f"this is an amount for each {own}, so it has no meaning for each {grain}",
            "turn it into a level, as in `load in kW`, or add the other side up to the same "
            "grain; if the whole amount is meant each time, write whole(...)",
            node.span,
        )
    if grain.span == "rolling" and not grain.inputs:
        repair = "use a metered input in it, or another grain"
        raise tariff_error(
            "grain-mismatch", "whose readings does this roll over?", repair, node.span
        )
    moved = _moved(ops.Regrain(), as_of_events(node, grain, here), grain)
    if grain.span in ("reading", "rolling", "minutes") and (
        finely := _events_by_the_minute(node, grain, {})
    ):
        return Node(ops.Mended(), moved.type, node.span, (moved, finely))
    return moved


def in_place_of(old: Node, new: Node) -> Node:
    """The same value worked in another way, with the old one's name and notes."""
    if old.name:
        new = Node(ops.Reread(), new.type, old.span, (new, old))
    return evolve(new, marks=(*new.marks, *old.marks), marks_all=(*new.marks_all, *old.marks_all))


def dated_source(node: Node) -> Node | None:
    """The dated rate, season or setting of which this is the value at another grain."""
    source = node.args[0] if isinstance(node.op, ops.Regrain) else node
    is_dated = source.type.steady and source.grain.is_time and lies_within(DAY, source.grain)
    return source if is_dated and source is not node else None


def as_of_events(root: Node, grain: Grain, here: FormulaContext) -> Node:
    """Readings or hours on their way into events, each with its event's first day's rates.

    In an event from 10 pm on June 30 to 2 am, all of `load * rate` is at June's rate.
    """
    if not grain.span.startswith("event"):
        return root

    def rebuilt(node: Node, args: tuple[Node, ...]) -> Node:
        if node.name:
            return in_place_of(node, args[0])
        return evolve(node, args=args)

    @cache
    def lifted(node: Node, fine: Grain) -> Node:
        """A dated value at a fine grain. One that is split by periods is worked out there."""
        if node.grain.is_time and not node.grain.by:
            first_day = fit(node.in_full, grain.events, here)
            return _moved(ops.Regrain(), first_day, fine)
        if not (node.grain.is_time and isinstance(node.op, _SPAN_BY_SPAN)):
            return fit(node.in_full, fine, here)
        args = tuple(lifted(part, fine) for part in node.operands)
        return rebuilt(node, args).typed(grain=fine, steady=False)

    @cache
    def taken(node: Node) -> Node:
        is_fine = node.grain.span in ("reading", "minutes") and not node.grain.width
        if not (is_fine and isinstance(node.op, _SPAN_BY_SPAN)):
            return node
        if source := dated_source(node):
            return in_place_of(node, lifted(source, node.grain))
        args = tuple(map(taken, node.operands))
        return node if args == node.operands else rebuilt(node, args)

    return taken(root)


def _events_by_the_minute(node: Node, grain: Grain, known: dict[Node, Node | None]) -> Node | None:
    """A formula of `during`, worked for each span of `grain`, since an event may start mid-hour."""
    if node not in known:
        known[node] = None
        if isinstance(node.op, ops.During):
            known[node] = node.typed(grain=grain)
        elif (
            node.grain.span == "minutes"
            and not (node.stated or node.grain.width)
            and isinstance(node.op, _FOLLOWS_EVENTS)
            and not node.type.is_amount
        ):
            parts = [_events_by_the_minute(part, grain, known) for part in node.operands]
            if parts[0] and isinstance(node.op, ops.Name | ops.Regrain | ops.Mended):
                known[node] = evolve(parts[0], marks=parts[0].marks + node.marks)
            elif any(parts):
                args = (
                    part or _moved(ops.Regrain(), arg, grain)
                    for part, arg in zip(parts, node.args, strict=True)
                )
                known[node] = evolve(node, args=tuple(args)).typed(grain=grain)
    return known[node]


def _by_period(node: Node, split: Split) -> Node | None:
    """A formula of nothing but these periods and constants, as one value for each period."""
    kind = evolve(node.type, grain=evolve(CONSTANT, by=split), steady=True)
    if node.grain == CONSTANT:
        return Node(ops.Regrain(), kind, node.span, (node,))
    if isinstance(node.op, ops.Regrain):
        return _by_period(node.args[0], split)
    if node.name in (split.name, *split.periods):
        which = Node(ops.Period(), evolve(kind, kind="choice", choices=split.periods), node.span)
        if node.name == split.name:
            return which
        number = constant(split.periods.index(node.name), node.span)
        return Node(
            ops.Apply("="), kind, node.span, (which, _moved(ops.Regrain(), number, kind.grain))
        )
    if isinstance(node.op, ops.Apply | ops.Cases) and not node.grain.by:
        parts = tuple(filter(None, (_by_period(arg, split) for arg in node.args)))
        return evolve(node, type=kind, args=parts) if len(parts) == len(node.args) else None
    return None


def _too_fine(node: Node, grain: Grain) -> TariffError:
    has = f"a list of values for each {node.grain}" if node.grain.width else ""
    needed = f"for each {grain}" if grain != CONSTANT else "for all time"
    return tariff_error(
        "grain-mismatch",
        f"this has {has or f'a value for each {node.grain}'}, but one value is needed {needed}",
        "say how to combine them, with sum(...), average(...), highest(...), lowest(...) or "
        "count(...)",
        node.span,
    )


def meet(nodes: Sequence[Node], here: FormulaContext, span: Span) -> tuple[list[Node], Grain, bool]:
    """The values at their common grain, that grain, and whether all of them are steady."""
    nodes = [settle(node, here) for node in nodes]
    for own in {node.grain.by for node in nodes if node.grain.by and not node.type.steady}:
        nodes = [
            node if node.type.steady and not node.grain.is_time else _by_period(node, own) or node
            for node in nodes
        ]
    split = _common_split(nodes, here)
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
            raise tariff_error("grain-mismatch", message, repair, span, *marks)
        grain = joined
    grain = evolve(grain, by=split, width=max(node.grain.width for node in nodes))
    return [fit(node, grain, here) for node in nodes], grain, steady


def _common_split(nodes: Sequence[Node], here: FormulaContext) -> Split | None:
    """The periods by which the result stays split, if it does."""
    firm = [node for node in nodes if not node.type.steady]
    splits = {node.grain.by for node in firm or nodes} - {None}
    if not splits and here.target.by in {node.grain.by for node in nodes}:
        splits = {here.target.by}
    split = splits.pop() if len(splits) == 1 else None
    if split is None:
        return None
    for node in firm:
        within_one_period = not node.grain.by and lies_within(node.grain, split.grain)
        if not node.grain.can_split or (within_one_period and node.grain != here.target.base):
            return None
    return split
