import inspect
import io
import os
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from decimal import Decimal
from hashlib import sha256
from importlib.metadata import version

import duckdb
import pandas as pd
import pytest
import support
from attrs import fields_dict

import tariffdsl
from tariffdsl.billing.options import BillOptions
from tariffdsl.core.resources import LIBRARY, shipped_ids

JULY = {"start": date(2025, 7, 1), "through": "2025-07-31"}


def test_a_bill_has_decimal_lines(capsys):
    index = pd.date_range("2025-07-01", periods=744, freq="h", tz="America/Los_Angeles")
    bills = tariffdsl.load("examples/time-of-use").bill(pd.DataFrame({"load (kWh)": 0.1}, index))
    assert bills[0].lines[1] == tariffdsl.Line(
        "energy_charge",
        "Energy, summer peak",
        Decimal("15.5"),
        "kWh",
        Decimal("0.52"),
        Decimal("8.06"),
    )
    assert (bills[0].start, bills[0].total) == (date(2025, 7, 1), Decimal("44.02"))
    assert capsys.readouterr() == ("", "")


def test_tariffs_bills_and_errors_can_be_pickled():
    for name in shipped_ids():
        assert pickle.loads(pickle.dumps(tariffdsl.load(name))).id == name
    copy = pickle.loads(pickle.dumps(tariffdsl.load("examples/time-of-use")))
    bills = pickle.loads(pickle.dumps(copy.bill(settings={"load": "1 kW"}, **JULY)))
    assert (bills[0].total, bills.state.through) == (Decimal("328.60"), date(2025, 7, 31))
    with pytest.raises(tariffdsl.DataError) as caught:
        copy.bill(**JULY)
    assert pickle.loads(pickle.dumps(caught.value)).diagnostics[0].code == "missing-input"


def test_one_tariff_serves_many_threads():
    tariff = tariffdsl.load("examples/time-of-use")
    with pytest.raises(AttributeError):
        tariff.id = "another"

    def total(kilowatts):
        return tariff.bill(settings={"load": f"{kilowatts} kW"}, **JULY)[0].total

    with ThreadPoolExecutor(4) as pool:
        totals = list(pool.map(total, range(40)))
    assert totals == [Decimal("12.40") + Decimal("316.20") * kilowatts for kilowatts in range(40)]


def test_every_public_name_exists():
    assert [getattr(tariffdsl, name).__name__ for name in tariffdsl.__all__] == tariffdsl.__all__


def test_the_version_is_the_installed_one():
    assert tariffdsl.__version__ == version("tariffdsl")


@pytest.mark.parametrize("method", ["bill", "explain", "series"])
def test_each_billing_option_is_a_keyword(method):
    keywords = inspect.signature(getattr(tariffdsl.Tariff, method)).parameters
    assert fields_dict(BillOptions).keys() <= keywords.keys()


def test_lines_and_bills_as_frames():
    tariff = tariffdsl.load("examples/time-of-use")
    bills = tariff.bill(settings={"load": "1 kW"}, account_name="Mill", **JULY)
    lines = bills.lines_frame()
    assert lines["amount"].to_list() == [Decimal(x) for x in ("12.40", "80.60", "235.60")]
    assert lines.to_pandas()["account"].tolist() == ["Mill"] * 3
    assert bills.bills_frame().to_arrow().to_pylist() == [
        {"account": "Mill", "from": date(2025, 7, 1), "through": date(2025, 7, 31)}
        | {"total": Decimal("328.60"), "complete": True, "notes": []}
        | {"tariff": "examples/time-of-use", "tariff_sha256": tariff.sha256}
    ]


def test_named_values_as_a_frame(tmp_path):
    tariff = support.tariff(
        tmp_path,
        """
        input load: kWh
        daily per day = sum(load)
        large per day = daily > 24 kWh
        charge energy "Energy" = daily priced at 1 $/kWh when large
        """.replace(" when", "\n          when"),
    )
    days = {"start": "2025-11-01", "through": "2025-11-02"}
    series = tariff.series(names=["daily", "large"], settings={"load": "1 kW"}, **days)
    assert series.select("daily (kWh)", "large").rows() == [(24, False), (25, True)]
    assert series["start"][1].isoformat() == "2025-11-02T00:00:00-06:00"
    assert series["bill"].to_list() == [date(2025, 11, 1)] * 2


def test_the_account_in_the_data_ties_the_state_to_it():
    tariff, settings = tariffdsl.load("examples/net-metering"), {"service_start": "2025-06-01"}

    def month(name, first, last, load, export):
        starts = support.times(first, last, zone=tariff.zone)
        return support.frame(starts, {"account": name, "load (kWh)": load, "export (kWh)": export})

    june = tariff.bill(month("A", "2025-06-01", "2025-06-30", 0, 1), settings=settings)
    assert (june[0].account, june.state.account) == ("A", "A")
    own, other = (month(name, "2025-07-01", "2025-07-31", 1, 0) for name in "AB")
    (july,) = tariff.bill(own, settings=settings, state=june.state)
    assert [line.quantity for line in july.lines if line.unit == "kWh"] == [744 - 720]
    message = support.refusal(tariff.bill, other, settings=settings, state=june.state)
    assert "belongs to the account `A`, not `B`" in message
    message = support.refusal(tariff.bill, other, account_name="A", state=june.state)
    assert "the data is that of the account `B`" in message
    named = tariff.bill(own.drop("account"), account_name="A", settings=settings, state=june.state)
    assert named == [july]


def write_two_rates(folder, day, night):
    folder.mkdir(exist_ok=True)
    for name, rate in [("day", day), ("night", night)]:
        (folder / f"{name}.tariff").write_text(f'shared "Rates"\n\nrate = {rate} $/kWh\n')
    body = """
        use day as day
        use night as night
        input load: kWh
        charge energy "Energy" = load priced at 2 * day.rate + night.rate
        """
    return support.tariff(folder, body)


def test_the_hash_covers_which_file_is_which_but_not_where_they_lie(tmp_path):
    one, moved = (write_two_rates(tmp_path / name, 1, 2).sha256 for name in ("one", "moved"))
    assert one == moved != write_two_rates(tmp_path / "swapped", 2, 1).sha256


@pytest.mark.parametrize("form", ["text", "json", "csv", "html"])
def test_every_form_of_a_bill_has_the_tariffs_hash(form, command):
    days = ["--from", "2025-07-01", "--through", "2025-07-31"]
    output = command("bill", "examples/time-of-use", "--set", "load=1 kW", *days, "--format", form)
    text = (LIBRARY / "examples/time-of-use.tariff").read_bytes()
    assert sha256(f"{sha256(text).hexdigest()}\n".encode()).hexdigest() in output[1]


def test_the_library_logs_under_its_own_name(caplog):
    with caplog.at_level("DEBUG", "tariffdsl"):
        tariffdsl.load("examples/time-of-use").bill(settings={"load": "1 kW"}, **JULY)
    assert "billed meter under examples/time-of-use" in caplog.text


@pytest.mark.parametrize(
    "form",
    [
        lambda rows: rows.to_arrow(),
        lambda rows: duckdb.from_arrow(rows.to_arrow()),
        lambda rows: io.StringIO(rows.write_csv()),
        lambda rows: io.BytesIO(rows.write_csv().encode()),
    ],
    ids=["Arrow", "DuckDB", "text", "bytes"],
)
def test_data_from_other_libraries_and_open_files(form):
    tariff = tariffdsl.load("examples/time-of-use")
    starts = support.times("2025-07-01", "2025-07-31", zone=tariff.zone)
    data = form(support.frame(starts, {"load (kWh)": 1}))
    assert [str(tariff.bill(data)[0].total) for _ in range(2)] == ["328.60"] * 2


def test_an_open_file_is_known_by_its_name_which_is_never_opened(tmp_path):
    tariff, path = tariffdsl.load("examples/time-of-use"), tmp_path / "meter.csv"
    path.write_text("start,load (kWh)\n2025-07-01 00:00,1\n")
    upload = io.BytesIO(b"start,load (kWh)\n")
    upload.name = str(path)
    assert f"{path} has a header and no readings" in support.refusal(tariff.bill, upload)
    upload.close()
    assert f"{path} can't be read" in support.refusal(tariff.bill, upload)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name")
def test_a_file_name_that_is_not_utf_8_can_stand_in_a_note(tmp_path):
    path = tmp_path / os.fsdecode(b"m\xe9ter.csv")
    hours = pd.date_range("2025-07-01", periods=744, freq="h")
    path.write_text("start,kWh\n" + "".join(f"{hour},1\n" for hour in hours))
    notes = tariffdsl.load("examples/time-of-use").bill(path).bills_frame()["notes"][0]
    assert any("m\\udce9ter.csv" in note for note in notes)
