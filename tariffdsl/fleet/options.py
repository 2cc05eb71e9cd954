"""What a run is asked for, and the files and frames that it reads."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import date
from pathlib import Path

from attrs import field, frozen
from attrs.converters import optional

from tariffdsl.billing.options import BillOptions, Day, PathLike, Tabular, optional_day
from tariffdsl.core.errors import Error, data_error, usage_error
from tariffdsl.core.words import listed, quoted
from tariffdsl.fleet.reading.finding import sources_in
from tariffdsl.fleet.reading.sources import Role, Source, is_path
from tariffdsl.fleet.workers import PARTITION_ROWS


def _rebill_from(day: Day | None) -> date | None:
    return optional_day("--rebill-from", day)


def _folders(given: PathLike | Sequence[PathLike]) -> tuple[Path, ...]:
    return tuple(map(Path, given)) if isinstance(given, list | tuple) else (Path(given),)  # type: ignore[arg-type]


@frozen(eq=False, kw_only=True)
class BatchOptions(BillOptions):
    """The options of `bill`, and those that only a fleet has. `reads` may be a table here."""

    out: Path | None = field(default=None, converter=optional(Path))
    accounts: Tabular | None = None
    library: tuple[Path, ...] = field(default=(), converter=_folders)
    state_out: Path | None = field(default=None, converter=optional(Path))
    ledger: PathLike | None = field(default=None, repr=False)  # It may hold a password.
    rebill_from: date | None = field(default=None, converter=_rebill_from)
    partition_rows: int = PARTITION_ROWS

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.partition_rows < 1:
            raise usage_error(f"--partition-rows can't be {self.partition_rows}", "give 1 or more")
        if self.reads is not None and self.start and self.ledger is None:
            raise usage_error("--reads can't go with --from", "give one or the other")
        if self.ledger is None:
            if self.rebill_from:
                raise usage_error("--rebill-from needs --ledger", "name the ledger to correct")
        elif self.through is None:
            raise usage_error("--ledger needs --through", "give the last day that may be billed")
        elif self.state_out:
            raise usage_error("--state-out can't go with --ledger", "the ledger keeps the state")

    @property
    def read_days(self) -> list[date] | None:
        """The meter-read dates, if they are the same for all and not a table."""
        if isinstance(self.reads, str):
            are_dates = re.fullmatch(r"[0-9 -]+(,[0-9 -]*)*", self.reads) is not None
        else:
            are_dates = isinstance(self.reads, list | tuple)
        return super().read_days if are_dates else None


def _given(options: BatchOptions) -> list[tuple[object, Role, str]]:
    """Each input, its role, and what messages call it if it is a frame."""
    data = options.data
    given: list[tuple[object, Role, str]] = [
        (source, "data", "the frame" if len(data) == 1 else f"frame {number}")
        for number, source in enumerate(data, 1)
    ]
    given += [(table, "table", f"the {name} frame") for name, table in options.tables.items()]
    given += [
        (options.accounts, "accounts", "the accounts frame"),
        (options.reads if options.read_days is None else None, "reads", "the reads frame"),
        (options.state, "state", "the state frame"),
    ]
    return [entry for entry in given if entry[0] is not None]


def given_paths(options: BatchOptions) -> list[Path]:
    return [Path(given) for given, _, _ in _given(options) if is_path(given)]


@frozen(eq=False)
class Inputs:
    """`tables` has, by the table's name, those of the `sources` that hold events."""

    sources: list[Source]
    tables: dict[str, list[Source]]

    def of(self, role: Role) -> list[Source]:
        return [source for source in self.sources if source.role == role]


def inputs_of(options: BatchOptions, work: Path | None, extra: Sequence[Source] = ()) -> Inputs:
    """Frames are saved in `work`, if there is one. `extra` are sources that are no option's."""
    found = [(entry[1], sources_in(*entry, work, options.reading)) for entry in _given(options)]
    tables = [sources for role, sources in found if role == "table"]
    sources = [source for _, sources in found for source in sources]
    naming = [source for source in (*sources, *extra) if source.account is not None]
    if all(source.role == "table" for source in naming):
        raise no_accounts(sources[0] if sources else None)
    for source in sources:
        if source.account is None and source.role not in ("data", "table"):
            raise no_accounts(source)
    return Inputs([*sources, *extra], dict(zip(options.tables, tables, strict=True)))


def no_accounts(source: Source | None) -> Error:
    if source is None:
        return usage_error("there is nothing to bill", "give --data")
    repair = "give a table with that column, or put the file in a folder such as account=A"
    if len(source.headings) > 1:
        repair = (
            f"its columns are {listed(map(quoted, filter(None, source.headings)))}; if one names "
            'the account, say which with --column "HEADING=account"'
        )
    return data_error("no-accounts", f"{source.origin} has no `account` column", repair)
