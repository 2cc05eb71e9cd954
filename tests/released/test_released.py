"""Programs and files made for release 0.1.0 still work. Names may be added, but none may go."""

import csv
import hashlib
import io
import json
import shlex
from decimal import Decimal
from pathlib import Path

import polars as pl
import pytest
from released import release
from released.release import FILES

import tariffdsl

# Fields in words, which may be reworded, and hashes of files to which columns may be added.
FREE = {"message", "help", "notes", "facts", "worked", "tariffdsl", "sha256", "zone", "times_mark"}


@pytest.fixture(scope="module")
def made_up(tmp_path_factory):
    release.set_up(folder := tmp_path_factory.mktemp("released"))
    return folder


@pytest.fixture(autouse=True)
def in_the_folder(made_up, monkeypatch):
    monkeypatch.chdir(made_up)


def parsed(name, text):
    return list(csv.DictReader(io.StringIO(text))) if name.endswith(".csv") else json.loads(text)


def contents(path):
    if path.suffix == ".parquet":
        return pl.read_parquet(path).to_dicts()
    return parsed(path.name, path.read_text(encoding="utf-8"))


def lost(old, new, place=""):
    """Each place where `new` lacks something that `old` has, or has another value."""
    if type(old) is not type(new):
        yield f"{place}: {old!r} is now {new!r}"
    elif isinstance(old, dict):
        for key, value in old.items():
            if key not in new:
                yield f"{place}.{key} is gone"
            elif key not in FREE:
                yield from lost(value, new[key], f"{place}.{key}")
    elif isinstance(old, list) and len(old) == len(new):
        for number, pair in enumerate(zip(old, new, strict=True)):
            yield from lost(*pair, f"{place}[{number}]")
    elif old != new:
        yield f"{place}: {old!r} is now {new!r}"


def test_a_lost_field_or_a_changed_figure_is_noticed_and_an_added_field_is_not():
    old = {"bills": [{"total": "1.00", "notes": ["A note."]}]}
    assert not list(lost(old, {"bills": [{"total": "1.00", "notes": [], "new": 1}]}))
    assert list(lost(old, {"bills": [{"total": "1.00"}]})) == [".bills[0].notes is gone"]
    assert list(lost(old, {"bills": [{"total": "1.01", "notes": []}]}))
    assert list(lost(old, {"bills": []}))


def test_the_public_names_take_the_same_arguments():
    today = release.python_interface()
    for name, old in contents(FILES / "python.json").items():
        assert name in today
        new = today[name]
        by_position = [each[0] for each in old if each[1]]
        assert [each[0] for each in new if each[1]][: len(by_position)] == by_position, name
        assert {each[0] for each in old} <= {each[0] for each in new}, name
        assert {each[0] for each in new if each[2]} <= {each[0] for each in old if each[2]}, name


def test_the_commands_take_the_same_flags():
    today = release.command_interface()
    for name, flags in contents(FILES / "commands.json").items():
        assert flags.keys() <= today[name].keys(), name
        for flag, values in flags.items():
            assert set(values) <= set(today[name][flag]), (name, flag)
            assert (values == "switch") == (today[name][flag] == "switch"), (name, flag)


@pytest.mark.parametrize("name", release.PRINTED)
def test_a_command_prints_the_same_fields_and_figures(name, command):
    _, output, errors = command(*shlex.split(release.PRINTED[name]))
    assert output, errors
    assert list(lost(contents(FILES / "printed" / name), parsed(name, output))) == []
    if name.endswith(".csv"):
        # A job may read the columns by position, so new ones go last.
        header = (FILES / "printed" / name).read_text(encoding="utf-8").partition("\n")[0]
        assert output.startswith(header)


@pytest.mark.parametrize("batch", release.BATCHES, ids=["july", "august from july's state"])
def test_batch_writes_the_same_files(batch, command):
    words = shlex.split(batch)
    assert command(*words)[0] == 1
    month = Path(words[words.index("--out") + 1]).stem
    recorded = [path for path in (FILES / "stored").glob(f"{month}.*") if path.suffix != ".state"]
    assert len(recorded) >= 4
    for old in recorded:
        new = Path(old.name)
        if old.suffix == ".parquet":
            columns = list(pl.read_parquet_schema(old).items())
            assert list(pl.read_parquet_schema(new).items())[: len(columns)] == columns
        # A state may gain values. That the old one still serves is shown by August's bills.
        if ".state" not in old.suffixes:
            gone = set(lost(contents(old), contents(new), old.name))
            assert gone <= {f"{old.name}.version: 1 is now 2"}  # The manifest has more fields.
    manifest, was = (contents(next(at.glob(f"{month}.*.json"))) for at in (Path(), Path("stored")))
    assert manifest["tariff"]["sha256"] == was["tariff"]["sha256"]
    for entry in (*manifest["inputs"], *manifest["outputs"].values()):
        assert entry["sha256"] == hashlib.sha256(Path(entry["file"]).read_bytes()).hexdigest()


@pytest.mark.parametrize("billed", ["printed/time-of-use.json", "printed/time-of-use.csv"])
def test_earlier_bills_can_still_be_checked(billed, command):
    status, output, _ = command("compare", *release.TIME_OF_USE.split(), "--billed", billed)
    assert (status, "0 of 1 bill differ" in output) == (0, True)


def test_the_tariff_files_compile_and_their_examples_pass(command):
    assert command("check", "tariffs")[0] == 0
    status, output, _ = command("test", "tariffs")
    assert (status, output.count("FAIL")) == (0, 0)
    assert output.count("ok  ") >= len(list(Path("tariffs").rglob("*.tariff")))


def test_a_program_bills_from_saved_state():
    state = tariffdsl.State.load("stored/july.state")
    assert (state.tariff, state.account) == ("demand-ratchet", "North plant")
    assert str(state.through) == "2025-07-31"
    assert (
        list(
            lost(contents(Path("stored/july.state")), json.loads(state.to_json()) | {"version": 1})
        )
        == []
    )

    tariff = tariffdsl.load("tariffs/examples/demand-ratchet.tariff")
    bills = tariff.bill(account="plant.toml", start="2025-08-01", through="2025-08-31", state=state)
    (old,) = contents(FILES / "printed" / "august.json")["bills"]
    assert isinstance(bills, list) and str(bills.state.through) == "2025-08-31"
    assert [line.amount for line in bills[0].lines] == [Decimal(x["amount"]) for x in old["lines"]]


def test_a_program_reads_notes_and_diagnostics():
    tariff = tariffdsl.load("tariffs/idaho-power/schedule-82.tariff")
    notes = [note for bill in tariff.bill(account="store.toml") for note in bill.notes]
    assert any(note.startswith("Assumed: ") for note in json.loads(json.dumps(notes)))
    with pytest.raises(tariffdsl.Error) as caught:
        tariffdsl.load("faulty.tariff")
    span = caught.value.diagnostics[0].span
    assert (span.line, span.column, span.end_line, span.end_column) == (4, 26, 4, 29)
    assert span.file == "faulty.tariff"
