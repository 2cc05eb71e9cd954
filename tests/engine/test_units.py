"""Units that convert, things that a file counts, and currencies. Each figure is worked by hand."""

import subprocess
import sys
from decimal import Decimal

import pytest
from support import HEADING, amounts, frame, refusal, tariff, times, write_tariff

import tariffdsl
from tariffdsl.billing.report import shown_cells
from tariffdsl.core.currencies import CURRENCIES
from tariffdsl.core.units import parse_unit, plural
from tariffdsl.readers.headings import parse_heading
from tariffdsl.syntax.formatter import format_text

JUNE = {"start": "2025-06-01", "through": "2025-06-30"}
DAYS_OF_JUNE = times("2025-06-01", "2025-06-30", 24 * 60)
LAMPS = """
input lamps: lamp
charge light "Lighting" = lamps priced at 9.50 $/lamp/month
unit lamp
"""


def in_currency(code):
    return f"{HEADING}  currency {code}\n"


@pytest.mark.parametrize(
    "claim",
    [
        "3.6 MJ in kWh = 1 kWh",
        "1 GJ = 1_000_000_000 J",
        "1 therm in MJ = 105.505585262 MJ",
        "1 MMBtu = 1_000_000 Btu",
        "1 gal in L = 3.785411784 L",
        "1 Ccf in m3 = 2.8316846592 m3",
        "231 Ccf = 172_800 gal",
        "1 ft3 = 28.316846592 L",
        "1 ML = 1_000 kL",
        "100 hp in kW = 74.6 kW",
        "1 $/kWh in $/GJ * 3.6 GJ = $1_000",
        "1 kWh + 7.2 MJ = 3 kWh",
        "max(1 kWh, 7.2 MJ) = 2 kWh",
        "round(1 therm, 0.0001 kWh) = 29.3071 kWh",
        # A sheet's own factor stands as it is written, though the exact one is 29.307...
        "10 therm * 29.3 kWh/therm = 293 kWh",
        "2 Ccf * 748 gal/Ccf = 1_496 gal",
        "10 hp * 0.75 kW/hp = 7.5 kW",
    ],
)
def test_conversions_are_exact(tmp_path, claim):
    body = f'charge fee "Fee" = if {claim} then $1 else $2'
    assert tariff(tmp_path, body).bill(**JUNE)[0].total == 1


@pytest.mark.parametrize(
    "formula", ["1 m3 in kWh", "1 hp + 1 kWh", "(1 Ccf / 748 gal/Ccf) in gal", "1 lamp + 1 meter"]
)
def test_unlike_units_are_refused(tmp_path, formula):
    body = f'unit lamp\nunit meter\nx = {formula}\ncharge fee "Fee" = $1'
    assert "unit-mismatch" in refusal(tariff, tmp_path, body)


@pytest.mark.parametrize(
    ("unit", "heading", "priced", "amount"),
    [
        # 30 days of 120 MJ are 3.6 GJ, or 1,000 kWh.
        ("GJ", "gas (MJ)", "gas priced at 12.50 $/GJ", "45.00"),
        ("GJ", "gas (MJ)", "gas priced at 7 cents/kWh", "70.00"),
        ("MJ", "gas (MJ)", "gas in kWh priced at 7 cents/kWh", "70.00"),
        # 3,600 gallons are 13.6274824224 m3.
        ("gal", "gas (gal)", "gas priced at 2 $/m3", "27.25"),
        ("kL", "gas (litres)", "gas priced at 2 $/kL", "7.20"),
    ],
)
def test_readings_are_priced_in_any_unit_that_converts(tmp_path, unit, heading, priced, amount):
    rate = tariff(tmp_path, f'input gas: {unit}\ncharge use "Use" = {priced}')
    (bill,) = rate.bill(frame(DAYS_OF_JUNE, {heading: 120}))
    assert amounts(bill) == {"use": amount}


@pytest.mark.parametrize("heading", ["Usage (therms)", "load (therm)", "load (MJ)", "Usage (GJ)"])
def test_gas_never_passes_for_electricity(tmp_path, heading):
    rate = tariff(tmp_path, 'input load: kWh\ncharge use "Use" = load priced at 1 $/kWh')
    assert "wrong-unit" in refusal(rate.bill, frame(DAYS_OF_JUNE, {heading: 1}))
    (bill,) = rate.bill(frame(DAYS_OF_JUNE, {heading: 1, "Usage (kWh)": 2}))
    assert bill.total == 60


@pytest.mark.parametrize("heading", ["Index (HP)", "Load L", "kWh (ALL)", "Top", "Dose (ml)"])
def test_other_words_in_a_heading_are_not_the_new_units(heading):
    assert parse_heading(heading).unit in (None, parse_unit("kWh"))


@pytest.mark.parametrize("given", ["130 lamps", "130 lamp", "130"])
def test_lamps_print_as_lamps(tmp_path, given):
    (bill,) = tariff(tmp_path, LAMPS).bill(settings={"lamps": given}, **JUNE)
    assert shown_cells(bill.lines[0], "USD") == ("130 lamp-months", "$9.50", "$1,235.00")


@pytest.mark.parametrize("heading", ["lamps", "lamps (lamps)", "Lamps (Lamp)"])
def test_a_count_is_read_from_a_column(tmp_path, heading):
    data = frame(DAYS_OF_JUNE, {heading: 4})
    assert tariff(tmp_path, LAMPS).bill(data, **JUNE)[0].total == 38


def test_one_thing_does_not_pass_for_another(tmp_path):
    rate = tariff(tmp_path, LAMPS)
    assert "`poles` is not a unit" in refusal(rate.bill, settings={"lamps": "3 poles"}, **JUNE)
    assert "no-unit" in refusal(rate.bill, frame(DAYS_OF_JUNE, {"lamps (poles)": 4}), **JUNE)


def test_two_files_that_count_lamps_mean_the_same(tmp_path):
    write_tariff(tmp_path, "unit lamp\nfee = 2 $/lamp", 'shared "Fees"\n', "fees")
    rate = tariff(tmp_path, 'use fees as f\nunit lamp\ncharge c "C" = 3 lamps priced at f.fee')
    assert shown_cells(rate.bill(**JUNE)[0].lines[0], "USD") == ("3 lamps", "$2.00", "$6.00")
    assert "`unit lamp`" in refusal(tariff, tmp_path, 'use fees\ncharge c "C" = 3 lamps * fee')


def test_a_count_is_carried_in_state(tmp_path):
    body = """
    unit visit
    visits per bill = previous(visits) + 2 visits
      opens on 2025-06-01 with 1 visit
    charge calls "Calls" = visits priced at 10 $/visit
    """
    rate = tariff(tmp_path, body)
    rate.bill(**JUNE).state.save(tmp_path / "state.json")
    july = rate.bill(start="2025-07-01", through="2025-07-31", state=tmp_path / "state.json")
    assert july[0].total == 50


@pytest.mark.parametrize("word", ["day", "therm", "number", "a.b"])
def test_a_word_that_is_taken_is_refused(tmp_path, word):
    assert "one word of your own" in refusal(tariff, tmp_path, f"unit {word}")


def test_unit_is_still_free_as_a_name(tmp_path):
    assert tariff(tmp_path, 'unit = $3\ncharge c "C" = unit').bill(**JUNE)[0].total == 3


def test_fmt_keeps_a_counted_unit():
    text = f"{HEADING}\nunit lamp\n\nfee = 2 $/lamp\n"
    assert format_text(text.replace("unit lamp", "unit   lamp"), "t.tariff") == text


def test_plurals():
    words = ["lamp", "box", "premises", "property", "bay", "bus"]
    assert [*map(plural, words)] == ["lamps", "boxes", "premises", "properties", "bays", "buses"]


@pytest.mark.parametrize(
    ("code", "total"), [("KWD", "3.704"), ("UGX", "4"), ("TWD", "3.70"), ("CLF", "3.7037")]
)
def test_a_line_keeps_the_decimals_of_its_currency(tmp_path, code, total):
    # 30 days at 0.123456 make 3.70368.
    rate = tariff(tmp_path, f'charge c "C" = 0.123456 {code}/day', in_currency(code))
    assert str(rate.bill(**JUNE)[0].total) == total


def test_prices_are_read_in_any_currency(tmp_path):
    body = 'input load: kWh\ninput price: KWD/kWh per day\ncharge c "C" = load priced at price'
    rate = tariff(tmp_path, body, in_currency("KWD"))
    data = frame(DAYS_OF_JUNE, {"load (kWh)": 7, "price (KWD/MWh)": "2.5"})
    assert rate.bill(data)[0].total == Decimal("0.525")
    assert "BHD" in refusal(rate.bill, data.rename({"price (KWD/MWh)": "price (BHD/MWh)"}))


def test_gold_is_no_currency(tmp_path):
    with pytest.raises(tariffdsl.TariffError, match="ISO 4217"):
        tariff(tmp_path, 'charge c "C" = $1', in_currency("XAU"))


def test_the_iso_list_gives_released_currencies_their_released_decimals():
    with_cents = "EUR GBP CHF SEK NOK DKK PLN CZK HUF RON TRY ILS AED SAR ZAR KES NGN EGP INR PKR"
    with_cents += " CNY THB MYR PHP IDR BRL ARS COP PEN"
    released = {code: (code, 2) for code in with_cents.split()}
    released |= {code: (code, 0) for code in ("JPY", "KRW", "CLP", "ISK", "VND")}
    released |= dict.fromkeys(("USD", "CAD", "AUD", "NZD", "SGD", "HKD", "MXN"), ("$", 2))
    assert {code: CURRENCIES[code] for code in released} == released


def test_a_tariff_in_dollars_does_not_load_the_iso_list():
    script = (
        "import sys; from tariffdsl.compiler.compile import compile_file;"
        "compile_file('examples/time-of-use'); sys.exit('iso4217' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_fixed_charges_take_their_dates_from_the_data(tmp_path):
    rate = tariff(tmp_path, 'charge c "C" = 0.50 $/day')
    bills = rate.bill(frame(times("2025-06-01", "2025-08-02", 24 * 60), {"Usage (kWh)": 1}))
    assert [str(bill.total) for bill in bills] == ["15.00", "15.50"]
    assert not bills[0].notes
    assert "left over" in bills[1].notes[0]
