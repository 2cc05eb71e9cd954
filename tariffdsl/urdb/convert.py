"""The whole conversion: a record to the text of a tariff file that compiles."""

from __future__ import annotations

import textwrap
import zoneinfo
from functools import cache

from attrs import frozen

from tariffdsl.compiler.compile import compile_file
from tariffdsl.core.errors import Diagnostic, usage_error
from tariffdsl.core.words import did_you_mean
from tariffdsl.syntax.formatter import format_text
from tariffdsl.urdb import demand, energy, fixed, heading
from tariffdsl.urdb.draft import Draft
from tariffdsl.urdb.record import Record
from tariffdsl.urdb.windows import Seasons

_zones = cache(zoneinfo.available_timezones)


@frozen
class Imported:
    text: str
    warnings: tuple[Diagnostic, ...]


def check_zone(zone: str) -> None:
    if zone not in (zones := _zones()):
        repair = did_you_mean(zone, zones, "use a name like America/Denver")
        raise usage_error(f"there is no time zone `{zone}`", repair)


def convert(record: Record, zone: str, undated: bool = False) -> Imported:
    """Raises DataError for a record that is incomplete or malformed."""
    check_zone(zone)
    draft = Draft(Seasons(northern=heading.is_in_the_us(record)))
    header = heading.header(record, draft, zone)
    version = heading.version_line(record, draft, undated)
    fixed.write_charges(record, draft)
    sizes_blocks = energy.write(record, draft)
    demand.write(record, draft, sizes_blocks)
    fixed.write_minimums(record, draft)
    if not draft.line_ids:
        raise record.error(
            "the record has no rate that can be billed: it lacks an `energyratestructure`, "
            "a demand charge in kW and a fixed charge",
            "ask the API for detail=full",
        )
    remarks = heading.remarks(record, draft)
    heading.report_leftovers(record, draft)

    rates = "\n".join(draft.rates)
    parts = [
        header,
        "\n".join(draft.inputs),
        "\n".join(draft.seasons.declarations()),
        *draft.periods,
        f"{version}\n{textwrap.indent(rates, '  ')}" if version else rates,
        *draft.rules,
        *_section("Not converted", list(dict.fromkeys(draft.omissions))),
        *_section("The record's remarks", remarks),
    ]
    name = f"{record.origin} (as imported)"
    text = format_text("\n\n".join(filter(None, parts)) + "\n", name)
    compile_file("imported.tariff", text=text)
    return Imported(text, tuple(dict.fromkeys(draft.warnings)))


def _section(title: str, paragraphs: list[str]) -> list[str]:
    return [f"# ---- {title}", *paragraphs] if paragraphs else []
