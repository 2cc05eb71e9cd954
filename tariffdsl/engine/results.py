"""Bills: as arrays for a fleet, and as objects for one account."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import cached_property

import numpy as np
from attrs import frozen

from tariffdsl.core.clock import Ints
from tariffdsl.core.currencies import CURRENCIES
from tariffdsl.core.decimals import scaled
from tariffdsl.core.errors import DataError, Diagnostic
from tariffdsl.core.int_arrays import Array, IntArray, Mask, row
from tariffdsl.core.notes import NoteText, as_note
from tariffdsl.core.row_names import plain_name
from tariffdsl.engine.evaluate import Evaluator
from tariffdsl.engine.notes import Note
from tariffdsl.engine.pricing import PricedLine

QUANTITY_PLACES = 6
RATE_PLACES = 10


@frozen
class Line:
    """One row of a bill. A positive `amount` is owed by the customer.

    `rate` is per `unit`, and None where no single rate applies. A plain sum of money has no
    `quantity`. Only `amount` is exact: the other two are rounded for show.
    """

    id: str
    label: str
    quantity: Decimal | None
    unit: str | None
    rate: Decimal | None
    amount: Decimal
    section: str | None = None


@frozen
class Bill:
    """`complete` is false if something was estimated or left out; a note says what."""

    account: str
    tariff: str
    start: date
    through: date
    currency: str
    lines: tuple[Line, ...]
    total: Decimal
    complete: bool
    notes: tuple[NoteText, ...]
    tariff_sha256: str = ""

    @property
    def subtotals(self) -> dict[str, Decimal]:
        """What the lines of each section come to, in the bill's order."""
        found: dict[str, Decimal] = {}
        for line in self.lines:
            if line.section:
                found[line.section] = found.get(line.section, Decimal(0)) + line.amount
        return found


@frozen(eq=False)
class Rows:
    """Every row that the job's bills may have, in order. Arrays are accounts by rows.

    Numbers are whole: quantities in `QUANTITY_PLACES` decimals, rates in `RATE_PLACES`, and
    amounts in the currency's. A row with no quantity has no unit.
    """

    bills: Ints
    ids: list[str]
    labels: list[str]
    units: list[str | None]
    periods: list[str | None]
    shown: Mask
    quantities: Array
    rates: Array
    has_rate: Mask
    amounts: Array


@frozen(eq=False, slots=False)
class Results:
    """`failures` holds the faults of each account that has any; its other entries mean nothing."""

    evaluator: Evaluator
    lines: list[PricedLine]
    notes: list[Note]
    failures: Mapping[int, tuple[Diagnostic, ...]]

    @property
    def places(self) -> int:
        return CURRENCIES[self.evaluator.program.currency][1]

    @cached_property
    def totals(self) -> Array:
        """Accounts by bills, in the currency's small unit."""
        job, timeline = self.evaluator.job, self.evaluator.timeline
        total = sum(
            (line.value.data.steps(Fraction(1, 10**self.places)) for line in self.lines),
            IntArray.of(0),
        )
        return np.broadcast_to(total.array, (len(job.accounts), len(timeline.bills)))[
            :, timeline.earlier :
        ]

    @cached_property
    def rows(self) -> Rows:
        timeline, accounts = self.evaluator.timeline, len(self.evaluator.job.accounts)
        key = tuple(line.items for line in self.lines)
        places, blank = timeline.keep(key, lambda: _layout(self.lines, timeline.earlier))
        columns: list[Array] = []
        for arrays in zip(*map(_numbers, self.lines), strict=True):
            # Rows of earlier bills all land in one spare column at the end.
            column = np.empty((accounts, len(blank.ids) + 1), np.result_type(*arrays))
            for place, array in zip(places, arrays, strict=True):
                column[:, place] = array
            columns.append(column[:, :-1])
        return Rows(blank.bills, blank.ids, blank.labels, blank.units, blank.periods, *columns)

    def bills(self, account: int = 0) -> list[Bill]:
        """Raises DataError if the account can't be billed."""
        if account in self.failures:
            raise DataError(*self.failures[account])
        program, job = self.evaluator.program, self.evaluator.job
        applying = [row(note.bills, account, len(job.bills)).tolist() for note in self.notes]
        totals, bills = self.totals[account].tolist(), []
        for place, lines in enumerate(self._lines(account)):
            notes = [note for note, on in zip(self.notes, applying, strict=True) if on[place]]
            bill = Bill(
                job.accounts[account],
                program.id,
                *job.bills[place],
                program.currency,
                tuple(lines),
                scaled(totals[place], self.places),
                not any(note.incomplete for note in notes),
                tuple(as_note(note.text) for note in notes),
            )
            bills.append(bill)
        return bills

    def _lines(self, account: int) -> list[list[Line]]:
        rows, (money, places) = self.rows, CURRENCIES[self.evaluator.program.currency]
        lines: list[list[Line]] = [[] for _ in self.evaluator.job.bills]
        arrays = (rows.quantities, rows.rates, rows.has_rate, rows.amounts)
        quantities, rates, has_rate, amounts = (array[account].tolist() for array in arrays)
        bills = rows.bills.tolist()
        for place in np.flatnonzero(rows.shown[account]).tolist():
            unit, quantity = rows.units[place], None
            if unit is not None:
                decimals = 3 if unit.endswith("Wh") else places if unit == money else 0
                quantity = scaled(quantities[place], QUANTITY_PLACES, decimals)
            rate = scaled(rates[place], RATE_PLACES, places) if has_rate[place] else None
            amount = scaled(amounts[place], places)
            section = self.evaluator.program.lines[rows.ids[place]].section or None
            line = Line(
                plain_name(rows.ids[place]),
                rows.labels[place],
                quantity,
                unit,
                rate,
                amount,
                section,
            )
            lines[bills[place]].append(line)
        return lines


def _layout(lines: list[PricedLine], earlier: int) -> tuple[list[Ints], Rows]:
    """The place of each line's items among the rows, and the rows without their numbers."""
    entries = sorted(
        (bill - earlier, number, item)
        for number, priced in enumerate(lines)
        for item, bill in enumerate(priced.items.bills.owner.tolist())
        if bill >= earlier
    )
    places = [np.full(priced.items.groups.size, len(entries)) for priced in lines]
    bills = np.array([entry[0] for entry in entries], np.int64)
    blank: Array = np.empty(0)
    rows = Rows(bills, [], [], [], [], blank, blank, blank, blank, blank)
    for place, (_, number, item) in enumerate(entries):
        line, items = lines[number].line, lines[number].items
        places[number][item] = place
        rows.ids.append(line.id)
        rows.labels.append(items.labels[item])
        rows.units.append(str(line.quantity.type.unit) if line.shows_quantity else None)
        rows.periods.append(items.periods[item])
    return places, rows


def _numbers(priced: PricedLine) -> tuple[Array, ...]:
    """A line's part of each array of `Rows`."""
    line, unit = priced.line, priced.line.quantity.type.unit
    quantities = priced.quantities.steps(unit.size / 10**QUANTITY_PLACES).array
    rates = priced.rates.steps(1 / (unit.size * 10**RATE_PLACES)).array
    shown = priced.amounts.array != 0
    if line.shows_quantity:
        # Free energy is worth showing; a demand or a day at no charge is one that doesn't apply.
        shown = shown | ((quantities != 0) & (unit.is_amount or rates != 0))
    has_rate = priced.has_one_rate & line.shows_quantity
    return priced.applies & shown, quantities, rates, has_rate, priced.amounts.array
