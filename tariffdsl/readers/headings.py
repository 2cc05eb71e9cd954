"""What a column's heading says: a name, a unit, a part in the timing."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import Literal

from attrs import frozen

from tariffdsl.core.units import Unit
from tariffdsl.readers.cells.spelling import find_unit, key_of, metered_amount, words_of
from tariffdsl.readers.cells.text import plain
from tariffdsl.readers.zone_names import find_zone

Side = Literal["start", "end", "either"]


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


_STARTS = _set("start starts started starting begin begins beginning from hb effective")
_ENDS = _set("end ends ended ending stop to through thru until he ende bis fin")
_TIMES = _set("date day time hour hr datetime timestamp stamp dttm dt ts month period interval")
_TIME_FILLERS = _set(
    "local prevailing reading read usage energy consumption billing bill service meter of at the "
    "delivery trade trading operating opr settlement delivered received valid"
)
_JOINED_TIMES = re.compile(
    r"(interval|period|hour|read|reading|usage)?(start|end|ending|beginning)?(date)?(time)?"
)

_LOAD = _set(
    "load usage use used consumption consumed delivered del import imports imported forward fwd "
    "purchased"
)
_EXPORT = _set("export exports exported received rec reverse returned feedin")
_FILLERS = _set("energy electric electricity total active real grid interval metered average avg")
_PHRASES = {
    **dict.fromkeys(["from grid", "import from grid", "imported from grid"], "load"),
    **dict.fromkeys(["to grid", "export to grid", "exported to grid", "feed in"], "export"),
    "delivered to customer": "load",
    "received from customer": "export",
    "surplus generation": "export",
}
_UNNAMED = _set("value values quantity qty amount power")

_ROLES = {
    "meter": _set("meter meterid meternumber meterno meterserial meterserialnumber metername"),
    "account": _set("account accountid accountnumber accountno"),
    "site": _set("site"),
    "unit": _set("unit units uom unitofmeasure unitofmeasurement usageunit usageunits"),
    "direction": _set("direction flow flowdirection energydirection"),
    "type": _set("type channel register readingtype measurement"),
    "duration": _set("duration intervallength intervalduration"),
    "multiplier": _set("multiplier metermultiplier meterconstant"),
    "currency": _set("currency"),
    "repeated": _set("repeatedhour repeatedhourflag"),
    "zone": _set("timezone tz utcoffset offset"),
    "quality": _set(
        "quality readingquality dataquality qualityflag status flag flags note notes comment "
        "comments remarks readtype estimated estimate isestimated estimatedactual "
        "actualestimated estimatedindicator"
    ),
}


@frozen
class Heading:
    """`words` is the name with no unit, and `remark` any bracket that is not a unit."""

    text: str
    words: tuple[str, ...]
    unit: Unit | None = None
    unit_text: str = ""
    remark: str = ""

    @property
    def key(self) -> str:
        return "".join(self.words)

    def names(self, name: str) -> bool:
        """Whether it is `name`, which may itself end in a unit, as `contract_kw` does."""
        if self.remark and name == "load" and {*words_of(self.remark)} & {*_EXPORT, "net"}:
            return False
        whole = key_of(re.sub(r"[(\[].*", "", self.text))
        return key_of(name) in (self.key, whole, self.key + key_of(self.remark))

    @property
    def role(self) -> str | None:
        """The part of a column that describes its row, such as `meter` or `unit`."""
        return next((role for role, keys in _ROLES.items() if self.key in keys), None)

    @property
    def flow(self) -> str | None:
        """`load` or `export`, if this is one of the usual names for either."""
        words = (*self.words, *words_of(self.remark))
        return flow_of(words) or (None if self.unit else flow_of(self.words))

    @property
    def is_made_up(self) -> bool:
        """Whether it stands in for a heading that the file lacks."""
        return not self.words and self.text.startswith("column ")

    @property
    def is_unnamed(self) -> bool:
        """Whether it says no more than `kWh` or `Value`."""
        return not self.remark and set(self.words) <= _FILLERS | _UNNAMED


@lru_cache(maxsize=4096)
def parse_heading(text: str) -> Heading:
    name = " ".join(plain(text[:300]).split())
    unit, unit_text, remarks = None, "", []
    for inside in re.findall(r"[(\[]([^()\[\]]*)[)\]]", name):
        found = find_unit(inside) or find_unit(inside.rpartition(" in ")[2])
        if found and not unit:
            unit, unit_text = found, inside.strip()
        elif inside.strip(" -"):
            remarks.append(inside.strip())
    name = re.sub(r"[(\[][^()\[\]]*[)\]]", " ", name).strip()
    if not unit:
        name, unit, unit_text = _unit_in_name(name)
    return Heading(text, words_of(name), unit, unit_text, " ".join(remarks))


def _unit_in_name(name: str) -> tuple[str, Unit | None, str]:
    """Find the unit in `USAGE_KWH`, `kWh delivered`, `usageKwh` or `Price $/MWh`."""
    name = re.sub(r"\b([kKMG]) (?=[Ww][Hh]?\b)", r"\1", name)  # Else `k Wh` would be Wh.
    tokens = re.split(r"[\s_,:]+|-(?=[kKMG]?[Ww][Hh]?$)|(?<=[a-z]{3})(?=[KM][Ww][Hh]?$)", name)
    for place in (len(tokens) - 1, 0):
        unit = find_unit(tokens[place])
        rest = tokens[:place] + tokens[place + 1 :]
        # A lone L is more often a phase than litres.
        if unit is None or "per" in map(str.lower, rest) or tokens[place] in ("L", "l"):
            continue
        if metered_amount(unit) or unit.has_money or tokens[place] == "%":
            return re.sub(r"(?i) in$", "", " ".join(rest)), unit, tokens[place]
    return name, None, ""


def flow_of(words: tuple[str, ...]) -> str | None:
    """`Delivered to grid` is no usual name: delivery is from the utility's side."""
    phrase = " ".join(word for word in words if word == "grid" or word not in _FILLERS)
    if phrase in _PHRASES:
        return _PHRASES[phrase]
    telling = set(words) - _FILLERS
    if telling and telling <= _LOAD:
        return "load"
    return "export" if telling & _EXPORT and telling <= _EXPORT | {"usage"} else None


@lru_cache(maxsize=4096)
def time_side(heading: Heading) -> Side | None:
    """Which end of its interval a heading says that it times, if it is a time at all."""
    words = {word for word in heading.words if find_zone(word) is None}
    if joined := _JOINED_TIMES.fullmatch(heading.key):
        words = set(filter(None, joined.groups()))
    timing = _STARTS | _ENDS | _TIMES
    if heading.unit and heading.unit.dimension != (("h", 1),):
        return None
    if not words & timing or not words <= timing | _TIME_FILLERS:
        return None
    return side_in(words | set(words_of(heading.remark)))


def side_in(words: set[str]) -> Side:
    starts, ends = bool(words & _STARTS), bool(words & _ENDS)
    return "either" if starts == ends else "start" if starts else "end"
