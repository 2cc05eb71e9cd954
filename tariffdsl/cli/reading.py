"""The flags that settle how data files are read, shared by every command that reads one."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from tariffdsl.readers.options import ReadOptions

_PANEL = "Reading data files"

# Each field of ReadOptions that takes one value, with the form of its value and its help.
_FLAGS = {
    "layout": ("NAME_OR_FILE", "Read by this layout, shipped or your own; `none` for none."),
    "table_number": ("N", "Which of the tables stacked in one file to read, from 1."),
    "rollover": ("NUMBER", "The reading at which a dial returns to zero, as 100000."),
    "unit": ("UNIT", "The unit of meter readings that state none, as kWh or kW."),
    "sheet": ("NAME", "The sheet of an Excel workbook."),
    "data_zone": ("ZONE", "The zone of interval times with no offset, as UTC-08:00."),
    "date_order": ("day-first|month-first|year-first", "How to read a date like 01/02/2025."),
    "decimal": ("point|comma", "The decimal mark."),
    "data_start": ("TIME", "When the first reading of a bare column of numbers starts."),
    "interval": ("LENGTH", "The length of each reading, as 15min, 1h, day or month."),
    "labels": ("start|end", "Which end of its interval each time marks."),
    "end_dates": ("included|excluded", "Whether a reading covers the day of its end date."),
    "encoding": ("NAME", "The text encoding, as cp1250."),
    "fill_gaps": ("zero|linear", "Estimate missing meter readings, with a note."),
    "longest_gap": ("LENGTH", "The longest gap to fill; 1h unless given."),
}
_SWITCHES = {
    "cumulative": "The readings are a dial's running totals; use is their difference.",
    "not_cumulative": "Readings that look like running totals really are use.",
    "for_every_account": "In a fleet, load or export that names no account is every account's.",
}


def _flag(name: str, kind: object, metavar: str | None, help: str) -> inspect.Parameter:
    option = typer.Option(
        "--" + name.replace("_", "-"),
        metavar=metavar,
        help=help,
        rich_help_panel=_PANEL,
        show_default=False,
    )
    annotation = Annotated[kind, option]  # type: ignore[valid-type]
    return inspect.Parameter(
        f"reading_{name}", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def with_reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's `reading: ReadOptions` parameter with a flag for each option.

    To lay them over an account file's options, call `reading.over(account.options)`.
    """
    signature = inspect.signature(command, eval_str=True)
    parameters = [
        *(own for own in signature.parameters.values() if own.name != "reading"),
        _flag(
            "column",
            list[str] | None,
            "HEADING=INPUT",
            'What a column holds, as "Ch 1=load (kWh)", "When=start" or "Cost=ignore".',
        ),
        _flag("where", list[str] | None, "HEADING=VALUE", "Keep only the rows with this value."),
        *(_flag(name, str | None, *texts) for name, texts in _FLAGS.items()),
        *(_flag(name, bool | None, None, help) for name, help in _SWITCHES.items()),
    ]

    @functools.wraps(command)
    def with_flags(*arguments: object, **given: Any) -> None:
        pairs = (pair.rpartition("=") for pair in given.pop("reading_column", None) or ())
        conditions = (pair.partition("=") for pair in given.pop("reading_where", None) or ())
        switches: dict[str, Any] = {
            name: bool(given.pop(f"reading_{name}", None)) for name in _SWITCHES
        }
        reading = ReadOptions(
            where=[(head, value) if sign else ("", head) for head, sign, value in conditions],
            **switches,
            columns=[(heading, target) for heading, _, target in pairs],
            **{name: given.pop(f"reading_{name}", None) for name in _FLAGS},
        )
        command(*arguments, reading=reading, **given)

    # Typer reads both the signature and the annotations.
    with_flags.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {own.name: own.annotation for own in parameters}
    return with_flags
