"""The axes that follow the data's own intervals: readings, their pieces, and rolling windows."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from attrs import evolve

from tariffdsl.compiler.grains import BILL, DAY, Grain
from tariffdsl.compiler.ir import Node
from tariffdsl.core.clock import Ints
from tariffdsl.core.data import Channel
from tariffdsl.engine import faults
from tariffdsl.engine.axes import Axis, union
from tariffdsl.engine.context import Context
from tariffdsl.engine.groups import Groups, ragged
from tariffdsl.engine.settings import constant_channel, given_type, input_node
from tariffdsl.engine.timeline import Timeline
from tariffdsl.engine.values import Value, any_of


def metered_channel(context: Context, name: str) -> Channel | None:
    """The input's own readings, or those that its default stands for."""
    channel, node = context.channel(name), input_node(context.program, name)
    if channel or not node.args:
        return channel
    default = node.args[0]
    if default.name:
        return metered_channel(context, default.name)
    return (
        None
        if default.number is None
        else constant_channel(name, given_type(context.program, name), [default.number])
    )


def within(channel: Channel, timeline: Timeline) -> slice:
    first = np.searchsorted(channel.ends, timeline.start, side="right")
    return slice(int(first), int(np.searchsorted(channel.starts, timeline.end)))


def edges_of(channels: Iterable[Channel], filler: Ints, timeline: Timeline) -> Ints:
    """Edges that cut no reading. In gaps and among dated values they follow `filler`."""
    parts = [(c, c.starts[part], c.ends[part]) for c in channels for part in [within(c, timeline)]]
    if len(parts) == 1 and not parts[0][0].dated:
        _, starts, ends = parts[0]
        covers = len(starts) and starts[0] <= timeline.start and ends[-1] >= timeline.end
        if covers and np.array_equal(starts[1:], ends[:-1]):
            return np.append(starts, ends[-1])
    edges = [filler, np.array([timeline.start, timeline.end])]
    for channel, *own in parts:
        edges += [
            np.clip(each, timeline.start, timeline.end) if channel.dated else each for each in own
        ]
    kept = union(*edges)
    for channel, starts, ends in parts:
        if not channel.dated:
            reading = Axis(starts, ends, timeline.zone).holding(kept)
            kept = kept[(reading < 0) | (np.append(starts, 0)[reading] == kept)]
    return kept


def is_steady(context: Context, grain: Grain) -> bool:
    """Whether these inputs are all given as steady powers, which can be cut anywhere."""
    channels = (metered_channel(context, name) for name in grain.inputs)
    return all(channel is None or channel.dated for channel in channels)


def axis_of(context: Context, grain: Grain) -> Axis:
    timeline, reach = context.timeline, context.program.reach
    if grain.span == "rolling":
        steps = context.axis(evolve(grain, span="reading", cut=frozenset(["window"])))
        return timeline.keep(("windows", steps, grain.minutes), lambda: _windows(steps, grain))
    if "days" in grain.cut:
        readings = context.axis(evolve(grain, cut=grain.cut - {"days"}))
        return timeline.keep(("days", readings), lambda: _by_days(readings, timeline))
    channels = filter(None, (metered_channel(context, name) for name in sorted(grain.inputs)))
    step = Grain("minutes", reach.finest)
    filler = timeline.keep(
        "filler",
        lambda: union(
            timeline.axis(step).edges,
            *(timeline.axis(Grain("event", name=name)).edges for name in timeline.events),
        ),
    )
    edges = edges_of(channels, filler, timeline)
    if "calendar" in grain.cut:
        step = Grain("minutes", reach.step) if reach.has_windows else DAY
        edges = union(edges, timeline.axis(step).edges)
    if "bills" in grain.cut:
        edges = union(edges, timeline.axis(BILL).edges)
    if "window" in grain.cut and is_steady(context, grain):
        # A steady power has no step of its own, so a window starts and ends at each change.
        moved = (np.clip(edges + way * grain.minutes * 60, edges[0], edges[-1]) for way in (-1, 1))
        edges = union(edges, *moved)
    elif "window" in grain.cut:
        edges = _cut_for_windows(timeline.readings(edges), grain, timeline)
    return timeline.readings(edges)


def _by_days(readings: Axis, timeline: Timeline) -> Axis:
    edges = union(readings.edges, timeline.axis(DAY).edges)
    if len(edges) == len(readings) + 1:
        return readings
    parent = readings.holding(edges[:-1])
    parents = Axis(readings.starts[parent], readings.ends[parent], readings.zone)
    return Axis(edges[:-1], edges[1:], readings.zone, parents=parents)


def _windows(steps: Axis, grain: Grain) -> Axis:
    """Each stretch of the window's length that starts and ends where readings do."""
    starts = steps.starts[np.isin(steps.starts + grain.minutes * 60, steps.ends)]
    return Axis(starts, starts + grain.minutes * 60, steps.zone)


def _cut_for_windows(readings: Axis, grain: Grain, timeline: Timeline) -> Ints:
    """Readings that fit into no window are cut by the clock, which shows them to be too coarse."""
    unfit = timeline.overlap(readings, _windows(readings, grain)).count <= 0
    clock_edges = timeline.axis(Grain("minutes", grain.minutes)).starts
    return union(readings.edges, clock_edges[unfit[readings.holding(clock_edges)]])


def rolling(context: Context, node: Node) -> Value:
    steps, windows = context.axis(node.args[0].grain), context.axis(node.grain)

    def members() -> tuple[Ints, Groups]:
        overlap = context.timeline.overlap(windows, steps)
        window, step = ragged(overlap.first, overlap.count)
        return step, Groups(window, len(windows))

    step, groups = context.timeline.keep(("rolling", steps, windows), members)
    value = context.value(node.args[0]).take(step[None])
    none = None if value.none is None else any_of(~groups.any(~value.none))
    return Value(
        groups.sum(value.data.zeroed(value.none)), none, faults.reduced(value.trail, groups)
    )
