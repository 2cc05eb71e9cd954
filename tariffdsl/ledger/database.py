"""A ledger's address, the connection to it, and the lock that its one writer holds."""

from __future__ import annotations

import logging
import os
import re
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl
import sqlalchemy as sa
from attrs import field, frozen
from filelock import FileLock, Timeout

from tariffdsl.billing.options import PathLike
from tariffdsl.core.errors import DataError, data_error, usage_error
from tariffdsl.fleet.output import hidden_beside
from tariffdsl.fleet.store import writing
from tariffdsl.ledger.schema import REVISION, VERSION_TABLE

_log = logging.getLogger(__name__)

_PATIENCE_SECONDS = 600
"""How long SQLite waits for a reader or a writer in another program."""
_WRITER = int.from_bytes(b"tariffds")
"""The number of PostgreSQL's advisory lock."""
_TYPES = {int: pl.Int64, str: pl.String, date: pl.Date, bool: pl.Boolean}
_LIKE_A_URL = r"(?i)^[a-z][\w+]+:(?![^/@]*$)|://|(?<!^[a-z]):.*@|(password|pwd)\s*="
_FORM = "write postgresql://USER:PASSWORD@HOST/DATABASE, with any @ in the password as %40"


@frozen
class Address:
    """A SQLite file or a PostgreSQL database. As text, it never shows a password."""

    shown: str
    path: Path | None = None
    url: sa.URL | None = field(default=None, repr=False)

    def __str__(self) -> str:
        return self.shown

    def without_secrets(self, text: str) -> str:
        if self.url:
            secrets = [value for key, value in self.url.query.items() if "password" in key]
            for secret in filter(None, [self.url.password, *secrets]):
                text = text.replace(str(secret), "***")
        return text


def address_of(given: PathLike) -> Address:
    """What can't be understood is not repeated in the message, as it may hold a password."""
    text = os.fspath(given).strip()
    if not re.search(_LIKE_A_URL, text):
        return Address(text, Path(text).absolute())
    try:
        url = sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):
        raise usage_error("the ledger's URL can't be understood", _FORM) from None
    backend = url.get_backend_name()
    if backend == "sqlite" and url.database and url.database != ":memory:":
        return Address(url.database, Path(url.database).absolute())
    if backend not in ("postgresql", "postgres"):
        raise usage_error("a ledger is a SQLite file or a PostgreSQL database", _FORM)
    if text.count("@") > 1:
        raise usage_error("the ledger's URL has more than one @", _FORM)
    if "=" in f"{url.host}{url.database}":
        raise usage_error("the ledger's URL can't be understood", _FORM)
    shown = sa.URL.create("postgresql", url.username, None, url.host, url.port, url.database)
    return Address(str(shown), url=url.set(drivername="postgresql+psycopg"))


class Database:
    """An open ledger. Everything is read and written inside `transaction()`."""

    def __init__(self, address: Address, connection: sa.Connection) -> None:
        self.address, self.connection = address, connection

    @contextmanager
    def transaction(self, writes: bool = False) -> Iterator[None]:
        """All that is read in it is of one moment, and all that is written stays or none does."""
        with self.connection.begin():
            if self.address.path:
                self.connection.exec_driver_sql("BEGIN IMMEDIATE" if writes else "BEGIN")
            yield

    def frame(self, query: sa.Select[Any]) -> pl.DataFrame:
        columns = query.selected_columns.items()
        schema = {name: _TYPES[column.type.python_type] for name, column in columns}
        with self.connection.execute(query) as result:
            parts = [
                pl.DataFrame(list(zip(*rows, strict=True)), schema, orient="col")
                for rows in result.partitions(50_000)
            ]
        return pl.concat([pl.DataFrame(schema=schema), *parts])

    def insert(self, table: sa.Table, rows: pl.DataFrame) -> None:
        """By each driver's quickest way, as a night may add millions of rows."""
        if rows.is_empty():
            return
        target = f"{table.name} ({', '.join(table.c[name].name for name in rows.columns)})"
        if self.address.path:
            rows = rows.with_columns(pl.selectors.date().cast(pl.String))
            statement = f"INSERT INTO {target} VALUES ({', '.join('?' for _ in rows.columns)})"
            self.connection.exec_driver_sql(statement, rows.rows())
            return
        cursor: Any = self.connection.connection.cursor()
        with cursor, cursor.copy(f"COPY {target} FROM STDIN (FORMAT CSV)") as copy:
            copy.write(rows.write_csv(include_header=False, quote_style="non_numeric"))

    def _revision(self) -> str | None:
        with self.transaction():
            if not sa.inspect(self.connection).has_table(VERSION_TABLE):
                return None
            versions = sa.table(VERSION_TABLE, sa.column("version_num", sa.Text))
            return str(self.connection.scalar(sa.select(versions)))

    def _upgrade(self) -> None:
        from alembic import command, config, util  # Slow to import, and seldom needed.

        settings = config.Config(attributes={"connection": self.connection})
        settings.set_main_option("script_location", "tariffdsl.ledger:migrations")
        try:
            with self.transaction(writes=True):
                command.upgrade(settings, "head")
        except util.CommandError:
            message = f"the ledger {self.address} was written by a newer tariffdsl"
            raise data_error("ledger", message, "upgrade tariffdsl") from None

    @contextmanager
    def _as_only_writer(self) -> Iterator[None]:
        """Waits for any other run. The lock ends with its process, or with its connection."""
        waiting = f"waiting for another run to finish with the ledger {self.address}"
        if not (path := self.address.path):
            with self.transaction():
                if not self.connection.scalar(sa.select(sa.func.pg_try_advisory_lock(_WRITER))):
                    _log.warning(waiting)
                    self.connection.execute(sa.select(sa.func.pg_advisory_lock(_WRITER)))
            yield
            return
        lock = FileLock(hidden_beside(path, "lock"))
        with writing(path):
            try:
                lock.acquire(blocking=False)
            except Timeout:
                _log.warning(waiting)
                lock.acquire()
        try:
            yield
        finally:
            lock.release()


@contextmanager
def opened(given: PathLike, to_write: bool = False) -> Iterator[Database]:
    """To write, it is made if it isn't there, and no other run writes until it is closed."""
    address = address_of(given)
    if address.path and not to_write and not address.path.exists():
        raise _no_ledger(address)
    engine = _engine(address)
    try:
        with engine.connect() as connection, ExitStack() as stack:
            database = Database(address, connection)
            if to_write:
                stack.enter_context(database._as_only_writer())
            revision = database._revision()
            if revision is None and not to_write:
                raise _no_ledger(address)
            if revision != REVISION:
                database._upgrade()
            yield database
    except (sa.exc.SQLAlchemyError, engine.dialect.loaded_dbapi.Error) as error:
        reason = str(getattr(error, "orig", None) or error).partition("\n")[0]
        message = f"the ledger {address} can't be used: {address.without_secrets(reason)}"
        repair = "check its address, and that it can be written; a run that fails adds nothing"
        raise data_error("ledger", message, repair) from None
    finally:
        engine.dispose()


def _no_ledger(address: Address) -> DataError:
    repair = "check the name; `tariffdsl batch --ledger` makes one"
    return data_error("no-ledger", f"there is no ledger at {address}", repair)


def _engine(address: Address) -> sa.Engine:
    path = address.path
    if address.url:
        try:
            return sa.create_engine(
                address.url, poolclass=sa.NullPool, isolation_level="REPEATABLE READ"
            )
        except ImportError:
            repair = 'install it with `pip install "tariffdsl[postgres]"`'
            raise usage_error("a ledger in PostgreSQL needs Psycopg", repair) from None
        except (sa.exc.ArgumentError, ValueError):
            raise usage_error("the ledger's URL can't be understood", _FORM) from None

    def connect() -> sqlite3.Connection:
        # Left to itself, the driver would begin no transaction for a query or a migration.
        connection = sqlite3.connect(str(path), _PATIENCE_SECONDS, isolation_level=None)
        connection.execute("PRAGMA foreign_keys = ON")
        return connection

    return sa.create_engine("sqlite://", creator=connect, poolclass=sa.NullPool)
