"""The database's bulk downloads, and importing one utility's rates from them."""

import csv
import gzip
import io
import json

import pytest
from support import refusal
from urdb.records import DIME, JANUARY, SUMMER, ZONE, energy, imported, kwh, matrix, totals

import tariffdsl
from tariffdsl.urdb.convert import convert
from tariffdsl.urdb.download import parse_record

MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]


def as_csv(*rows):
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(key for row in rows for key in row)))
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def test_a_csv_row_imports_as_its_json_record_does():
    def season(month, hour):
        return month in SUMMER

    shared = {"label": "0001", "name": "Shops, small", "description": 'Two\nlines, "quoted"'}
    shared |= {"startdate": "2024-12-31 23:00:00", "lookbackpercent": 0.8, "is_default": False}
    record = energy([kwh(0.1, 500), kwh(0.12) | {"adj": 0.01}], [kwh(0.2)], weekdays=season) | {
        "flatdemandstructure": [[{"rate": 3}], [{"rate": 4}]],
        "flatdemandmonths": [0] * 6 + [1] * 6,
        "lookbackmonths": [True] + [False] * 11,
    }
    row = {
        "energyratestructure/period0/tier0max": 500,
        "energyratestructure/period0/tier0rate": 0.1,
        "energyratestructure/period0/tier0unit": "kWh",
        "energyratestructure/period0/tier1rate": 0.12,
        "energyratestructure/period0/tier1adj": 0.01,
        "energyratestructure/period1/tier0rate": 0.2,
        "energyratestructure/period1/tier1rate": "",
        "energyratestructure/period2/tier0rate": "",
        "energyweekdayschedule": matrix(season),
        "energyweekendschedule": matrix(season),
        "flatdemandstructure/period0/tier0rate": 3,
        "flatdemandstructure/period1/tier0rate": 4,
        **{f"flatDemandMonth_{name}": float(n >= 6) for n, name in enumerate(MONTHS)},
        "lookbackMonth_jan": True,
    }
    text = as_csv(shared | row, {"label": "2", "mincharge": 5})
    assert convert(parse_record(text, "usurdb.csv", "0001"), ZONE) == imported(shared | record)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("label,name,mincharge\n1,A\n", "line 2, can't be read as CSV: the row has 2 cells"),
        ('label,name\n1,"Cut sho', "can't be read as CSV"),
        ("label,name\n", "holds no rate record"),
        ('[{"label": "a"}, {"label": "b"}', "can't be read as JSON"),
        ('[{"label": "a"},', "can't be read as JSON"),
        ("", "holds no rate record"),
    ],
)
def test_a_download_that_was_cut_short_is_refused(text, words):
    assert words in refusal(parse_record, text, "usurdb", "a")


def test_a_tier_missing_from_a_csv_row_is_not_skipped():
    tier = "energyratestructure/period0/tier"
    text = as_csv({"label": "a", f"{tier}0rate": 1, f"{tier}0max": 5, f"{tier}2rate": 2})
    assert "[0][1]` lacks" in refusal(convert, parse_record(text, "usurdb.csv"), ZONE)


def rate(label, name, **fields):
    owner = {"utilityName": "Example Power & Light", "eiaId": 77}
    return DIME | owner | {"_id": {"$oid": label}, "rateName": name} | fields


RATES = [
    rate("a1", "Residential (R)", effectiveDate="2020-01-01"),
    rate("a2", "Residential (R)", effectiveDate="2024-01-01", supercedes="a1"),
    rate("a3", "Residential (R)", effectiveDate="2099-01-01", supercedes="a2"),
    rate("b1", "Lighting", endDate="2023-12-31"),
    rate("c1", "../General"),
    rate("c2", "General", fixedChargeFirstMeter=5, fixedChargeUnits="$/month"),
    rate("d1", "Elsewhere", utilityName="Other Co", eiaId=78, minCharge=1, mincharge=2),
]
CURRENT = ["general-c1.tariff", "general-c2.tariff", "residential-r.tariff"]


@pytest.fixture
def run(tmp_path, command):
    def importing(content, *options):
        download = tmp_path / "usurdb"
        download.write_bytes(content if isinstance(content, bytes) else content.encode())
        return command("import-urdb", download, "--zone", ZONE, "--out", tmp_path / "out", *options)

    return importing


def written(tmp_path):
    return sorted(path.name for path in tmp_path.glob("out/*"))


@pytest.mark.parametrize(
    ("content", "utility"),
    [
        (json.dumps(RATES, indent=1), "Example Power & Light"),
        ("\n".join(map(json.dumps, RATES)), "example power light"),
        (gzip.compress(json.dumps(RATES).encode()), "77"),
        (json.dumps({"items": RATES}), "77"),
    ],
    ids=["list", "lines", "gzip", "reply"],
)
def test_a_utilitys_current_rates_go_into_a_folder(tmp_path, run, content, utility):
    status, output, _ = run(content, "--utility", utility)
    assert (status, written(tmp_path)) == (0, CURRENT)
    assert "Imported 3 rates" in output
    assert "passed over 3 other records" in output
    assert "record a2" in (tmp_path / "out/residential-r.tariff").read_text()
    assert totals(tariffdsl.load(tmp_path / "out/general-c2.tariff").bill(JANUARY)) == ["79.40"]


def test_the_rates_of_an_earlier_day(tmp_path, run):
    assert run(json.dumps(RATES), "--utility", "77", "--as-of", "2023-12-31")[0] == 0
    assert written(tmp_path) == sorted([*CURRENT, "lighting.tariff"])
    assert "record a1" in (tmp_path / "out/residential-r.tariff").read_text()


def test_a_refused_record_is_named_and_does_not_stop_the_rest(tmp_path, run):
    faulty = [rate("e1", "No price", **energy([{}])), rate("e2", "Bad day", endDate="soon")]
    status, _, errors = run(json.dumps(faulty + RATES), "--utility", "77")
    assert (status, written(tmp_path)) == (1, CURRENT)
    assert 'record e1 ("No price")' in errors
    assert 'record e2 ("Bad day")' in errors


def test_an_edited_file_is_not_overwritten(tmp_path, run):
    for _ in range(2):
        assert run(json.dumps(RATES), "--utility", "77")[0] == 0
    edited = tmp_path / "out" / CURRENT[0]
    edited.write_text("# Mine")
    status, _, errors = run(json.dumps(RATES), "--utility", "77")
    assert (status, CURRENT[0] in errors, edited.read_text()) == (2, True, "# Mine")


@pytest.mark.parametrize(
    ("rates", "options", "words"),
    [
        (RATES, ["--utility", "example"], 'did you mean "Example Power & Light"'),
        (RATES, ["--utility", "Othr Co"], 'did you mean "Other Co"'),
        ([*RATES, rate("z", "Z", utilityName="Other Co")], ["--utility", "Other Co"], "77 or 78"),
        (RATES[3:4], ["--utility", "77"], "--as-of"),
        (RATES, ["--utility", "77", "--label", "a1"], "one of the two"),
        (RATES, [], "--utility NAME"),
    ],
)
def test_an_unclear_choice_writes_nothing(tmp_path, run, rates, options, words):
    status, _, errors = run(json.dumps(rates), *options)
    assert status
    assert words in " ".join(errors.split())
    assert not (tmp_path / "out").exists()


def test_a_damaged_archive_is_refused(run):
    status, _, errors = run(gzip.compress(json.dumps(RATES).encode())[:-20], "--utility", "77")
    assert (status, "download it again" in errors) == (1, True)
