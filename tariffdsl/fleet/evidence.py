"""What a ledger keeps with a bill so that it can be worked again, and compared. See docs/ledger.md.

None of it depends on what the files are called, how their rows are ordered, or what other days
they hold.
"""

from __future__ import annotations

import hashlib
import json
import re
from collections.abc import Mapping, Sequence
from datetime import UTC, date, datetime
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
from attrs import asdict, evolve

from tariffdsl.billing.rows import input_meant
from tariffdsl.compiler.program import Program
from tariffdsl.core import clock
from tariffdsl.core.data import (
    READING_SCALE,
    TABLE_OF_ROW,
    Cell,
    Channel,
    DataNote,
    Row,
    Table,
    Wanted,
)
from tariffdsl.core.decimals import rounded
from tariffdsl.core.units import Unit, printed_unit
from tariffdsl.engine.job import Job
from tariffdsl.engine.periods import ONE_DAY, on_day_starts
from tariffdsl.engine.settings import given_type, setting_unit, wanted_columns
from tariffdsl.fleet.reading.sources import Source
from tariffdsl.fleet.services import Cells, Settings
from tariffdsl.fleet.terms import Events


class Placeless:
    """Takes the names of a run's files, and row numbers, out of the readers' notes."""

    def __init__(self, sources: Sequence[Source]) -> None:
        def any_of(names: set[str]) -> str:
            return "|".join(map(re.escape, sorted(names, key=len, reverse=True)))

        name = any_of({name for each in sources for name in (each.given, each.origin)})
        one = rf"(?:this account's rows of )?(?:{name})(?!\w)(?:, row \d+)?"
        self._aside = re.compile(rf" \({one}\)")
        self._named = re.compile(
            rf"(?:^|(?<=\bin )|(?<=\bof )){one}(?:(?:, | and ){one})*(?: and \d+ more)?"
        )

    def notes(self, notes: Sequence[DataNote]) -> tuple[DataNote, ...]:
        return tuple(
            evolve(note, text=self._named.sub("the data", self._aside.sub("", note.text)))
            for note in notes
        )


def readings_digests(program: Program, jobs: Sequence[Job]) -> list[str]:
    """For each of some jobs that have the same times, a hash of the data in its bill's days."""
    (first, last), like = jobs[0].bills[0], jobs[0].channels
    start, end = (clock.midnight(program.day_zone, day) for day in (first, last + ONE_DAY))
    digests = [hashlib.sha256() for _ in jobs]
    for name in sorted(like.keys() & program.inputs.keys()):
        channel = on_day_starts(program, like[name])
        part = slice(
            np.searchsorted(channel.ends, start, "right"), np.searchsorted(channel.starts, end)
        )
        if part.start >= part.stop:
            continue
        times = np.array([channel.starts[part], channel.ends[part]], "<i8")
        if channel.dated:  # A dated value's end moves when the next one is added.
            times = np.clip(times, start, end)
        heading = hashlib.sha256(f"{name} {channel.unit.is_amount}".encode() + times.tobytes())
        if channel.present is not None and not channel.present[0, part].all():
            heading.update(channel.present[0, part].tobytes())
        common = heading.digest()
        for digest, job in zip(digests, jobs, strict=True):
            digest.update(common)
            digest.update(_exact_bytes(job.channels[name], part))
    return [digest.hexdigest() for digest in digests]


@lru_cache(maxsize=256)
def _millionths(scale: Fraction, unit: Unit) -> Fraction:
    return scale * unit.size / READING_SCALE


def _exact_bytes(channel: Channel, part: slice) -> bytes | memoryview:
    """The same for the same numbers, whatever unit and how many decimals they came in."""
    values, ratio = channel.values[0, part], _millionths(channel.scale, channel.unit)
    if ratio == 1 and values.dtype != object:
        return np.ascontiguousarray(values, "<i8").data
    common = int(np.gcd.reduce(values)) or 1
    counts, step = values // common, common * ratio
    largest = int(np.abs(counts).max())
    if not largest or (step.denominator == 1 and largest * step < 2**63):
        return bytes((counts.astype("<i8") * (int(step) if largest else 0)).data)
    return f"{step} {counts.tolist()}".encode()


def _written(cell: Cell, unit: Unit) -> object:
    """A number is `{"value": "30", "unit": "MW"}`, with a fraction if no decimal is exact."""
    if isinstance(cell, Fraction):
        number = cell / unit.size
        decimal = rounded(number, 30, 0)
        return {"value": f"{decimal:f}" if decimal == number else str(number), "unit": str(unit)}
    if type(cell) is int:
        return datetime.fromtimestamp(cell, UTC).isoformat()
    return cell.isoformat() if isinstance(cell, date) else cell


def _read(written: Any, kind: str) -> Cell:
    if written is None:
        return None
    match kind:
        case "number":
            return Fraction(written["value"]) * printed_unit(written["unit"]).size
        case "time":
            return int(datetime.fromisoformat(written).timestamp())
        case "date":
            return date.fromisoformat(written)
    cell: bool | str = written
    return cell


def _cells_written(program: Program, cells: Cells) -> dict[str, object]:
    return {
        name: _written(cells[name], setting_unit(given_type(program, name)))
        for name in sorted(cells)
    }


def _cells_read(program: Program, written: Mapping[str, Any]) -> Cells:
    return {
        name: _read(cell, given_type(program, input_meant(program, name)).kind)
        for name, cell in written.items()
    }


def _json(document: Mapping[str, object]) -> str:
    return json.dumps({key: value for key, value in document.items() if value})


def settings_json(program: Program, settings: Settings, placeless: Placeless) -> str:
    return _json(
        {
            "values": _cells_written(program, settings.cells),
            "changes": {str(day): _cells_written(program, new) for day, new in settings.changes},
            "earlier": {str(day): _cells_written(program, old) for day, old in settings.earlier},
            "forfeit": settings.forfeit,
            "after_forfeit": settings.after_forfeit,
            "notes": [asdict(note) for note in placeless.notes(settings.notes)],
        }
    )


def settings_from(program: Program, text: str) -> Settings:
    document = json.loads(text)

    def dated(key: str) -> tuple[tuple[date, Cells], ...]:
        rows = document.get(key, {}).items()
        return tuple((date.fromisoformat(day), _cells_read(program, cells)) for day, cells in rows)

    return Settings(
        _cells_read(program, document.get("values", {})),
        dated("changes"),
        tuple(DataNote(**note) for note in document.get("notes", ())),
        document.get("forfeit", False),
        dated("earlier"),
        document.get("after_forfeit", False),
    )


@lru_cache(maxsize=64)
def _columns(program: Program, table: Cell) -> dict[str, Wanted]:
    return wanted_columns(program, str(table or "")) | {TABLE_OF_ROW: Wanted("choice")}


def events_json(program: Program, events: Events, placeless: Placeless) -> str | None:
    if events.table is None:
        return None
    rows = [
        {name: _written(row.cells[name], columns[name].unit) for name in sorted(row.cells)}
        for row in events.table.rows
        for columns in [_columns(program, row.cells.get(TABLE_OF_ROW))]
    ]
    return _json({"rows": rows, "notes": [asdict(note) for note in placeless.notes(events.notes)]})


def events_from(program: Program, text: str | None) -> Events:
    if text is None:
        return Events()
    document = json.loads(text)
    rows = []
    for number, row in enumerate(document.get("rows", ()), 1):
        columns = _columns(program, row.get(TABLE_OF_ROW))
        rows.append(
            Row(number, {name: _read(cell, columns[name].kind) for name, cell in row.items()})
        )
    return Events(
        Table(tuple(rows), "the stored events"),
        tuple(DataNote(**note) for note in document.get("notes", ())),
    )
