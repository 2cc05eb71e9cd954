"""What release 0.1.0 was asked to do, and how its answers in files/ were recorded.

The recorded files are never edited. To record them again, install that release and run this file
with its Python, from outside any checkout: `python -P path/to/release.py`.
"""

import inspect
import json
import shlex
import shutil
import subprocess
import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

FILES = Path(__file__).resolve().parent / "files"

JULY = "--from 2025-07-01 --through 2025-07-31"
AUGUST = "--from 2025-08-01 --through 2025-08-31"
TIME_OF_USE = f"tariffs/examples/time-of-use.tariff --data home.csv {JULY}"
RATCHET = "tariffs/examples/demand-ratchet.tariff --account plant.toml"
BANK = "tariffs/examples/net-metering.tariff --data fleet.csv --accounts accounts.csv"
ECR = "tariffs/idaho-power/ecr"
PAIR = f"{ECR}.tariff {ECR}-order-36785.tariff --from 2025-10-01 --through 2025-10-31"

# The file in files/printed/ that holds a command's output, and the command.
PRINTED = {
    "time-of-use.json": f"bill {TIME_OF_USE} --format json",
    "time-of-use.csv": f"bill {TIME_OF_USE} --format csv",
    "england.json": f"bill tariffs/examples/england.tariff --data home.csv {JULY} --format json",
    "ecr.json": f"bill {ECR}.tariff --data home.csv {JULY} --as-of 2025-06-01 --format json",
    "events.json": "bill tariffs/idaho-power/schedule-82.tariff --account store.toml --format json",
    "july.json": f"bill {RATCHET} {JULY} --state-out july.state --format json",
    "august.json": f"bill {RATCHET} {AUGUST} --state stored/july.state --format json",
    "explain.json": f"explain {TIME_OF_USE} --line energy_charge --format json",
    "series.csv": f"explain {RATCHET} {JULY} --series ratchet",
    "check.json": "check faulty.tariff --format json",
    "inspect.json": "inspect home.csv --zone America/Denver --format json",
    "eval.json": "eval tariffs/workpapers/ecr-integration.tariff --format json",
    "eval.csv": "eval tariffs/workpapers/ecr-integration.tariff --format csv",
    "compare.json": f"compare {PAIR} --set 'export=2 kW' --format json",
    "compare.csv": f"compare {PAIR} --set 'export=2 kW' --format csv",
    "compare-fleet.json": f"compare {BANK} {JULY} --billed stored/july.parquet --format json",
}
# These write the files in files/stored/. The account A3 fails, as it has no readings.
BATCHES = [
    f"batch {BANK} {JULY} --out july.parquet --state-out july.state.parquet",
    f"batch {BANK} {AUGUST} --out august.csv --state stored/july.state.parquet",
]


def set_up(folder):
    """Copies the recorded files to a folder, and makes up the meter data that they go with."""
    shutil.copytree(FILES, folder, dirs_exist_ok=True)

    def write(name, header, first, days, minutes, rows):
        step = timedelta(minutes=minutes)
        lines = [row for n in range(days * 1440 // minutes) for row in rows(first + n * step, n)]
        (folder / name).write_text("\n".join([header, *lines, ""]), encoding="utf-8")

    def home(time, n):
        return [f"{time},{n % 7 + 1}.25,{n % 5}.5"]

    def plant(time, n):
        return [f"{time:%m/%d/%Y %H:%M},{n % 89 + 20}"]

    def store(time, n):
        in_event = datetime(2025, 7, 15, 16) <= time < datetime(2025, 7, 15, 20)
        return [f"{time},{60 if in_event else 100 + n % 11}"]

    def fleet(time, n):
        return [f"A1,{time},{n % 7 + 1},0.5", f"A2,{time},1.5,{n % 5}"]

    july = datetime(2025, 7, 1)
    write("home.csv", "start,load (kWh),export (kWh)", july, 31, 60, home)
    write("plant.csv", "When,Ch 1", july, 62, 15, plant)
    write("season.csv", "start,load (kW)", datetime(2025, 6, 1), 107, 60, store)
    write("fleet.csv", "account,start,load (kWh),export (kWh)", july, 62, 60, fleet)


def parameters(function):
    """Each parameter's name, whether it may be given by position, and whether it must be given."""
    return [
        [each.name, each.kind is not each.KEYWORD_ONLY, each.default is each.empty]
        for each in inspect.signature(function).parameters.values()
        if each.kind is not each.VAR_POSITIONAL
    ]


def python_interface():
    """Each public name and attribute, with its parameters if it is one that users call."""
    import tariffdsl

    found = {}
    for name in tariffdsl.__all__:
        item = getattr(tariffdsl, name)
        made_by_users = name in ("batch", "load", "ReadOptions", "Diagnostic", "Bill", "Line")
        found[name] = parameters(item) if made_by_users else []
        own = [kind for kind in getattr(item, "__mro__", ()) if "tariffdsl" in kind.__module__]
        fields = [field.name for field in getattr(item, "__attrs_attrs__", ())]
        for attribute in sorted({*fields, *(key for kind in own for key in vars(kind))}):
            if not attribute.startswith("_"):
                member = getattr(item, attribute, None)
                found[f"{name}.{attribute}"] = (
                    parameters(member) if inspect.isroutine(member) else []
                )
    return found


def command_interface():
    """Each command's flags, with the values to choose from, and which flags take no value."""
    from typer.main import get_command

    from tariffdsl.cli import application

    program = get_command(application())
    return {
        name: {
            flag: "switch" if option.is_flag else list(getattr(option.type, "choices", ()))
            for option in command.params
            for flag in option.opts
            if flag.startswith("-")
        }
        for name, command in {"": program, **program.commands}.items()
    }


def record():
    def run(command):
        words = [sys.executable, "-m", "tariffdsl", *shlex.split(command)]
        done = subprocess.run(words, cwd=folder, capture_output=True, text=True)
        print(done.returncode, command, done.stderr)
        for path in [*folder.glob("july.*"), *folder.glob("august.*")]:
            shutil.copy(path, folder / "stored")
        return done.stdout

    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        set_up(folder)
        for name in ("stored", "printed"):
            shutil.rmtree(folder / name, ignore_errors=True)
            (folder / name).mkdir()
        for command in BATCHES:
            run(command)
        for name, command in PRINTED.items():
            (folder / "printed" / name).write_text(run(command), encoding="utf-8")
        for name in ("stored", "printed"):
            shutil.copytree(folder / name, FILES / name, dirs_exist_ok=True)
    for name, found in (("python", python_interface()), ("commands", command_interface())):
        entries = ",\n".join(f"{json.dumps(key)}: {json.dumps(v)}" for key, v in found.items())
        (FILES / f"{name}.json").write_text(f"{{\n{entries}\n}}\n", encoding="utf-8")


if __name__ == "__main__":
    record()
