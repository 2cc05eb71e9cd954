"""The data and inputs that the page bills: the user's own, or else a sample."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from attrs import field, frozen

from tariffdsl.billing.options import BillOptions
from tariffdsl.compiler.program import Program
from tariffdsl.readers.options import ReadOptions
from tariffdsl.web.uploads import Upload
from tariffdsl.workbench.samples import sample_for


@frozen
class Account:
    """What the user has given. With no `files`, a sample fills in whatever else is missing."""

    files: tuple[Upload, ...] = ()
    reading: ReadOptions = field(factory=ReadOptions)
    tables: Mapping[str, Upload] = field(factory=dict)
    settings: Mapping[str, str] = field(factory=dict)
    start: str | None = None
    through: str | None = None
    as_of: str | None = None

    def options(self, program: Program, rivals: Sequence[Program] = ()) -> BillOptions:
        """Only what these tariffs take, since the same account serves every tariff's page."""
        programs = [program, *rivals]
        given = self if self.files else sample_for(program)
        known = {name for each in programs for name in each.inputs}
        settings, tables = {**given.settings, **self.settings}, {**given.tables, **self.tables}
        taken = {name for each in programs for name in each.given_tables}
        return BillOptions(
            data=[file.opened() for file in given.files],
            reading=self.reading if self.files else ReadOptions(),
            tables={name: table.opened() for name, table in tables.items() if name in taken},
            settings={name: text for name, text in settings.items() if name in known},
            start=self.start or given.start,
            through=self.through or given.through,
            as_of=self.as_of,
        )
