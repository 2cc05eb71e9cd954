import json
from datetime import UTC, datetime

import pytest
from support import refusal
from urdb.records import (
    DIME,
    JANUARY,
    ZONE,
    afternoons,
    energy,
    flat_demand,
    imported,
    matrix,
    notes,
    tariff_of,
    totals,
    warnings,
)

from tariffdsl.urdb.convert import convert
from tariffdsl.urdb.download import parse_record


def stamp(text):
    return int(datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp())


@pytest.mark.parametrize(
    "document", [{"items": [DIME]}, [DIME], json.dumps(DIME), json.dumps({"items": [DIME]})]
)
def test_a_wrapped_record_is_the_same_as_a_bare_one(document):
    assert imported(document) == imported(DIME)


def test_keys_vary_in_case_and_spelling():
    plain = DIME | {"demandreactivepowercharge": 0.25, "dgrules": "Net Metering", "label": "a1"}
    varied = {
        "_id": {"$oid": "a1"},
        "energyRateStrux": [{"energyRateTiers": [{"Rate": "0.1"}]}],
        "energyWeekdaySched": matrix(),
        "EnergyWeekendSchedule": [[0.0] * 24] * 12,
        "demandReactPwrCharge": 0.25,
        "dgRules": "net metering",
    }
    assert imported(varied) == imported(plain)


def test_one_of_several_records_is_chosen_by_its_label():
    text = json.dumps({"items": [DIME | {"label": "a1"}, DIME | {"label": "b2"}]})
    assert '--label; it has "a1" and "b2"' in refusal(parse_record, text, "rates.json")
    assert "record b2" in convert(parse_record(text, "rates.json", "b2"), ZONE).text
    assert "no records with the label c3" in refusal(parse_record, text, "rates.json", "c3")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("<html>", "can't be read as JSON"),
        ("[" * 100_000, "can't be read as JSON"),
        ('{"items": []}', "holds no rate record"),
        ("7", "holds no rate record"),
        ('{"error": {"code": "API_KEY_MISSING"}}', "API_KEY_MISSING"),
    ],
    ids=range(5),
)
def test_a_file_with_no_record_is_refused(text, words):
    assert words in refusal(parse_record, text, "rate.json")


TWO = energy([{"rate": 0.1}], [{"rate": 0.2}], weekdays=afternoons)


@pytest.mark.parametrize(
    ("record", "words"),
    [
        (energy([{"unit": "kWh"}]), "`energyratestructure[0][0]` lacks a `rate`"),
        (energy([]), "`energyratestructure[0]` lacks a rate"),
        (energy([{"rate": 1}], weekdays=afternoons), "`energyweekdayschedule` names period 1"),
        (TWO | {"energyweekendschedule": None}, "no `energyweekendschedule`"),
        (TWO | {"energyratestructure": None}, "no `energyratestructure`"),
        (TWO | {"energyweekdayschedule": [[0] * 23] * 12}, "24 hours of month 1"),
        (TWO | {"energyweekdayschedule": [[-1] * 24] * 12}, "-1 in month 1, which is no period"),
        (TWO | {"energyweekdayschedule": [[0.5] * 24] * 12}, "0.5 in month 1"),
        (flat_demand({"rate": 1}) | {"flatdemandmonths": [1] * 12}, "names period 1"),
        (energy([{"rate": 1}, {"rate": 2}]), "[0][0]` lacks a `max`"),
        (energy([{"rate": 1, "max": 9}, {"rate": 1, "max": 5}, {"rate": 2}]), "must be above 9"),
        (energy([{"rate": 1, "max": 9, "unit": "therms"}, {"rate": 2}]), '"therms"'),
        (energy([{"rate": "ten"}]), '`rate` is "ten", where a number is needed'),
        (energy([{"rate": True}]), "where a number is needed"),
        (energy([{"rate": float("nan")}]), "where a number is needed"),
        (energy([{"rate": 1e-300}]), "too many digits"),
        (DIME | {"fueladjustmentsmonthly": [0.01]}, "each of the 12 months"),
        (DIME | {"mincharge": 5, "minchargeunits": "$/week"}, "`minchargeunits`"),
        (DIME | {"dgrules": "Barter"}, "not a known rule"),
        (DIME | {"mincharge": 5, "minCharge": 6}, "`mincharge` and `minCharge` disagree"),
        (DIME | {"startdate": 1e15}, "--undated"),
        (DIME | {"lookbackpercent": 150}, "not a share"),
        ({"name": "Minimal"}, "no rate that can be billed"),
    ],
)
def test_a_faulty_record_is_refused_by_its_field(record, words):
    assert words in refusal(imported, record)


@pytest.mark.parametrize(
    "start",
    [
        stamp("2024-12-31T23:00"),
        stamp("2025-01-01T08:00"),
        stamp("2025-01-01T13:00"),
        stamp("2025-01-01T14:00"),
        "2024-12-31 23:00:00",
        "25-01-01 00:00:00",
        {"$date": {"$numberLong": str(stamp("2025-01-01T14:00") * 1000)}},
        "2025-01-01",
        {"$date": "2024-12-31T19:00:00-05:00"},
        {"$date": stamp("2025-01-01T07:00") * 1000},
    ],
)
def test_a_stamp_means_its_utc_day_or_from_the_evening_the_next(start):
    record = DIME | {"startdate": start, "enddate": stamp("2025-06-29T22:00")}
    assert "\nfrom 2025-01-01 through 2025-06-30\n" in imported(record).text
    assert "2025" not in imported(record, undated=True).text


def test_days_outside_the_dates_are_refused(tmp_path):
    tariff = tariff_of(tmp_path, DIME | {"enddate": stamp("2025-01-30")})
    assert "no rates for 2025-01-31" in refusal(tariff.bill, JANUARY)


def test_an_end_before_the_start_is_dropped(tmp_path):
    record = DIME | {"startdate": stamp("2024-05-03"), "enddate": stamp("2024-05-02")}
    assert "`enddate` (2024-05-02) is before the start" in warnings(record)
    assert totals(tariff_of(tmp_path, record).bill(JANUARY)) == ["74.40"]


def test_the_record_is_cited():
    cited = {"label": "a1", "uri": "https://example.org/a1", "sourceReference": "Sheet 4"}
    text = imported(DIME | cited).text
    assert 'source "OpenEI Utility Rate Database, record a1"' in text
    assert 'source "https://example.org/a1"' in text
    assert 'source "Sheet 4"' in text
    assert "No days are holidays" in text


@pytest.mark.parametrize(
    ("fields", "key", "complete"),
    [
        ({"energyattrs": [{"Rider": "$0.01/kWh"}]}, "energyattrs", True),
        ({"stormRider": 3}, "stormRider", True),
        ({"description": "Minimum charge of $1000."}, "description", True),
        (energy([{"rate": 0.1, "tax": 2}]), "energyratestructure[0][0].tax", True),
        (energy([{"rate": 0.1}], [{"rate": 0.5}]), "energyratestructure[1]", True),
        (energy([{"rate": 0.1, "max": 1e38}, {"rate": 9}]), "energyratestructure[0][1]", True),
        (flat_demand({"rate": 5}) | {"flatdemandunit": "hp"}, "flatdemandstructure", False),
        (
            energy([{"rate": 0.1, "max": 1e38}, {"rate": 9, "unit": "kWh daily"}]),
            "energyratestructure[0][1]",
            False,
        ),
        ({"lookbackpercent": 0.5}, "lookbackpercent", False),
        ({"lookbackrange": 6}, "lookbackrange", True),
    ],
)
def test_what_is_not_converted_is_named(tmp_path, fields, key, complete):
    assert f"`{key}` is not converted" in warnings(DIME | fields)
    (bill,) = tariff_of(tmp_path, DIME | fields).bill(JANUARY)
    assert f"`{key}` is not converted" in notes(bill)
    assert (str(bill.total), bill.complete) == ("74.40", complete)


@pytest.mark.parametrize(
    "words",
    [
        "Billing demand is never below 25 kW.",
        "Demand shall not be less than half of the summer peak.",
        "The greater of the metered demand or the contract's.",
        "Based on the highest reading of the preceding eleven (11) months.",
        "Subject to a 50 kW minimum demand.",
    ],
)
@pytest.mark.parametrize("field", ["demandComments", "description"])
def test_a_demand_floor_in_words_is_quoted_on_the_bill(tmp_path, field, words):
    (bill,) = tariff_of(tmp_path, DIME | {field: f"For shops. {words}"}).bill(JANUARY)
    assert f"`{field}` is not converted" in notes(bill)
    assert f"as in: {words}" in notes(bill)


def test_conditions_of_service_and_plain_remarks_are_only_comments():
    fields = {"demandMin": 5, "energyMax": 9000, "serviceMin": 120, "basicComments": "Up to 50 kW."}
    result = imported(DIME | fields | {"demandComments": "Adjustment = Transmission"})
    assert result.warnings == ()
    assert "demandMin 5" in result.text
    assert "# basicComments: Up to 50 kW." in result.text


def test_fields_that_cost_nothing_raise_no_warning():
    idle = {"sector": "Residential", "eiaid": 7, "demandwindow": 15, "lookbackpercent": 0}
    assert warnings(DIME | idle | {"demandweekdayschedule": matrix(), "unheard": 0}) == ""


@pytest.mark.parametrize("quote", ['"', '\\"', "\u201d", "\\", "\\\u00ad\u201d", "\ud800"])
@pytest.mark.parametrize("newline", ["\n", "\r", "\u2028", "\x85"])
def test_a_records_words_stay_words(tmp_path, quote, newline):
    text = f"{{load}} {'long ' * 30}{quote}{newline}charge extra {quote}X{quote} = $5 # {quote}"
    worded = ("name", "utility", "label", "source", "description", "sector", "country", text)
    record = DIME | dict.fromkeys(worded, text) | {"fixedattrs": [{text: text}]}
    (bill,) = tariff_of(tmp_path, record).bill(JANUARY)
    assert [(line.id, str(line.amount)) for line in bill.lines] == [("energy_charge", "74.40")]


def test_the_command_writes_a_file_that_passes_check(tmp_path, command):
    record, out = tmp_path / "rate.json", tmp_path / "rate.tariff"
    record.write_text(json.dumps(DIME | {"stormRider": 3}), encoding="utf-8-sig")
    status, output, errors = command("import-urdb", record, "--zone", ZONE, "--out", out)
    assert (status, output) == (0, f"Wrote {out}, with 1 warning\n")
    assert "stormRider" in errors
    assert command("check", "--strict", out)[0] == 0
    assert command("import-urdb", record, "--zone", ZONE)[1] == out.read_text()


def test_a_refusal_writes_nothing(tmp_path, command):
    record, out = tmp_path / "rate.json", tmp_path / "rate.tariff"
    assert command("import-urdb", record, "--zone", ZONE, "--out", out)[0] == 1
    record.write_text(json.dumps(energy([{}])))
    assert command("import-urdb", record, "--zone", ZONE, "--out", out)[:2] == (1, "")
    record.write_text(json.dumps(DIME))
    status, _, errors = command("import-urdb", record, "--zone", "America/Denvr", "--out", out)
    assert (status, "America/Denver" in errors) == (2, True)
    assert command("import-urdb", record, "--zone", ZONE, "--out", record)[0] == 2
    assert not out.exists()
