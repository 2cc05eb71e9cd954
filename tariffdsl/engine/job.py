"""What the engine is asked to bill."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import date

from attrs import field, frozen

from tariffdsl.core.data import Cell, Channel, DataNote, Table
from tariffdsl.engine.periods import Period

Past = Mapping[str, Mapping[date, Cell]]
"""One account's known values of earlier bills, by name and by the bill's first day."""


@frozen(eq=False)
class Job:
    """Accounts that share their billing periods, their events and which inputs they give.

    Each channel has one row, or one for each account. `pasts` is empty, or has one for each
    account, all with the same dates; `saved` are the earlier bills that saved state tells of.
    """

    bills: tuple[Period, ...]
    channels: Mapping[str, Channel] = field(factory=dict)
    accounts: tuple[str, ...] = ("meter",)
    events: Table | None = None
    pasts: tuple[Past, ...] = ()
    saved: tuple[Period, ...] = ()
    as_of: date | None = None
    notes: tuple[DataNote, ...] = ()
