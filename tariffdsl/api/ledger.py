"""The Python form of `tariffdsl ledger`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl
import sqlalchemy as sa
from attrs import frozen

from tariffdsl.billing.options import Data, Day, PathLike, as_day, optional_day
from tariffdsl.core.errors import data_error, usage_error
from tariffdsl.core.words import quoted
from tariffdsl.fleet import output
from tariffdsl.fleet.options import BatchOptions
from tariffdsl.fleet.pools import pool_for
from tariffdsl.fleet.stages import Progress, Stages
from tariffdsl.ledger import comparing, queries, report, reworking, schema, tariffs
from tariffdsl.ledger.database import Database, address_of, opened
from tariffdsl.readers.options import ReadOptions

if TYPE_CHECKING:
    from tariffdsl.tools.explain.explanation import Explanation


@frozen(eq=False)
class Verification:
    """`checked` bills were worked again, and `differences` has a row for each that changed.

    `str()` gives the report that `tariffdsl ledger verify` prints.
    """

    checked: int
    differences: pl.DataFrame
    currency: str

    @property
    def agrees(self) -> bool:
        return self.differences.is_empty()

    def __str__(self) -> str:
        lines = report.difference_lines(self.differences, self.currency)
        return "\n".join([*lines, report.verdict(self.checked, self.differences)])


class Ledger:
    """Reads a ledger that `batch` wrote, at the path of a SQLite file or a PostgreSQL URL.

    Each call connects afresh, so there is nothing to close. Where a call takes `bill`, that is any
    day of one of the account's standing bills; without it, the last is meant.
    """

    def __init__(self, address: PathLike) -> None:
        self._address, self._shown = address, str(address_of(address))

    def __repr__(self) -> str:
        return f"Ledger({self._shown!r})"

    @contextmanager
    def _reading(self) -> Iterator[Database]:
        with opened(self._address) as database, database.transaction():
            yield database

    def lines(self, account: str | None = None, *, all: bool = False) -> pl.DataFrame:
        """The standing bills' lines. `all` adds each cancelled bill's, and their reversal."""
        with self._reading() as database:
            return queries.entries(queries.lines_where(database, _chosen(account, all)))

    def bills(self, account: str | None = None, *, all: bool = False) -> pl.DataFrame:
        """A row for each standing bill. `all` adds each cancelled bill, and its reversal."""
        with self._reading() as database:
            rows = queries.bills_where(database, _chosen(account, all))
        return queries.entries(rows).drop("tariff_id")

    def export(self, out: PathLike, *, all: bool = False) -> int:
        """Writes `lines()` to a Parquet or CSV file, and returns how many there are."""
        path = Path(out)
        output.require_format(path)
        ledger = address_of(self._address).path
        if ledger and path.resolve() == ledger.resolve():
            raise usage_error(f"--out {out} is the ledger itself", "give the lines another name")
        lines = self.lines(all=all)
        with output.publishing({"lines": path}):
            output.draft_table(path, lines.lazy())
        return len(lines)

    def show(self, account: str, *, all: bool = False) -> str:
        """An account's bills and balances, as text. `all` adds the cancelled bills."""
        with self._reading() as database:
            bills = _bills_of(database, account, all)
            lines = queries.lines_where(database, _chosen(account, all))
            currency = queries.currency_of(database) or "USD"
        return "\n".join(report.account_lines(bills, lines, currency)) + "\n"

    def tariff_text(self, account: str, bill: Day | None = None) -> dict[str, str]:
        """The text that a bill was made under: each file by its name, the tariff's own first."""
        with self._reading() as database:
            return tariffs.stored_texts(
                database, _one_bill(database, account, bill)["tariff_id"][0]
            )

    def explain(
        self,
        account: str,
        data: Data,
        *,
        line: str,
        bill: Day | None = None,
        reading: ReadOptions | None = None,
    ) -> Explanation:
        """A line's working, from the stored text. Raises `DataError` if `data` changes a line."""
        options = BatchOptions.among({"data": data, "reading": reading})
        with opened(self._address) as database, closing(pool_for(None, None)) as pool:
            with database.transaction():
                last = _one_bill(database, account, bill)["through"][0]
            return reworking.explain(database, options, Stages(pool), account, last, line)

    def verify(
        self,
        data: Data,
        *,
        accounts: Sequence[str] = (),
        start: Day | None = None,
        reading: ReadOptions | None = None,
        workers: int | None = None,
        progress: Progress | None = None,
    ) -> Verification:
        """Works the standing bills again from their stored text and settings, and this `data`.

        It takes only the named `accounts`, if any, and only bills that end on or after `start`.
        The data is read with the options of the run that made each bill, and `reading` over those.
        """
        options = BatchOptions.among({"data": data, "reading": reading})
        since = optional_day("--from", start) or date.min
        only = [accounts] if isinstance(accounts, str) else accounts
        with opened(self._address) as database, closing(pool_for(workers, None)) as pool:
            with database.transaction():
                currency = queries.currency_of(database) or "USD"
            checked, found = reworking.verify(
                database, options, Stages(pool, progress), since, only
            )
        return Verification(checked, comparing.as_frame(found, currency), currency)


def _chosen(account: str | None, with_cancelled: bool) -> queries.Condition:
    whose = sa.true() if account is None else schema.bills.c.account == account
    return whose if with_cancelled else whose & queries.STANDS


def _bills_of(database: Database, account: str, with_cancelled: bool = False) -> pl.DataFrame:
    bills = queries.bills_where(database, _chosen(account, with_cancelled))
    if bills.is_empty():
        message = f"the ledger has no standing bill for {quoted(account)}"
        raise data_error("unknown-account", message, "names must match exactly")
    return bills


def _one_bill(database: Database, account: str, day: Day | None) -> pl.DataFrame:
    bills = _bills_of(database, account)
    if day is None:
        return bills.tail(1)
    day = as_day("--bill", day)
    found = bills.filter(pl.col("from") <= day, pl.col("through") >= day)
    if found.is_empty():
        repair = f"its bills run from {bills['from'][0]} through {bills['through'][-1]}"
        raise data_error("no-bills", f"no bill of {quoted(account)} holds {day}", repair)
    return found
