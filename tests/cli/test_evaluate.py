import csv
import io
import json

import pytest

from tariffdsl.cli import main

PAPER = """\
workpaper "Fuel"
  utility "Example Power"

input losses: % default 5% "=Line losses"
  source "Exhibit 2"
  assumed "Losses are last year's."
input study_year: number default 2025

table costs
  "Last year"
  source "Exhibit 1"
  plant | cost ($) | energy (MWh)
  north | 1_000    | 40
  south | -250.50  | 20

unit_cost per costs row = cost / energy
fuel_rate = (sum(cost) / sum(energy) / (100% - losses)) in cents/kWh
  source "Exhibit 3"
is_recent = study_year > 2020

require losses >= 0 "Losses of {losses} are impossible"
note "Losses are high" when losses > 10%
"""


@pytest.fixture
def paper(tmp_path):
    path = tmp_path / "fuel.tariff"
    path.write_text(PAPER)
    return path


@pytest.fixture
def run(capsys):
    def evaluate(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(["eval", *map(str, arguments)])
        return stop.value.code, *capsys.readouterr()

    return evaluate


def values_in(output):
    return {(each["name"], each["row"]): each for each in json.loads(output)["values"]}


def test_text_gives_each_value_its_unit_and_source(run, paper):
    # $749.50 over 60 MWh, less 5%.
    assert run(paper) == (
        0,
        """\
Example Power: Fuel

Inputs
  losses = 5%
      =Line losses
      Source: Exhibit 2
      Assumed: Losses are last year's.
  study_year = 2025

Table costs
  Last year
  plant     cost  energy  unit_cost
             ($)   (MWh)    ($/MWh)
  north  1,000.0      40     25.000
  south   -250.5      20    -12.525
      Source: Exhibit 1 (plant, cost, energy)

Results
  fuel_rate = 1.314912 cents/kWh
      Source: Exhibit 3
  is_recent = yes
""",
        "",
    )


def test_json_has_decimal_strings_and_says_which_are_rounded(run, paper):
    values = values_in(run(paper, "--format", "json")[1])
    assert values["fuel_rate", None] == {
        "name": "fuel_rate",
        "role": "result",
        "table": None,
        "row": None,
        "value": "1.3149122807",
        "unit": "cents/kWh",
        "exact": False,
        "set": False,
        "description": "",
        "sources": ["Exhibit 3"],
        "assumptions": [],
        "for": [],
    }
    south = values["unit_cost", 2]
    assert (south["table"], south["value"], south["exact"]) == ("costs", "-12.525", True)
    assert values["plant", 1]["value"] == "north"
    assert (values["losses", None]["value"], values["losses", None]["unit"]) == ("5", "%")


def test_a_what_if_is_marked_and_is_not_credited_to_the_filing(run, paper):
    output = run(paper, "--set", "losses=50%", "--format", "json")[1]
    values = values_in(output)
    assert values["fuel_rate", None]["value"] == "2.4983333333"
    assert (values["losses", None]["set"], values["losses", None]["sources"]) == (True, [])
    assert json.loads(output)["notes"] == ["Losses are high."]
    text = run(paper, "--set", "losses=50%")[1]
    assert "losses = 50%  (set for this run)" in text
    assert text.endswith("* Losses are high.\n")


def test_csv_holds_no_formula_or_note_and_keeps_negative_numbers(run, paper):
    _, output, errors = run(paper, "--set", "losses=50%", "--format", "csv")
    rows = {(row["name"], row["row"]): row for row in csv.DictReader(io.StringIO(output))}
    assert len(rows) == 12
    assert rows["losses", ""]["description"] == "'=Line losses"
    assert rows["cost", "2"]["value"] == "-250.5"
    assert errors == "note: Losses are high.\n"


@pytest.mark.parametrize(
    ("setting", "status", "words"),
    [
        ("loses=1%", 1, "did you mean `losses`?"),
        ("fuel_rate=1 cents/kWh", 1, "its inputs are losses and study_year"),
        ("losses=3 MW", 1, "`losses` takes %"),
        ("losses=-1%", 1, "Losses of -1% are impossible"),
        ("losses=100%", 1, "zero"),
        ("losses", 2, "NAME="),
    ],
)
def test_a_bad_what_if_prints_no_values(run, paper, setting, status, words):
    code, output, errors = run(paper, "--set", setting)
    assert (code, output) == (status, "")
    assert words in errors


def test_every_missing_input_is_named_once(run, tmp_path):
    path = tmp_path / "bare.tariff"
    path.write_text('workpaper "Bare"\ninput a: MW\ninput b: MW\nc = a + b\nd = 2 * c\n')
    code, output, errors = run(path)
    assert (code, output, errors.count("error[missing-input]")) == (1, "", 2)
    assert "--data" not in errors
    assert "d = 6 MW" in run(path, "--set", "a=1 MW", "--set", "b=2000 kW")[1]


def test_an_input_of_none_is_null(run, tmp_path):
    path = tmp_path / "optional.tariff"
    path.write_text('workpaper "W"\ninput cap: MW default none\nlimit = cap otherwise 5 MW\n')
    values = values_in(run(path, "--format", "json")[1])
    assert (values["cap", None]["value"], values["limit", None]["value"]) == (None, "5")


@pytest.mark.parametrize(
    ("file", "words"),
    [
        ("idaho-power/ecr", "tariffdsl sheet"),
        ("idaho-power/baseline", "a file that uses it"),
        ("workpapers/erc", "did you mean `workpapers/ecr`?"),
    ],
)
def test_only_a_workpaper_is_evaluated(run, file, words):
    code, output, errors = run(file)
    assert (code, output) == (1, "")
    assert words in errors


def test_the_printed_elcc_would_not_give_the_filed_capacity_value(run, tmp_path):
    path = tmp_path / "rounded.tariff"
    path.write_text(
        'workpaper "With the ELCC as printed"\nuse workpapers/ecr as ecr\n'
        "printed = ecr.generation_capacity * (round(ecr.average_elcc, 0.01%) / ecr.average_elcc)\n"
    )
    # 10.07% times 1.053, 107,127 kW and $145.94, over 13,924,296 kWh.
    assert "printed = 11.90578" in run(path)[1]


def test_history_in_an_account_file_is_refused(run, paper, tmp_path):
    account = tmp_path / "a.toml"
    account.write_text('[history.peak]\n2025-01-01 = "900 kW"')
    status, out, err = run(paper, "--account", account)
    assert (status, out) == (2, "")
    assert "history is for bills" in err
