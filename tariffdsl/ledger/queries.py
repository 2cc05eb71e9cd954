"""Bills out of the ledger's tables, as frames with the columns that `batch` writes, and more."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from typing import Any

import polars as pl
import sqlalchemy as sa

from tariffdsl.billing.frames import bills_schema, lines_schema, money_type
from tariffdsl.fleet.tables import decimals
from tariffdsl.ledger.database import Database
from tariffdsl.ledger.schema import bills, cancellations, lines, notes, openings, tariffs

Condition = sa.ColumnElement[bool]

STANDS = ~sa.exists().where(cancellations.c.bill_id == bills.c.id).correlate(bills)
MARKS = ("bill", "run", "entry")
"""The columns that say which bill a row is of, which run added it, and whether it stands."""

_IDS_AT_ONCE = 10_000


def next_id(database: Database, table: sa.Table) -> int:
    """Ids are counted by the ledger's one writer, so they have no gaps."""
    return int(database.connection.scalar(sa.select(sa.func.max(table.c.id))) or 0) + 1


def currency_of(database: Database) -> str | None:
    found: str | None = database.connection.scalar(sa.select(tariffs.c.currency).limit(1))
    return found


def chain_ends(
    database: Database, since: date | None, *more: sa.ColumnElement[Any], only: Sequence[str] = ()
) -> pl.DataFrame:
    """Each account's last standing bill that ends before `since`, and all its later ones.

    The columns are `account`, the fields of `Standing`, and `more`.
    """
    c, whose = bills.c, [bills.c.account.in_(only)] if only else []
    before = [c.last_day < since] if since else []
    lasts = (
        sa.select(c.account, sa.func.max(c.last_day).label("day"))
        .where(STANDS, *before, *whose)
        .group_by(c.account)
        .subquery()
    )
    firsts = (
        sa.select(c.account, sa.func.min(c.first_day).label("since"))
        .where(STANDS, *whose)
        .group_by(c.account)
        .subquery()
    )
    own = c.account, c.id, c.first_day, c.last_day, c.cycle, c.state, c.opening_state
    query = sa.select(*own, firsts.c.since, *more).where(STANDS, *whose)
    query = query.join_from(bills, firsts, firsts.c.account == c.account)
    is_last = (lasts.c.account == c.account) & (lasts.c.day == c.last_day)
    found = [database.frame(query.join_from(bills, lasts, is_last))]
    if since:
        found.append(database.frame(query.where(c.last_day >= since)))
    return pl.concat(found).sort("account", "first_day")


def latest_openings(database: Database) -> pl.DataFrame:
    """The state that each account was last given by --state while it had no bill."""
    query = sa.select(openings.c.account, openings.c.state).order_by(openings.c.run_id)
    return database.frame(query).unique("account", keep="last").sort("account")


def _headings(database: Database, where: Condition, *more: sa.ColumnElement[Any]) -> pl.DataFrame:
    c = bills.c
    query = sa.select(
        c.id.label("bill"),
        c.run_id.label("run"),
        c.account,
        c.first_day.label("from"),
        c.last_day.label("through"),
        tariffs.c.name.label("tariff"),
        tariffs.c.sha256.label("tariff_sha256"),
        cancellations.c.run_id.label("cancelled_in"),
        *more,
    ).select_from(bills.join(tariffs).outerjoin(cancellations, cancellations.c.bill_id == c.id))
    is_standing = pl.col("cancelled_in").is_null()
    entry = pl.when(is_standing).then(pl.lit("bill")).otherwise(pl.lit("cancelled"))
    return database.frame(query.where(where)).with_columns(entry=entry)


def bills_where(database: Database, where: Condition) -> pl.DataFrame:
    """The columns of a batch's bills, `MARKS`, and what else is needed to compare or show them."""
    c, currency = bills.c, currency_of(database) or "USD"
    more = ["tariff_id", "settings", "readings_sha256", "state"]
    found = _headings(database, where, c.total_cents, c.complete, *(c[name] for name in more))
    query = sa.select(notes.c.bill_id.label("bill"), notes.c.position, notes.c.text).join(bills)
    noted = database.frame(query.where(where)).sort("bill", "position")
    found = found.join(noted.group_by("bill").agg(notes="text"), "bill", "left")
    totals = decimals(found["total_cents"].to_numpy(), money_type(currency).scale)
    found = found.with_columns(total=totals, notes=pl.col("notes").fill_null([]))
    columns = [*bills_schema(currency), *MARKS, "cancelled_in", *more]
    return found.select(columns).sort("account", "from", "bill")


def lines_where(database: Database, where: Condition) -> pl.DataFrame:
    """The columns of a batch's lines, `MARKS`, the tariff, and `cancelled_in`."""
    currency = currency_of(database) or "USD"
    schema = lines_schema(currency)
    found = database.frame(sa.select(lines).join(bills).where(where))
    found = found.rename({"bill_id": "bill", "charge": "id"}).with_columns(
        *(pl.col(name).cast(schema[name]) for name in ("quantity", "rate")),
        amount=decimals(found["amount_cents"].to_numpy(), money_type(currency).scale),
    )
    found = found.join(_headings(database, where), "bill")
    found = found.sort("account", "from", "bill", "position")
    return found.select(*schema, *MARKS, "tariff", "tariff_sha256", "cancelled_in")


def with_ids(database: Database, ids: Sequence[int]) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Those bills, and their lines."""
    starts = range(0, max(len(ids), 1), _IDS_AT_ONCE)
    chosen = [bills.c.id.in_(ids[at : at + _IDS_AT_ONCE]) for at in starts]
    return (
        pl.concat([bills_where(database, where) for where in chosen]),
        pl.concat([lines_where(database, where) for where in chosen]),
    )


def reversals(rows: pl.DataFrame, run: pl.Expr) -> pl.DataFrame:
    """The rows that undo some bills or lines."""
    undone = [-pl.col(name) for name in ("quantity", "amount", "total") if name in rows.columns]
    return rows.with_columns(*undone, run=run.cast(pl.Int64), entry=pl.lit("reversal"))


def entries(rows: pl.DataFrame) -> pl.DataFrame:
    """Bills or lines, with each cancelled bill's followed by its reversal."""
    undoing = reversals(rows.filter(entry="cancelled"), pl.col("cancelled_in"))
    rows = pl.concat([rows, undoing]).drop("cancelled_in")
    return rows.sort("account", "from", "bill", maintain_order=True)
