"""What a rate sheet says about a tariff on one day. as_text and as_html lay it out."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from datetime import date

from attrs import evolve, frozen

from tariffdsl.compiler.compile import rates_through
from tariffdsl.compiler.days import holidays_in, missing_holiday
from tariffdsl.compiler.program import Definition, Program, Version
from tariffdsl.compiler.used_lines import is_a_copy
from tariffdsl.core import limits
from tariffdsl.core.errors import TariffError, usage_error
from tariffdsl.core.row_names import plain_name
from tariffdsl.core.words import listed
from tariffdsl.syntax import clauses, tree
from tariffdsl.syntax.formulas import WEEKDAY_NAMES
from tariffdsl.tools import phrases
from tariffdsl.tools.sheet.period_picture import Picture, grids
from tariffdsl.tools.sheet.rates import Rates, is_rate

_ALREADY_SHOWN = (*clauses.WORDING, *phrases.SETTINGS)
_MOST_VERSIONS, _LONGEST_LABEL = 4, 40


@frozen
class SheetTable:
    """`figures` stand in the last column, and `prose` in the first. The rows are `grids`' key."""

    headings: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    caption: str = ""
    figures: bool = False
    prose: bool = False
    grids: tuple[Picture, ...] = ()


@frozen
class RateSheet:
    title: str
    description: str
    details: dict[str, str]
    notices: tuple[str, ...]
    sections: dict[str, list[SheetTable]]


def rate_sheet(program: Program, day: date | None, today: date) -> RateSheet:
    """Without a `day`, it is `today`, or the nearest day on which the tariff has rates."""
    notices = []
    if day is None:
        first, last = phrases.in_force(program)
        day = min(max(today, first or today), last or date.max)
        if day != today:
            which = "last" if day < today else "first"
            notices.append(f"No rates are in force today. This sheet shows their {which} day.")
    _check_day(program, day)
    versions = [each for series in program.series for each in series if each.overlaps(day, day)]
    starts = dict.fromkeys(version.first for version in versions if version.proposed)
    notices += [f"The rates from {first} are proposed." for first in starts]
    sections = {
        "Rates": _rates(program, versions, day),
        "Charges and credits": _lines(program),
        "Definitions": _definitions(program),
        "Tables": _named_rows(program),
        "Periods": _periods(program, day.year),
        f"Holidays of {day.year}": _holidays(program, day.year),
        "Inputs": _inputs(program),
        "History": _history(program, versions),
        "Sources": _cited(program, versions, clauses.Source),
        "Assumptions": _cited(program, versions, clauses.Assumed),
    }
    filled = {title: [each for each in tables if each.rows] for title, tables in sections.items()}
    shown = {title: tables for title, tables in filled.items() if tables}
    return RateSheet(program.title, program.description, _details(program, day), (*notices,), shown)


def _check_day(program: Program, day: date) -> None:
    if not limits.FIRST_YEAR <= day.year < limits.LAST_YEAR:
        repair = f"use a year from {limits.FIRST_YEAR} to {limits.LAST_YEAR - 1}"
        raise usage_error(f"{day} is out of range", repair)
    if faults := rates_through(program, day):
        raise TariffError(
            *(evolve(each, help="choose another day with --as-of") for each in faults)
        )


def _details(program: Program, day: date) -> dict[str, str]:
    rule = program.declarations[0].clause(clauses.Prorated)
    billed = [phrases.billing(program.billing)]
    billed += [phrases.proration(rule)] if rule else []
    details = {"Utility": program.utility, "Tariff": program.id, "As of": str(day)}
    if program.kind == "tariff":
        details |= {"Billed": f"{', '.join(billed)}, in {program.currency}", "Zone": program.zone}
    for clause in program.declarations[0].clauses:
        if not isinstance(clause, _ALREADY_SHOWN):
            word, _, rest = program.text(clause.span).partition(" ")
            details[word.capitalize()] = rest.strip('"')
    details["Checked"] = "; ".join(
        str(day) if title == program.title else f"{day} ({title})" for day, title in program.checked
    )
    return {label: text for label, text in details.items() if text}


def _with_role(program: Program, role: str) -> list[Definition]:
    items = program.definitions.values()
    return [item for item in items if item.role == role and not is_a_copy(item.name)]


def _rates(program: Program, versions: list[Version], day: date) -> Iterator[SheetTable]:
    rates, headings = Rates(program, day), ("Rate", "For", "Value")
    for version in versions:
        caption = "; ".join([phrases.status(version), *version.declaration.texts(clauses.Source)])
        caption = caption[0].upper() + caption[1:]
        yield SheetTable(headings, tuple(rates.of_version(version)), caption, figures=True)
    yield SheetTable(
        headings, tuple(rates.undated()), "On any date" if versions else "", figures=True
    )
    for item in program.declarations:
        if isinstance(item, tree.Bands):
            per = f" per {program.text(item.grain.span)}" if item.grain else ""
            edges = (f"up to {program.text(row.limit.span)}" for row in item.rows if row.limit)
            names = (row.name.text for row in item.rows)
            rows = tuple(zip(names, [*edges, "the rest"], strict=True))
            yield SheetTable(
                ("Band", "Limit"), rows, f"Bands of {program.text(item.operand.span)}{per}"
            )


def _rules(program: Program, item: tree.Declaration) -> str:
    """Every clause that bears on a bill, as it is written, each after a comma."""
    rules = [clause for clause in item.clauses if not isinstance(clause, clauses.WORDING)]
    texts = ["not billed" if type(r) is clauses.NotBilled else program.text(r.span) for r in rules]
    return "".join(f", {text}" for text in texts if text != program.text(item.span))


def _for_each(program: Program, name: str) -> str:
    """Says so if there is one of these for each row that the data names."""
    tables = (program.rows.tables[table] for table in program.rows.varies.get(name, ()))
    return "".join(f", for each {table.heading}" for table in tables)


def _one_name(program: Program, item: Definition) -> str:
    """The plain name, if one formula serves all the rows of its tables."""
    name = plain_name(item.name)
    copies = (program.definitions[copy].declaration for copy in program.rows.copies(name))
    formulas = {copy.formula.span for copy in copies if isinstance(copy, tree.Value)}
    return name if len(formulas) == 1 else item.name


def _named_rows(program: Program) -> Iterator[SheetTable]:
    for table in program.rows.tables.values():
        item = table.declaration
        headings = tuple(program.text(heading.span) for heading in item.headings)
        rows = tuple(
            tuple(program.text(cell.span) if cell else "" for cell in row.cells)
            for row in item.rows
        )
        yield SheetTable(headings, rows, f"Table {table.name}")


def _lines(program: Program) -> Iterator[SheetTable]:
    rows = []
    for definition in _with_role(program, "line"):
        item = definition.declaration
        assert isinstance(item, tree.Line)
        words = program.text(item.quantity.span)
        words += f" priced at {program.text(item.price.span)}" if item.price else ""
        words += f", by {item.by.text}" if item.by else ""
        words += _rules(program, item) + _for_each(program, definition.name)
        in_formulas = any(definition.name in other.uses for other in program.definitions.values())
        label = f"{item.label} ({definition.name})" if in_formulas else item.label
        rows.append((label, "credit" if item.credit else "charge", words))
    yield SheetTable(("Line", "Kind", "Amount"), tuple(rows))


def _definitions(program: Program) -> Iterator[SheetTable]:
    """The formulas behind the lines, but for the rates and windows that have their own tables."""
    rows, lines = [], set(map(plain_name, program.lines))
    for definition in _with_role(program, "value"):
        item = definition.declaration
        if definition.name in lines:
            continue  # The sum of a line's rows, which nobody wrote.
        if isinstance(item, tree.Value) and not (
            is_rate(definition) or phrases.is_window(definition, item.formula)
        ):
            grain = f", per {definition.type.grain}" if item.grain else ""
            name = _one_name(program, definition)
            grain += _for_each(program, name)
            rows.append((name + grain, program.text(item.formula.span) + _rules(program, item)))
    yield SheetTable(("Name", "Formula"), tuple(dict.fromkeys(rows)))


def _periods(program: Program, year: int) -> Iterator[SheetTable]:
    windows = []
    for definition in program.definitions.values():
        item = definition.declaration
        if isinstance(item, tree.Season):
            bills = f", by the {item.by_bill} day of the bill" if item.by_bill else ""
            windows.append((definition.name, program.text(item.dates.span) + bills))
        elif isinstance(item, tree.Value) and phrases.is_window(definition, item.formula):
            windows.append((definition.name, program.text(item.formula.span)))
    yield SheetTable(("Season or window", "When"), tuple(windows))
    for definition in _with_role(program, "periods"):
        item = definition.declaration
        assert isinstance(item, tree.Periods)
        times: dict[str, list[str]] = {name: [] for name in definition.type.choices}
        for row in item.rows:
            times[row.name.text].append(phrases.period_row(program, row))
        rows = tuple((program.period_labels[name], "; ".join(when)) for name, when in times.items())
        picture = grids(program, definition, year) if definition.type.grain.minutes else []
        yield SheetTable(
            ("Period", "When"), rows, _label(program, definition.name), grids=tuple(picture)
        )


def _holidays(program: Program, year: int) -> Iterator[SheetTable]:
    lists = _with_role(program, "holidays")
    for definition in lists:
        rule = definition.declaration
        assert isinstance(rule, tree.Holidays)
        days = holidays_in(rule, year).items()
        rows = [(f"{WEEKDAY_NAMES[day.weekday()]} {day}", name) for day, name in days]
        if missing := missing_holiday(rule, year):
            rows = [("", f"Not known: {missing}")]
        caption = definition.name if lists[1:] else ""
        yield SheetTable(("Date", "Holiday"), tuple(rows or [("", "None")]), caption)


def _inputs(program: Program) -> Iterator[SheetTable]:
    def row(item: Definition, form: str) -> tuple[str, ...]:
        if default := phrases.default(program, item):
            form += f"; default {default}"
        form += _for_each(program, item.name) + _rules(program, item.declaration)
        return item.name, form, item.description

    headings = ("Input", "Takes", "Meaning")
    yield SheetTable(
        headings, tuple(row(item, phrases.takes(item)) for item in program.inputs.values())
    )
    for events in program.event_tables.values():
        columns = [program.definitions[name] for name in events.columns]
        rows = tuple(row(item, phrases.kind(item.type)) for item in columns)
        yield SheetTable(("Column", *headings[1:]), rows, f"Columns of the table {events.name}")
    remembered = tuple(
        (name, phrases.kind(program.definitions[name].type), str(count))
        for name, count in program.reach.remembered.items()
    )
    caption = "From earlier bills, as saved state or history"
    yield SheetTable(("Value", "Takes", "Bills back"), remembered, caption)


def _history(program: Program, current: list[Version]) -> Iterator[SheetTable]:
    for series in program.series:
        rows = tuple(
            (
                phrases.status(version) + (" (shown)" if version in current else ""),
                "; ".join(dict.fromkeys(version.sources)),
            )
            for version in series
        )
        labels = (_label(program, name) for name in series[0].rates)
        yield SheetTable(("In force", "Source"), rows, listed(labels, most=6))
        if series[1:]:
            yield _side_by_side(program, series[-_MOST_VERSIONS:])


def _side_by_side(program: Program, versions: Sequence[Version]) -> SheetTable:
    figures: dict[tuple[str, str], list[str]] = {}
    for place, version in enumerate(versions):
        for label, case, figure in Rates(program, version.first).as_written(version):
            cells = figures.setdefault((label, case), [""] * len(versions))
            cells[place] = "; ".join(filter(None, [cells[place], figure]))
    rows = tuple((", ".join(filter(None, key)), *cells) for key, cells in figures.items())
    return SheetTable(("Rate", *(f"From {version.first}" for version in versions)), rows)


def _label(program: Program, name: str) -> str:
    """A line's label, a short description, or else the name in words."""
    if name in program.line_labels:
        return program.line_labels[name]
    label = phrases.label(program, name)
    return label if len(label) <= _LONGEST_LABEL else name.replace("_", " ").capitalize()


def _subjects(program: Program, versions: list[Version]) -> Iterator[tuple[str, tree.Declaration]]:
    """Each declaration in force, with what to call it."""
    for version in versions:
        for rate in version.declaration.rates:
            yield from ((rate.name.text, cited) for cited in (version.declaration, rate))
    for item in (*program.declarations, *(t.declaration for t in program.rows.tables.values())):
        if isinstance(item, tree.Named):
            yield item.name.text, item
            yield from ((column.name.text, column) for column in getattr(item, "columns", ()))
        elif isinstance(item, tree.Bands):
            yield from ((row.name.text, item) for row in item.rows)
        elif isinstance(item, tree.Check):
            yield "requirements" if item.kind == "require" else "notes", item


def _cited(
    program: Program, versions: list[Version], kind: type[tree.Text]
) -> Iterable[SheetTable]:
    header = program.declarations[0]
    subjects: dict[str, dict[str, None]] = {}
    for name, item in _subjects(program, versions):
        for text in item.texts(kind):
            subjects.setdefault(text, {})[name] = None
    # What an imported file says in its heading reaches only its definitions.
    for definition in program.definitions.values():
        if definition.role == "period":
            continue
        for text in definition.sources if kind is clauses.Source else definition.assumptions:
            if text not in header.texts(kind):
                subjects.setdefault(text, {})[definition.name] = None
    rows = [(text, "the whole tariff") for text in header.texts(kind)]
    for text, names in subjects.items():
        labels = dict.fromkeys(_label(program, name) for name in names)
        rows.append((text, listed(labels, most=10)))
    if kind is clauses.Source:
        return [SheetTable(("Source", "For"), tuple(sorted(rows)))]
    return [SheetTable(("Assumption", "For"), tuple(rows), prose=True)]
