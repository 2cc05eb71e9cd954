"""The days on which a record's rates start and end."""

from __future__ import annotations

import re
from datetime import UTC, date, datetime

from tariffdsl.core import clock, limits
from tariffdsl.urdb.record import Record, shown

# A stamp is a time on some unstated clock. Those of 13:00 and 14:00 UTC are mornings in the US,
# and those of 22:00 and 23:00 are midnights that a change of clock has moved back.
_NEXT_DAY_FROM = 18 * 3600
_SHORT_YEAR = re.compile(r"\d\d-\d\d-\d\d\b")


def day(record: Record, field: str) -> date | None:
    value, path = record.get(field), f"`{record.key(field)}`"
    if value is None:
        return None
    per_second = 1
    if isinstance(value, dict) and "$date" in value:
        value, per_second = value["$date"], 1000
    error = record.error(
        f"{path} is {shown(value)}, which is not a date from {limits.FIRST_YEAR} to "
        f"{limits.LAST_YEAR}",
        "correct it, or import the one record with --undated",
    )
    if isinstance(value, str) and "-" in value[1:]:
        try:
            moment = datetime.fromisoformat(f"20{value}" if _SHORT_YEAR.match(value) else value)
        except ValueError:
            raise error from None
        seconds = int(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())
    else:
        seconds = int(record.as_number(value, path)) // per_second
    number = (seconds + clock.DAY - _NEXT_DAY_FROM) // clock.DAY
    earliest, latest = date(limits.FIRST_YEAR, 1, 1), date(limits.LAST_YEAR, 12, 31)
    if not clock.day_number(earliest) <= number <= clock.day_number(latest):
        raise error
    return clock.day_date(number)
