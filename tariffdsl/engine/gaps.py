"""An input that may have gaps: it is none where the data gives nothing."""

from __future__ import annotations

import numpy as np

from tariffdsl.compiler import ops
from tariffdsl.compiler.ir import Node
from tariffdsl.core.data import BLANK_CODE
from tariffdsl.engine.axes import Axis, Overlap
from tariffdsl.engine.context import Context
from tariffdsl.engine.values import Value


def with_gaps(context: Context, node: Node) -> Value:
    """A span that is only partly given, or whose cell can't be read, is still a fault."""
    source = node.args[0]
    assert isinstance(source.op, ops.Input)
    value, channel = context.value(source), context.channel(source.op.name)
    if channel is None or channel.dated or not len(channel.starts):
        return value
    axis = context.axis(node.grain)
    met = Overlap.of(axis, Axis(channel.starts, channel.ends, axis.zone))
    present = (
        np.ones((1, len(channel.starts)), bool) if channel.present is None else channel.present
    )
    before = np.pad(np.cumsum(present, axis=1), [(0, 0), (1, 0)])
    given = before[:, met.first + np.maximum(met.count, 0)] > before[:, met.first]
    for flaw in channel.flaws:
        if flaw.diagnostic.code != BLANK_CODE:
            first = np.searchsorted(axis.ends, flaw.start, side="right")
            given[
                min(flaw.account, len(given) - 1), first : np.searchsorted(axis.starts, flaw.end)
            ] = True
    return value.without(~given)
