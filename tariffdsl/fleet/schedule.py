"""Which bills an account is due.

An account's *cycle* cuts time into billing periods. It follows the meter-read dates, or else
readings that are each a period long, or else the tariff's calendar. A move-in, a move-out or a
change of tariff then cuts a period into part bills.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date
from functools import lru_cache
from itertools import pairwise
from typing import Literal

import numpy as np
from attrs import define, evolve, field, frozen

from tariffdsl.billing.rows import input_meant
from tariffdsl.compiler.program import Program
from tariffdsl.core import clock
from tariffdsl.core.data import Channel, DataNote
from tariffdsl.core.errors import DataError, data_error
from tariffdsl.core.words import counted
from tariffdsl.engine.periods import (
    ONE_DAY,
    Period,
    are_meter_reads,
    between_reads,
    on_day_starts,
    plan_bills,
    regular,
)
from tariffdsl.engine.settings import given_type
from tariffdsl.engine.state import State
from tariffdsl.fleet.services import Cells, Service, Settings
from tariffdsl.fleet.terms import Events, Order, Terms

Cycle = Literal["reads", "readings", "calendar"]

_MOST_MOVED = 15
_LONGEST_MONTH = 46
"""The most days that may pass between the reads of a meter that is read monthly."""


@frozen(eq=False)
class Step:
    """One job's worth of an account's bills, which are all on the same terms.

    `continues` says that the step before has the first part of the same billing period.
    `left_over` are notes on data that no bill covers.
    """

    terms: Terms
    settings: Settings
    bills: tuple[Period, ...]
    cycle: Cycle = "calendar"
    continues: bool = False
    left_over: tuple[str, ...] = ()
    events: Events | None = None


@frozen
class Standing:
    """A bill in the ledger. `opening` is the state that it came with, if from elsewhere.

    `since` is the first day of the account's first standing bill.
    """

    id: int
    first: date
    last: date
    cycle: Cycle
    state: str
    opening: str | None
    since: date


@define(eq=False)
class Scheduler:
    """One account's bills.

    `reads` is None if the run has no meter-read dates. `resumes` is the day after the last bill
    that stays as it is, and `reworked` the bills in the ledger after that.
    """

    order: Order
    services: Sequence[Service]
    reads: Sequence[date] | None
    channels: Callable[[Terms], Mapping[str, Channel]]
    resumes: date | None = None
    cycle: Cycle | None = None
    reworked: Sequence[Standing] = ()
    warnings: list[str] = field(factory=list)

    def steps(self) -> list[Step]:
        order, first = self.order, self.services[0]
        is_dated = first.first != date.min or first.last != date.max
        if order.for_ledger or is_dated or (self.reads is not None and order.through):
            return list(self._due())
        return [self._all_at_once(first)]

    def _all_at_once(self, service: Service) -> Step:
        """The bills that `tariffdsl bill` would make with the same options."""
        order, terms, reads = self.order, service.terms, self.reads
        cycle: Cycle = "calendar" if reads is None else "reads"
        if order.bills:
            return Step(terms, service.settings, order.bills, cycle)
        if reads is not None and len(reads) < 2:
            given = next((each.given for each in order.sources if each.role == "reads"), "--reads")
            message = f"{given} has {counted(len(reads), 'meter-read date')} for this account"
            repair = "give two or more, as a bill runs from one to the next; or give --through"
            raise data_error("no-bills", message, repair)
        channels = self.channels(terms).values()
        bills, left = plan_bills(terms.program, channels, order.start, order.through, reads)
        return Step(terms, service.settings, tuple(bills), cycle, left_over=tuple(left))

    def _due(self) -> Iterator[Step]:
        """One bill to a step, so that none depends on which others are in the same run."""
        order = self.order
        first = self.resumes or max(self._earliest, self.services[0].first)
        last = max([order.through or date.max, *(bill.last for bill in self.reworked[-1:])])
        # The row that starts on the day after `last` may end a part bill.
        rows = [
            each
            for each in self.services
            if each.last >= first and (each.first - last).days <= 1 and first <= last
        ]
        if not rows or rows[0].first > last:
            return
        cycle, listed = self._cycle(rows[0].terms)
        reads = listed
        if cycle == "calendar":
            first, last = self._calendar_days(rows[0].terms, first, last)
        else:
            self._require_read_at_resumption(listed)
            reads = self._edges(listed, rows[-1])
            self._warn_of_unread_days(reads, rows, last)
            self._require_reads_of_reworked(reads)
        has_earlier = False
        for stint in _stints(rows):
            program = stint[0].terms.program
            begins, ends = max(first, stint[0].first), stint[-1].last
            if cycle != "calendar":
                periods: Sequence[Period] = between_reads(reads)
            else:
                ends = ends if order.for_ledger else min(ends, last)
                periods = _calendar(program, begins, min(ends, last))
            for period in periods:
                bill = max(period[0], begins), min(period[1], ends)
                if bill[0] <= bill[1] <= last:
                    if cycle == "reads":
                        self._require_one_cycle(bill, program)
                    continues = has_earlier and bill[0] != period[0]
                    settings = _settings(stint, bill, self.services)
                    if notes := self._notes_on_changes(bill, program, listed):
                        settings = evolve(settings, notes=(*settings.notes, *notes))
                    yield Step(stint[0].terms, settings, (bill,), cycle, continues)
                    has_earlier = True

    @property
    def _earliest(self) -> date:
        """`--from` says where an account's bills begin, and never cancels those that it has."""
        return min([self.order.start or date.min, *(bill.first for bill in self.reworked[:1])])

    def _cycle(self, terms: Terms) -> tuple[Cycle, Sequence[date]]:
        """An account keeps to its cycle even on a night when none of its reads is given."""
        if self.cycle == "reads" and self.reads is None:
            message = "this account's bills in the ledger follow its meter-read dates"
            raise data_error("no-bills", message, "give them with --reads")
        if self.reads or self.cycle == "reads":
            return "reads", self.reads or ()
        try:
            channels = self.channels(terms)
        except DataError:
            if self.cycle != "calendar":
                raise
            return "calendar", ()  # The error is told if a bill is due.
        days = _days_read(terms.program, channels)
        if days or (self.cycle == "readings" and not channels):
            return "readings", days
        return "calendar", ()

    def _changes(self) -> Iterator[tuple[Service, Service]]:
        """Each two rows with no break in service between them."""
        return (pair for pair in pairwise(self.services) if pair[1].first - ONE_DAY == pair[0].last)

    def _notes_on_changes(
        self, bill: Period, program: Program, reads: Sequence[date]
    ) -> list[DataNote]:
        texts = []
        for old, new in self._changes():
            day = new.first
            if day not in (bill[0], bill[1] + ONE_DAY):
                continue
            starts = reads or [first for first, _ in regular(program, day, day)]
            if starts and day not in starts:
                texts.append(
                    f"This is a part bill, as the account's terms change on {day}. A charge that "
                    "the tariff doesn't prorate, such as one on demand, is made in full on each "
                    "part, and each part counts as one bill in a ratchet."
                )
            if day == bill[0] and old.is_sound:
                zone = old.terms.program.day_zone
                if shift := clock.midnight(zone, day) - clock.midnight(program.day_zone, day):
                    texts.append(
                        f"This tariff's days start at another time than the last one's, so "
                        f"{clock.show_length(abs(shift))} of {day} may be on "
                        f"{'both bills' if shift > 0 else 'neither bill'}."
                    )
        return [DataNote(text) for text in texts]

    def require_rows_to_fit(self, bill: Standing) -> None:
        """A move-out or a change that was entered late needs a rebill of the days that it is in."""
        days = [
            row.last + ONE_DAY
            for row in self.services
            if row.last < bill.last
            and (row is self.services[-1] or row.last >= bill.first)
            and not any(old is row and _goes_on(old, new) for old, new in self._changes())
        ]
        for _, new in self._changes():
            is_billed = new.first <= bill.first and bill.last <= new.last and new.is_sound
            if is_billed and State.from_json(bill.state).tariff != new.terms.program.state_id:
                days.append(new.first)
        if days:
            message = (
                f"the accounts table has a move or a change on {min(days)}, but the account was "
                f"billed through {bill.last} without it"
            )
            raise data_error("late-change", message, f"give --rebill-from {min(days)}")

    def warn_of_earlier_days(self, since: date) -> None:
        """If a first bill failed, later ones may have gone ahead without it."""
        row = self.services[0]
        earliest = max(self.order.start or date.min, row.first)
        if self.reads:
            earliest = next((day for day in self.reads if day >= earliest), since)
        if earliest >= since or not row.is_sound:
            return
        with suppress(DataError):
            program, channels = row.terms.program, self.channels(row.terms)
            first = plan_bills(program, channels.values())[0][0][0]
            if self.reads or row.first != date.min:
                starts = (int(each.starts[0]) for each in channels.values() if len(each.starts))
                first = min(first, clock.date_of(program.day_zone, max(starts)))
            if first < since:
                self.warnings.append(
                    "the data has days before the first bill in the ledger. To bill them, give "
                    "--rebill-from; to leave them, give --from"
                )

    def _require_read_at_resumption(self, reads: Sequence[date]) -> None:
        day = self.resumes
        if self.cycle != "reads" or not day or not reads or not reads[0] < day < reads[-1]:
            return
        is_cut = any(day == row.first or day - ONE_DAY == row.last for row in self.services)
        if day not in reads and not is_cut:
            message = f"the last bill ran up to a read on {day}, which is no longer among the reads"
            raise data_error("late-change", message, f"give --rebill-from {day - ONE_DAY}")

    def _warn_of_unread_days(
        self, edges: Sequence[date], rows: Sequence[Service], last: date
    ) -> None:
        if not edges:
            return
        billing = rows[0].terms.program.billing
        longest = _LONGEST_MONTH * (12 if billing.season else billing.months)
        if (min(last, rows[-1].last) - max(edges[-1], rows[-1].first)).days > longest:
            self.warnings.append("a meter read is overdue, so the latest days can't be billed")
        is_new = self.resumes is None and self.order.start is None and edges[0] <= last
        if is_new and 0 < (edges[0] - rows[0].first).days <= longest:
            self.warnings.append("the days between `from` and the first meter read are not billed")

    def _edges(self, reads: Sequence[date], final: Service) -> list[date]:
        """The last bill's end counts as a read, and so does a move-out after the last read."""
        resumes = self.resumes
        edges = [day for day in reads if day >= self._earliest]
        if resumes:
            edges = [resumes, *(day for day in reads if day > resumes)]
        moves_out = not any(old is final for old, _ in self._changes())
        if edges and moves_out and edges[-1] <= final.last < date.max:
            edges.append(final.last + ONE_DAY)
        return edges

    def _require_one_cycle(self, period: Period, program: Program) -> None:
        """Two reads make a bill of any length. Where one end is only inferred, one may be lost."""
        (first, last), reads = period, self.reads or ()
        is_listed = bool(reads) and reads[0] <= first and last < reads[-1]
        months = 12 if program.billing.season else program.billing.months
        if not is_listed and (last - first).days > _LONGEST_MONTH * months:
            message = f"no meter-read date is given between {first} and {last + ONE_DAY}"
            repair = "add the reads between; if there were none, list both of those days as reads"
            raise data_error("no-bills", message, repair)

    def _require_reads_of_reworked(self, edges: Sequence[date]) -> None:
        """A rebill must not cancel a bill for good just because its reads were left out."""
        for bill in self.reworked:
            has_reads = bool(edges) and edges[0] <= bill.last and bill.first < edges[-1]
            if has_reads:  # A corrected read may leave out a few days, but not half a month.
                begins = max(bill.first, self.services[0].first)
                has_reads = (edges[0] - begins).days <= _MOST_MOVED
            served = any(row.first <= bill.last and bill.first <= row.last for row in self.services)
            if served and not has_reads:
                message = (
                    f"the reads of the bill for {bill.first} through {bill.last} are not given"
                )
                repair = (
                    "a rebill needs them all; to cancel a bill for good, leave its days out of "
                    "the account's `from` and `through`"
                )
                raise data_error("no-bills", message, repair)

    def _calendar_days(self, terms: Terms, first: date, last: date) -> Period:
        """Where nothing else says when the bills begin or end, the data's whole periods do."""
        if first == date.min and self.reworked:
            first = self.reworked[0].first
            with suppress(DataError):
                periods, _ = plan_bills(terms.program, self.channels(terms).values())
                since = self.order.rebill_from or first
                first = min([first, *(start for start, end in periods if end >= since)])
        last = self.services[-1].last if last == date.max else last
        if first != date.min and last != date.max:
            return first, last
        channels = self.channels(terms)
        try:
            start = None if first == date.min else first
            bills, _ = plan_bills(terms.program, channels.values(), start)
        except DataError as error:
            if not channels or error.diagnostics[0].code != "no-bills":
                raise
            return date.max, date.min
        return bills[0][0], bills[-1][1] if last == date.max else last


@lru_cache(maxsize=1024)
def _calendar(program: Program, first: date, last: date) -> tuple[Period, ...]:
    if last < first:
        return ()
    periods = tuple(regular(program, first, last))
    if periods:
        plan_bills(program, (), first, last)  # Refuses a mistyped year.
    return periods


def _days_read(program: Program, channels: Mapping[str, Channel]) -> list[date]:
    """The days on which the meter was read, if its readings are each about a billing period."""
    metered = (
        channel
        for name, channel in channels.items()
        if name in program.definitions
        and program.definitions[name].type.unit.is_metered
        and not channel.dated
    )
    channel = next(metered, None)
    if channel is None or not are_meter_reads(channel, program):
        return []
    channel = on_day_starts(program, channel)
    starts = clock.days_of(program.day_zone, channel.starts)
    ends = clock.days_of(program.day_zone, channel.ends - 1) + 1
    return [clock.day_date(day) for day in np.union1d(starts, ends).tolist()]


def _goes_on(old: Service, new: Service) -> bool:
    """An old row whose tariff is gone is given the benefit of the doubt."""
    return not (old.is_sound and new.is_sound) or old.goes_on_as(new)


def _stints(rows: Sequence[Service]) -> list[list[Service]]:
    """The rows in runs within which no bill need be cut."""
    stints = [[rows[0]]]
    for row in rows[1:]:
        if stints[-1][-1].goes_on_as(row):
            stints[-1].append(row)
        else:
            stints.append([row])
    return stints


def _settings(stint: Sequence[Service], bill: Period, every: Sequence[Service]) -> Settings:
    first, *later = (row for row in stint if row.first <= bill[1] and bill[0] <= row.last)
    settings = first.settings
    if first.forfeit and first.first == bill[0]:
        settings = evolve(settings, forfeit=True)
    if any(row.settings.cells != settings.cells for row in later):
        settings = evolve(settings, changes=tuple((row.first, row.settings.cells) for row in later))
    so_far = every[: every.index(first) + 1]
    if earlier := _earlier_settings(so_far):
        settings = evolve(settings, earlier=earlier)
    if any(row.forfeit for row in so_far):
        settings = evolve(settings, after_forfeit=True)
    return settings


def _earlier_settings(rows: Sequence[Service]) -> tuple[tuple[date, Cells], ...]:
    """What the rows before the last one set. A row on another tariff sets nothing."""
    terms, names = rows[-1].terms, []
    looks_back = terms.program.reach.leaves_the_bills
    for name in rows[-1].settings.cells if rows[1:] else ():
        kind = given_type(terms.program, input_meant(terms.program, name))
        if kind.grain.is_time and (looks_back or kind.unit.is_metered):
            names.append(name)
    found = []
    for row, following in pairwise(rows if names else ()):
        cells = row.settings.cells if row.is_sound and row.terms is terms else {}
        found.append((following.first, {name: cells.get(name) for name in names}))
    return tuple(found)
