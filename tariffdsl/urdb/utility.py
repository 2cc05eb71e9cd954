"""Imports all the current rates of one utility from a download, into a folder."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path

from attrs import frozen

from tariffdsl.core.errors import Diagnostic, Error, data_error, usage_error
from tariffdsl.core.files import write_atomically
from tariffdsl.core.resources import SUFFIX
from tariffdsl.core.words import counted, listed, nearest
from tariffdsl.urdb import dates
from tariffdsl.urdb.convert import Imported, check_zone, convert
from tariffdsl.urdb.download import Fields, entries, part_of, record_of
from tariffdsl.urdb.record import Record, shown

_LONGEST_NAME = 80


@frozen
class Rates:
    """`imported` is by file name. `not_current` counts the records that were passed over."""

    imported: dict[str, Imported]
    refusals: list[Diagnostic]
    not_current: int


def current_rates(
    text: str, origin: str, utility: str, day: date, zone: str, undated: bool = False
) -> Rates:
    """`utility` is a name or an EIA number. A record that is refused doesn't stop the others."""
    check_zone(zone)
    found = _entries_of(utility, text, origin)
    names = ("label", "name", "startdate", "enddate", "supersedes")
    headings = [part_of(fields, origin, *names) for fields in found]
    replaced = {
        each.text("supersedes")
        for each in headings
        if _has_begun(each, day) and each.text("supersedes") not in ("", each.text("label"))
    }
    current = [
        (fields, each)
        for fields, each in zip(found, headings, strict=True)
        if _has_begun(each, day) and not _has_ended(each, day)
        if each.text("label") not in replaced
    ]
    if not current:
        message = f"{origin} has {counted(len(found), 'record')} of {utility}, but none for {day}"
        raise data_error("urdb-record", message, "choose another day with --as-of")
    imported: dict[str, Imported] = {}
    refusals: list[Diagnostic] = []
    file_names = _file_names([each for _, each in current])
    for (fields, each), name in zip(current, file_names, strict=True):
        place = f"{origin}, record {each.text('label') or name} ({shown(each.text('name'))})"
        try:
            imported[name] = convert(record_of(fields, place), zone, undated)
        except Error as error:
            refusals += error.diagnostics
    return Rates(imported, refusals, len(found) - len(current))


def write_folder(rates: Rates, folder: Path) -> None:
    """Writes nothing if a file that is there would change, since it may have been edited."""
    texts = {folder / name: imported.text for name, imported in rates.imported.items()}
    try:
        changed = [
            path.name
            for path, text in texts.items()
            if path.exists() and path.read_bytes() != text.encode()
        ]
        if changed:
            message = f"{folder} already has {listed(changed, most=3)}, with other contents"
            raise usage_error(message, "import into a new folder, and compare the two with `diff`")
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        message = f"can't write to the folder {folder}: {error.strerror}"
        raise data_error("unwritable", message, "give --out a folder that can be written") from None
    for path, text in texts.items():
        write_atomically(path, text)


def _entries_of(utility: str, text: str, origin: str) -> list[Fields]:
    wanted, found, known = _words(utility), [], set()
    for fields in entries(text, origin):
        owner = part_of(fields, origin, "utility", "eiaid")
        name, number = owner.text("utility"), owner.text("eiaid").removesuffix(".0")
        known.add((name, number))
        if wanted and wanted in (_words(name), number):
            found.append(fields)
    if not found:
        names = sorted({name for name, _ in known if name})
        raise usage_error(f"{origin} has no records of {shown(utility)}", _hint(wanted, names))
    # A short name may belong to utilities in several states.
    numbers = sorted({number for name, number in known if number and _words(name) == wanted})
    if len(numbers) > 1:
        message = f"{len(numbers)} utilities in {origin} are called {shown(utility)}"
        raise usage_error(message, f"give --utility an EIA number: {listed(numbers, 'or')}")
    return found


def _hint(wanted: str, names: Sequence[str]) -> str:
    close = [name for name in names if set(wanted.split()) <= set(_words(name).split())]
    if not close and (match := nearest(wanted, [n for n in names if _words(n)[:1] == wanted[:1]])):
        close = [match]
    if close:
        return f"did you mean {listed((shown(name, 100) for name in close), 'or')}?"
    return "give the utility's name as the database spells it, or its EIA number"


def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", name.lower()))


def _readable_day(record: Record, field: str) -> date | None:
    """A date that can't be read rules nothing out. Converting the record then reports it."""
    try:
        return dates.day(record, field)
    except Error:
        return None


def _has_begun(record: Record, day: date) -> bool:
    return (_readable_day(record, "startdate") or day) <= day


def _has_ended(record: Record, day: date) -> bool:
    return (_readable_day(record, "enddate") or day) < day


def _file_names(records: Sequence[Record]) -> Iterator[str]:
    """Each is the rate's name, with its label too where rates share a name."""
    stems = [_slug(record.text("name")) or "rate" for record in records]
    sharing, taken = Counter(stems), Counter[str]()
    for stem, record in zip(stems, records, strict=True):
        label = _slug(record.text("label"))
        name = f"{stem}-{label}" if label and sharing[stem] > 1 else stem
        taken[name] += 1
        yield f"{name}_{taken[name]}{SUFFIX}" if taken[name] > 1 else f"{name}{SUFFIX}"


def _slug(text: str) -> str:
    return "-".join(re.findall(r"[a-z0-9]+", text.lower()))[:_LONGEST_NAME].rstrip("-")
