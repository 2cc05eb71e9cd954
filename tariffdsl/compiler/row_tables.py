"""Checks the declaration of a table with named rows. See rows.py."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from datetime import datetime

from attrs import evolve

from tariffdsl.compiler.loader import Module
from tariffdsl.core.errors import Span, TariffError, tariff_error
from tariffdsl.core.records import frozen
from tariffdsl.core.row_names import RESERVED, copy_name
from tariffdsl.core.units import NUMBER, Unit
from tariffdsl.core.words import did_you_mean, listed
from tariffdsl.syntax import clauses, tree


@frozen(eq=False)
class RowTable:
    """`key` is the column that names the `rows`. Each row has its own value of the `inputs`."""

    name: str
    key: str
    rows: tuple[str, ...]
    inputs: tuple[str, ...]
    declaration: tree.Table

    @property
    def is_written(self) -> bool:
        return bool(self.declaration.headings)

    @property
    def heading(self) -> str:
        """What a data file calls the key, whatever alias the table's file is used under."""
        return self.key.rpartition(".")[2]

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(heading.name.text for heading in self.declaration.headings[1:])

    def known(self, row: str, span: Span) -> str:
        """The row, which must be one of a written table's."""
        if self.is_written and row not in self.rows:
            repair = did_you_mean(row, self.rows, f"its rows are {listed(self.rows, most=30)}")
            raise tariff_error("unknown-name", f"`{self.name}` has no row `{row}`", repair, span)
        return row


def row_table(item: tree.Table, given: Sequence[str] | None, module: Module) -> RowTable:
    assert item.key
    name, key, has = item.name.text, item.key.text, item.clause(clauses.EachHas)
    if item.columns or item.extends:
        repair = "declare each column as an `input`, and list them here after `each has`"
        raise tariff_error(
            "table", "a table with named rows has no typed columns", repair, item.span
        )
    inputs = [
        each.name.text
        for each in module.declarations
        if isinstance(each, tree.Input) and each.binding is None
    ]
    for each in has.names if has else ():
        if each.text not in inputs:
            if module.errors:
                raise TariffError
            repair = did_you_mean(each.text, inputs, "declare it with `input`")
            raise tariff_error("unknown-name", f"`{each.text}` is not an input", repair, each.span)
    rows = _written_rows(item, key) if item.headings else tuple(given or [""])
    own = dict.fromkeys(each.text for each in has.names) if has else {}
    return RowTable(name, key, rows, tuple(own), item)


def _written_rows(item: tree.Table, key: str) -> tuple[str, ...]:
    if item.headings[0].name.text != key or not item.rows:
        repair = f"start the headings with `{key}`, and each row with its name"
        raise tariff_error("table", "this table doesn't name its rows", repair, item.span)
    names: list[str] = []
    for row in item.rows:
        cell = row.cells[0]
        if not isinstance(cell, tree.Word) or not cell.text or set(cell.text) & set(RESERVED):
            repair = "use a word such as `north` or `fy_2024`, with no commas or brackets"
            raise tariff_error("table", "this row needs a name", repair, row.span)
        if cell.text in names:
            raise tariff_error(
                "duplicate-name", f"`{cell.text}` has two rows", "keep one", row.span
            )
        names.append(cell.text)
    return tuple(names)


def for_one_row(
    item: tree.RateTable, key: tree.Name, table: RowTable, row: str
) -> tree.RateTable | tree.Value:
    """What is left of a rate table that is `by` this table's key, once the row is known."""
    if not table.is_written:
        repair = f"make it an input, and list it after `each has` under `{table.name}`"
        message = f"the rows of `{table.name}` come with the data, so they can't be listed here"
        raise tariff_error("rows", message, repair, key.span)
    place = item.by.index(key)

    def named(each: tree.RateRow) -> list[str]:
        if len(each.keys) != len(item.by) and len(item.by) > 1:
            repair = f"give one for each of {listed(name.text for name in item.by)}"
            raise tariff_error("syntax", "this row has the wrong number of keys", repair, each.span)
        words = each.keys[place] if len(item.by) > 1 else [k for keys in each.keys for k in keys]
        texts = (w.text.rpartition(".")[2] if isinstance(w, tree.Name) else "" for w in words)
        return [table.known(text, each.span) for text in texts]

    covered = {name for each in item.rows for name in named(each)}
    if missing := [f"`{name}`" for name in table.rows if name not in covered]:
        message = f"`{item.name.text}` has no row for {listed(missing)}"
        raise tariff_error("missing-row", message, "add the row", item.span)
    own = [each for each in item.rows if row in named(each)]
    if len(item.by) > 1:
        rows = (evolve(each, keys=each.keys[:place] + each.keys[place + 1 :]) for each in own)
        return evolve(item, by=item.by[:place] + item.by[place + 1 :], rows=tuple(rows))
    if len(own) > 1:
        raise tariff_error("duplicate-name", f"`{row}` has two rows", "keep one", own[1].span)
    return tree.Value(item.span, item.name, None, None, own[0].formula, clauses=item.clauses)


def column_values(table: RowTable) -> Iterator[tree.Input]:
    """Each written cell as a parameter, so that it is checked against its column's type."""
    item = table.declaration
    cites = tuple(clause for clause in item.clauses if isinstance(clause, clauses.CITATIONS))
    for place, heading in enumerate(item.headings[1:], 1):
        kind = _column_type(heading, [row.cells[place] for row in item.rows])
        for name, row in zip(table.rows, item.rows, strict=True):
            cell: tree.Node = row.cells[place] or tree.Word(row.span, "none")
            if isinstance(cell, tree.Quantity) and cell.unit == NUMBER and heading.unit:
                cell = evolve(cell, unit=heading.unit)
            if isinstance(cell, tree.Word) and cell.text not in ("yes", "no", "none"):
                cell = tree.Name(cell.span, cell.text)
            copy = evolve(heading.name, text=copy_name(heading.name.text, [name]))
            yield tree.Input(heading.span, copy, "parameter", kind, None, None, cell, clauses=cites)


def _column_type(
    heading: tree.Heading, cells: Sequence[tree.Literal | None]
) -> Unit | str | tuple[str, ...]:
    words = [cell.text for cell in cells if isinstance(cell, tree.Word) and cell.text != "none"]
    if heading.unit:
        return heading.unit
    if words:
        return tuple(dict.fromkeys(w for w in words if w not in ("yes", "no"))) or "yes/no"
    for cell in cells:
        if isinstance(cell, tree.Moment):
            return "time" if isinstance(cell.value, datetime) else "date"
        if isinstance(cell, tree.Quantity) and cell.unit != NUMBER:
            return cell.unit
    return NUMBER
