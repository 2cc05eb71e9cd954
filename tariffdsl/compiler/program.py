"""A checked tariff: all that the engine and the reports need to know."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from datetime import date
from fractions import Fraction

from tariffdsl.compiler.grains import Grain
from tariffdsl.compiler.ir import Mark, Node, Type
from tariffdsl.compiler.ops import Message
from tariffdsl.compiler.rows import Rows
from tariffdsl.compiler.studies import Study
from tariffdsl.core.decimals import Rounding
from tariffdsl.core.errors import Diagnostic, Span
from tariffdsl.core.records import frozen
from tariffdsl.core.row_names import plain_name
from tariffdsl.syntax import tree
from tariffdsl.syntax.outline import without_comment


@frozen(eq=False)
class Definition:
    """Anything with a name.

    `role` is input, parameter, column, table, value, rate (set by versions), season, holidays,
    periods, period, band or line. `uses` are the names that it refers to directly, and
    `node` stands for the name itself.
    """

    name: str
    role: str
    type: Type
    body: Node
    declaration: tree.Declaration
    span: Span
    uses: tuple[str, ...]
    description: str
    sources: tuple[str, ...]
    assumptions: tuple[str, ...]
    node: Node


@frozen(eq=False)
class Version:
    """`last` is the stated end, or the day before the next version; None for no end."""

    first: date
    last: date | None
    proposed: bool
    rates: Mapping[str, Node]
    sources: tuple[str, ...]
    assumptions: tuple[str, ...]
    declaration: tree.Version

    def overlaps(self, first: date, last: date) -> bool:
        return self.first <= last and (self.last is None or first <= self.last)


Series = tuple[Version, ...]
"""The successive versions of one set of rates."""


@frozen(eq=False)
class Charge:
    """A charge or credit: `quantity` times `price`, added up for each span of `grain`.

    Each row is rounded to a `step`. With `choices`, each cell is a list, with a row for each.
    `marks` go on each bill that it applies to. It doesn't apply where its quantity is a sum of
    `filtered_parts` that are all left out, even if it shows a row of zero there.
    The bill says that it shared the quantity out by days, if any of `shared_if_changing` has more
    than one value in it. Each of `doubts` gives its note to a bill in the same way.
    A line that `has_own_dates` says itself when its rates are needed.
    """

    id: str
    label: str
    credit: bool
    grain: Grain
    quantity: Node
    price: Node | None
    shows_quantity: bool
    step: Fraction
    rounding: Rounding = "nearest"
    billed: bool = True
    section: str = ""
    choices: tuple[str, ...] = ()
    marks: tuple[Mark, ...] = ()
    filtered_parts: Node | None = None
    keeps_empty_periods: bool = False
    shared_if_changing: tuple[Node, ...] = ()
    doubts: tuple[tuple[Node, Mark], ...] = ()
    has_own_dates: bool = False


@frozen(eq=False)
class Check:
    """A top-level `require`, `note` or `incomplete`. `shown` are its message's values."""

    kind: str
    condition: Node
    message: Message
    shown: tuple[Node, ...]
    uses: tuple[str, ...]
    span: Span


@frozen(eq=False)
class TableDefinition:
    """`rows` holds constant nodes if the file writes them, and is None if they come as data."""

    name: str
    columns: tuple[str, ...]
    rows: tuple[tuple[Node, ...], ...] | None


@frozen
class Billing:
    """Bills are `months` long, or one per `season`.

    A bill whose number of days lies between the two `full_lengths` counts as a full period.
    """

    months: int = 1
    season: str | None = None
    full_lengths: tuple[int, ...] = ()


@frozen
class Kept:
    """A per-bill value that saved state holds for so many `bills`, under `key`."""

    key: str
    node: Node
    bills: int

    @property
    def keys(self) -> list[str]:
        """A value that is split by periods has a key for each."""
        split = self.node.grain.by
        return [f"{self.key} for {period}" for period in split.periods] if split else [self.key]


@frozen(eq=False)
class Reach:
    """What the formulas ask of the timeline. See look_back.py.

    remembered:    the per-bill values that later bills look back on, each with how far.
    kept:          those, and the values without a name, by their name or their node.
    carried:       the names that are defined by their own previous value.
    bills_back, days_back, days_ahead: a first guess at how far from the bills a formula looks.
    looks_outside: whether anything outside the billed days can matter.
    grains:        the long grains in use, whose spans must lie whole in the timeline.
    step, finest:  minutes between changes of the calendar, and of any grain.
    has_windows:   whether the calendar changes within a day at all.
    spans_all_data: whether anything is worked out over all of the data.
    reused:        nodes that stand in more than one place, and so are worth keeping.
    """

    remembered: Mapping[str, int]
    kept: Mapping[str | Node, Kept]
    carried: tuple[str, ...]
    bills_back: int
    days_back: int
    days_ahead: int
    looks_outside: bool
    grains: frozenset[Grain]
    step: int
    finest: int
    has_windows: bool
    spans_all_data: bool
    reused: frozenset[Node]

    @property
    def leaves_the_bills(self) -> bool:
        """Whether a formula looks outside the billed days, or gathers a span that may lie so."""
        return self.looks_outside or bool(self.grains)


@frozen(eq=False)
class Program:
    """`kind` is tariff, shared or workpaper. `state_id` is the id of the tariff that it amends.

    `declarations` is the tree after imports and amendments; `files` holds each file's text.
    `imports` says which of them a file means by each path that it writes.
    `checked` has the day on which each file was last checked against its sheets, and its title.
    """

    id: str
    state_id: str
    kind: str
    title: str
    description: str
    utility: str
    zone: str
    currency: str
    billing: Billing
    definitions: Mapping[str, Definition]
    lines: Mapping[str, Charge]
    checks: tuple[Check, ...]
    series: tuple[Series, ...]
    tables: Mapping[str, TableDefinition]
    period_labels: Mapping[str, str]
    reach: Reach
    examples: tuple[tree.Example, ...]
    declarations: tuple[tree.Declaration, ...]
    files: Mapping[str, str]
    rows: Rows
    study: Study | None
    imports: Mapping[tuple[str, str], str]
    day_start: int = 0
    checked: tuple[tuple[date, str], ...] = ()
    warnings: tuple[Diagnostic, ...] = ()

    @property
    def full_title(self) -> str:
        """The title, after the utility's name if the file gives one."""
        return f"{self.utility}: {self.title}" if self.utility else self.title

    @property
    def inputs(self) -> dict[str, Definition]:
        return {name: item for name, item in self.definitions.items() if item.role == "input"}

    @property
    def billed_lines(self) -> list[str]:
        return [name for name, line in self.lines.items() if line.billed]

    @property
    def day_zone(self) -> str:
        """The zone as `clock` takes it, with the time at which the tariff's day starts."""
        return f"{self.zone}@{self.day_start}" if self.day_start else self.zone

    @property
    def event_tables(self) -> dict[str, TableDefinition]:
        return {name: table for name, table in self.tables.items() if table.rows is None}

    @property
    def events(self) -> TableDefinition | None:
        return next((table for table in self.tables.values() if table.rows is None), None)

    @property
    def given_tables(self) -> list[str]:
        """The tables that come with the data."""
        return [*self.event_tables, *(table.name for table in self.rows.open_tables)]

    @property
    def line_labels(self) -> dict[str, str]:
        """By the id on a bill, which a line's copies for the rows of a table all share."""
        lines = (item for item in self.rows.module.declarations if isinstance(item, tree.Line))
        written = {item.name.text: item.label for item in lines}
        labels = {plain_name(name): line.label for name, line in self.lines.items()}
        return {name: written.get(name, label) for name, label in labels.items()}

    def closure(self, names: Iterable[str], through_lines: bool = True) -> list[str]:
        """The names, and all that they rest on."""
        found = dict.fromkeys(names)
        pending = list(found)
        for name in pending:
            for used in self.definitions[name].uses:
                if used not in found and (through_lines or used not in self.lines):
                    found[used] = None
                    pending.append(used)
        return pending

    def series_of(self, names: Iterable[str]) -> list[Series]:
        """The series that set any of these names."""
        wanted = set(names)
        return [series for series in self.series if wanted & series[0].rates.keys()]

    def text(self, span: Span) -> str:
        return source_text(self.files, span)


def source_text(files: Mapping[str, str], span: Span) -> str:
    """The source under a span, on one line and without comments."""
    lines = files[span.file].split("\n")[span.line - 1 : span.end_line]
    lines[-1] = lines[-1][: span.end_column - 1]
    lines[0] = lines[0][span.column - 1 :]
    return " ".join(" ".join(without_comment(line) for line in lines).split())
