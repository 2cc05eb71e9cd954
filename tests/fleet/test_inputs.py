"""The forms that a fleet's data may take, and its tables."""

import gzip
from datetime import date
from decimal import Decimal

import polars as pl
import pytest
from fleet.fleets import (
    JULY,
    TIME_OF_USE,
    alone,
    bill_july,
    failures,
    july_total,
    numbered,
    steady,
    times,
    totals,
    write_csv,
    written,
)

import tariffdsl
from tariffdsl import DataError, ReadOptions, UsageError, batch
from tariffdsl.fleet import billing

THREE = {f"A{number}": july_total(number) for number in (1, 2, 3)}
LOAD = pl.col("load (kWh)")


@pytest.mark.parametrize(
    "change",
    [
        lambda rows: rows,
        lambda rows: rows.lazy(),
        lambda rows: rows.to_pandas(),
        lambda rows: rows.with_columns(LOAD.cast(pl.Int32)),
        lambda rows: rows.with_columns(LOAD.cast(pl.Float32)),
        lambda rows: rows.with_columns(LOAD.cast(pl.Decimal(9, 2))),
        lambda rows: rows.with_columns(LOAD + 0.0000004),
        lambda rows: rows.with_columns(pl.col("account").cast(pl.Categorical)),
        lambda rows: rows.with_columns(pl.col("account").cast(pl.Categorical)).sort("start"),
        lambda rows: rows.with_columns(pl.col("start").dt.replace_time_zone(None)),
        lambda rows: rows.with_columns(pl.col("start").dt.convert_time_zone("Asia/Tokyo")),
        lambda rows: rows.select("start", (LOAD * 1000).alias("load (Wh)"), "account"),
        lambda rows: rows.reverse(),
        lambda rows: [rows.head(1000), rows.slice(1000)],
        lambda rows: pl.concat(rows.with_columns(LOAD / 2, meter=pl.lit(m)) for m in "ab"),
    ],
)
def test_frames_of_any_types_and_order(change, tmp_path):
    assert totals(bill_july(change(numbered(3)), tmp_path, partition_rows=500)) == THREE


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.encode(),
        lambda text: text.rstrip().encode(),
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace(",", ";").replace(".0\n", ",0\n").encode(),
        lambda text: text.replace(",", "\t").encode(),
        lambda text: text.replace(",", " , ").replace("A2", "\nA2").encode(),
        lambda text: ('"' + text.replace(",", '","').replace("\n", '"\n"')[:-1]).encode(),
        lambda text: text.replace("A3", "account,start,load (kWh)\nA3", 1).encode(),
    ],
)
def test_csv_as_it_is_saved(change, tmp_path):
    path = write_csv(numbered(3), tmp_path / "fleet [1].csv")
    path.write_bytes(change(path.read_text()))
    assert totals(bill_july(path, tmp_path, partition_rows=500)) == THREE


def test_text_is_rounded_as_a_decimal_and_not_as_a_float(tmp_path):
    cells = {"half": "0.0000005", "under": "0.00000049999999999999", "short": "1.0000015"}
    rows = steady(dict.fromkeys(cells, 0)).with_columns(
        pl.col("account").replace(cells).alias("load (kWh)")
    )
    summary = bill_july(write_csv(rows, tmp_path / "fleet.csv"), tmp_path)
    peaks = pl.read_parquet(summary.lines_file).filter(label="Energy, summer peak")
    expected = {"half": Decimal("0.000155"), "short": Decimal("155.000310")}
    assert dict(peaks.select("account", "quantity").rows()) == expected


def test_a_folder_is_one_table_however_its_rows_are_shared_out(tmp_path):
    folder = tmp_path / "fleet"
    (folder / "more").mkdir(parents=True)
    rows = numbered(3)
    rows.head(745).write_parquet(folder / "a.parquet")
    rows.slice(745).write_parquet(folder / "more" / "b.parquet")
    write_csv(steady({"A4": 4}), folder / "c.csv")
    (folder / "_SUCCESS").touch()
    (folder / "README.md").write_text("Readings")
    assert totals(bill_july(folder, tmp_path)) == THREE | {"A4": july_total(4)}


def test_files_may_list_the_accounts_in_different_orders(tmp_path):
    rows, early = numbered(30), pl.col("start").dt.day() <= 15
    later = rows.filter(~early).sort("account", maintain_order=True)
    summary = bill_july([rows.filter(early), later], tmp_path, partition_rows=3000)
    assert list(totals(summary).items()) == [(f"A{n}", july_total(n)) for n in range(1, 31)]


def test_reading_options_apply_to_each_account(tmp_path):
    rows = numbered(3).rename({"account": "Customer", "load (kWh)": "Ch 1"})
    rows = rows.filter(pl.int_range(pl.len()) != 100)
    columns = {"Customer": "account", "3": "load (kWh)"}
    summary = bill_july(rows, tmp_path, reading=ReadOptions(columns=columns, fill_gaps="linear"))
    assert totals(summary) == THREE
    assert pl.read_parquet(summary.bills_file)["complete"].to_list() == [False, True, True]
    assert summary.incomplete == 1


def test_with_no_dates_each_account_is_billed_for_its_own_whole_months(tmp_path):
    rows = pl.concat([steady({"old": 1}, "2025-06-01"), steady({"new": 2}, "2025-06-20")])
    found = written(batch(TIME_OF_USE, rows, out=tmp_path / "lines.parquet"))
    assert [bill[0] for bill in found["old"]] == [date(2025, 6, 1), date(2025, 7, 1)]
    assert found["new"] == alone(TIME_OF_USE, rows.filter(account="new"))
    assert "left over" in found["new"][0][-1][0]


def test_accounts_that_are_alike_are_billed_together(tmp_path, monkeypatch):
    sizes, run = [], billing.run
    monkeypatch.setattr(
        billing, "run", lambda p, job: sizes.append(len(job.accounts)) or run(p, job)
    )
    bill_july(numbered(20), tmp_path)
    assert sizes == [20]


def test_meter_read_dates_by_account(tmp_path):
    reads = tmp_path / "reads.csv"
    reads.write_text(
        "account,read\nA1,2025-07-21\nA1,2025-07-01\nA2,2025-07-05\nA2,2025-07-15\nA1,2025-07-11\n"
        "A3,2025-07-05\nA4,2025-07-05\nA4,soon\n"
    )
    summary = batch(TIME_OF_USE, numbered(5), out=tmp_path / "lines.parquet", reads=reads)
    # A day is $0.40, and for each kilowatt 5 kWh at $0.52 and 19 kWh at $0.40.
    assert totals(summary) == {"A1": "106.00 106.00", "A2": "208.00"}
    assert "has 1 meter-read date for" in failures(summary)["A3"]
    assert "row 9: `soon` is not a date" in failures(summary)["A4"]
    assert "has 0 meter-read dates for" in failures(summary)["A5"]
    same = batch(TIME_OF_USE, numbered(1), out=summary.lines_file, reads="2025-07-01,2025-07-11")
    assert totals(same) == {"A1": "106.00"}
    with pytest.raises(UsageError, match="can't go with --from"):
        bill_july(numbered(1), tmp_path, reads=reads)


@pytest.fixture
def contract(tmp_path):
    path = tmp_path / "contract.tariff"
    path.write_text(
        'tariff "Contract"\n  zone America/Los_Angeles\n  billed monthly\n\n'
        "input load: kWh\ninput price: $/MWh per hour\ninput contract: kW per bill\n"
        "input refund: $ per bill default $0\ninput tax: % per bill default 0%\n"
        "input exempt: yes/no per account default no\n\n"
        'charge energy "Energy" = load priced at price\n'
        'charge demand "Contract" = contract priced at 2 $/kW\n'
        'credit refunded "Refund" = refund\n'
        'charge taxed "Tax" = demand priced at tax\n  when not exempt\n'
    )
    return tariffdsl.load(path)


def test_settings_by_account_and_a_shared_series(contract, tmp_path):
    table = tmp_path / "accounts.csv"
    table.write_text(
        "account,name,contract (MW),refund ($),tax (%),exempt\n"
        "A1,Mill,0.1,5.50,10,\nA2,Farm,50 kW,-1,10,TRUE\nA3,Shop,,,,\nA4,Inn,much,,,\n"
        "A5,Hall,1,,,\nA5,Hall,2,,,\nA9,Gone,1,,,\n"
    )
    prices = pl.DataFrame({"start": times("2025-07-01", "2025-08-01"), "price ($/MWh)": 100})
    summary = batch(
        contract,
        [numbered(5), prices],
        out=tmp_path / "lines.parquet",
        accounts=table,
        settings={"contract": "1 kW"},
        **JULY,
    )
    # Each kilowatt of load is $74.40.
    assert totals(summary) == {"A1": "288.90", "A2": "249.80", "A3": "225.20"}
    assert "accounts.csv, row 5: `contract` takes" in failures(summary)["A4"]
    assert "set twice" in failures(summary)["A5"]
    assert "`load` is missing" in failures(summary)["A9"]


def test_typed_settings_and_a_misspelt_column(contract, tmp_path):
    table = pl.DataFrame({"account": [7], "contract (kW)": [0.1], "refunds ($)": [3]})
    settings = {"price": "0 $/MWh"}
    out = tmp_path / "lines.parquet"
    summary = batch(contract, steady({"7": 1}), out=out, accounts=table, settings=settings)
    assert totals(summary) == {"7": "0.20"}
    assert "If it is refund" in written(summary)["7"][0][-1][0]


def test_an_input_is_not_both_shared_and_an_accounts_own(tmp_path):
    summary = bill_july(
        [numbered(1), steady({"x": 9}).drop("account")],
        tmp_path,
        reading=ReadOptions(for_every_account=True),
    )
    assert "`load` is given for this account in frame 1" in failures(summary)["A1"]


def test_one_events_table_for_all(tmp_path):
    tariff = tariffdsl.load("examples/ten-in-ten")
    rows = steady({"A1": 10, "A2": 20}, "2025-06-01", zone=tariff.zone)
    shed = (pl.col("start").dt.day() == 22) & pl.col("start").dt.hour().is_between(16, 17)
    rows = rows.with_columns(pl.when(~shed).then(LOAD).otherwise(0))
    tables = {"events": pl.DataFrame({"start": ["2025-07-22 16:00"], "end": ["2025-07-22 18:00"]})}
    summary = batch(tariff, rows, out=tmp_path / "lines.parquet", tables=tables, **JULY)
    assert summary.total < 0
    assert written(summary) == {
        name: alone(tariff, rows.filter(account=name), tables=tables, **JULY)
        for name in ("A1", "A2")
    }


def test_state_carries_each_balance_and_outlasts_a_failure(tmp_path):
    tariff = tariffdsl.load("examples/net-billing")
    settings = {"service_start": "2025-04-01"}

    def month(number, loads, exports, **options):
        rows = steady(loads, f"2025-0{number}-01", f"2025-0{number + 1}-01", tariff.zone)
        rows = rows.with_columns(pl.lit(exports).alias("export (kWh)"))
        out = tmp_path / f"{number}.parquet"
        return batch(tariff, rows, out=out, settings=settings, **options)

    april, may = tmp_path / "april.parquet", tmp_path / "may.parquet"
    first = month(4, {"A": 1, "B": 0, "bad": 1, "absent": 1}, 3, state_out=april)
    assert set(totals(first).values()) == {"0.00"}
    second = month(5, {"A": 1, "B": 2, "bad": -1, "stranger": 1}, 0, state=april, state_out=may)
    # April's 2,160 kWh earn $104.47, which leaves A $17.47 and B $89.47.
    assert totals(second) == {"A": "71.93", "B": "74.33"}
    assert failures(second).keys() == {"bad", "stranger"}
    states = dict(pl.read_parquet(may).rows())
    ends = {name: tariffdsl.State.from_json(text).through.month for name, text in states.items()}
    assert ends == {"A": 5, "B": 5, "bad": 4, "absent": 4}
    assert totals(month(5, {"bad": 1}, 0, state=may)) == {"bad": "71.93"}
    assert "the saved state ends on 2025-05-31" in failures(month(5, {"A": 1}, 0, state=may))["A"]


def test_a_bad_account_is_listed_with_its_row_and_changes_no_other(tmp_path):
    path = write_csv(numbered(9), tmp_path / "fleet.csv")
    lines = path.read_text().splitlines()
    for number, change in {
        4: lambda line: line.replace("4.0", "four"),
        5: lambda line: line.replace("5.0", "1,005.0"),
        6: lambda line: line.replace("6.0", '"6.0'),
        7: lambda line: line.replace("2025-07", "2025-17"),
        8: lambda line: line.replace("A8", ""),
        9: lambda line: line.replace("9.0", "9" * 35),
    }.items():
        lines[744 * number - 1] = change(lines[744 * number - 1])
    path.write_text("\n".join(lines))
    summary = bill_july(path, tmp_path, partition_rows=2000)
    assert totals(summary) == THREE
    assert (summary.billed, summary.failed) == (3, 7)
    found = failures(summary)
    for account, words in {
        "A4": f"is not a number at 2025-07-31 22:00: `four` ({path}, row 2976)",
        "A5": "row 3720 has more cells than the header",
        "A6": "row 4464 has more cells than the header, or a stray quotation mark",
        "A7": "row 5208: `2025-17-31T22:00-07:00` is not a time",
        "A8": "`load` is missing",
        "": f"the account is blank in 1 row; the first is {path}, row 5952",
        "A9": "too large for the output",
    }.items():
        assert words in found[account]


def test_a_mixed_up_file_keeps_its_row_numbers(tmp_path):
    rows = numbered(3).sort("start", maintain_order=True)
    rows[1999, "load (kWh)"] = -2
    rows[2000, "account"] = None
    rows.write_parquet(tmp_path / "fleet.parquet")
    found = failures(bill_july(tmp_path / "fleet.parquet", tmp_path, partition_rows=300))
    assert "fleet.parquet, row 2000)" in found["A2"]
    assert "fleet.parquet, row 2001" in found[""]


def test_a_fault_in_the_engine_costs_only_the_account_that_meets_it(tmp_path, monkeypatch):
    run = billing.run
    monkeypatch.setattr(
        billing, "run", lambda p, job: 1 / 0 if "A4" in job.accounts else run(p, job)
    )
    summary = bill_july(numbered(4), tmp_path)
    assert totals(summary) == THREE
    assert failures(summary)["A4"].startswith("internal")


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.csv", b"who,start,load (kWh)\nA,2025-07-01,1\n", '--column "HEADING=account"'),
        ("a.csv", b"account,start,load (kWh)\n", "has a header and no accounts"),
        ("a.csv", b"", "has no `account` column"),
        ("a.csv", b"account,Account ID,start\n", "more than one account column"),
        (
            "a.csv.gz",
            gzip.compress(b"account,start,load (kWh)\n", mtime=0),
            "header and no accounts",
        ),
        ("a.parquet", b"PAR1 cut short", "can't be read"),
        ("a.parquet", None, "there is no file"),
    ],
)
def test_a_file_that_cannot_be_used_stops_the_run(name, content, words, tmp_path):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(DataError) as refusal:
        bill_july(tmp_path / name, tmp_path)
    assert words in str(refusal.value)
    assert not (tmp_path / "lines.parquet").exists()


def test_a_fault_that_is_no_accounts_own_stops_the_run(tmp_path):
    out = tmp_path / "lines.parquet"
    with pytest.raises(DataError, match="no rates for 2020-01-01"):
        days = {"start": "2020-01-01", "through": "2020-01-31"}
        batch(tariffdsl.load("idaho-power/ecr"), numbered(1), out=out, **days)
    with pytest.raises(DataError, match="no input `lode`"):
        bill_july(numbered(1), tmp_path, settings={"lode": "1 kW"})
    with pytest.raises(DataError, match="no such column"):
        bill_july(numbered(1), tmp_path, reading=ReadOptions(columns={"Ch 1": "load"}))
    with pytest.raises(DataError, match="no table `events`"):
        bill_july(numbered(1), tmp_path, tables={"events": numbered(1)})
    with pytest.raises(DataError, match="not a fleet's saved state"):
        bill_july(numbered(1), tmp_path, state=write_csv(numbered(1), tmp_path / "a.csv"))
    assert [path.name for path in tmp_path.iterdir()] == ["a.csv"]


def test_an_account_that_looks_like_the_one_before_is_still_read_for_itself(tmp_path):
    tariff = tariffdsl.load("idaho-power/ecr")
    rows = steady({"plain": 1}, zone=tariff.zone).rename({"load (kWh)": "export (kWh)"})
    export, place = pl.col("export (kWh)"), pl.int_range(pl.len())
    changes = {
        "plain": export,
        "dial": export * 1000 + place,
        "stored negative": -export,
        "not a number": pl.when(place != 9).then(export).otherwise(float("nan")),
        "endless": pl.when(place != 9).then(export).otherwise(float("inf")),
        "huge": export * 1e13,
        "half": export * 0.0000125,
        "later": pl.col("start").dt.offset_by("1h"),
        "no time": pl.when(place != 9).then(pl.col("start")),
    }
    frames = {
        name: rows.with_columns(change).with_columns(account=pl.lit(name))
        for name, change in changes.items()
    }
    fleet = pl.concat(frames.values())
    expected = {name: alone(tariff, frame, **JULY) for name, frame in frames.items()}
    assert sum(isinstance(bills, list) for bills in expected.values()) == 4
    for data in (fleet, write_csv(fleet, tmp_path / "fleet.csv")):
        assert written(batch(tariff, data, out=tmp_path / "lines.parquet", **JULY)) == expected


def test_earlier_bills_values_by_account(tmp_path):
    path = tmp_path / "ratchet.tariff"
    path.write_text(
        'tariff "Ratchet"\n  zone America/Los_Angeles\n  billed monthly\n\ninput load: kWh\n'
        "demand per hour = load in kW\npeak per bill = highest(demand)\n"
        'charge ratchet "Ratchet" = highest(last 2 peak) priced at 10 $/kW\n'
    )
    history = pl.DataFrame({"account": ["A1", "A2"], "from": "2025-06-01", "peak (kW)": [7.5, 1]})
    out = tmp_path / "lines.parquet"
    summary = batch(tariffdsl.load(path), [numbered(3), history], out=out, **JULY)
    assert totals(summary) == {"A1": "75.00", "A2": "20.00"}
    assert "`peak` of earlier bills" in failures(summary)["A3"]


def test_arguments_of_the_wrong_type(tmp_path):
    with pytest.raises(UsageError, match=r"tariffdsl\.load"):
        batch("examples/time-of-use", numbered(1), out=tmp_path / "lines.csv")
    with pytest.raises(UsageError, match="not a ReadOptions"):
        bill_july(numbered(1), tmp_path, reading={"unit": "kWh"})
