"""The first tables. A released migration is never edited: add another."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

_ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
_REFUSAL = "a ledger is only ever added to"


def _column(name: str, kind: Any = sa.Text, *links: sa.ForeignKey) -> sa.Column[Any]:
    return sa.Column(name, kind, *links, nullable=False, autoincrement=False)


def _table(name: str, key: list[str], *items: Any) -> None:
    """A table whose rows the database itself refuses to change or delete."""
    op.create_table(name, *items, sa.PrimaryKeyConstraint(*key))
    if op.get_bind().dialect.name == "postgresql":
        op.execute(
            f"CREATE TRIGGER {name}_stay BEFORE UPDATE OR DELETE OR TRUNCATE ON {name} "
            "EXECUTE FUNCTION tariffdsl_refuse()"
        )
        return
    for change in ("update", "delete"):
        op.execute(
            f"CREATE TRIGGER {name}_no_{change} BEFORE {change} ON {name} "
            f"BEGIN SELECT RAISE(ABORT, '{_REFUSAL}'); END"
        )


def upgrade() -> None:
    if op.get_bind().dialect.name == "postgresql":
        op.execute(
            "CREATE OR REPLACE FUNCTION tariffdsl_refuse() RETURNS trigger LANGUAGE plpgsql AS "
            f"$$ BEGIN RAISE EXCEPTION '{_REFUSAL}'; END $$"
        )
    _table(
        "runs",
        ["id"],
        _column("id", _ID),
        _column("posted_at", sa.DateTime(timezone=True)),
        _column("through", sa.Date),
        sa.Column("rebill_from", sa.Date),
        sa.Column("as_of", sa.Date),
        _column("reading"),
        _column("tariffdsl"),
        _column("holidays"),
        _column("tzdata"),
        sa.Column("system_tzdata", sa.Text),
        _column("manifest"),
    )
    _table(
        "tariffs",
        ["id"],
        _column("id", _ID),
        _column("name"),
        _column("state_id"),
        _column("sha256"),
        _column("title"),
        _column("currency"),
        sa.UniqueConstraint("name", "state_id", "sha256"),
    )
    _table(
        "tariff_files",
        ["tariff_id", "position"],
        _column("tariff_id", _ID, sa.ForeignKey("tariffs.id")),
        _column("position", sa.Integer),
        _column("name"),
        _column("text"),
        _column("imports"),
    )
    _table(
        "openings",
        ["account", "run_id"],
        _column("account"),
        _column("run_id", _ID, sa.ForeignKey("runs.id")),
        _column("state"),
    )
    _table("event_tables", ["sha256"], _column("sha256"), _column("text"))
    _table(
        "bills",
        ["id"],
        _column("id", _ID),
        _column("run_id", _ID, sa.ForeignKey("runs.id")),
        _column("account"),
        _column("first_day", sa.Date),
        _column("last_day", sa.Date),
        _column("cycle"),
        _column("total_cents", sa.BigInteger),
        _column("complete", sa.Boolean),
        _column("tariff_id", _ID, sa.ForeignKey("tariffs.id")),
        _column("settings"),
        sa.Column("events_sha256", sa.Text, sa.ForeignKey("event_tables.sha256")),
        _column("readings_sha256"),
        sa.Column("opening_state", sa.Text),
        _column("state"),
        sa.Index("bills_by_account", "account", "last_day"),
    )
    _table(
        "lines",
        ["bill_id", "position"],
        _column("bill_id", _ID, sa.ForeignKey("bills.id")),
        _column("position", sa.Integer),
        _column("charge"),
        _column("label"),
        sa.Column("quantity", sa.Text),
        sa.Column("unit", sa.Text),
        sa.Column("rate", sa.Text),
        _column("amount_cents", sa.BigInteger),
        sa.Column("section", sa.Text),
    )
    _table(
        "notes",
        ["bill_id", "position"],
        _column("bill_id", _ID, sa.ForeignKey("bills.id")),
        _column("position", sa.Integer),
        _column("text"),
    )
    _table(
        "cancellations",
        ["bill_id"],
        _column("bill_id", _ID, sa.ForeignKey("bills.id")),
        _column("run_id", _ID, sa.ForeignKey("runs.id")),
        sa.Column("replaced_by", _ID, sa.ForeignKey("bills.id")),
        _column("reason"),
    )
    op.execute(
        "CREATE VIEW standing_bills AS SELECT * FROM bills "
        "WHERE NOT EXISTS (SELECT 1 FROM cancellations WHERE bill_id = bills.id)"
    )
