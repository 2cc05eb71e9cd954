"""Made-up accounts to try the product on. The scenarios are in scenarios.toml."""

from __future__ import annotations

import json
import random
import tomllib
from collections.abc import Iterator
from datetime import datetime, timedelta
from fractions import Fraction
from pathlib import Path
from typing import Any

from tariffdsl.core import clock
from tariffdsl.core.decimals import rounded
from tariffdsl.core.errors import data_error
from tariffdsl.core.files import write_atomically

Scenario = dict[str, Any]


def scenarios() -> dict[str, Scenario]:
    text = Path(__file__).with_name("scenarios.toml").read_text(encoding="utf-8")
    return {scenario["name"]: scenario for scenario in tomllib.loads(text)["scenario"]}


def _shape(name: str, moment: datetime) -> Fraction:
    """From 0 to 1: an arch over the hours of the sun, or of a working day."""
    if name == "flat":
        return Fraction(1)
    middle, half_width = (13, 7) if name == "sun" else (16, 9)
    distance = (moment.hour + Fraction(moment.minute, 60) - middle) / half_width
    return max(1 - distance**2, Fraction(0))


def _readings(scenario: Scenario, zone: str) -> Iterator[str]:
    noise, columns = random.Random(scenario["name"]), scenario["columns"]
    first, last = scenario["data"]
    yield ",".join(["start", *(column["heading"] for column in columns)])
    edges = clock.midnight(zone, first), clock.midnight(zone, last + timedelta(1))
    for instant in range(*edges, scenario["minutes"] * 60):
        moment = clock.local(zone, instant)
        wall = moment.replace(tzinfo=None)
        in_event = any(each["start"] <= wall < each["end"] for each in scenario.get("events", ()))
        cells = [moment.isoformat(timespec="minutes")]
        for column in columns:
            value = Fraction(column["base"]) + Fraction(column["swing"]) * _shape(
                column["shape"], wall
            )
            value *= Fraction(noise.randint(960, 1040), 1000)
            value *= Fraction(column.get("in_events", 1)) if in_event else 1
            winter = Fraction(2 * wall.month - 13, 11) ** 2
            value *= 1 + (Fraction(column.get("in_winter", 1)) - 1) * winter
            cells.append(f"{rounded(value, 3):f}")
        yield ",".join(cells)


def account_files(scenario: Scenario, zone: str) -> dict[str, str]:
    """The text of the scenario's data files and its account file, by their names."""
    name = scenario["name"]
    files = {f"{name}.csv": list(_readings(scenario, zone))}
    if hourly := scenario.get("hourly"):
        hours = scenario | {"name": f"{name}-hours", "minutes": 60, "columns": hourly}
        files[f"{name}-hours.csv"] = list(_readings(hours, zone))
    account = [f'name = "demo-{name}"', f"data = {json.dumps(list(files))}"]
    if events := scenario.get("events"):
        rows = (",".join(f"{time:%Y-%m-%d %H:%M}" for time in each.values()) for each in events)
        files[f"{name}-events.csv"] = [",".join(events[0]), *rows]
        account += ["", "[tables]", f'events = "{name}-events.csv"']
    if settings := scenario.get("settings"):
        account += ["", "[settings]"]
        account += (f"{key} = {json.dumps(text)}" for key, text in settings.items())
    files[f"{name}.toml"] = account
    return {file: "\n".join(lines) + "\n" for file, lines in files.items()}


def write_account(scenario: Scenario, zone: str, folder: Path) -> Path:
    """Writes the scenario's data and account file, and returns the latter."""
    for file, text in account_files(scenario, zone).items():
        path = folder / file
        if path.is_file() and path.read_bytes() != text.encode():
            message = f"{path} is already there, with other contents"
            raise data_error("exists", message, "move it, or name another folder with --out")
        write_atomically(path, text)
    return folder / f"{scenario['name']}.toml"
