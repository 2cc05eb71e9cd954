"""What a ledger does when a night's files lack something, or contradict its bills."""

from datetime import date

import polars as pl
import pytest
from ledger.utility import Utility, failures, hourly

import tariffdsl
from tariffdsl import ReadOptions

DATED = "account,tariff,from,through,service_start A,flat,2025-06-01,,"


@pytest.fixture
def utility(tmp_path):
    return Utility(tmp_path, str(tmp_path / "ledger.db"), DATED, hourly("A", 1))


def test_state_is_kept_on_a_night_when_nothing_is_due(ledger, tmp_path):
    utility, state = Utility(tmp_path, ledger, DATED, hourly("A", 1)), tmp_path / "state.parquet"
    utility.run("2025-07-31", ledger=None, out=tmp_path / "old.csv", state_out=state)
    for _ in range(2):
        assert utility.run("2025-08-05", state=state).not_due == 1
    assert utility.row_counts()["openings"] == 1
    utility.run("2025-08-31")
    assert utility.bills() == {"A": ["08-01 08-31 74.40"]}


@pytest.mark.parametrize("reads", [None, "account,read A,2025-07-01 A,2025-08-01"])
def test_days_before_the_first_bill_are_noticed_and_a_rebill_adds_them(reads, utility, caplog):
    utility.accounts, utility.reads = "account,tariff A,flat", reads
    utility.data = hourly("A", 1, first="2025-07-01")
    utility.run("2025-07-31")
    assert not caplog.text
    utility.data, utility.reads = hourly("A", 1), reads and f"{reads} A,2025-06-01"
    utility.run("2025-07-31")
    assert "for `A`, the data has days before the first bill" in caplog.text
    utility.run("2025-07-31", rebill_from="2025-01-01")
    assert utility.bills() == {"A": ["06-01 06-30 72.00", "07-01 07-31 74.40"]}


@pytest.mark.parametrize(
    ("accounts", "day"),
    [
        (DATED.replace(",,", ",2025-06-15,"), "2025-06-16"),
        (f"{DATED} A,ratchet,2025-07-16,,2025-07-16", "2025-07-16"),
        (f"{DATED} A,ratchet,2025-06-16,,2025-06-16", "2025-06-16"),
    ],
)
def test_a_move_or_change_that_is_entered_late_asks_for_a_rebill(accounts, day, utility):
    utility.run("2025-07-31")
    utility.accounts = accounts
    assert utility.run("2025-08-31").failures["help"].to_list() == [f"give --rebill-from {day}"]
    assert utility.run("2025-08-31", rebill_from=day).failed == 0
    assert utility.run("2025-08-31").not_due == 1


def test_so_does_a_corrected_read_and_the_rebill_needs_the_first(utility):
    utility.reads = "account,read A,2025-06-10 A,2025-07-10"
    utility.run("2025-07-31")
    utility.reads = "account,read A,2025-06-10 A,2025-07-11"
    assert "no longer among the reads" in failures(utility.run("2025-07-31"))["A"]
    utility.reads = "account,read A,2025-07-08 A,2025-08-10"
    assert "are not given" in failures(utility.run("2025-08-31", rebill_from="2025-06-01"))["A"]


def test_a_move_out_before_a_return_gets_its_final_bill(utility, caplog):
    utility.accounts = "account,tariff,from,through A,flat,2025-06-05,2025-06-25 A,flat,2025-10-01,"
    utility.reads = "account,read A,2025-06-10"
    utility.run("2025-09-15")
    assert utility.bills() == {"A": ["06-10 06-25 38.40"]}
    assert "between `from` and the first meter read" in caplog.text


def test_an_overdue_read_and_a_column_that_looks_like_a_move_out(utility, caplog):
    utility.accounts, utility.reads = "account,tariff,Thru A,flat,", "account,read A,2025-06-10"
    assert utility.run("2025-08-31").not_due == 1
    assert "a meter read is overdue" in caplog.text and "headed `through`" in caplog.text


def test_a_short_first_monthly_reading_does_not_tie_an_account_to_the_calendar(utility):
    times = pl.Series([date(2025, 6, 25), date(2025, 7, 1), date(2025, 8, 3)]).cast(pl.Datetime)
    rows = pl.DataFrame({"account": "A", "start": times[:-1], "end": times[1:], "load (kWh)": 60})
    utility.accounts = "account,tariff,from A,flat,2025-06-25"
    for count, through in [(1, "2025-07-05"), (2, "2025-08-05")]:
        utility.data = rows.head(count)
        utility.run(through, reading=ReadOptions(end_dates="excluded"))
    assert utility.bills() == {"A": ["06-25 06-30 6.00", "07-01 08-02 6.00"]}


def test_an_account_that_a_dated_table_leaves_out_is_not_billed(utility, tmp_path):
    utility.accounts = "account,from B,2025-06-01"
    found = tariffdsl.bill_fleet(tariffdsl.load(tmp_path / "flat"), **utility.files())
    assert "no row in the accounts table" in failures(found)["A"]


def test_only_a_real_change_cuts_a_bill_and_each_part_says_so(utility):
    utility.accounts = f"{DATED} A,./flat,2025-06-16,, A,ratchet,2025-07-16,,2025-07-16"
    for through in ("2025-07-20", "2025-07-31"):
        utility.run(through)
    notes = utility.ledger.bills()["notes"].list.join(" ")
    assert notes.str.starts_with("This is a part bill").to_list() == [False, True, True]
    assert utility.run("2025-07-31", rebill_from="2025-06-01").cancelled == 0
