"""Made-up data and inputs that fit a tariff, so that there is a bill before there is a file."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from functools import cache

import numpy as np
import polars as pl
from attrs import frozen

from tariffdsl import demo
from tariffdsl.compiler.program import Program
from tariffdsl.core import clock
from tariffdsl.syntax import tree
from tariffdsl.tools import phrases
from tariffdsl.tools.inputs import Input, event_tables_of, inputs_of
from tariffdsl.web.uploads import Upload

_UNDATED = date(2025, 1, 1)
_SUNLIT = ("export", "generation", "solar")


@frozen
class Sample:
    """It has dates only if it has no readings to give them."""

    files: tuple[Upload, ...]
    tables: Mapping[str, Upload]
    settings: Mapping[str, str]
    start: str | None = None
    through: str | None = None


def sample_for(program: Program) -> Sample:
    """A scenario of the demo if one has what the tariff needs, or else a year of a home's use."""
    needed = [each for each in inputs_of(program) if each.required]
    for name, scenario in demo.scenarios().items():
        if _fits(scenario, program, needed):
            return _from_demo(name, program.zone)
    first, last = _sample_days(program)
    settings = _settings(program, [each for each in needed if not each.metered], first)
    events = event_tables_of(program)
    tables = {name: _events(columns, first, last) for name, columns in events.items()}
    if metered := [each for each in needed if each.metered]:
        return Sample((_readings(program, metered, first, last),), tables, settings)
    return Sample((), tables, settings, str(first), str(last))


def _fits(scenario: demo.Scenario, program: Program, needed: Sequence[Input]) -> bool:
    columns = {column["heading"].partition(" ")[0] for column in scenario["columns"]}
    given = columns | scenario.get("settings", {}).keys()
    return (
        "settings" in scenario
        and program.event_tables.keys() == scenario.keys() & {"events"}
        and {each.name for each in needed} <= given <= program.inputs.keys()
    )


@cache
def _from_demo(name: str, zone: str) -> Sample:
    scenario = demo.scenarios()[name]
    files = demo.account_files(scenario, zone)
    readings = Upload("sample.csv", files[f"{name}.csv"].encode())
    events = files.get(f"{name}-events.csv")
    tables = {"events": Upload("sample-events.csv", events.encode())} if events else {}
    return Sample((readings,), tables, scenario["settings"])


def _sample_days(program: Program) -> tuple[date, date]:
    """A year from the first whole month of the latest rates, or as much as has rates."""
    earliest, latest = phrases.in_force(program)
    newest = max((series[-1].first for series in program.series), default=_UNDATED)
    first = (newest + timedelta(31 - newest.day + 1)).replace(day=1) if newest.day > 1 else newest
    if latest and latest < first:
        first = max(latest.replace(day=1), earliest or date.min)
    year_later = first.replace(year=first.year + 1, day=1)
    return first, min(year_later - timedelta(1), latest or date.max)


def _settings(program: Program, inputs: Sequence[Input], first: date) -> dict[str, str]:
    """The worked examples know best what size of figure an input takes."""
    in_examples = {
        part.name.text: program.text(part.value.span)
        for example in reversed(program.examples)
        for part in example.parts
        if isinstance(part, tree.Setting)
    }
    return {
        each.name: str(first) if each.kind == "date" else in_examples.get(each.name, each.example)
        for each in inputs
    }


def _readings(program: Program, inputs: Sequence[Input], first: date, last: date) -> Upload:
    """An arch over the afternoon for use, and over the hours of the sun for what is generated."""
    minutes = int(np.gcd(15, program.reach.finest))
    edges = (clock.midnight(program.zone, day) for day in (first, last + timedelta(1)))
    starts = np.array(range(next(edges), next(edges), minutes * 60))
    hours = clock.to_wall(program.zone, starts) % clock.DAY / clock.HOUR
    # The same on every run, and different from one day to the next.
    weather = np.random.default_rng(0).uniform(0.6, 1.2, 400)[(starts - starts[0]) // clock.DAY]
    columns = {"start": pl.from_epoch(pl.Series(starts)).dt.strftime("%Y-%m-%dT%H:%MZ")}
    for item in inputs:
        if any(word in item.name for word in _SUNLIT):
            level = 3 * (1 - ((hours - 13) / 7) ** 2).clip(0)
        else:
            level = 0.4 + 1.6 * (1 - ((hours - 16) / 9) ** 2).clip(0)
        columns[f"{item.name} ({item.unit})"] = pl.Series(level * weather * minutes / 60)
    return Upload("sample.csv", pl.DataFrame(columns).write_csv(float_precision=3).encode())


def _events(columns: Sequence[Input], first: date, last: date) -> Upload:
    """One afternoon's event, on a Wednesday with days enough before it for a baseline."""
    middle = first + (last - first) * 5 // 9
    day = max(middle - timedelta((middle.weekday() - 2) % 7), first)
    times = {"start": f"{day} 16:00", "end": f"{day} 19:00"}
    row = {
        each.name: times.get(each.name, f"{day} 10:00") if each.kind == "time" else each.example
        for each in columns
        if each.required
    }
    return Upload("sample-events.csv", pl.DataFrame([row]).write_csv().encode())
