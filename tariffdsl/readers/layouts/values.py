"""A column's cells as the integers that a channel or a table holds."""

from __future__ import annotations

import re
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
import polars as pl
from attrs import evolve

from tariffdsl.core.clock import DAY
from tariffdsl.core.data import READING_SCALE, Wanted
from tariffdsl.core.errors import DataError, data_error
from tariffdsl.core.units import KWH, NUMBER, PERCENT, Unit
from tariffdsl.core.words import listed, quoted
from tariffdsl.readers.cells.numbers import (
    BLANK,
    Numbers,
    decimal_mark,
    largest,
    read_numbers,
    read_rounded,
    unit_in_cells,
)
from tariffdsl.readers.cells.numbers import NUMBER as BARE_NUMBER
from tariffdsl.readers.cells.sheet import Sheet, Style, as_text, distinct, matches, sample
from tariffdsl.readers.cells.spelling import (
    agrees,
    currencies_in,
    find_unit,
    key_of,
    reading_unit,
    words_of,
)
from tariffdsl.readers.choices import choice, undecided
from tariffdsl.readers.context import ReadContext
from tariffdsl.readers.headings import Heading, flow_of, parse_heading, time_side
from tariffdsl.readers.times.clock_changes import doubtful_times, to_instants
from tariffdsl.readers.times.stamps import DATE, read_stamps

YES_NO = {
    **dict.fromkeys(["yes", "y", "true", "t", "1", "1.0"], 1),
    **dict.fromkeys(["no", "n", "false", "f", "0", "0.0"], 0),
}


_MULTIPLE = r"(?i)000|[x*] ?10|10\^|thousand|million"


def expected(wanted: Wanted) -> str:
    if wanted.kind == "choice":
        return f"one of {listed(wanted.choices, 'or')}"
    return "yes or no" if wanted.kind == "yes/no" else f"a {wanted.kind}"


def mark_of(
    sheet: Sheet, columns: list[pl.Series], context: ReadContext, usual: str | None = None
) -> str:
    """The decimal mark of a sheet's text. `usual` settles what its numbers leave open."""
    marks: dict[str | None, str] = {"comma": ",", "point": ".", "unclear": "?", None: ""}
    given = marks[context.options.decimal]
    if given and not sheet.style.typed:
        mark = given
    elif given == ",":
        # A workbook's real numbers come with a point; only those typed as text have the comma.
        texts = [column for column in columns if column.dtype == pl.String]
        mark = "," if any(matches(column, ",").any() for column in texts) else "."
    else:
        usual = usual or context.usual.decimal or sheet.style.decimal
        mark = decimal_mark(columns, sheet.style, sheet.origin, marks[usual])
    if not sheet.style.typed:
        context.inferred.options["decimal"] = "comma" if mark == "," else "point"
        context.tell(sheet.origin, "decimal mark", context.inferred.options["decimal"])
    return mark


def with_decimal_mark(style: Style, headings: Sequence[str], columns: Sequence[pl.Series]) -> Style:
    """The style with the mark that a whole table shows, for reading only some of its rows."""
    parsed = list(map(parse_heading, headings))
    amounts = [
        at for at, one in enumerate(parsed) if one.unit or one.flow or one.words == ("value",)
    ]
    others = [at for at, one in enumerate(parsed) if not one.role and not time_side(one)]
    texts = [as_text(columns[at]) for at in amounts or others if columns[at].dtype == pl.String]
    try:
        mark = decimal_mark([one.filter(~matches(one, DATE)) for one in texts], style, "")
    except DataError:
        return evolve(style, decimal=style.decimal or "unclear")
    return evolve(style, decimal=style.decimal or ("comma" if mark == "," else "point"))


def _coded(wanted: Wanted, cells: pl.Series, sheet: Sheet, context: ReadContext) -> Numbers:
    """Dates, times, choices or yes/no, as the integers that stand for them."""
    texts = as_text(cells)
    blank = matches(texts.fill_null("-"), BLANK)
    if wanted.kind in ("date", "time"):
        (stamps,) = read_stamps([cells], context, sheet.origin, sheet.style.typed)
        bad = np.zeros(len(cells), bool) if stamps.bad is None else stamps.bad.copy()
        values = stamps.walls // DAY
        if wanted.kind == "time":
            values = to_instants(context.zone, stamps)
            bad[list(doubtful_times(context.zone, stamps))] = True
    else:
        words, codes = distinct(texts)
        choices = {key_of(choice): place for place, choice in enumerate(wanted.choices)}
        if wanted.kind == "choice":
            found = [choices.get(key_of(word), -1) for word in words]
        else:
            found = [YES_NO.get(word.lower(), -1) for word in words]
        values = np.array(found, np.int64)[codes]
        bad = values < 0
    return Numbers(np.where(bad, 0, values), Fraction(1), NUMBER, blank & bad, bad & ~blank)


def read_cells(
    name: str,
    wanted: Wanted,
    heading: Heading,
    cells: pl.Series,
    sheet: Sheet,
    mark: str,
    context: ReadContext,
) -> Numbers:
    if wanted.kind != "number":
        return _coded(wanted, cells, sheet, context)
    place = f"the column {quoted(heading.text)} in {sheet.origin}"
    if heading.unit and re.search(_MULTIPLE, heading.remark):
        raise data_error(
            "ambiguous-unit",
            f"{place} seems to be a multiple of {heading.unit}",
            "write its unit as one word in the heading, as MWh for a thousand kWh",
        )
    if wanted.unit.has_money:
        require_currency(wanted.currency, heading, cells, sheet)
    in_cells = None if heading.unit else unit_in_cells(cells)
    unit = heading.unit or in_cells or _unstated_unit(name, wanted, heading, cells, place, context)
    if not agrees(unit, wanted):
        raise data_error(
            "wrong-unit",
            f"{name} is {f'in {wanted.unit}' if wanted.unit.atoms else 'a plain number'}, but "
            f"{place} is in {heading.unit_text or unit}",
            "correct the unit in the heading",
        )
    if wanted.metered:
        numbers = read_rounded(cells, unit, mark, READING_SCALE)
        numbers = evolve(numbers, unit=reading_unit(unit), written_size=unit.size)
    else:
        numbers = read_numbers(cells, unit, mark)
    if in_cells and not in_cells.is_money:  # Among cells that give their unit, one that doesn't.
        bare = matches(as_text(cells), BARE_NUMBER) & (numbers.values != 0)
        numbers = evolve(numbers, bad=bare if numbers.bad is None else bare | numbers.bad)
    size = largest(numbers.values) * numbers.scale if PERCENT in (unit, wanted.unit) else 0
    if (sheet.style.percents and heading.unit == PERCENT and 0 < size <= 2) or (
        unit == NUMBER and size > 0
    ):
        raise data_error(
            "ambiguous-unit",
            f"{place} may hold percentages (3.1) or fractions (0.031) for {name}",
            "write plain numbers under a heading that ends in (%), or type % in each cell and "
            "leave it out of the heading",
        )
    return numbers


def require_currency(currency: str, heading: Heading, cells: pl.Series, sheet: Sheet) -> None:
    """Refuse another currency, named in the heading, the cells, a column or a title."""
    texts = [heading.text, heading.unit_text, *sample(cells)]
    texts += [
        line for line in sheet.asides if re.search(r"(?i)currency|(price|amount)s? .*in", line)
    ]
    for text, column in zip(sheet.headings, sheet.columns, strict=False):
        if key_of(text) == "currency":
            texts += distinct(as_text(column))[0]
    if currency and (others := currencies_in(" ".join(texts)) - {currency}):
        raise data_error(
            "wrong-unit",
            f"the column {quoted(heading.text)} in {sheet.origin} is in {listed(sorted(others))}, "
            f"and the tariff in {currency}",
            "convert it first: no rate of exchange is applied",
        )


def _unstated_unit(
    name: str, wanted: Wanted, heading: Heading, cells: pl.Series, place: str, context: ReadContext
) -> Unit:
    unknown = "" if flow_of(words_of(heading.remark)) else heading.remark
    if own := find_unit(unknown, wanted.unit):
        return own
    if wanted.unit.is_count and not unknown:
        return wanted.unit
    if wanted.metered and context.options.unit and not unknown:
        return find_unit(context.options.unit) or NUMBER
    if not wanted.unit.dimension and not re.search(r"(?i)%|cent|basis|bps", unknown):
        return NUMBER
    if as_text(cells).null_count() == len(cells):
        return wanted.unit
    choices = []
    if wanted.metered and not unknown:
        units = ["kWh", "Wh", "kW"] if wanted.unit.agrees(KWH) else [str(wanted.unit)]
        choices = [choice(f"if it is in {unit}", unit=unit) for unit in units]
    elif not unknown:
        target = f"{name} ({wanted.unit})"
        choices = [choice(f"if it is in {wanted.unit}", columns={heading.text: target})]
    example = f"{re.sub(r' *[(].*', '', heading.text) or name} ({wanted.unit})"
    raise undecided(
        "no-unit",
        f"{name} needs a unit, and {place} has "
        + (f"{quoted(unknown)}, which is not one" if unknown else "none"),
        f"put it in the heading, as `{example}`",
        choices,
    )
