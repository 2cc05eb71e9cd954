"""Prices a line: one rounded amount for each bill, period or event, and version of its rates."""

from __future__ import annotations

from fractions import Fraction

import numpy as np
from attrs import evolve, frozen

from tariffdsl.compiler.grains import BILL
from tariffdsl.compiler.ir import Mark
from tariffdsl.compiler.program import Charge
from tariffdsl.core import clock
from tariffdsl.core.clock import Ints
from tariffdsl.core.currencies import CURRENCIES
from tariffdsl.core.exact import Exact
from tariffdsl.core.int_arrays import IntArray, Mask, widened
from tariffdsl.engine import faults
from tariffdsl.engine.aggregates import empty_cells, membership, without_cells
from tariffdsl.engine.axes import show_stretch
from tariffdsl.engine.context import Context, cells_per_span
from tariffdsl.engine.groups import Groups
from tariffdsl.engine.periods import ONE_DAY
from tariffdsl.engine.values import Value, any_of


@frozen(eq=False)
class Items:
    """The rows that a line may put on the bills.

    `groups` takes the cells of its quantity to items, and `bills` takes items to bills.
    `spans` has the bill or event of each item.
    """

    groups: Groups
    bills: Groups
    labels: list[str]
    periods: list[str | None]
    spans: Ints


@frozen(eq=False)
class PricedLine:
    """Arrays are accounts by items. `amounts` are in cents, or the currency's own small unit."""

    line: Charge
    items: Items
    applies: Mask
    quantities: Exact
    rates: Exact
    has_one_rate: Mask
    amounts: IntArray
    value: Value


def _items(context: Context, line: Charge) -> Items:
    """Gives each cell of the quantity its row: one for each bill, period or event, and version.

    A July bill by two periods, with new rates from July 16, has four rows.
    """
    timeline, fine, coarse = context.timeline, evolve(line.quantity.grain, width=0), line.grain
    program, bills, lanes = context.program, context.axis(BILL), cells_per_span(coarse)
    size = context.size(fine)
    owner = np.arange(size) if fine == coarse else membership(context, fine, coarse).groups.owner
    if not line.keeps_empty_periods and (empty := empty_cells(context, coarse)) is not None:
        owner = np.where(np.append(empty[0], True)[owner], -1, owner)
    axis = context.axis(fine)
    placed = axis if axis.parents else timeline.placing(axis, fine, BILL)
    starts = np.repeat(placed.starts, cells_per_span(fine))
    bill = (
        bills.holding(context.axis(coarse).starts)[owner // lanes]
        if size and owner.max() >= 0
        else owner
    )
    owner = np.where(bill < 0, -1, owner)

    series = program.series_of(program.closure([line.id], False))
    days = {version.first for versions in series for version in versions}
    days |= {last + ONE_DAY for versions in series if (last := versions[-1].last)}
    splits = not timeline.as_of and fine.base != BILL and coarse.span != "event"
    changes = np.array(
        sorted({clock.midnight(timeline.zone, day) for day in days if splits}), np.int64
    )
    version, used = np.searchsorted(changes, starts, side="right"), owner >= 0
    versions_count, targets = len(changes) + 1, context.size(coarse)
    keys, item = np.unique(
        ((bill * versions_count + version) * targets + owner)[used], return_inverse=True
    )
    cells = np.full(size, -1)
    cells[used] = item
    labels, periods = [], []
    item_bills = keys // max(targets, 1) // versions_count
    for key, own_bill in zip(keys.tolist(), item_bills.tolist(), strict=True):
        target, own_version = key % targets, key // targets % versions_count
        period = coarse.by.periods[target % lanes] if coarse.by else None
        label = line.label + (f", {program.period_labels[period]}" if period else "")
        if coarse.span == "event":
            label += f", {clock.show_time(timeline.zone, context.axis(coarse).starts[target])}"
        billed = int(bills.starts[own_bill]), int(bills.ends[own_bill])
        edges = [billed[0], *np.clip(changes, *billed).tolist(), billed[1]]
        if (part := (edges[own_version], edges[own_version + 1])) != billed:
            label += f", {show_stretch(timeline.zone, *part)}"
        labels.append(label)
        periods.append(period)
    items = Items(
        Groups(cells, len(keys)),
        Groups(item_bills, len(bills)),
        labels,
        periods,
        keys % max(targets, 1) // lanes,
    )
    return _by_choice(items, line) if line.choices else items


def _by_choice(items: Items, line: Charge) -> Items:
    """Each row and each cell once for every choice."""
    count, owner = len(line.choices), items.groups.owner[:, None]
    cells = np.where(owner < 0, -1, owner * count + np.arange(count)).ravel()
    words = [f"{line.label}, {choice.replace('_', ' ')}" for choice in line.choices]
    return Items(
        Groups(cells, items.groups.size * count),
        Groups(np.repeat(items.bills.owner, count), items.bills.size),
        [own + label.removeprefix(line.label) for label in items.labels for own in words],
        [*line.choices] * items.groups.size,
        np.repeat(items.spans, count),
    )


def _by_price(groups: Groups, price: Exact) -> tuple[Groups, Groups, Ints]:
    """Each item's cells in lots of one price; the lots' items; and a cell of each lot."""
    used = np.flatnonzero(groups.owner >= 0)
    prices, level = np.unique(price.array[0, used], return_inverse=True)
    lots, first, lot = np.unique(groups.owner[used] * len(prices) + level, True, True)
    owner = np.full(len(groups.owner), -1)
    owner[used] = lot
    return Groups(owner, len(lots)), Groups(lots // max(len(prices), 1), groups.size), used[first]


def _with_parts(context: Context, line: Charge) -> Mask | None:
    """The cells of the quantity that add up anything at all. None if they all do."""
    parts = line.filtered_parts
    if parts is None or (present := context.value(parts).present) is None:
        return None
    return membership(context, parts.grain, line.quantity.grain).groups.any(present)


def price_line(context: Context, line: Charge) -> PricedLine:
    timeline, fine = context.timeline, line.quantity.grain
    items = timeline.keep((line, context.axis(fine)), lambda: _items(context, line))
    quantity, price = context.value(line.quantity), Value(Exact.of(1))
    if line.price and not (quantity.none is not None and quantity.none.all()):
        price = context.value(line.price)
    used = _with_parts(context, line) if line.marks or price.trail else None
    priced = faults.only(price.trail, quantity.present)
    if used is not None:
        priced = faults.merged(faults.only(priced, used), faults.cleared(priced, ~faults.FAULTY))
    trail = faults.merged(quantity.trail, priced)
    left_out = any_of(quantity.none, price.none)
    groups, none = without_cells(context, items.groups, left_out)
    amounts, prices = quantity.data.zeroed(none), price.data
    applies = groups.counts[None] > 0 if none is None else groups.any(~none)

    if price.static and prices.shape[1] > 1 and prices.bottom is None:
        # A rate table has few prices: add up the quantity at each, and multiply only the sums.
        lots, groups, cells = timeline.keep((groups, price), lambda: _by_price(groups, prices))
        amounts, prices = lots.sum(amounts), prices.take(cells[None])
        none = None if none is None else ~lots.any(~none)
    quantities = groups.sum(amounts)
    if prices.shape[1] == 1:
        money, rates, one_rate = quantities * prices, prices, np.ones((1, 1), bool)
    else:
        money, rates = groups.sum(amounts * prices), groups.extreme(prices, True, none)
        one_rate = rates.compare(groups.extreme(prices, False, none), np.equal)

    cent = Fraction(1, 10 ** CURRENCIES[context.program.currency][1])
    # A credit is rounded as it is written, before its sign is turned.
    steps = money.steps(line.step, line.rounding) * int(line.step / cent)
    cents = IntArray(-steps.array, steps.bound) if line.credit else steps
    cents = IntArray(widened(cents.array, groups.size), cents.bound)
    line_trail = faults.reduced(faults.reduced(trail, items.groups), items.bills)
    if fine.width:
        lists, fine = membership(context, fine, evolve(fine, width=0)).groups, evolve(fine, width=0)
        trail = faults.reduced(trail, lists)
        left_out = None if left_out is None else ~lists.any(~left_out)
    if fine != line.grain:
        strays = membership(context, fine, line.grain).other_trail(
            context, Value(amounts, left_out, trail)
        )
        to_bills = (
            membership(context, line.grain, BILL).groups if strays and line.grain != BILL else None
        )
        line_trail = faults.merged(
            line_trail, faults.reduced(strays, to_bills) if to_bills else strays
        )
    billed = items.bills.any(applies if used is None else applies & items.groups.any(used))
    marks = [context.marked(billed, BILL, mark) for mark in line.marks]
    text = f"{line.label} was shared out by days, as its rate or condition changes in this bill."
    for node, mark in [*((node, Mark(text)) for node in line.shared_if_changing), *line.doubts]:
        changes = faults.flagged(context.value(node).trail, faults.BROKEN)
        if node.grain != BILL:
            changes = membership(context, node.grain, BILL).groups.any(changes)
        marks.append(context.marked(billed & changes, BILL, mark))
    line_trail = faults.merged(line_trail, *marks)
    value = Value(items.bills.sum(Exact(cents, cent)), None, line_trail)
    return PricedLine(line, items, applies, quantities, rates, one_rate, cents, value)
