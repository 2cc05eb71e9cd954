"""Faults of single cells, carried with their causes.

A fault counts only if it reaches a line. Going forward, a value keeps one byte of flags per cell,
and only if any cell has one. If a line is flagged, `blame` follows the trail back to every cause.

Each operation says which cells it read by building its trail, with `gathered`, `reduced`,
`spanning` and `only`. Notes travel along the same trails, and `explain` follows them too.
"""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Callable, Iterable, Iterator

import numpy as np
from attrs import evolve, frozen

from tariffdsl.core.clock import Ints
from tariffdsl.core.errors import Diagnostic
from tariffdsl.core.int_arrays import Array, Mask, row, take, widened
from tariffdsl.engine.groups import Groups

BEYOND = 1
"""The cell lies before or after the data, history or rates, which a formula may allow for."""
BROKEN = 2
EARLY, LATE = 4, 8
"""The cell needs a time before or after the timeline, which must then be made longer."""
FAULTY = BEYOND | BROKEN | EARLY | LATE
PROBE = 16
"""Set by `explain` in all the cells of an operand, to see which of them an operation reads."""
ESTIMATED = 32
"""The cell rests on an estimate. There can be thousands, so the trail's `notes` tell which."""
ACROSS = 64
"""The cell is a rolling window that lies across a change, and so counts for neither side."""
FIRST_MARK = 128
"""From here up, each bit stands for one note: see `Timeline.flag`."""

Cause = Callable[[Ints, int], Iterable[Diagnostic]]
"""Words the fault in some cells of one account."""
Notes = Callable[[Ints, int], Iterable[str]]
"""The estimates in some cells of one account."""
Pull = Callable[[Ints, int], tuple[Ints, Ints]]
"""For some of an account's cells: which of them read an operand's cell, and which cell."""

_serials = itertools.count()


@frozen
class Purpose:
    """What the faulty cells were needed for, such as an event."""

    prefix: str
    help: str = ""


class Trail:
    """The flags of a value's `size` cells, and where they came from."""

    __slots__ = ("cause", "flags", "links", "notes", "purpose", "serial", "size")

    def __init__(
        self,
        flags: Array,
        size: int,
        links: Iterable[tuple[Trail, Pull]] = (),
        cause: Cause | None = None,
        purpose: Callable[[int], Purpose | None] | None = None,
        notes: Notes | None = None,
    ) -> None:
        self.flags, self.size, self.links = flags, size, tuple(links)
        self.notes = notes
        self.cause, self.purpose, self.serial = cause, purpose, next(_serials)


def _same(cells: Ints, account: int) -> tuple[Ints, Ints]:
    return np.arange(len(cells)), cells


def _if_any(flags: Array, size: int, *links: tuple[Trail, Pull]) -> Trail | None:
    return Trail(flags, size, links) if flags.any() else None


def flagged(trail: Trail | None, flag: int = FAULTY) -> Mask:
    return np.zeros((1, 1), bool) if trail is None else (trail.flags & _fitted(flag, trail)) != 0


def fault(cells: Mask, size: int, cause: Cause | None, flag: int = BROKEN) -> Trail | None:
    if not cells.any():
        return None
    return Trail(np.atleast_2d(cells) * np.array(flag, np.min_scalar_type(flag)), size, cause=cause)


def estimated(cells: Mask, size: int, notes: Notes) -> Trail | None:
    return Trail(cells * np.uint8(ESTIMATED), size, notes=notes) if cells.any() else None


def merged(*trails: Trail | None) -> Trail | None:
    found = [trail for trail in trails if trail is not None]
    if len(found) < 2:
        return found[0] if found else None
    flags = found[0].flags
    for trail in found[1:]:
        flags = flags | trail.flags
    return Trail(flags, found[0].size, [(trail, _same) for trail in found])


def only(trail: Trail | None, cells: Mask | None) -> Trail | None:
    """Keeps the flags of these cells, and clears the rest."""
    if trail is None or cells is None:
        return trail
    return _if_any(trail.flags * cells, trail.size, (trail, _same))


def cleared(trail: Trail | None, flags: int) -> Trail | None:
    if trail is None:
        return None
    return _if_any(trail.flags & _fitted(~flags, trail), trail.size, (trail, _same))


def forgiven(trail: Trail | None, cells: Mask) -> Trail | None:
    """Clears the faults of these cells, and keeps their notes."""
    if trail is None or not cells.any():
        return trail
    return merged(only(trail, ~cells), cleared(trail, FAULTY))


def _fitted(flags: int, trail: Trail) -> int:
    """The flags that the trail's own type of number has room for."""
    return flags if trail.flags.dtype == object else flags & np.iinfo(trail.flags.dtype).max


def for_purpose(trail: Trail | None, purpose: Callable[[int], Purpose | None]) -> Trail | None:
    return trail and Trail(trail.flags, trail.size, [(trail, _same)], purpose=purpose)


def gathered(trail: Trail | None, index: Array) -> Trail | None:
    if trail is None:
        return None

    def pull(cells: Ints, account: int) -> tuple[Ints, Ints]:
        return np.arange(len(cells)), row(index, account, index.shape[1])[cells]

    return _if_any(take(trail.flags, index), index.shape[1], (trail, pull))


def reduced(trail: Trail | None, groups: Groups) -> Trail | None:
    if trail is None:
        return None

    def pull(cells: Ints, account: int) -> tuple[Ints, Ints]:
        place_of = np.full(groups.size + 1, -1)
        place_of[cells] = np.arange(len(cells))
        members = np.flatnonzero(place_of[groups.owner] >= 0)
        return place_of[groups.owner[members]], members

    return _if_any(groups.reduce(np.bitwise_or, trail.flags), groups.size, (trail, pull))


def spanning(trail: Trail | None, first: Array, stop: Array) -> Trail | None:
    """For cells that each rest on those of an operand from `first` up to `stop`."""
    if trail is None:
        return None

    def pull(cells: Ints, account: int) -> tuple[Ints, Ints]:
        # A cell that several read is told once, or a running total would take its size squared.
        firsts, stops = (row(edge, account, first.shape[1])[cells] for edge in (first, stop))
        opened, closed = (np.bincount(edge, minlength=trail.size + 1) for edge in (firsts, stops))
        read, order = np.flatnonzero(np.cumsum(opened - closed)[:-1] > 0), np.argsort(stops)
        return order[np.searchsorted(stops[order], read, side="right")], read

    flags = np.zeros((1, 1), trail.flags.dtype)
    used = int(np.bitwise_or.reduce(trail.flags, axis=None))
    for bit in (1 << place for place in range(used.bit_length()) if used >> place & 1):
        before = np.pad(
            np.cumsum(widened(flagged(trail, bit), trail.size), axis=1), [(0, 0), (1, 0)]
        )
        flags = flags | (take(before, stop) > take(before, first)) * np.array(bit, flags.dtype)
    return _if_any(flags, first.shape[1], (trail, pull))


def probed(trail: Trail, cells: Ints) -> Iterator[tuple[Trail, Ints, Ints]]:
    """Each probe that some cells of the first account rest on, as a `Pull` tells it."""
    places = np.flatnonzero(row(flagged(trail, PROBE), 0, trail.size)[cells])
    if len(places) and not trail.links:
        yield trail, places, cells[places]
    for source, pull in trail.links if len(places) else ():
        askers, read = pull(cells[places], 0)
        for probe, found, at in probed(source, read):
            yield probe, places[askers[found]], at


def _followed(
    roots: Iterable[tuple[Trail, Mask]], account: int, flag: int
) -> Iterator[tuple[Trail, Purpose | None, Ints]]:
    """Each trail on the way back from these cells to where a flag was set."""
    pending: dict[Trail, dict[Purpose | None, Mask]] = {}
    queue: list[tuple[int, Trail]] = []

    def reach(trail: Trail, purpose: Purpose | None, cells: Mask) -> None:
        cells = cells & (row(trail.flags, account, trail.size) & flag != 0)
        if cells.any():
            if trail not in pending:
                heapq.heappush(queue, (-trail.serial, trail))
            known = pending.setdefault(trail, {})
            known[purpose] = known.get(purpose, False) | cells

    for trail, cells in roots:
        reach(trail, None, cells)
    # Newest first, so that all who need a value have asked before it is followed further.
    while queue:
        trail = heapq.heappop(queue)[1]
        for purpose, cells in _by_purpose(trail, pending.pop(trail)):
            found = np.flatnonzero(cells)
            yield trail, purpose, found
            for source, pull in trail.links:
                read = np.zeros(source.size, bool)
                read[pull(found, account)[1]] = True
                reach(source, purpose, read)


def blame(roots: Iterable[tuple[Trail, Mask]], account: int) -> list[Diagnostic]:
    """Every cause of a fault in some cells of one account."""
    found = [
        [_told(each, purpose) for each in trail.cause(cells, account)]
        for trail, purpose, cells in _followed(roots, account, FAULTY)
        if trail.cause
    ]
    return list(dict.fromkeys(each for told in reversed(found) for each in told))


def estimates(roots: Iterable[tuple[Trail, Mask]], account: int) -> list[str]:
    """The note on each estimate that some cells of one account rest on."""
    followed = _followed(roots, account, ESTIMATED)
    return sorted(
        {n for trail, _, cells in followed if trail.notes for n in trail.notes(cells, account)}
    )


def _by_purpose(
    trail: Trail, asked: dict[Purpose | None, Mask]
) -> Iterable[tuple[Purpose | None, Mask]]:
    if trail.purpose and None in asked:
        for cell in np.flatnonzero(asked.pop(None)):
            purpose = trail.purpose(int(cell))
            asked.setdefault(purpose, np.zeros(trail.size, bool))[cell] = True
    return asked.items()


def _told(diagnostic: Diagnostic, purpose: Purpose | None) -> Diagnostic:
    if (
        purpose is None
        or diagnostic.code == "missing-input"
        or purpose.prefix in diagnostic.message
    ):
        return diagnostic
    message = f"for {purpose.prefix}: {diagnostic.message}"
    return evolve(diagnostic, message=message, help=purpose.help or diagnostic.help)
