"""The names that files give to zones: UTC, PST, CET/CEST, Eastern or Europe/Paris."""

from __future__ import annotations

import re
from datetime import datetime
from functools import lru_cache
from zoneinfo import ZoneInfo

from tariffdsl.readers.cells.spelling import words_of
from tariffdsl.readers.options import parse_zone

_CLOCKS = {
    "EST/EDT": "America/New_York",
    "CST/CDT": "America/Chicago",
    "MST/MDT": "America/Denver",
    "PST/PDT": "America/Los_Angeles",
    "AKST/AKDT": "America/Anchorage",
    "HST": "Pacific/Honolulu",
    "CET/CEST": "Europe/Berlin",
    "WET/WEST": "Europe/Lisbon",
    "EET/EEST": "Europe/Athens",
    "GMT/BST": "Europe/London",
    "AEST/AEDT": "Australia/Sydney",
    "NZST/NZDT": "Pacific/Auckland",
}
"""The zone that abbreviations stand for, where the tariff's own zone doesn't use them."""
_VAGUE = ("WET", "WEST", "BST")
_PREVAILING = {
    name: _CLOCKS[f"{word[0]}ST/{word[0]}DT"]
    for word in ("EASTERN", "CENTRAL", "MOUNTAIN", "PACIFIC")
    for name in (word, f"{word} TIME", f"{word[0]}T", f"{word[0]}PT")
}
_PAIR = r"\b[A-Z]{2,4}T ?/ ?[A-Z]{2,4}T\b"
_OFFSET = r"(?i)(UTC|GMT) ?[-+] ?[0-9:]+"
_PLACE = r"\b(?:Africa|America|Asia|Atlantic|Australia|Canada|Etc|Europe|Pacific|US)/[\w/+-]+"
_LIKE_A_ZONE = r"\b[A-Z]{1,3}[SDE]T\b|(?i:(standard|summer|daylight|european) time)"
_LABELLED = r"(?i)(?:time ?zone|\btz|utc offset)(?: is)?[ :=(]+(.+)"
_UNMISTAKABLE = (
    rf"{_PAIR}|\b(UTC|GMT|CES?T|AE[SD]T|[ECMP][SD]T)\b(?!\.? *[0-9]{{4}})|\([A-Z]{{1,3}}[SD]T\)"
    r"|(?i:\b(eastern|central|mountain|pacific)( standard| daylight| prevailing)? time\b)"
)
"""A zone's name that needs no other word to say that it is one. EST 1984 is a founding year."""
_IN_PROSE = (
    r"(?i)\b(?:times?|timestamps?|dates|^zone)\b"
    r"(?: (?:are|is|all|below|shown|given|listed|reported|expressed|in|use|local))*[ :(]+(.+)"
)


@lru_cache(maxsize=256)
def _abbreviations_of(zone: str) -> dict[str, int]:
    """Those that a zone has used since 2000, each with its latest offset."""
    found = {}
    for year in range(2000, 2031):
        for month in (1, 7):
            moment = datetime(year, month, 15, tzinfo=ZoneInfo(zone))
            if (offset := moment.utcoffset()) is not None:
                found[moment.tzname() or ""] = int(offset.total_seconds())
    return found


@lru_cache(maxsize=4096)
def find_zone(text: str, home: str = "UTC") -> str | int | None:
    """A zone's name, or a fixed offset in seconds. An abbreviation is first sought in `home`."""
    name = text.strip().upper()
    if re.fullmatch(_PAIR, name):
        names = set(re.findall(r"\w+", name))
        zones = (home, *_CLOCKS.values())
        return next((zone for zone in zones if names <= _abbreviations_of(zone).keys()), None)
    if "/" in name or name.startswith(("UTC", "GMT", "+", "-")) or name == "Z":
        return parse_zone(text.strip())
    if name in _PREVAILING:
        return _PREVAILING[name]
    if not 3 <= len(name) <= 5:
        return None
    # Alone, WEST is more often a place than a zone, and BST is Bangladesh's too.
    usual = [z for names, z in _CLOCKS.items() if name in names.split("/") and name not in _VAGUE]
    offsets = (_abbreviations_of(zone).get(name) for zone in (home, *usual))
    return next((offset for offset in offsets if offset is not None), None)


def zone_words(text: str, home: str) -> str | None:
    """The words in a heading or a phrase that name a zone, or look as if they do."""
    text = re.sub(
        r"(?i)\b(eastern|central|mountain|pacific) (standard|daylight|prevailing)( time)?",
        lambda name: f"{name[1][0]}{name[2][0]}T".upper(),
        text,
    )
    # Windows names a local clock by its winter offset: (UTC-08:00) Pacific Time.
    if local := re.search(r"(?:UTC|GMT)[-+0-9:]*\) *(\w.*)", text):
        return zone_words(local[1], home) or local[0]
    if found := re.search(_PLACE, text) or re.search(_PAIR, text) or re.search(_OFFSET, text):
        return found[0].replace(" ", "")
    if other := re.search(r"(?i)(central|eastern) (european|africa\w*)|australian \w+", text):
        return other[0]
    for word in words_of(text):
        if find_zone(word, home) is not None:
            return word.upper()
    unknown = re.search(
        _LIKE_A_ZONE, " ".join(re.findall(r"\(.*\)", text)) if text.isupper() else text
    )
    return unknown[0] if unknown else None


def zone_in_line(line: str, home: str) -> str | None:
    """The zone that a title or a footnote gives to the table's times.

    That of one moment, as in "Printed 2025-08-01 09:00 UTC", says nothing about them.
    """
    if labelled := re.search(_LABELLED, line):
        said = labelled[1].strip(" )")
        if words := zone_words(said, home):
            return words
        return None if "local" in said.lower() else said
    if prose := re.search(_IN_PROSE, line):
        # The zone must come at once: "Times are for the Central plant" names none.
        said = re.split(r"[,.;)]| for | and ", prose[1])[0]
        if re.match(r"[A-Z]{3,5}\b(?! [A-Z]{2})|\w+/", said):
            said = said.split()[0]
        is_short = len(said.split()) == 1 or re.match(r"(?i)(\S+ ){1,3}time\b", said)
        if is_short and (words := zone_words(said, home)):
            return words
        if re.fullmatch(r"[A-Z]{1,3}[SD]T", said):
            return said
    if len(re.findall(r"(?<![0-9:])[0-9]{1,2}:[0-9]{2}", re.sub(_OFFSET, "", line))) == 1:
        return None
    if (place := re.search(_PLACE, line)) and find_zone(place[0]):
        return place[0]
    plain = re.search(_UNMISTAKABLE, line)
    return zone_words(line[plain.start() :], home) if plain else None
