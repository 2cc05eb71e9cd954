import json
import re
import tomllib
from datetime import datetime, timedelta

import pytest

from tariffdsl.cli import main
from tariffdsl.compiler.compile import compile_file
from tariffdsl.tools.template import template_files


def run(*arguments):
    with pytest.raises(SystemExit) as stop:
        main([*map(str, arguments)])
    return stop.value.code


def fill(folder, first, days, readings, settings, minutes=60):
    """As a user would: rows under the headers, values in the quotes, and the rest deleted."""
    for name, value in readings.items():
        starts = (first + timedelta(minutes=step) for step in range(0, days * 1440, minutes))
        with (folder / f"{name}.csv").open("a") as file:
            file.writelines(f"{start:%Y-%m-%d %H:%M},{value}\n" for start in starts)
    text = (folder / "account.toml").read_text()
    for name, value in settings.items():
        text, count = re.subn(rf'(?m)^(# )?{name} = ""', f'{name} = "{value}"', text)
        assert count == 1
    unused = [name for name in re.findall(r'(?m)^  "(\w+).csv",', text) if name not in readings]
    lines = [line for line in text.split("\n") if line.strip()[1:-6] not in unused]
    kept = (line for line in lines if not re.match(r'\w+ = ""  #', line))
    (folder / "account.toml").write_text("\n".join(kept))


def billed(tariff, folder, capsys, *options):
    capsys.readouterr()
    status = run("bill", tariff, "--account", folder / "account.toml", "--format", "json", *options)
    out, err = capsys.readouterr()
    assert status == 0, err
    return json.loads(out)["bills"][0]


def test_one_series(tmp_path, capsys):
    assert run("template", "examples/time-of-use", "--out", tmp_path / "new/mill") == 0
    fill(tmp_path / "new/mill", datetime(2025, 7, 1), 31, {"load": 1}, {"name": "Mill"})
    bill = billed("examples/time-of-use", tmp_path / "new/mill", capsys)
    # 31 days at $0.40, 155 kWh at $0.52 and 589 kWh at $0.40.
    assert (bill["account"], bill["total"]) == ("Mill", "328.60")


def test_events_and_settings(tmp_path, capsys):
    tariff = "idaho-power/schedule-20"
    run("template", tariff, "--out", tmp_path)
    fill(tmp_path, datetime(2024, 7, 1), 31, {"load": 1000}, {"service": "large_power"})
    load = tmp_path / "load.csv"
    load.write_text(load.read_text().replace("07-22 16:00,1000", "07-22 16:00,0"))
    with (tmp_path / "events.csv").open("a") as file:
        file.write("2024-07-22 16:00,2024-07-22 17:00,2024-07-22 12:00\n")
    # 1,000 kWh at $0.0835.
    assert billed(tariff, tmp_path, capsys)["total"] == "-83.50"


def test_series_of_several_units_with_some_unused(tmp_path, capsys):
    tariff = "bpa/acs-22-load"
    run("template", tariff, "--out", tmp_path)
    readings = {"load": 200, "schedule": 199, "incremental_cost": 40}
    fill(tmp_path, datetime(2022, 4, 1), 30, readings, {"eim": "no", "reserves": "self"})
    # 144,000 MWh at $0.46, and 720 MWh in Band 1 at $40.
    assert billed(tariff, tmp_path, capsys)["total"] == "95040.00"


def test_the_files_bill_nothing_until_they_are_filled_in(tmp_path, capsys):
    run("template", "idaho-power/schedule-82", "--out", tmp_path)
    assert run("bill", "idaho-power/schedule-82", "--account", tmp_path / "account.toml") == 1
    err = capsys.readouterr().err
    assert "nominated" in err
    assert "load.csv" in err


def test_nothing_is_overwritten(tmp_path, capsys):
    (tmp_path / "load.csv").write_text("mine")
    assert run("template", "examples/time-of-use", "--out", tmp_path) == 1
    assert "already has load.csv" in capsys.readouterr().err
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"load.csv": "mine"}
    assert run("template", "examples/time-of-use", "--out", tmp_path / "load.csv") == 1


def test_a_shared_file_has_no_template(tmp_path):
    assert run("template", "idaho-power/holidays", "--out", tmp_path / "new") == 1
    assert not list(tmp_path.iterdir())


def test_every_input_of_a_large_tariff_has_its_place():
    program = compile_file("idaho-power/schedule-33")
    files = template_files(program)
    account = tomllib.loads(re.sub(r'(?m)^# (?=\w+ = "")', "", files["account.toml"]))
    series = {file.removesuffix(".csv") for file in account["data"]}
    assert {*series, *account["settings"]} == program.inputs.keys()
    assert files["irradiance.csv"] == "start,irradiance (kWh/m2)\n"
    assert files["market_price.csv"] == "start,market_price ($/MWh)\n"
    assert "# [history.billing_demand]" in files["account.toml"]
