"""A tariff's exact text into the ledger, and a program out of it again."""

from __future__ import annotations

import json
from pathlib import PurePath

import sqlalchemy as sa

from tariffdsl.billing.tariff_hash import tariff_hash
from tariffdsl.compiler.compile import compile_stored
from tariffdsl.compiler.program import Program
from tariffdsl.core.errors import data_error
from tariffdsl.ledger.database import Database
from tariffdsl.ledger.queries import next_id
from tariffdsl.ledger.schema import tariff_files, tariffs


def store(database: Database, program: Program) -> int:
    """The id of the program's row, which is added unless the ledger has it."""
    connection = database.connection
    identity = {"name": program.id, "state_id": program.state_id, "sha256": tariff_hash(program)}
    if known := connection.scalar(sa.select(tariffs.c.id).filter_by(**identity)):
        return int(known)
    number, names = next_id(database, tariffs), _short_names(list(program.files))
    about = {"id": number, "title": program.full_title, "currency": program.currency}
    connection.execute(tariffs.insert(), identity | about)
    files = []
    for position, (name, text) in enumerate(program.files.items(), 1):
        own = {
            path: names[found] for (user, path), found in program.imports.items() if user == name
        }
        file = {"name": names[name], "text": text, "imports": json.dumps(own)}
        files.append({"tariff_id": number, "position": position, **file})
    connection.execute(tariff_files.insert(), files)
    return number


def _short_names(paths: list[str]) -> dict[str, str]:
    """Without their folders. Files of the same name get their positions in place of those."""
    names = [PurePath(path).name for path in paths]
    return {
        path: name if names.count(name) == 1 else f"{position}/{name}"
        for position, (path, name) in enumerate(zip(paths, names, strict=True), 1)
    }


def _files(database: Database, number: int) -> list[sa.Row[str, str, str]]:
    c = tariff_files.c
    query = sa.select(c.name, c.text, c.imports).filter_by(tariff_id=number).order_by(c.position)
    return list(database.connection.execute(query))


def stored_texts(database: Database, number: int) -> dict[str, str]:
    """Each file's text by its name, the tariff's own first."""
    return {name: text for name, text, _ in _files(database, number)}


def restore(database: Database, number: int) -> Program:
    row = database.connection.execute(sa.select(tariffs).filter_by(id=number)).one()
    files = _files(database, number)
    imports = {
        (name, path): found for name, _, own in files for path, found in json.loads(own).items()
    }
    program = compile_stored(
        row.name, row.state_id, {name: text for name, text, _ in files}, imports
    )
    if tariff_hash(program) != row.sha256:
        message = f"the stored text of `{row.name}` does not have the hash that is stored with it"
        raise data_error("ledger", message, "the ledger has been altered: restore it from a backup")
    return program
