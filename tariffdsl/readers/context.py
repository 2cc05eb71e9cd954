"""What one call of a reader looks for, and what it has to say afterwards."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from attrs import define, evolve, field

from tariffdsl.core.data import DataNote, Wanted
from tariffdsl.core.errors import DataError, Diagnostic
from tariffdsl.readers.cells.spelling import key_of
from tariffdsl.readers.layout import Layout, named_layout
from tariffdsl.readers.options import ReadOptions

LISTED_ROWS = 10
"""How many rows with the same error are shown before the rest are counted."""

_OF_THE_RUN = {"encoding", "sheet", "table_number", "fill_gaps", "longest_gap", "not_cumulative"}
"""The options that are needed before a table is found, or after its readings are joined up."""


def _with_named_layout(options: ReadOptions) -> ReadOptions:
    if not (layout := named_layout(options)):
        return options
    given = layout.reading.given()
    return options.over(ReadOptions(**{name: given[name] for name in given.keys() & _OF_THE_RUN}))


@define
class Inferred:
    """What was worked out about one table, from which a layout can be written.

    `columns` gives what each of `column_headings` held. They are the header's own `headings`,
    unless the table has a row for each day.
    """

    headings: tuple[str, ...] = ()
    layout: Layout | None = None
    column_headings: tuple[str, ...] = ()
    columns: dict[int, str] = field(factory=dict)
    options: dict[str, str] = field(factory=dict)


@define
class ReadContext:
    """`facts` and `columns` say how each file was read, for `inspect` to show.

    `applied` gathers the options that took effect, so that one which fits no file is refused.
    `unused_numbers` has the headings that might be readings, and whether each column is signed.
    """

    zone: str
    wanted: Mapping[str, Wanted] | None
    options: ReadOptions = field(converter=_with_named_layout)
    layout: Layout | None = None
    inferred: Inferred = field(factory=Inferred)
    tables: list[Inferred] = field(factory=list)
    notes: list[DataNote] = field(factory=list)
    facts: dict[str, dict[str, str]] = field(factory=dict)
    columns: dict[str, dict[str, str]] = field(factory=dict)
    values_under: dict[str, dict[str, None]] = field(factory=dict)
    unused_numbers: dict[str, bool] = field(factory=dict)
    diagnostics: list[Diagnostic] = field(factory=list)
    mapped: set[str] = field(factory=set)
    applied: set[str] = field(factory=set)
    accounts: set[str] = field(factory=set)
    yes_or_no: set[str] = field(factory=set)
    estimated_starts: list[int] = field(factory=list)
    in_local_time: set[str] = field(factory=set)

    def for_table(self, headings: tuple[str, ...], layout: Layout | None) -> ReadContext:
        """The context of one table, which has its layout's options and shares all that is said.

        A layout's decimal mark and order of dates only settle what the cells leave open.
        """
        options = self.options
        if layout:
            options = options.over(evolve(layout.reading, decimal=None, date_order=None))
        return evolve(self, options=options, layout=layout, inferred=Inferred(headings, layout))

    @property
    def usual(self) -> ReadOptions:
        return self.layout.reading if self.layout else self.options

    @property
    def home_zone(self) -> str:
        """The zone in which an abbreviation such as CST is looked up first."""
        named = self.options.data_zone or ""
        return named if "/" in named else self.zone

    def tell(self, origin: str, topic: str, fact: str) -> None:
        self.facts.setdefault(origin, {})[topic] = fact

    def tell_use(self, origin: str, heading: str, use: str) -> None:
        """One more thing that a column was read as."""
        uses = self.columns.get(origin, {}).get(heading, "not used").split(", ")
        told = ", ".join(sorted({*uses, use} - {"not used"}))
        self.tell_column(origin, heading, told or "not used")

    def tell_column(self, origin: str, heading: str, use: str) -> None:
        self.columns.setdefault(origin, {})[heading] = use

    def target(self, *names: str) -> str | None:
        """What `--column` says of the first of these names that it mentions."""
        for name in names:
            for heading, target in reversed(self.options.columns):
                if (key_of(heading) or heading) == (key_of(name) or name):
                    self.mapped.add(key_of(heading))
                    return target.strip()
        return None

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Keep a refusal for later, so that one run reports them all."""
        try:
            yield
        except DataError as error:
            self.diagnostics += error.diagnostics

    def raise_collected(self) -> None:
        if self.diagnostics:
            raise DataError(*dict.fromkeys(self.diagnostics))
