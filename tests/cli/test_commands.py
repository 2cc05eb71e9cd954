"""check, test, bill and demo, as a user runs them."""

import csv
import io
import json
import subprocess
import sys

import pytest
from support import write_tariff

import tariffdsl
from tariffdsl.cli import application
from tariffdsl.demo import scenarios

JULY = ["--from", "2025-07-01", "--through", "2025-07-31"]
STEADY = ["bill", "examples/time-of-use", "--set", "load=1 kW", *JULY]


def test_the_text_bill_reads_like_a_utilitys(command):
    _, output, _ = command("bill", "idaho-power/ecr", "--set", "export=2 kW", *JULY)
    lines = [" ".join(line.split()) for line in output.splitlines()]
    # 26 days have eight on-peak hours: 416 kWh at 14.0598 cents, and 1,072 kWh at 1.7682.
    assert "Export credit, summer on-peak 416.000 kWh $0.140598 -$58.49" in lines
    assert "Export credit, summer off-peak 1,072.000 kWh $0.017682 -$18.96" in lines
    assert "Total -$77.45" in lines
    assert "* The rates from 2025-06-01 are proposed." in lines
    assert max(map(len, output.splitlines())) <= 80


def test_json_has_decimal_strings(command):
    bill = json.loads(command(*STEADY, "--format", "json")[1])["bills"][0]
    assert bill.pop("lines")[1] == {
        "id": "energy_charge",
        "label": "Energy, summer peak",
        "quantity": "155.000",
        "unit": "kWh",
        "rate": "0.52",
        "amount": "80.60",
    }
    assert bill == {
        "account": "meter",
        "tariff": "examples/time-of-use",
        "from": "2025-07-01",
        "through": "2025-07-31",
        "currency": "USD",
        "tariff_sha256": tariffdsl.load("examples/time-of-use").sha256,
        "total": "328.60",
        "complete": True,
        "notes": [],
    }


def test_csv_keeps_text_as_text_and_amounts_as_numbers(command, tmp_path):
    path = write_tariff(tmp_path, 'credit refund "-5 off, @home" = $5\nnote "A note"')
    (tmp_path / "account.toml").write_text('name = "=1+1"')
    _, output, errors = command(
        "bill", path, "--account", tmp_path / "account.toml", *JULY, "--format", "csv"
    )
    (row,) = csv.DictReader(io.StringIO(output))
    assert (row["account"], row["label"], row["amount"]) == ("'=1+1", "'-5 off, @home", "-5.00")
    assert errors == "note: A note.\n"


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["bill", "idaho-power/ecs"], 1, "did you mean `idaho-power/ecr`?"),
        (["bill", "idaho-power/holidays", *JULY], 1, "makes no bills"),
        (["bill", "idaho-power/ecr", "--data", "nowhere.csv"], 1, "nowhere.csv"),
        (["bill", "idaho-power/ecr", "--set", "export=lots", *JULY], 1, "not `lots`"),
        ([*STEADY, "--table", "events=x.csv"], 1, "no table `events`"),
        ([*STEADY, "--state-out", "no/such/folder/state.json"], 1, "can't write"),
        ([*STEADY, "--set", "load"], 2, "NAME="),
        ([*STEADY, "--reads", "2025-07-01,2025-08-01"], 2, "one or the other"),
        ([*STEADY, "--format", "xml"], 2, "xml"),
    ],
)
def test_a_fault_prints_no_bill(command, arguments, status, words):
    result = command(*arguments)
    assert result[:2] == (status, "")
    assert words in result[2]


def test_check_warns_and_strict_fails(command, tmp_path):
    path = write_tariff(tmp_path, 'spare = 1\ncharge fee "Fee" = $5')
    status, output, errors = command("check", tmp_path)
    assert (status, output) == (0, "Checked 1 file: 0 errors, 1 warning\n")
    assert "warning[unused]" in errors
    status, output, _ = command("check", path, "--strict", "--format", "json")
    (found,) = json.loads(output)["diagnostics"]
    assert (status, found["severity"], found["line"], found["end_column"]) == (1, "error", 5, 6)


def test_check_writes_github_annotations(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_tariff(tmp_path, 'charge fee "Fee" = 5% + $1', name="a,b")
    assert command("check", ".", "--format", "github")[1].splitlines()[0] == (
        "::error file=a%2Cb.tariff,line=5,endLine=5,col=20,endColumn=27,title=unit-mismatch::"
        "%25 and $ can't be added%0Ahelp: give the number its unit, as in `5 $`"
    )


def test_check_through_fails_when_the_rates_run_out(command):
    assert command("check", "idaho-power/ecr", "--through", "2026-05-31")[0] == 0
    status, _, errors = command("check", "idaho-power/ecr", "--through", "2026-06-01")
    assert status == 1
    assert "end on 2026-05-31" in errors


def test_check_does_not_wait_for_numpy_or_polars():
    code = (
        "import atexit, sys; from tariffdsl.cli import main;"
        "atexit.register(lambda: print({'numpy', 'polars'} & sys.modules.keys()));"
        "main(['check', 'idaho-power/ecr'])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).endswith("set()\n")


@pytest.mark.parametrize(
    ("expectation", "words"),
    [
        ("expect total = $5.01", "total: expected $5.01, actual $5.00"),
        ("expect total = $5, $5", "expected $5, $5, actual $5.00"),
        ("expect third = 0.333", "expected 0.333, actual 0.333333"),
        ("expect third = 0.34 rounded", "expected 0.34 rounded"),
        ("expect fee = 5 kW", "`fee` takes $"),
        ('expect note "proposed"', "actual no notes"),
        ('expect refusal "gap"', "actual no refusal"),
        ('third = 1\n  expect refusal "third"', "no input `third`"),
    ],
)
def test_a_wrong_example_fails_with_expected_beside_actual(command, tmp_path, expectation, words):
    body = 'third = 1 / 3\ncharge fee "Fee" = third * $15\nexample "One"\n'
    body += f"  bill 2025-07-01 through 2025-07-31\n  {expectation}"
    status, output, _ = command("test", write_tariff(tmp_path, body))
    assert status == 1
    assert words in output
    assert output.endswith("Examples: 0 passed, 1 failed\n")


def test_the_demo_bills_every_scenario_and_overwrites_nothing(command, tmp_path):
    status, output, _ = command("demo", "--out", tmp_path)
    assert (status, output.count("\nTotal ")) == (0, len(scenarios()) - 2)
    assert ("summer_on_peak_rate = " in output, "regulating_inc_by_user = " in output) == (
        True,
        True,
    )
    (tmp_path / "ecr.csv").write_text("my own")
    assert command("demo", "ecr", "--out", tmp_path)[0] == 1
    assert (tmp_path / "ecr.csv").read_text() == "my own"


@pytest.mark.parametrize("name", [each.name for each in application().registered_commands])
def test_help_gives_an_example(command, name):
    status, output, _ = command(name, "--help")
    assert status == 0
    assert f"tariffdsl {name}" in output.partition("Example")[2]


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("tariffdsl bi", "bill"),
        ("tariffdsl bill idaho-power/schedule-8", "idaho-power/schedule-82"),
    ],
)
def test_the_shell_completes_commands_and_tariffs(command, monkeypatch, typed, offered):
    monkeypatch.setenv("_TARIFFDSL_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", typed)
    monkeypatch.setenv("COMP_CWORD", str(typed.count(" ")))
    assert command()[1].split() == [offered]
