"""Reads amounts that were billed before: our own output, or a table from another system."""

from __future__ import annotations

import io
import json
from pathlib import Path

import polars as pl

from tariffdsl.core import clock
from tariffdsl.core.errors import DataError, data_error
from tariffdsl.core.units import CURRENCIES
from tariffdsl.core.words import listed, quoted
from tariffdsl.readers.cells.text import decode
from tariffdsl.readers.context import ReadContext
from tariffdsl.readers.options import ReadOptions
from tariffdsl.readers.times.stamps import read_stamps
from tariffdsl.tools.compare.sides import BILL, UNNAMED, Side, money_type

_HEADINGS = {
    "account": ("account",),
    "from": ("from",),
    "through": ("through",),
    "id": ("id", "line"),
    "amount": ("amount", "total"),
}
_FORM = "give the columns from, through and amount, with id for lines and account for a fleet"
_NUMBER = r"(?:\d{1,3}(?:,\d{3})+|\d{1,24}|)(?:\.\d*)?"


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


def _table(path: Path, currency: str, options: ReadOptions) -> pl.DataFrame:
    try:
        content = path.read_bytes()
        if content.startswith(b"PAR1"):
            return pl.read_parquet(content)
        text = decode(content, str(path), options.encoding)[0].lstrip("\ufeff")
        if text.lstrip().startswith("{"):
            return _from_json(text, str(path), currency)
        separator = max(",;\t", key=text.partition("\n")[0].count)
        return pl.read_csv(io.StringIO(text), separator=separator, infer_schema=False)
    except OSError as error:
        raise data_error(
            "unreadable", f"can't read {path}: {error.strerror}", "check the path"
        ) from None
    except pl.exceptions.PolarsError as error:
        reason = str(error).partition("\n")[0]
        raise data_error("billed", f"{path} can't be read as a table: {reason}", _FORM) from None


def _columns(table: pl.DataFrame, origin: str) -> pl.DataFrame:
    """Those that matter, as text, and each row's number as a spreadsheet shows it."""
    headings = {text.partition("(")[0].strip().lower(): text for text in table.columns}
    found = {
        name: next(headings[word] for word in words if word in headings)
        for name, words in _HEADINGS.items()
        if headings.keys() & set(words)
    }
    if missing := [name for name in ("from", "through", "amount") if name not in found]:
        message = f"{origin} has no column {listed(map(quoted, missing))}"
        raise data_error("missing-column", message, _FORM)
    try:
        texts = table.select(
            pl.col(heading).cast(pl.String).str.strip_chars().replace("", None).alias(name)
            for name, heading in found.items()
        )
    except pl.exceptions.PolarsError:
        raise data_error("billed", f"{origin} has a column of lists or the like", _FORM) from None
    return texts.with_row_index("row", 2).filter(pl.any_horizontal(pl.exclude("row").is_not_null()))


def _refuse_any(bad: pl.DataFrame, column: str, origin: str, fault: str, repair: str) -> None:
    if len(bad):
        more = f", and {len(bad) - 1:,} more like it" * (len(bad) > 1)
        cell = bad[column][0]
        what = f"`{column}` is blank" if cell is None else f"{quoted(cell)} {fault}"
        raise data_error("bad-cell", f"{origin}, row {bad['row'][0]}: {what}{more}", repair)


def _dated(table: pl.DataFrame, origin: str, options: ReadOptions) -> pl.DataFrame:
    texts = pl.concat([table["from"], table["through"]]).drop_nulls().unique(maintain_order=True)
    days = {}
    if len(texts):
        (stamps,) = read_stamps([texts], ReadContext("UTC", None, options), origin)
        for place, (text, wall) in enumerate(zip(texts, stamps.walls.tolist(), strict=True)):
            if stamps.bad is None or not stamps.bad[place]:
                days[text] = clock.day_date(wall // clock.DAY)
    for column in ("from", "through"):
        bad = table.filter(~pl.col(column).is_in(list(days)).fill_null(False) if days else True)
        _refuse_any(bad, column, origin, "is not a date", "write dates like 2025-07-01")
    return table.with_columns(pl.col("from", "through").replace_strict(days, return_dtype=pl.Date))


def _priced(table: pl.DataFrame, origin: str, currency: str, options: ReadOptions) -> pl.DataFrame:
    """Amounts may be written as accountants do: $1,250.00, and (3.20) for a credit."""
    text = pl.col("amount")
    if options.decimal == "comma":
        text = text.str.replace_many([",", "."], [".", ","])
    signed = rf"^(?:[-+]?\$?{_NUMBER}|\$-{_NUMBER}|\(\$?{_NUMBER}\))$"
    is_amount = (text.str.contains(signed) & text.str.contains("[0-9]")).fill_null(False)
    repair = "write amounts like -1250.00; for a decimal comma, give --decimal comma"
    _refuse_any(table.filter(~is_amount), "amount", origin, "is not an amount", repair)
    too_fine = table.filter(text.str.contains(rf"\.\d{{{CURRENCIES[currency][1]},}}[1-9]"))
    _refuse_any(too_fine, "amount", origin, f"is finer than {currency} is billed", "round it")
    plain = text.str.replace("(", "-", literal=True).str.replace_all(r"[$,)+]", "")
    amounts = table.with_columns(value=plain.cast(money_type(currency), strict=False))
    _refuse_any(amounts.filter(pl.col("value").is_null()), "amount", origin, "is too large", repair)
    return amounts.drop("amount").rename({"value": "amount"})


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
        message += f", but none of {quoted(account)}" * (account != UNNAMED)
        raise data_error(
            "billed", message, "name the account in an --account file, or give --fleet"
        )
    return table.with_columns(account=pl.lit(account))


def _at_odds(origin: str, rows: pl.DataFrame, fault: str, repair: str) -> DataError:
    account, first, last = rows.select(BILL).row(0)
    whose = f" of {quoted(account)}" * (account != UNNAMED)
    return data_error(
        "billed", f"{origin}: the bill{whose} for {first} through {last} {fault}", repair
    )


def read_billed(path: Path, currency: str, account: str | None, options: ReadOptions) -> Side:
    """A row with no `id`, or the id `total`, is a bill's total."""
    origin = str(path)
    table = _columns(_table(path, currency, options), origin)
    if not len(table):
        raise data_error("empty-file", f"{origin} holds no amounts", _FORM)
    table = _priced(
        _dated(_whose(table, origin, account), origin, options), origin, currency, options
    )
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
        fault = (
            f"has a total of {wrong['amount'][0]}, but its lines add to {wrong['added'][0] or 0}"
        )
        raise _at_odds(origin, wrong, fault, "give all its lines, or only totals")
    bills = both.select(*BILL, amount=pl.coalesce("amount", "added"))
    return Side(path.name, bills.lazy(), lines.lazy())
