"""Which columns time a table's rows, and what they say."""

from __future__ import annotations

import re
from collections.abc import Mapping
from datetime import datetime
from typing import Literal

import numpy as np
import polars as pl
from attrs import evolve, frozen

from tariffdsl.core import clock
from tariffdsl.core.clock import DAY, HOUR, Ints
from tariffdsl.core.errors import DataError, Diagnostic, data_error
from tariffdsl.core.words import listed, quoted
from tariffdsl.readers.cells.sheet import Sheet, as_text, matches, sample
from tariffdsl.readers.choices import choice, undecided
from tariffdsl.readers.context import LISTED_ROWS, ReadContext
from tariffdsl.readers.headings import Heading, Side, time_side
from tariffdsl.readers.options import parse_length, parse_zone
from tariffdsl.readers.times.clock_changes import changes_among, local_rows, to_instants
from tariffdsl.readers.times.stamps import (
    CLOCK,
    DATE,
    NO_OFFSET,
    SERIAL,
    Stamps,
    from_serials,
    how_to_write,
    on_date,
    read_stamps,
)
from tariffdsl.readers.times.zones import at_offset, in_zone
from tariffdsl.readers.zone_names import find_zone, zone_words

Content = Literal["stamp", "date", "clock", "count"]

ONLY_CLOCK = r"(?i)^[0-9]{1,2}(:[0-9]|\s*[ap]\.?m)"
_RANGE = r"(?i)^(.+?)(?: +(?:to|through|thru|-) +|\s*~\s*)(.+)$"
_TIGHT_RANGE = r"(?i)^(.*[0-9]:[0-9]{2}(?: ?[ap]m)?)-([0-9]{1,2}:[0-9]{2}(?: ?[ap]m)?)$"
_COUNT = r"(?i)^(?:he|h|hour)? ?([0-9]{1,4})(?:\.0*)? ?[x*ab]?$"
_COUNTED = {"hour", "hr", "he", "hb", "hourending", "interval", "period", "time"}
_DATED_WORDS = {"from", "effective"}


@frozen(eq=False)
class TimeColumn:
    heading: Heading
    side: Side
    cells: pl.Series
    content: Content


@frozen(eq=False)
class Labels:
    """Each row's time: `first` is its `side` of the interval, and `last` its end, if given too.

    With `counts`, `first` is only the day, and they number its hours or intervals. A meter's lone
    row takes its length from the file's other times, which it is `among`.
    """

    first: Stamps
    side: Side
    zone: str
    last: Stamps | None = None
    counts: Ints | None = None
    dated: bool = False
    ends_lack_dates: bool = False
    ends_through: bool = False
    are_reads: bool = False
    among: Stamps | None = None

    def take(self, places: Ints) -> Labels:
        return evolve(
            self,
            first=self.first.take(places),
            last=self.last and self.last.take(places),
            counts=None if self.counts is None else self.counts[places],
        )


def time_columns(heading: Heading, side: Side, cells: pl.Series) -> list[TimeColumn]:
    """A column's times: none if it holds something else, and two if it holds "start to end"."""
    if isinstance(cells.dtype, pl.Datetime | pl.Date):
        return [TimeColumn(heading, side, cells, "date" if cells.dtype == pl.Date else "stamp")]
    if heading.remark == "serial":
        cells = from_serials(cells)
    if "month" in heading.words:  # Jan-25, which under any other heading might be a day.
        cells = as_text(cells).str.replace(r"^([A-Za-z]{3,9})[- ]([0-9]{2})$", "${1} 20${2}")
    texts = sample(cells)
    # 00:00-06:00 is an offset, unless what follows the dash keeps changing.
    tight = {match[2] for text in texts if (match := re.match(_TIGHT_RANGE, text[:99]))}
    spaced = _mostly(_RANGE, texts) and not _mostly(r"^[^:]* - [0-9:]+( ?[APap][Mm])?$", texts)
    if spaced or len(tight) > 2:
        text = as_text(cells)
        pattern = _RANGE if spaced else _TIGHT_RANGE
        first, last = text.str.extract(pattern, 1).fill_null(text), text.str.extract(pattern, 2)
        if (one := _content(heading, first)) and (other := _content(heading, last)):
            return [
                TimeColumn(heading, "start", first, one),
                TimeColumn(heading, "end", last, other),
            ]
    content = _content(heading, cells)
    return [TimeColumn(heading, side, cells, content)] if content else []


def _mostly(pattern: str, texts: list[str]) -> bool:
    return 2 * sum(bool(re.search(pattern, text[:99])) for text in texts) >= max(len(texts), 1)


def _content(heading: Heading, cells: pl.Series) -> Content | None:
    texts = sample(cells)
    if _mostly(DATE, texts) or _mostly(r"^[0-9]{8}|^[0-9]{5}([.,][0-9]+)?$", texts):
        return "stamp" if any(re.search(rf"{CLOCK}|[0-9]{{10}}", t[:99]) for t in texts) else "date"
    if _mostly(ONLY_CLOCK, texts):
        return "clock"
    if _mostly(_COUNT, texts) and _COUNTED & {*heading.words, heading.key}:
        varies = as_text(cells).n_unique() > 1
        return "count" if varies or not {"interval", "period"} & set(heading.words) else None
    return None


def read_labels(
    sheet: Sheet, columns: list[TimeColumn], roles: Mapping[str, pl.Series], context: ReadContext
) -> Labels:
    days = _best(sheet, columns, ("start", "either"), ("stamp", "date"))
    end_days = _best(sheet, columns, ("end",), ("stamp", "date"))
    hours = _best(sheet, columns, ("start", "either"), ("clock", "count"))
    end_hours = _best(sheet, columns, ("end",), ("clock", "count"))
    only_day = days and not hours and days.side == "either" and _are_midnights(days)
    if only_day and end_days and not _are_midnights(end_days):
        days = None  # The operating day, beside a full time.
    if days and end_hours and not hours and not end_days and _are_midnights(days):
        days, end_days = None, days
    if not days:
        days, hours, end_days, end_hours = end_days, end_hours or hours, None, None
    if not days:
        raise no_times(sheet)
    if hours and days.content == "stamp" and not _are_midnights(days):
        hours = None
    if end_hours and (end_hours.content == "count" or (hours and hours.content == "count")):
        end_hours = None
    used = [column for column in (days, hours, end_days, end_hours) if column]
    hours, counts = _counts(sheet, hours)
    cells = [on_date(days.cells, hours.cells) if hours else days.cells]
    if end_hours:
        cells.append(on_date((end_days or days).cells, end_hours.cells))
    elif end_days and counts is None:
        cells.append(end_days.cells)
    _refuse_serials(used, sheet)
    if not context.options.date_order and (order := _order_in(days.heading)):
        context = evolve(context, options=evolve(context.options, date_order=order))
    stamps = read_stamps(cells, context, sheet.origin, sheet.style.typed)
    refuse_unreadable(sheet, list(zip(cells, stamps, strict=True)))

    sides = [column.side for column in used[: 1 + bool(hours or counts is not None)]]
    side: Side = "end" if "end" in sides else "start" if "start" in sides else "either"
    dated = len(cells) == 1 and bool(_DATED_WORDS & set(days.heading.words))
    if side == "either" and re.search(r"(?i)\b(interval|hour)[ -]ending", sheet.titles[0]):
        side = "end"
    labels = context.options.labels
    if context.layout and context.layout.labels_within_hour and (stamps[0].walls % HOUR).any():
        labels = labels or context.layout.labels_within_hour
    if labels and len(cells) == 1 and not dated:
        side = "end" if labels == "end" else "start"
    for column in used:
        if column.heading.text in sheet.headings:
            context.tell_column(sheet.origin, column.heading.text, "time")
            known = " ".join(column.heading.words) if time_side(column.heading) else None
            target = known or ("time" if column.side == "either" else column.side)
            context.inferred.columns.setdefault(sheet.headings.index(column.heading.text), target)
    headings = [column.heading for column in used]
    zone, stamps = in_zone(sheet, headings, roles.get("zone"), stamps, not dated, context)
    if "repeated" in roles and side != "end" and len(stamps) == 1 and counts is None:
        stamps = [_by_flag(stamps[0], zone, roles["repeated"])]
    return Labels(
        stamps[0],
        side,
        zone,
        stamps[1] if len(stamps) > 1 else None,
        counts,
        dated,
        ends_lack_dates=bool(end_hours and not end_days),
        are_reads=bool({"read", "reading", "bill", "billing"} & set(days.heading.words))
        or days.heading.key == "readdate",
        ends_through=bool(end_days and {"through", "thru"} & set(end_days.heading.words)),
    )


def _by_flag(starts: Stamps, zone: str, flags: pl.Series) -> Stamps:
    """Give the two autumn hours their offsets, where a column marks the second."""
    is_second = matches(as_text(flags), r"(?i)^(y|yes|true|1)$")
    offsets = np.full(len(flags), NO_OFFSET)
    for change in changes_among(zone, starts):
        if change.repeats:
            rows = local_rows(starts, change.low, change.high)
            offsets[rows] = np.where(is_second[rows], change.after, change.before)
    return at_offset(starts, offsets)


def _refuse_serials(columns: list[TimeColumn], sheet: Sheet) -> None:
    targets = {
        column.heading.text: " ".join(column.heading.words) if time_side(column.heading) else "time"
        for column in columns
        if _mostly(SERIAL, sample(column.cells, 5))
    }
    if targets:
        raise undecided(
            "bad-time",
            f"{listed(map(quoted, targets))} in {sheet.origin} holds numbers in place of dates",
            how_to_write("45855"),
            [choice(columns={text: f"{target} (serial)" for text, target in targets.items()})],
        )


def _are_midnights(column: TimeColumn) -> bool:
    if column.content == "date":
        return True
    clocks = as_text(column.cells).str.extract(CLOCK, 0).drop_nulls()
    return bool(len(clocks)) and bool(matches(clocks, r"(?i)^[T\s]*([0:.]+|12[0:]* ?am)$").all())


def _best(
    sheet: Sheet, columns: list[TimeColumn], sides: tuple[Side, ...], contents: tuple[Content, ...]
) -> TimeColumn | None:
    """Of the columns that could serve, the one that says most."""
    found = [column for column in columns if column.side in sides and column.content in contents]
    if len(found) < 2:
        return found[0] if found else None
    # A workbook's dates, which look like midnights, say less than its full times.
    found = [column for column in found if not _are_midnights(column)] or found

    def rank(column: TimeColumn) -> tuple[int, int, bool]:
        zoned = getattr(column.cells.dtype, "time_zone", None) or _mostly(
            r":[0-9.]+ ?(Z|[-+][0-9:]+)$", sample(column.cells)
        )
        zoned = zoned or isinstance(find_zone(zone_words(column.heading.text, "UTC") or ""), int)
        return contents.index(column.content), sides.index(column.side), not zoned

    least = min(map(rank, found))
    best = [column for column in found if rank(column) == least]
    differ = any(not as_text(column.cells).equals(as_text(best[0].cells)) for column in best[1:])
    if differ and (contents[0] != "stamp" or least[2]):
        names = [column.heading.text for column in best]
        raise undecided(
            "ambiguous-columns",
            f"{sheet.origin} has more than one time for each row: {listed(map(quoted, names))}",
            "delete all but one",
            (
                choice(columns={name: "ignore" for name in names if name != kept})
                for kept in dict.fromkeys(names)
            ),
        )
    return best[0]


def _counts(sheet: Sheet, hours: TimeColumn | None) -> tuple[TimeColumn | None, Ints | None]:
    """Numbered hours or intervals as numbers, and 0015 or 2330 as times of day."""
    if not hours or hours.content != "count":
        return hours, None
    texts = as_text(hours.cells)
    numbers = texts.str.extract(_COUNT).cast(pl.Int64)
    refuse_unreadable(sheet, [(texts, Stamps(sheet.rows, bad=numbers.is_null().to_numpy()))])
    if numbers.to_numpy().max() <= 300 and not matches(texts, r"^0[0-9]{3}$").any():
        return None, numbers.to_numpy()
    clocks = numbers.cast(pl.String).str.zfill(4).str.replace(r"^(..)", "${1}:")
    return evolve(hours, cells=clocks, content="clock"), None


def _order_in(heading: Heading) -> str | None:
    if re.search(r"(?i)\bdd?[-/.]mm?[-/.]yy", heading.text):
        return "day-first"
    return "month-first" if re.search(r"(?i)\bmm?[-/.]dd?[-/.]yy", heading.text) else None


def counted_from_start(sheet: Sheet, context: ReadContext) -> Labels:
    """The times of a bare column, from the options."""
    options = context.options
    length = parse_length(options.interval or "")
    if not options.data_start or not length:
        raise no_times(sheet)
    moment = datetime.fromisoformat(options.data_start)
    zone = parse_zone(options.data_zone) if options.data_zone else context.zone
    if (offset := moment.utcoffset()) is not None:
        zone = int(offset.total_seconds())
    if offset is None and not options.data_zone:
        context.in_local_time.add(sheet.origin)
    steps = np.arange(len(sheet.rows))
    wall = clock.wall_seconds(moment)
    walls = shifted(np.full(len(steps), wall), steps * length.months) + steps * length.seconds
    stamps = Stamps(walls, timed=np.ones(len(steps), bool))
    if isinstance(zone, int):
        stamps = at_offset(stamps, zone)
    elif 0 < length.seconds < DAY:  # Readings follow each other, whatever the clock does.
        stamps = at_offset(stamps, wall - int(to_instants(zone or "", stamps.take(steps[:1]))[0]))
    refuse_unreadable(sheet, [(sheet.columns[0], stamps.within_limits())])
    return Labels(stamps, "start", zone if isinstance(zone, str) else context.zone)


def shifted(walls: Ints, months: Ints | int) -> Ints:
    """The same day and time some months on, or the month's last day if it has no such day."""
    first = (walls // DAY).astype("datetime64[D]").astype("datetime64[M]")

    def begins(ahead: Ints | int) -> Ints:
        month = first + np.asarray(ahead).astype("timedelta64[M]")
        found: Ints = month.astype("datetime64[D]").astype(np.int64) * DAY
        return found

    within = walls - begins(0)
    last_day = begins(months + 1) - DAY + within % DAY
    return np.minimum(begins(months) + within, last_day)


def no_times(sheet: Sheet) -> DataError:
    if len([column for column in sheet.columns if column.null_count() < len(column)]) == 1:
        return data_error(
            "no-times",
            f"{sheet.origin} is one column of numbers, with no times",
            'give its start, interval and unit: --data-start "2025-01-01 00:00" --interval 1h '
            "--unit kW",
        )
    headings = listed(map(quoted, filter(None, sheet.headings)))
    return data_error(
        "no-times",
        f"no column of {sheet.origin} holds dates" + (headings and f"; its columns are {headings}"),
        "head the times `start` and write them like 2025-07-17 15:00"
        "; for readings with no times, give --data-start, --interval and --unit",
    )


def refuse_unreadable(sheet: Sheet, columns: list[tuple[pl.Series, Stamps]]) -> None:
    faults: dict[int, Diagnostic] = {}
    unreadable = np.zeros(len(sheet.rows), bool)
    for cells, stamps in columns:
        if stamps.bad is not None:
            unreadable |= stamps.bad
            for place in np.flatnonzero(stamps.bad)[:LISTED_ROWS].tolist():
                cell = cells.to_physical()[place] if cells.dtype.is_temporal() else cells[place]
                what = (
                    "its date or time is blank" if cell is None else f"{quoted(cell)} is not a time"
                )
                row = int(sheet.rows[place])
                message = f"{sheet.origin}, row {row}: {what}"
                faults.setdefault(row, Diagnostic("bad-time", message, how_to_write(cell)))
    if faults:
        found = [faults[row] for row in sorted(faults)]
        if more := len(np.unique(sheet.rows[unreadable])) - len(found):
            found.append(Diagnostic("bad-time", f"{sheet.origin} has {more:,} more such rows"))
        raise DataError(*found)
