"""The ledger's tables as they are today. Any change needs a migration, and a new `REVISION`."""

from __future__ import annotations

from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Date,
    DateTime,
    ForeignKey,
    Index,
    Integer,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
)

REVISION = "0001"
VERSION_TABLE = "tariffdsl_version"

metadata = MetaData()

_ID = BigInteger().with_variant(Integer(), "sqlite")


def _key(name: str, kind: Any = _ID, refers_to: str | None = None) -> Column[Any]:
    links = [ForeignKey(refers_to)] if refers_to else []
    return Column(name, kind, *links, primary_key=True, autoincrement=False)


def _given(name: str, kind: Any = Text, refers_to: str | None = None) -> Column[Any]:
    links = [ForeignKey(refers_to)] if refers_to else []
    return Column(name, kind, *links, nullable=False)


runs = Table(
    "runs",
    metadata,
    _key("id"),
    _given("posted_at", DateTime(timezone=True)),
    _given("through", Date),
    Column("rebill_from", Date),
    Column("as_of", Date),
    _given("reading"),
    _given("tariffdsl"),
    _given("holidays"),
    _given("tzdata"),
    Column("system_tzdata", Text),
    _given("manifest"),
)
tariffs = Table(
    "tariffs",
    metadata,
    _key("id"),
    _given("name"),
    _given("state_id"),
    _given("sha256"),
    _given("title"),
    _given("currency"),
    UniqueConstraint("name", "state_id", "sha256"),
)
tariff_files = Table(
    "tariff_files",
    metadata,
    _key("tariff_id", refers_to="tariffs.id"),
    _key("position", Integer),
    _given("name"),
    _given("text"),
    _given("imports"),
)
openings = Table(
    "openings",
    metadata,
    _key("account", Text),
    _key("run_id", refers_to="runs.id"),
    _given("state"),
)
event_tables = Table("event_tables", metadata, _key("sha256", Text), _given("text"))
bills = Table(
    "bills",
    metadata,
    _key("id"),
    _given("run_id", _ID, "runs.id"),
    _given("account"),
    _given("first_day", Date),
    _given("last_day", Date),
    _given("cycle"),
    _given("total_cents", BigInteger),
    _given("complete", Boolean),
    _given("tariff_id", _ID, "tariffs.id"),
    _given("settings"),
    Column("events_sha256", Text, ForeignKey("event_tables.sha256")),
    _given("readings_sha256"),
    Column("opening_state", Text),
    _given("state"),
    Index("bills_by_account", "account", "last_day"),
)
lines = Table(
    "lines",
    metadata,
    _key("bill_id", refers_to="bills.id"),
    _key("position", Integer),
    _given("charge"),
    _given("label"),
    Column("quantity", Text),
    Column("unit", Text),
    Column("rate", Text),
    _given("amount_cents", BigInteger),
    Column("section", Text),
)
notes = Table(
    "notes",
    metadata,
    _key("bill_id", refers_to="bills.id"),
    _key("position", Integer),
    _given("text"),
)
cancellations = Table(
    "cancellations",
    metadata,
    _key("bill_id", refers_to="bills.id"),
    _given("run_id", _ID, "runs.id"),
    Column("replaced_by", _ID, ForeignKey("bills.id")),
    _given("reason"),
)
