"""The one record of billing options, which the commands and the Python calls all fill in."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import IO, TYPE_CHECKING, Any, Protocol, Self, TypeAlias

from attrs import field, fields_dict, frozen

from tariffdsl.core.errors import data_error, usage_error
from tariffdsl.engine.state import State
from tariffdsl.readers.account import Account
from tariffdsl.readers.options import ReadOptions

if TYPE_CHECKING:
    from polars import LazyFrame


class Frame(Protocol):
    """A Polars or pandas frame, an Arrow table, a DuckDB relation, or the like."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


PathLike = str | os.PathLike[str]
Tabular: TypeAlias = "PathLike | IO[bytes] | IO[str] | Frame | LazyFrame"
"""Anything that holds one table: a path, an open file or a frame."""
Data: TypeAlias = "Tabular | Sequence[Tabular]"
Setting = str | bool | int | Decimal | date
Day = date | str


def as_day(option: str, day: Day) -> date:
    """A date, from itself or from its ISO text. `option` is what a message calls it."""
    try:
        parsed = day if isinstance(day, date) else date.fromisoformat(day.strip())
        return date(parsed.year, parsed.month, parsed.day)
    except (ValueError, AttributeError):
        raise usage_error(f"{option} `{day}` is not a date", "write 2025-07-01") from None


def optional_day(option: str, day: Day | None) -> date | None:
    return None if day is None else as_day(option, day)


def as_text(name: str, value: Setting) -> str:
    """A setting's value, written as `--set` takes it."""
    if isinstance(value, float):
        message = f"`{name}` is given as a float, which is not exact"
        raise data_error("bad-value", message, f'give it as text, "{value}", or as a Decimal')
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, datetime):
        return value.isoformat(" ", "minutes")
    return f"{value:f}" if isinstance(value, Decimal) else "none" if value is None else str(value)


def _from(day: Day | None) -> date | None:
    return optional_day("--from", day)


def _through(day: Day | None) -> date | None:
    return optional_day("--through", day)


def _as_of(day: Day | None) -> date | None:
    return optional_day("--as-of", day)


def _as_tuple(data: object) -> tuple[Tabular, ...]:
    return tuple(data if isinstance(data, list | tuple) else [data])  # type: ignore[list-item]


@frozen(eq=False, kw_only=True)
class BillOptions:
    """What to bill. Each field is a keyword of `Tariff.bill` and an option of `tariffdsl bill`."""

    data: tuple[Tabular, ...] = field(default=(), converter=_as_tuple)
    start: date | None = field(default=None, converter=_from)
    through: date | None = field(default=None, converter=_through)
    reads: Tabular | Sequence[Day] | None = None
    settings: Mapping[str, Setting] = field(factory=dict)
    tables: Mapping[str, Tabular] = field(factory=dict)
    history: Mapping[str, Mapping[Any, Setting]] = field(factory=dict)
    account: PathLike | Account | None = None
    account_name: str | None = None
    as_of: date | None = field(default=None, converter=_as_of)
    state: State | PathLike | None = None
    reading: ReadOptions = field(factory=ReadOptions)

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.reading, ReadOptions):
            repair = 'write reading=tariffdsl.ReadOptions(unit="kWh")'
            raise usage_error("`reading` is not a ReadOptions", repair)

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        """Picks the options out of a function's arguments. One that is None takes its default."""
        names = fields_dict(cls).keys() & arguments.keys()
        return cls(**{name: arguments[name] for name in names if arguments[name] is not None})

    @property
    def read_days(self) -> list[date] | None:
        """The meter-read dates, which are given as a list or as text with commas."""
        reads: Any = self.reads.split(",") if isinstance(self.reads, str) else self.reads
        return None if reads is None else [as_day("--reads", day) for day in reads]
