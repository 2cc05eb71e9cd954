"""An account file and empty data files for a tariff, ready to be filled in."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from tariffdsl.compiler.program import Definition, Program
from tariffdsl.core.errors import data_error
from tariffdsl.core.words import listed
from tariffdsl.engine.run import require_tariff
from tariffdsl.engine.settings import given_type, sample_setting
from tariffdsl.render.text import WIDTH, wrapped
from tariffdsl.tools import phrases

ACCOUNT = "account.toml"


def template_files(program: Program) -> dict[str, str]:
    """Each file's name and text. Series have a file each, since their intervals may differ."""
    require_tariff(program)
    inputs = program.inputs.values()
    series = [item for item in inputs if item.type.metered or item.type.grain.span == "minutes"]
    settings = [item for item in inputs if item not in series]
    account = [
        *_comment(f"An account for: {program.title}"),
        *_comment("The name goes on the bills, and ties saved state to this account."),
        'name = ""',
        *_data(program, series),
        *_events(program),
        *_rows(program),
        *_settings(program, settings),
        *_history(program),
    ]
    files = {ACCOUNT: "\n".join(account) + "\n"}
    files |= {f"{item.name}.csv": _header(program, ["start"], [item.name]) for item in series}
    for table in program.event_tables.values():
        files[f"{table.name}.csv"] = _header(program, [], table.columns).replace(
            f"{table.name}.", ""
        )
    return files


def write_new(files: Mapping[str, str], folder: Path) -> None:
    """Writes all of the files or none, and never over one that is there."""
    if taken := [name for name in files if os.path.lexists(folder / name)]:
        message = f"{folder} already has {listed(taken)}, so nothing was written"
        raise data_error("exists", message, "name another folder with --out")
    written = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            with (folder / name).open("x", encoding="utf-8") as file:
                written.append(folder / name)
                file.write(text)
    except OSError as error:
        for path in written:
            with suppress(OSError):
                path.unlink()
        message = f"can't write in {folder}: {error.strerror}"
        raise data_error("unwritable", message, "name another folder with --out") from None


def _header(program: Program, first: list[str], names: Iterable[str]) -> str:
    units = {name: str(given_type(program, name).unit) for name in names}
    headings = (f"{name} ({unit})" if unit else name for name, unit in units.items())
    return ",".join([*first, *headings]) + "\n"


def _comment(text: str, indent: str = "") -> list[str]:
    return [f"{indent}# {line}" for line in wrapped(text, WIDTH - len(indent) - 2)]


def _about(program: Program, item: Definition, takes: str) -> str:
    default = phrases.default(program, item)
    sentences = [item.description.rstrip("."), f"Takes {takes}", default and f"Default: {default}"]
    return " ".join(f"{sentence}." for sentence in sentences if sentence)


def _key(name: str) -> str:
    return f'"{name}"' if set(name) & set(".[") else name


def _data(program: Program, series: list[Definition]) -> Iterator[str]:
    """The list of data files. Optional ones are in it, so that none is filled in and not read."""
    yield ""
    yield from _comment(
        f"Give each file one row per interval, with its start as the clock shows it in "
        f"{program.zone}, or name a meter download in its place. Delete the line of a file that "
        "this account has no use for."
    )
    yield "# A row looks like: 2025-07-01 00:15,1.25"
    yield "data = ["
    for item in series:
        yield from _comment(_about(program, item, phrases.takes(item)), "  ")
        yield f'  "{item.name}.csv",'
    yield "]"


def _events(program: Program) -> Iterator[str]:
    if not program.events:
        return
    yield from ["", "[tables]"]
    yield from _comment("One row per event, or none. Write times as 2025-07-17 15:00.")
    for table in program.event_tables.values():
        for item in (program.definitions[name] for name in table.columns):
            about = _about(program, item, phrases.kind(item.type))
            yield from _comment(f"{item.name}: {about}")
        yield f'{_key(table.name)} = "{table.name}.csv"'


def _rows(program: Program) -> Iterator[str]:
    for table in program.rows.open_tables:
        yield ""
        yield from _comment(
            f"For more than one {table.heading}, add a column `{table.heading}` to the data, or "
            f'list them in a file with that column: {_key(table.name)} = "{table.name}.csv" under '
            f"[tables]. Each has its own {listed(table.inputs, most=99) or 'lines'}."
        )


def _settings(program: Program, settings: list[Definition]) -> Iterator[str]:
    if not settings:
        return
    yield from ["", "[settings]"]
    yield from _comment(
        "Fill in each value, or delete its line if this account has no use for it. To change a "
        "default, remove the # before its line."
    )
    if changing := [item.name for item in settings if item.type.grain.is_time]:
        yield from _comment(
            "For a value that changes, delete its line and add a file to `data` whose rows each "
            "hold from a date until the next, with a header like:"
        )
        yield f"#   {_header(program, ['from'], changing[:1]).strip()}"
    for item in settings:
        sample = sample_setting(given_type(program, item.name))
        yield from ["", *_comment(_about(program, item, phrases.takes(item)))]
        lead = "# " if phrases.default(program, item) else ""
        yield f'{lead}{_key(item.name)} = ""  # as in "{sample}"'


def _history(program: Program) -> Iterator[str]:
    for name, count in program.reach.remembered.items():
        bills = f"{count} bills" if count > 1 else "bill"
        yield ""
        yield from _comment(
            f"For an account that was billed before, and has no saved state: `{name}` of the "
            f"last {bills}, each under the bill's first day."
        )
        yield f"# [history.{_key(name)}]"
        yield f'# 2025-06-01 = "{sample_setting(program.definitions[name].type)}"'
