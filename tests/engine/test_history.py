"""Look-backs, carried balances and saved state."""

import json
from fractions import Fraction

import polars as pl
import pytest
from support import frame, refusal, tariff, times

from tariffdsl import State

RULES = """
    input load: kWh
    input opened: date per account
    demand per hour = load in kW
    peak per bill = highest(demand) / 3
    bank per bill = previous(bank) + peak * 1 $/kW
      opens on opened with $100
    charge ratchet "Ratchet" = highest(last 3 peak since opened) priced at 3 $/kW
    charge balance "Balance" = previous(bank)
"""
PEAKS = {1: 50, 2: 10, 3: 20, 4: 5, 5: 1}
# The highest of three months; then $100 and a third of each earlier peak.
EXPECTED = [
    ["50.00", "100.00"],
    ["50.00", "116.67"],
    ["50.00", "120.00"],
    ["20.00", "126.67"],
    ["20.00", "128.33"],
]
OPENED = {"opened": "2025-01-01"}


def data(first, last):
    starts = [s for s in times("2025-01-01", "2025-05-31") if first <= s.month <= last]
    return frame(starts, {"load (kW)": lambda start: PEAKS[start.month]})


def lines(bills):
    return [[str(line.amount) for line in bill.lines] for bill in bills]


@pytest.fixture
def rules(tmp_path):
    return tariff(tmp_path, RULES)


def test_one_run_and_a_month_at_a_time_agree(rules, tmp_path):
    assert lines(rules.bill(data(1, 5), settings=OPENED)) == EXPECTED
    path, found = tmp_path / "state.json", []
    for month in PEAKS:
        state = path if month > 1 else None
        found += lines(rules.bill(data(month, month), settings=OPENED, state=state, state_out=path))
    assert found == EXPECTED
    saved = json.loads(path.read_text())
    assert (saved["format"], saved["version"], saved["tariff"]) == ("tariffdsl-state", 2, "test")
    assert Fraction(saved["bills"][-1]["values"]["bank"]["value"]) == 100 + Fraction(86, 3)


def test_earlier_bills_are_worked_again_from_the_data(rules):
    assert lines(rules.bill(data(1, 5), settings=OPENED, start="2025-04-01")) == EXPECTED[3:]


def test_a_forgotten_state_does_not_reset_anything(rules):
    message = refusal(rules.bill, data(4, 4), settings=OPENED)
    assert "for `peak` of earlier bills: `load` is missing" in message
    assert "2025-02-01 through 2025-03-31" in message
    assert "`bank` is not known for the bill before" in message
    assert "--state" in message


def test_history_may_be_typed_in_or_given_as_a_column(rules, tmp_path):
    history = {"peak": {"2025-02-01": "4 kW", "2025-03-01": "7 kW"}, "bank": {"2025-03-01": "$12"}}
    assert lines(rules.bill(data(4, 4), settings=OPENED, history=history)) == [["21.00", "12.00"]]
    account = tmp_path / "account.toml"
    account.write_text('[settings]\nopened = 2025-01-01\n[history.bank]\n2025-03-01 = "$12"\n')
    column = pl.DataFrame({"from": ["2025-02-01", "2025-03-01"], "peak (kW)": [4, 7]})
    assert lines(rules.bill([data(4, 4), column], account=account)) == [["21.00", "12.00"]]
    # Unlike an input's, a typed-in value doesn't hold for later bills.
    assert "2025-03-01 through 2025-03-31" in refusal(
        rules.bill, [data(4, 4), column[:1]], account=account
    )
    stray = {"peak": {"2025-01-01": "3 kW", "2025-02-15": "4 kW"}}
    assert "on which no bill starts" in refusal(
        rules.bill, data(4, 4), settings=OPENED, history=stray
    )


def test_earlier_read_dates_are_never_guessed(rules):
    reads = ["2025-03-10", "2025-04-09"]
    assert "meter-read dates" in refusal(rules.bill, data(1, 5), settings=OPENED, reads=reads)
    state = rules.bill(
        data(1, 5), settings=OPENED, reads=["2025-01-01", "2025-02-08", reads[0]]
    ).state
    # The bills before peaked at 50 and 20 kW.
    assert lines(rules.bill(data(3, 4), settings=OPENED, reads=reads, state=state)) == [
        ["50.00", "123.33"]
    ]


def test_an_opening_applies_only_on_its_own_day(rules):
    assert "starts before `opened`" in refusal(
        rules.bill, data(1, 1), settings={"opened": "2025-01-10"}
    )
    state = rules.bill(data(1, 1), settings=OPENED).state
    message = refusal(rules.bill, data(2, 2), settings={"opened": "2025-02-01"}, state=state)
    assert "already has a balance" in message


def test_state_is_tied_to_its_tariff_account_and_last_day(rules, tmp_path):
    for name in ("one", "two"):
        (tmp_path / f"{name}.toml").write_text(
            f'name = "{name}"\n[settings]\nopened = 2025-01-01\n'
        )
    one, two = ({"account": tmp_path / f"{name}.toml"} for name in ("one", "two"))
    state = rules.bill(data(1, 1), **one).state
    assert "belongs to the account `one`, not `two`" in refusal(
        rules.bill, data(2, 2), state=state, **two
    )
    assert "ends on 2025-01-31" in refusal(rules.bill, data(3, 3), state=state, **one)
    assert "ends on 2025-01-31" in refusal(rules.bill, data(1, 1), state=state, **one)
    other = tariff(tmp_path, RULES, name="other")
    assert "belongs to the tariff `test`" in refusal(other.bill, data(2, 2), state=state, **one)
    amended = tariff(tmp_path, 'amends test\ncharge tax "Tax" = $1', 'tariff "Amended"', "amended")
    assert lines(amended.bill(data(2, 2), state=state, **one)) == [[*EXPECTED[1], "1.00"]]


VERSION_1 = {
    "format": "tariffdsl-state",
    "version": 1,
    "tariff": "test",
    "account": None,
    "bills": [
        {
            "from": "2025-01-01",
            "through": "2025-01-31",
            "values": {
                "peak": {"value": "1/60", "unit": "MW"},
                "bank": {"value": "2.5", "unit": "$"},
            },
        }
    ],
}


def test_a_state_of_version_1_opens(rules):
    state = State.from_json(json.dumps(VERSION_1))
    assert lines(rules.bill(data(2, 2), settings=OPENED, state=state)) == [["50.00", "2.50"]]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"version": 1', '"version": 3', "newer tariffdsl"),
        ('"MW"', '"kWh"', "the saved `peak` for 2025-01-01 can't be used"),
        ('"1/60"', '"1/0"', "the saved `peak`"),
        ('"2.5"', "2.5", "the saved `bank`"),
        ('"bills"', '"bils"', "it has no 'bills'"),
        ("}]}", "", "can't be read"),
    ],
)
def test_a_damaged_state_is_refused(rules, tmp_path, old, new, words):
    (tmp_path / "state.json").write_text(json.dumps(VERSION_1).replace(old, new))
    assert words in refusal(rules.bill, data(2, 2), settings=OPENED, state=tmp_path / "state.json")


def test_a_refused_run_leaves_the_state_as_it_was(rules, tmp_path):
    path = tmp_path / "state.json"
    rules.bill(data(1, 1), settings=OPENED, state_out=path)
    before = path.read_bytes()
    days = {"start": "2025-02-01", "through": "2025-03-31"}
    refusal(rules.bill, data(2, 2), settings=OPENED, state=path, state_out=path, **days)
    assert path.read_bytes() == before


def test_a_file_may_say_what_stands_in_for_unknown_history(tmp_path):
    body = """
        input load: kWh
        used per bill = load
        charge before "Before" = (if known(previous(used)) then previous(used) else 7 kWh) * 1 $/kWh
    """
    rules, days = tariff(tmp_path, body), {"start": "2025-02-01", "through": "2025-03-31"}
    assert [bill.total for bill in rules.bill(data(2, 3), **days)] == [7, 28 * 24 * 10]
    assert rules.bill(data(1, 3), reads=["2025-02-10", "2025-03-10"])[0].total == 7
    with_a_gap = data(1, 3).with_row_index().filter(pl.col("index") != 100).drop("index")
    assert "2025-01-05 04:00" in refusal(rules.bill, with_a_gap, **days)


def test_a_first_bill_that_is_worked_again_from_the_first_of_the_month_gets_a_note(tmp_path):
    body = """
        input load: kWh
        used per bill = load
        charge least "Least" = lowest(last 3 used since 2025-02-10) priced at 1 $/kWh
    """
    rules = tariff(tmp_path, body)
    april, may = rules.bill(data(2, 5), start="2025-04-01")
    assert "worked again from the start of its billing period" in april.notes[0]
    assert (april.complete, may.notes) == (True, ())
    assert all(not bill.notes for bill in rules.bill(data(2, 5), start="2025-02-10"))
