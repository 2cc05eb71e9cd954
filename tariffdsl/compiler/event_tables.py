"""The tables of events. With several, a column or `event` means that of the file's own table."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence

from attrs import evolve

from tariffdsl.compiler.grains import EVENT, Grain
from tariffdsl.core.errors import tariff_error
from tariffdsl.syntax import tree


def heading_of(column: str) -> str:
    """What a file of events calls a column, which the tariff may call `TABLE.start`."""
    return column.rpartition(".")[2]


def parts(items: Sequence[tree.Declaration]) -> list[tree.Table]:
    """Each declaration that starts or extends a table of events."""
    return [item for item in items if isinstance(item, tree.Table) and item.columns]


def told_apart(items: list[tree.Declaration]) -> list[tree.Declaration]:
    """Renames each column that two tables have, such as `start`, to `TABLE.start`."""
    owned = {(part.name.text, column.name.text) for part in parts(items) for column in part.columns}
    counts = Counter(column for _, column in owned)

    def own(table: tree.Table, column: tree.Input) -> tree.Input:
        name = evolve(column.name, text=f"{table.name.text}.{column.name.text}")
        return evolve(column, name=name) if counts[column.name.text] > 1 else column

    return [
        evolve(item, columns=tuple(own(item, column) for column in item.columns))
        if isinstance(item, tree.Table)
        else item
        for item in items
    ]


def grain_of(table: str, items: Sequence[tree.Declaration]) -> Grain:
    """The only table needs no name."""
    return Grain("event", name=table) if len({p.name.text for p in parts(items)}) > 1 else EVENT


def seen_from(
    file: str, items: Sequence[tree.Declaration], imports: Mapping[tuple[str, str], str]
) -> list[str]:
    """The tables that a file declares; failing that, those of the files it uses; or else all."""
    reached = [file]
    for each in reached:
        reached += {to for (user, _), to in imports.items() if user == each} - set(reached)
    for files in ([file], reached):
        if found := [part.name.text for part in parts(items) if part.span.file in files]:
            return list(dict.fromkeys(found))
    return list(dict.fromkeys(part.name.text for part in parts(items)))


def columns_of(name: str, items: Sequence[tree.Declaration]) -> tuple[str, ...]:
    own = [part for part in parts(items) if part.name.text == name]
    if all(part.extends for part in own):
        repair = "declare one `table`, and add columns to it with `extend table`"
        raise tariff_error("table", f"there is no table `{name}` to extend", repair, own[0].span)
    columns = {heading_of(column.name.text): column for part in own for column in part.columns}
    for heading in ("start", "end"):
        if heading not in columns or columns[heading].type != "time" or columns[heading].default:
            message = f"events need the column `{heading}`"
            raise tariff_error("table", message, f"add the column `{heading}: time`", own[0].span)
    return tuple(column.name.text for column in columns.values())
