import functools
import itertools

import pytest
from tariffs.calendars import cell_text

import tariffdsl

load = functools.cache(tariffdsl.load)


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
