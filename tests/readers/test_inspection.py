import json
from pathlib import Path

import pytest
import typer
from attrs import fields_dict
from readers.meter_files import ZONE, hourly, readings
from typer.testing import CliRunner

from tariffdsl.cli.inspect import inspect
from tariffdsl.core.errors import DataError, UsageError
from tariffdsl.readers.options import ReadOptions

GAPPED = hourly("Usage (kW)", 1, 8, "x", 0, 2).replace("2025-07-17 03:00,0\n", "")


@pytest.fixture
def run(save):
    app = typer.Typer()
    app.command()(inspect)

    def run(content, *flags):
        arguments = [str(save(content)), *flags]
        return (
            CliRunner(env={"COLUMNS": "200"}).invoke(app, arguments, catch_exceptions=False).stdout
        )

    return run


def test_json(run):
    report = json.loads(run(GAPPED.encode("utf-16"), "--zone", ZONE, "--format", "json"))
    (file,), (channel,) = report["files"], report["channels"]
    assert (file["encoding"], file["columns"]) == (
        "utf-16",
        {"start": "time", "Usage (kW)": "load"},
    )
    assert [fault["code"] for fault in channel.pop("faults")] == ["bad-reading"]
    assert channel == {
        "name": "load",
        "unit": "kWh",
        "read_as": "kW",
        "interval": "1 hour",
        "readings": 3,
        "start": "2025-07-17T00:00:00-06:00",
        "end": "2025-07-17T05:00:00-06:00",
        "total": "11",
        "peak": {"value": "8", "unit": "kW", "start": "2025-07-17T01:00:00-06:00"},
        "gaps": [{"start": "2025-07-17T03:00:00-06:00", "end": "2025-07-17T04:00:00-06:00"}],
    }


def test_text(run):
    text = "start,load (kWh)\n2025-07-17 00:00,1.0000004\n2025-07-17 00:15,2\n2025-07-17 01:00,-1"
    shown = " ".join(run(text, "--zone", ZONE).split())
    for words in [
        "encoding utf-8",
        "zone local time in America/Denver",
        "rounded once, to six decimals of kWh",
        "readings 2 of 15 min",
        "total 3 kWh",
        "peak 8 kW at 2025-07-17 00:15",
        "gaps 2025-07-17 00:30 to 2025-07-17 01:00",
        "load is negative at 2025-07-17 01:00",
    ]:
        assert words in shown


def test_with_no_zone_local_times_get_no_offset_and_are_not_written(run):
    report = json.loads(run(GAPPED, "--format", "json"))
    assert report["channels"][0]["start"] == "2025-07-17T00:00:00"
    assert "no --zone" in report["notes"][0]
    with pytest.raises(UsageError, match="--zone"):
        run(GAPPED, "--out", "clean.csv")


def test_out_writes_the_plain_form(run):
    text = "Date;Time;Usage (Wh);spill\n17.07.2025;00:00;1500,5;Y\n17.07.2025;00:15;;N"
    run(text, "--zone", ZONE, "--out", "clean.csv")
    assert Path("clean.csv").read_text() == (
        "start,load (kWh),spill\n2025-07-17T00:00-06:00,1.5005,yes\n2025-07-17T00:15-06:00,,no\n"
    )


@pytest.mark.parametrize(
    "text",
    [
        "start,end,Usage (kWh)\n2025-01-05,2025-02-03,1\n2025-02-04,2025-03-09,2",
        "from,nominated (kW),losses (%)\n2025-06-01,1,0.123456789\n2025-07-01,2,-3",
        hourly("load (kWh)", 1, 2, 3, start="2025-11-02 00:00"),
    ],
)
def test_the_plain_form_reads_back_the_same(run, read, text):
    run(text, "--zone", ZONE, "--out", "clean.csv")
    before, after = read(text).channels, read(Path("clean.csv")).channels
    assert {n: readings(c) for n, c in after.items()} == {n: readings(c) for n, c in before.items()}


def test_out_neither_hides_faults_nor_overwrites_its_source(run):
    with pytest.raises(DataError, match="not a number"):
        run(GAPPED, "--zone", ZONE, "--out", "clean.csv")
    assert not Path("clean.csv").exists()
    with pytest.raises(UsageError, match="overwrite"):
        run(hourly("load (kWh)", 1, 2), "--zone", ZONE, "--out", "meter.csv")


def test_reading_flags_reach_the_reader(run):
    flags = ["--data-start", "2025-01-01", "--interval", "30min", "--column", "1=export (MW)"]
    (channel,) = json.loads(run("1\n2", "--zone", "UTC", "--format", "json", *flags))["channels"]
    assert (channel["name"], channel["total"]) == ("export", "1500")


def test_every_option_has_a_flag_and_is_in_the_manual(run):
    manual = (Path(__file__).parents[2] / "docs" / "data-files.md").read_text()
    help = run("", "--help")
    for name in fields_dict(ReadOptions):
        flag = "--" + name.replace("_", "-").replace("columns", "column")
        assert flag in help
        assert f"`{flag}" in manual


def test_an_unknown_zone(run):
    with pytest.raises(UsageError, match="America/Denver"):
        run(GAPPED, "--zone", "America/Denvre")


def test_out_still_says_which_readings_were_estimated(run, read):
    run(hourly("load (kWh)", 1, "", 3), "--zone", ZONE, "--fill-gaps", "linear", "--out", "a.csv")
    assert "2025-07-17T01:00-06:00,2,yes\n" in Path("a.csv").read_text()
    assert "1 reading of load as estimated" in read(Path("a.csv")).notes[0].text
