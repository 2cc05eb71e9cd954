"""Grains: the sets of spans that a value has one figure for, and how they fit into each other."""

from __future__ import annotations

from typing import Literal

from attrs import evolve, frozen

SpanKind = Literal[
    "constant", "reading", "rolling", "minutes", "event hour", "event", "day", "week",
    "month", "version", "bill", "season", "year", "data", "row",
]  # fmt: skip
Cut = Literal["calendar", "bills", "window", "days"]


@frozen
class Split:
    """A set of periods that divides each span of a grain. `grain` is how often they change."""

    name: str
    periods: tuple[str, ...]
    grain: Grain
    steady: bool


@frozen(cache_hash=True)
class Grain:
    """`name` is that of the season, table or dated rate.

    `inputs` are those whose readings set the spans.

    With a `width`, each span holds a list of that many values, such as its last ten days.

    Readings may be `cut` into pieces: wherever the `calendar` changes, between `bills`, at the
    edges of a rolling `window` of `minutes`, or into `days` that a rate change can share out.
    """

    span: SpanKind
    minutes: int = 0
    name: str = ""
    inputs: frozenset[str] = frozenset()
    cut: frozenset[Cut] = frozenset()
    by: Split | None = None
    width: int = 0

    @property
    def base(self) -> Grain:
        return evolve(self, by=None, width=0) if self.by or self.width else self

    @property
    def is_time(self) -> bool:
        return self.span not in ("constant", "row")

    @property
    def can_split(self) -> bool:
        return self.span in ("constant", *_DAY_AND_LONGER)

    @property
    def events(self) -> Grain:
        """The events that these events or event hours are of."""
        return Grain("event", name=self.name)

    def cut_at(self, cut: Cut) -> Grain:
        return evolve(self, cut=self.cut | {cut})

    def __str__(self) -> str:
        words = {
            "constant": "account",
            "minutes": "hour" if self.minutes == 60 else f"{self.minutes} min",
            "rolling": f"rolling {self.minutes} min",
            "event": f"{self.name} event".strip(),
            "event hour": f"{self.name} event hour".strip(),
            "season": self.name,
            "row": f"{self.name} row",
        }
        return words.get(self.span, self.span) + (f" by {self.by.name}" if self.by else "")


CONSTANT = Grain("constant")
HOUR = Grain("minutes", 60)
DAY = Grain("day")
MONTH = Grain("month")
BILL = Grain("bill")
EVENT = Grain("event")
EVENT_HOUR = Grain("event hour")

_DAY_AND_LONGER = ("day", "week", "month", "version", "bill", "season", "year", "data")
# A bill between meter reads may cross a month. The engine refuses it if the value differs.
_LIES_WITHIN: dict[str, tuple[str, ...]] = {
    "reading": ("minutes", *_DAY_AND_LONGER),
    "rolling": _DAY_AND_LONGER,
    "minutes": _DAY_AND_LONGER,
    "event hour": _DAY_AND_LONGER,
    "event": _DAY_AND_LONGER,
    "day": _DAY_AND_LONGER,
    "week": ("data",),
    "month": ("year", "data"),
    "version": ("bill", "month", "season", "year", "data"),
    "bill": ("month", "season", "year", "data"),
    "season": ("data",),
    "year": ("data",),
}


def lies_within(fine: Grain, coarse: Grain) -> bool:
    """Whether each span of `fine` has one span of `coarse` to take a value from."""
    fine, coarse = fine.base, coarse.base
    if fine == coarse or coarse == CONSTANT:
        return True
    if fine.span in ("minutes", "rolling") and coarse.span == "minutes":
        return coarse.minutes % fine.minutes == 0
    if fine.span == coarse.span == "reading":
        return fine.inputs >= coarse.inputs
    if fine.span == "event hour" and coarse.span in ("minutes", "event"):
        return coarse in (HOUR, fine.events)
    return coarse.span in _LIES_WITHIN.get(fine.span, ())


def adds_up_to(fine: Grain, coarse: Grain) -> bool:
    """Whether spans of `fine` can be summed or averaged into those of `coarse`."""
    if coarse.by and fine.by != coarse.by and not lies_within(fine, coarse.by.grain):
        return False
    if fine.base == coarse.base:
        return fine.by is not None and coarse.by is None
    if fine.span in ("reading", "minutes", "rolling") and coarse.span in ("event", "event hour"):
        return (fine, coarse.span) != (HOUR, "event hour")
    if fine.span == "month" and coarse.span in ("bill", "season"):
        return True
    return lies_within(fine, coarse) and (coarse.is_time or fine.span == "row")


def finer(left: Grain, right: Grain) -> Grain | None:
    """The coarsest grain at which values of both can meet."""
    if left.span == right.span == "reading":
        return Grain("reading", inputs=left.inputs | right.inputs, cut=left.cut | right.cut)
    if lies_within(left, right):
        return left.base
    if lies_within(right, left):
        return right.base
    for hours, events in ((left, right), (right, left)):
        if (hours.base, events.span) == (HOUR, "event"):
            return Grain("event hour", name=events.name)
    return None
