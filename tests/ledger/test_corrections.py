"""Rebills, `verify`, `export` and `show`."""

import shutil
from decimal import Decimal

import polars as pl
import pytest
import support
from ledger.utility import Utility, at, corrected, failures, hourly, write_rate

ACCOUNTS = """account,tariff,from,service_start
    F,flat,2025-06-01, R,ratchet,2025-06-01,2025-06-01 S,bank,2025-06-01,2025-06-01"""


@pytest.fixture
def utility(ledger, tmp_path):
    """Billed through August. S banks 720 kWh in June, and uses them up in July."""
    data = [hourly("F", 1), hourly("R", 1), hourly("S", 1, 2, end="2025-07-01")]
    utility = Utility(tmp_path, ledger, ACCOUNTS, [*data, hourly("S", 1, 0, "2025-07-01")])
    utility.run("2025-08-31")
    return utility


def changed(differences):
    rows = differences.select(
        "account", pl.col("from").dt.month(), pl.col("differs").list.join(" ")
    )
    return rows.rows()


def test_a_rebill_carries_a_correction_through_the_later_bills(utility, command, tmp_path):
    others = utility.ledger.bills("F")
    rows = corrected(utility.data, "S", "2025-06-04 12:00", 101)
    utility.data = corrected(rows, "R", "2025-07-04 12:00", 5)
    assert utility.run("2025-08-31").bills == 0
    expected = [
        ("R", 7, "lines state readings"),
        ("R", 8, "lines state"),
        ("S", 6, "state readings"),
        ("S", 7, "lines"),
    ]
    assert changed(utility.ledger.verify(utility.data).differences) == expected
    # The later bills are worked again even though --through stops short of them.
    out = tmp_path / "rebill.parquet"
    rebill = [*utility.arguments("2025-06-30"), "--rebill-from", "2025-06-30", "--out", out]
    status, output, _ = command(*rebill)
    assert status == 0
    assert "`S` 2025-07-01 through 2025-07-31: $2.40 to $12.40 (+$10.00)\n" in output
    assert "`bank`: 720 kWh to 620 kWh" in output
    assert "4 bills, 4 cancelled, 3 lines, total $90.00" in output
    assert pl.read_parquet(out)["amount"].sum() == 90
    assert utility.bills()["R"] == ["06-01 06-30 10.00", "07-01 07-31 50.00", "08-01 08-31 50.00"]
    assert utility.ledger.bills("F").equals(others)
    assert utility.ledger.verify(utility.data).agrees
    before = utility.row_counts()
    assert command(*rebill)[0] == 0 and utility.row_counts() == before

    for name, flags in [("standing.csv", []), ("all.csv", ["--all"])]:
        assert (
            command("ledger", "export", utility.address, "--out", tmp_path / name, *flags)[0] == 0
        )
    money = {"amount": pl.Decimal(38, 2)}
    standing, every = (
        pl.read_csv(tmp_path / n, schema_overrides=money) for n in ("standing.csv", "all.csv")
    )
    assert standing["amount"].sum() == every["amount"].sum() == Decimal("417.60")
    assert every.filter(account="S", through="2025-07-31").select(
        "entry", "run", "amount"
    ).rows() == [
        ("cancelled", 1, Decimal("2.40")),
        ("reversal", 2, Decimal("-2.40")),
        ("bill", 2, Decimal("12.40")),
    ]


def test_a_rebill_leaves_earlier_bills_and_an_account_that_fails_as_they_are(utility):
    rows = corrected(utility.data, "F", "2025-06-04 12:00", 11)
    rows = corrected(rows, "R", "2025-07-04 12:00", 5)
    utility.data, before = rows.filter(~at("R", "2025-08-04 12:00")), utility.row_counts()
    summary = utility.run("2025-08-31", rebill_from="2025-07-01")
    assert failures(summary).keys() == {"R"} and utility.row_counts() == before


def test_a_late_change_of_days_or_rates_is_rebilled(utility, tmp_path):
    utility.accounts = "account,tariff,from,through F,flat,2025-06-01,2025-07-10"
    utility.data = utility.data.filter(account="F")
    write_rate(tmp_path, "0.20")
    summary = utility.run("2025-08-31", rebill_from="2025-06-01")
    assert utility.bills()["F"] == ["06-01 06-30 144.00", "07-01 07-10 48.00"]
    assert (summary.bills, summary.cancelled, str(summary.total)) == (2, 3, "-28.80")
    assert changed(summary.differences)[1:] == [("F", 7, "days")] * 2 + [("F", 8, "days")]
    assert len(utility.bills()["S"]) == 3


def test_verify_names_corrected_readings_even_if_the_amounts_stay(utility, command):
    rows = corrected(utility.data, "F", "2025-07-04 12:00", 2)
    utility.data = corrected(rows, "F", "2025-07-04 13:00", 0)
    verify = ["ledger", "verify", utility.address, "--data", utility.files()["data"]]
    assert command(*verify)[:2] == (
        1,
        "`F` 2025-07-01 through 2025-07-31: still $74.40\n"
        "  The readings are not those that were billed.\n"
        "9 bills worked again: 1 changed, in 1 account\n",
    )
    assert command(*verify, "--from", "2025-08-01")[:2] == (0, "3 bills worked again: all agree\n")
    assert command(*verify, "--account", "S")[:2] == (0, "3 bills worked again: all agree\n")
    assert "no standing bill for `X`" in command(*verify, "--account", "X")[2]


def test_verify_goes_on_past_a_bill_that_it_cannot_work(utility):
    found = utility.ledger.verify(
        utility.data.filter(~at("S", "2025-06-04 12:00"), pl.col("account") != "F")
    )
    assert changed(found.differences) == [("F", n, "failure") for n in (6, 7, 8)] + [
        ("S", 6, "failure")
    ]
    assert "the data has no rows for this account" in str(found)


def test_verify_minds_neither_the_form_of_the_data_nor_later_days(ledger, tmp_path):
    rows = pl.concat([hourly("F", 1.25), hourly("G", 1.5)])
    rows = pl.concat([rows, rows.filter(at("G", "2025-06-04 12:00"))])
    accounts = "account,tariff,from,lamp F,flat,2025-06-01, G,flat,2025-06-01,"
    utility = Utility(tmp_path, ledger, accounts, rows.filter(pl.col("start").dt.month() == 6))
    utility.run("2025-06-30")
    assert "given twice" in " ".join(utility.ledger.bills("G")["notes"][0])
    rows = rows.select("start", "account", (pl.col("load (kWh)") * 1000).alias("load (Wh)"))
    folder = tmp_path / "elsewhere"
    folder.mkdir()
    for number, part in enumerate(rows.reverse().iter_slices(1000)):
        part.write_csv(folder / f"{number}.csv")
    assert str(utility.ledger.verify(folder)) == "2 bills worked again: all agree"
    moved = shutil.copy(tmp_path / "accounts.csv", tmp_path / "renamed.csv")
    assert (
        utility.run("2025-06-30", rebill_from="2025-06-01", data=folder, accounts=moved).bills == 0
    )


def test_show_needs_no_tariff_file(utility, command, tmp_path):
    text = (tmp_path / "rates.tariff").read_text()
    for path in tmp_path.glob("*.tariff"):
        path.unlink()
    show, data = ["ledger", "show", utility.address], utility.files()["data"]
    output = " ".join(command(*show, "S")[1].split())
    assert "Total $0.00 Hands on: bank 720 kWh" in output
    assert output.endswith("3 standing bills, total $76.80 After 2025-08-31: bank 0 kWh")
    assert utility.ledger.tariff_text("F")["rates.tariff"] == text
    assert text in command(*show, "F", "--text")[1]
    status, output, _ = command(
        *show, "S", "--line", "energy", "--bill", "2025-07-04", "--data", data
    )
    assert status == 0 and "720" in output and "$2.40" in output
    assert "$74.40" in str(utility.ledger.explain("F", data, line="energy"))
    rows = corrected(utility.data, "F", "2025-08-04 12:00", 11)
    assert "$74.40 to $75.40" in support.refusal(utility.ledger.explain, "F", rows, line="energy")
    assert "no line `power`" in support.refusal(utility.ledger.explain, "F", rows, line="power")
    assert "no bill of `F` holds" in support.refusal(utility.ledger.tariff_text, "F", "2024-01-01")
    assert command(*show, "nobody")[0] == 1
