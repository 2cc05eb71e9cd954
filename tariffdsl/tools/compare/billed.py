"""Reads amounts that were billed before: our own output, or a table from another system."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from attrs import evolve

from tariffdsl.billing.frames import money_type
from tariffdsl.core import clock, limits
from tariffdsl.core.currencies import CURRENCIES
from tariffdsl.core.data import Wanted
from tariffdsl.core.errors import DataError, data_error
from tariffdsl.core.units import parse_unit
from tariffdsl.core.words import counted, listed, quoted
from tariffdsl.readers.advice import advised
from tariffdsl.readers.cells.numbers import read_numbers
from tariffdsl.readers.cells.sheet import Sheet, as_text, as_written, trimmed
from tariffdsl.readers.cells.text import decode, read_bytes
from tariffdsl.readers.context import ReadContext
from tariffdsl.readers.formats.files import files_of
from tariffdsl.readers.formats.frames import frame_sheet, parquet_sheet
from tariffdsl.readers.headings import Heading, parse_heading
from tariffdsl.readers.layouts.columns import mapped_heading
from tariffdsl.readers.layouts.values import mark_of, require_currency
from tariffdsl.readers.options import ReadOptions
from tariffdsl.readers.table import table_sheets
from tariffdsl.readers.times.stamps import read_stamps
from tariffdsl.tools.compare.sides import BILL, UNNAMED, Side

_HEADINGS = {
    "account": ("account",),
    "from": ("from",),
    "through": ("through",),
    "id": ("id", "line"),
    "amount": ("amount", "total"),
}
_FORM = "give the columns from, through and amount, with id for lines and account for a fleet"
_SCALED = r"(?i)[0-9]|cent|penc|penn|mill|thousand|minor|^[kmp]\W?$"
"""A remark in a heading that is no unit we know, and yet changes what a number means."""
_WANTED = {word: Wanted("number") for words in _HEADINGS.values() for word in words}


def _from_json(text: str, origin: str, currency: str) -> pl.DataFrame:
    try:
        bills = json.loads(text)["bills"]
        rows = [
            (bill["account"], bill["from"], bill["through"], name, amount)
            for bill in bills
            for name, amount in [
                *((line["id"], line["amount"]) for line in bill["lines"]),
                ("total", bill["total"]),
            ]
        ]
        currencies = {bill["currency"] for bill in bills} - {currency}
        table = pl.DataFrame(rows, dict.fromkeys(_HEADINGS, pl.String), orient="row")
    except (ValueError, KeyError, TypeError, RecursionError, pl.exceptions.PolarsError):
        message = f"{origin} is not the JSON of `tariffdsl bill`"
        raise data_error("billed", message, "give that, or a CSV of the amounts") from None
    if currencies:
        message = f"{origin} is in {listed(map(str, currencies))}, and the tariff in {currency}"
        raise data_error("billed", message, "give bills of the same currency")
    return table


def _sheets(origin: str, content: bytes, currency: str, context: ReadContext) -> Iterator[Sheet]:
    if content[:200].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{"):
        text = decode(content, origin, context.options.encoding)[0].lstrip("\ufeff")
        yield frame_sheet(_from_json(text, origin, currency), origin)
        return
    for file in files_of(origin, content, context):
        if file.format == "Parquet":
            yield parquet_sheet(file)
        else:
            yield from table_sheets(evolve(file, verbatim=True), "the bills", _WANTED, context)


def _table(sheet: Sheet, currency: str, context: ReadContext) -> pl.DataFrame:
    """The columns that matter, and each row's number as a spreadsheet shows it."""
    headings = [mapped_heading(text, at, context)[0] for at, text in enumerate(sheet.headings)]
    keys = [heading.role if heading.role == "account" else heading.key for heading in headings]
    places = {
        name: next(keys.index(word) for word in words if word in keys)
        for name, words in _HEADINGS.items()
        if set(keys) & set(words)
    }
    if missing := [name for name in ("from", "through", "amount") if name not in places]:
        message = f"{sheet.origin} has no column {listed(map(quoted, missing))}"
        raise data_error("missing-column", message, _FORM)
    for place in places.values():
        if keys.count(keys[place]) > 1:
            message = f"{sheet.origin} has more than one column {quoted(keys[place])}"
            raise data_error("ambiguous-columns", message, "keep one")
    texts = {name: as_text(sheet.columns[place]) for name, place in places.items()}
    if "account" in places:  # As `batch` writes it.
        texts["account"] = trimmed(as_written(sheet.columns[places["account"]]))
    table = pl.DataFrame({"row": sheet.rows, **texts})
    is_filled = table.select(pl.any_horizontal(pl.exclude("row").is_not_null())).to_series()
    sheet, table = sheet.take(np.flatnonzero(is_filled.to_numpy())), table.filter(is_filled)
    amounts = _amounts(table, headings[places["amount"]], sheet, currency, context)
    return _dated(table, sheet.origin, context).with_columns(amount=amounts)


def _refuse_any(
    bad: pl.DataFrame, column: str, origin: str, what_is_wrong: str, repair: str
) -> None:
    if len(bad):
        more = f", and {len(bad) - 1:,} more like it" if len(bad) > 1 else ""
        cell = bad[column][0]
        what = f"`{column}` is blank" if cell is None else f"{quoted(cell)} {what_is_wrong}"
        raise data_error("bad-cell", f"{origin}, row {bad['row'][0]}: {what}{more}", repair)


def _dated(table: pl.DataFrame, origin: str, context: ReadContext) -> pl.DataFrame:
    names = ["from", "through"]
    columns = read_stamps([table[name] for name in names], context, origin)
    for name, stamps in zip(names, columns, strict=True):
        if stamps.bad is not None:
            bad = table.filter(stamps.bad)
            _refuse_any(bad, name, origin, "is not a date", "write dates like 2025-07-01")
        table = table.with_columns(pl.Series(name, stamps.walls // clock.DAY).cast(pl.Date))
    return table


def _amounts(
    table: pl.DataFrame, heading: Heading, sheet: Sheet, currency: str, context: ReadContext
) -> pl.Series:
    """In whole units of the currency, whatever unit of it the heading or a cell gives."""
    origin, cells, (symbol, decimals) = sheet.origin, table["amount"], CURRENCIES[currency]
    require_currency(currency, heading, cells, sheet)
    unit = heading.unit or parse_unit(symbol)
    if not unit.agrees(parse_unit(symbol)) or re.search(_SCALED, heading.remark):
        message = f"the column {quoted(heading.text)} in {origin} is not an amount of {currency}"
        raise data_error("wrong-unit", message, f"head it `amount ({symbol})`, if it is one")
    numbers = read_numbers(cells, unit, mark_of(sheet, [cells], context, usual="point"))
    repair = "write amounts like -1250.00"
    for marked in (numbers.blank, numbers.bad):
        if marked is not None:
            _refuse_any(table.filter(marked), "amount", origin, "is not an amount", repair)
    ratio = numbers.scale * unit.size * 10**decimals
    scaled = numbers.values.astype(object) * ratio.numerator
    too_fine = table.filter((scaled % ratio.denominator).astype(bool))
    _refuse_any(too_fine, "amount", origin, f"is finer than {currency} is billed", "round it")
    texts = pl.Series([f"{n // ratio.denominator}e-{decimals}" for n in scaled], dtype=pl.String)
    amounts = texts.cast(money_type(currency), strict=False)
    _refuse_any(table.filter(amounts.is_null()), "amount", origin, "is too large", repair)
    return amounts


def _whose(table: pl.DataFrame, origin: str, account: str | None) -> pl.DataFrame:
    """One account's rows under its name, or with no `account`, all of a fleet's."""
    if "account" in table.columns:
        blank = table.filter(pl.col("account").is_null())
        _refuse_any(blank, "account", origin, "", "name the account in every row")
        # Undo what `spreadsheet_text` did to our own CSV.
        table = table.with_columns(pl.col("account").str.replace(r"^'(\s*[-=+@])", "$1"))
    elif account is None:
        raise data_error("missing-column", f"{origin} has no column `account`", _FORM)
    if account is None:
        return table
    names = table["account"].unique(maintain_order=True).to_list() if "account" in table else []
    if account in names:
        return table.filter(pl.col("account") == account)
    if len(names) > 1 or (names and UNNAMED not in (account, names[0])):
        message = f"{origin} has bills of {listed(map(quoted, names), most=4)}"
        if account != UNNAMED:
            message += f", but none of {quoted(account)}"
        raise data_error(
            "billed", message, "name the account in an --account file, or give --fleet"
        )
    return table.with_columns(account=pl.lit(account))


def _at_odds(origin: str, rows: pl.DataFrame, what_is_wrong: str, repair: str) -> DataError:
    account, first, last = rows.select(BILL).row(0)
    whose = "" if account == UNNAMED else f" of {quoted(account)}"
    return data_error(
        "billed", f"{origin}: the bill{whose} for {first} through {last} {what_is_wrong}", repair
    )


def _read(origin: str, content: bytes, currency: str, options: ReadOptions) -> pl.DataFrame:
    # Most of --column is meant for the meter files, whose columns have the same numbers.
    own = [pair for pair in options.columns if parse_heading(pair[1]).key in _WANTED]
    context = ReadContext("UTC", None, evolve(options, columns=own))
    sheets = _sheets(origin, content, currency, context)
    tables = [_table(sheet, currency, context) for sheet in sheets if len(sheet.rows)]
    if not any(map(len, tables)):
        raise data_error("empty-file", f"{origin} holds no amounts", _FORM)
    return pl.concat(tables, how="diagonal")


def _outcome(table: pl.DataFrame) -> str:
    first, last, amount = table.select("from", "through", "amount").row(0)
    return f"{counted(len(table), 'row')}; the first is {amount} for {first} through {last}"


def read_billed(path: Path, currency: str, account: str | None, options: ReadOptions) -> Side:
    """A row with no `id`, or the id `total`, is a bill's total."""
    origin = str(path)
    read = partial(_read, origin, read_bytes(path, limits.DATA_FILE_BYTES), currency)
    table = advised(partial(read, options), options, lambda tried: _outcome(read(tried)))
    table = _whose(table, origin, account)
    if "id" not in table:
        table = table.with_columns(id=pl.lit(None, pl.String))
    is_total = pl.col("id").str.to_lowercase().fill_null("total") == "total"
    totals = table.filter(is_total).select(*BILL, "amount")
    lines = table.filter(~is_total).select(*BILL, "id", "amount")
    if len(twice := totals.filter(pl.struct(BILL).is_duplicated())):
        repair = "keep one, or name each row's line in a column `id`"
        raise _at_odds(origin, twice, "has more than one total", repair)
    if not len(lines):
        return Side(path.name, totals.lazy(), None)
    sums = lines.group_by(BILL).agg(added=pl.col("amount").sum())
    both = totals.join(sums, BILL, "full", coalesce=True)
    if len(wrong := both.filter(pl.col("amount") != pl.col("added").fill_null(0)).sort(BILL)):
        what_is_wrong = (
            f"has a total of {wrong['amount'][0]}, but its lines add to {wrong['added'][0] or 0}"
        )
        raise _at_odds(origin, wrong, what_is_wrong, "give all its lines, or only totals")
    bills = both.select(*BILL, amount=pl.coalesce("amount", "added"))
    return Side(path.name, bills.lazy(), lines.lazy())
