"""A compiled tariff, and billing one account with it."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from attrs import field, frozen

from tariffdsl.billing.options import (
    BillOptions,
    Data,
    Day,
    PathLike,
    Setting,
    Tabular,
    optional_day,
)
from tariffdsl.billing.run import Bills, bill_request
from tariffdsl.billing.tariff_hash import tariff_hash
from tariffdsl.compiler.compile import compile_file
from tariffdsl.compiler.program import Program
from tariffdsl.core.errors import Diagnostic
from tariffdsl.engine.state import State
from tariffdsl.readers.options import ReadOptions

if TYPE_CHECKING:
    import polars as pl

    from tariffdsl.tools.explain.explanation import Explanation

_log = logging.getLogger(__name__)


@frozen(eq=False)
class Tariff:
    """A compiled tariff, from `load`. It is immutable, and can be pickled or shared by threads."""

    _program: Program = field(repr=lambda program: repr(program.id))

    @property
    def id(self) -> str:
        return self._program.id

    @property
    def title(self) -> str:
        return self._program.title

    @property
    def zone(self) -> str:
        return self._program.zone

    @property
    def sha256(self) -> str:
        """The hash of the tariff's text and of every file that it uses."""
        return tariff_hash(self._program)

    @property
    def warnings(self) -> tuple[Diagnostic, ...]:
        return self._program.warnings

    def bill(
        self,
        data: Data | None = None,
        *,
        start: Day | None = None,
        through: Day | None = None,
        reads: Sequence[Day] | None = None,
        settings: Mapping[str, Setting] | None = None,
        tables: Mapping[str, Tabular] | None = None,
        history: Mapping[str, Mapping[Day, Setting]] | None = None,
        account: PathLike | None = None,
        account_name: str | None = None,
        as_of: Day | None = None,
        state: State | PathLike | None = None,
        state_out: PathLike | None = None,
        reading: ReadOptions | None = None,
    ) -> Bills:
        """Bill one account. `data` is a path, an open file, a frame, or a list of them.

        The keywords are the options of `tariffdsl bill`. Raises `DataError` with every diagnostic.
        """
        bills = bill_request(self._program, BillOptions.among(locals()))[0]
        if state_out is not None:
            bills.state.save(state_out)
        return bills

    def explain(
        self,
        data: Data | None = None,
        *,
        line: str,
        bill: Day | None = None,
        start: Day | None = None,
        through: Day | None = None,
        reads: Sequence[Day] | None = None,
        settings: Mapping[str, Setting] | None = None,
        tables: Mapping[str, Tabular] | None = None,
        history: Mapping[str, Mapping[Day, Setting]] | None = None,
        account: PathLike | None = None,
        account_name: str | None = None,
        as_of: Day | None = None,
        state: State | PathLike | None = None,
        reading: ReadOptions | None = None,
    ) -> Explanation:
        """The working of the line with this id, in every bill or the one that holds the day `bill`.

        The other arguments, and the errors, are those of the method `bill`.
        """
        from tariffdsl.tools.explain.explanation import Explanation, require_line

        require_line(self._program, line)
        day = optional_day("bill", bill)
        bills, results = bill_request(self._program, BillOptions.among(locals()))
        return Explanation(results, bills, line, day)

    def series(
        self,
        data: Data | None = None,
        *,
        names: str | Sequence[str],
        start: Day | None = None,
        through: Day | None = None,
        reads: Sequence[Day] | None = None,
        settings: Mapping[str, Setting] | None = None,
        tables: Mapping[str, Tabular] | None = None,
        history: Mapping[str, Mapping[Day, Setting]] | None = None,
        account: PathLike | None = None,
        account_name: str | None = None,
        as_of: Day | None = None,
        state: State | PathLike | None = None,
        reading: ReadOptions | None = None,
    ) -> pl.DataFrame:
        """Any of the tariff's named values in full. Several must have the same grain.

        The other arguments, and the errors, are those of the method `bill`.
        """
        from tariffdsl.api.series import series_frame

        results = bill_request(self._program, BillOptions.among(locals()))[1]
        return series_frame(results, [names] if isinstance(names, str) else names)


def load(tariff: PathLike, *, library: Iterable[PathLike] = ()) -> Tariff:
    """Compile a `.tariff` file, or a shipped tariff by its id. Raises `TariffError`.

    Imports may come from the file's own folder, the folders in `library`, and the shipped tariffs.
    """
    folders = [library] if isinstance(library, str | os.PathLike) else library
    program = compile_file(tariff, [Path(folder) for folder in folders])
    _log.debug("compiled %s from %s", program.id, ", ".join(program.files))
    return Tariff(program)
