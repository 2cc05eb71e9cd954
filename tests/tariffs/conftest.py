import functools
import itertools
from fractions import Fraction

import pytest
from tariffs.calendars import cell_text

import tariffdsl
from tariffdsl.billing.options import BillOptions
from tariffdsl.billing.workpaper import work_out
from tariffdsl.compiler.compile import compile_file

load, compiled = functools.cache(tariffdsl.load), functools.cache(compile_file)


@pytest.fixture
def bill(tmp_path):
    """Bills as a user would, from CSV files.

    `data` and `dated` map a column's heading to its values by time or date. `events` is a list of
    rows. The other keywords are settings, and one of None is left out.
    """
    numbers = itertools.count()

    def write(headings, rows):
        path = tmp_path / f"{next(numbers)}.csv"
        path.write_text("".join(",".join(map(cell_text, row)) + "\n" for row in [headings, *rows]))
        return path

    def run(tariff, first, last, data=None, dated=None, events=None, state=None, **settings):
        files = [
            write([label, heading], sorted(values.items()))
            for label, columns in (("start", data), ("from", dated))
            for heading, values in (columns or {}).items()
        ]
        tables = {}
        if events is not None:
            headings = list(dict.fromkeys(["start", "end", "notified", *itertools.chain(*events)]))
            tables["events"] = write(headings, [map(row.get, headings) for row in events])
        given = {name: value for name, value in settings.items() if value is not None}
        return load(tariff).bill(
            files, start=first, through=last, settings=given, tables=tables, state=state
        )

    return run


@pytest.fixture
def files(tmp_path):
    """Writes each column to a file, by time. A column's values may be dicts by plant or project."""
    numbers = itertools.count()

    def write(data, key=None):
        paths = []
        for heading, values in data.items():
            is_keyed = isinstance(next(iter(values.values())), dict)
            rows = [["start", *([key] if is_keyed else []), heading]]
            for name, own in values.items() if is_keyed else [(None, values)]:
                rows += [[when, *([name] if is_keyed else []), cell] for when, cell in own.items()]
            paths.append(tmp_path / f"data-{next(numbers)}.csv")
            paths[-1].write_text("".join(",".join(map(cell_text, row)) + "\n" for row in rows))
        return paths

    return write


@pytest.fixture
def worked():
    """A workpaper's exact figures, by name, each in its own unit."""

    def run(paper, data=(), **settings):
        figures = work_out(compiled(paper), BillOptions(data=data, settings=settings))
        return {
            result.name: [
                entry.cell / entry.type.unit.size
                if isinstance(entry.cell, Fraction)
                else entry.cell
                for entry in result.entries
            ]
            for result in figures.results
        }

    return run
