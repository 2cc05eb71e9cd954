"""Counts a span once, where the calendar has cut it into parts that all say the same."""

from __future__ import annotations

import numpy as np

from tariffdsl.compiler import ops
from tariffdsl.compiler.ir import Mark, Node
from tariffdsl.core.int_arrays import widened
from tariffdsl.engine import faults
from tariffdsl.engine.aggregates import membership
from tariffdsl.engine.context import Context
from tariffdsl.engine.values import Value, any_of


def once(context: Context, node: Node, op: ops.Once) -> Value:
    """Leaves out each part that only repeats the one before it.

    Half hours of 5, 5 | 7, 2 become 5, none | 7, 2, and the second hour gets a note.
    """
    value, size = context.value(node.args[0]), context.size(node.grain)
    groups = membership(context, node.grain, op.own).groups
    before = value.take(np.maximum(np.arange(size) - 1, 0)[None])
    follows = (np.diff(groups.owner, prepend=-2) == 0)[None]
    differs = value.data.compare(before.data, np.not_equal)
    if value.none is not None and before.none is not None:
        differs = (differs & ~value.none) | (value.none != before.none)
    differs = widened(differs, size) & follows
    uneven = groups.spread(groups.any(differs))
    repeats = follows & ~(differs if op.drops_repeats else uneven)
    text = (
        f"A period or rate changes within a span of {op.own}, and each part of it was counted as "
        f"a span. To settle this, define the value `per {node.grain}`."
    )
    mark = context.marked(uneven & value.usable & ~repeats, node.grain, Mark(text, incomplete=True))
    return Value(value.data, any_of(value.none, repeats), faults.merged(value.trail, mark))
