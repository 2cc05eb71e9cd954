"""Archives, workbooks, Parquet and frames."""

import gzip
import io
import subprocess
import sys
import zipfile
from datetime import date, datetime, time
from decimal import Decimal

import pandas as pd
import polars as pl
import pytest
import xlsxwriter
from readers.meter_files import (
    HOUR,
    ZONE,
    at,
    exact,
    flaws,
    hourly,
    notes,
    readings,
    series,
    values,
)

from tariffdsl.core import limits
from tariffdsl.core.errors import UsageError

PLAIN = hourly("load (kWh)", 1.5, 2, 3)
RIGHT = series("2025-07-17", HOUR, [1.5, 2, 3])
TIMES = [datetime(2025, 7, 17, hour) for hour in range(3)]
ROWS = [["start", "load (kWh)"], *zip(TIMES, [1.5, 2, 3], strict=True)]


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in files.items():
            archive.writestr(name, member)
    return content.getvalue()


def workbook(number_format="General", options=None, **sheets):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, options) as book:
        formats = {datetime: "m/d/yy h:mm", date: "d-mmm", time: "h:mm", float: number_format}
        styles = {kind: book.add_format({"num_format": text}) for kind, text in formats.items()}
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                for place, cell in enumerate(row):
                    sheet.write(number, place, cell, styles.get(type(cell)))
    return content.getvalue()


def parquet():
    content = io.BytesIO()
    pl.DataFrame(ROWS[1:], ROWS[0], orient="row", strict=False).write_parquet(content)
    return content.getvalue()


@pytest.mark.parametrize("content", [PLAIN.encode, parquet, lambda: workbook(Data=ROWS)])
@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda c: zipped({"a/B.CSV": c})])
def test_each_format_alone_or_packed(load, content, pack):
    assert readings(load(pack(content()))) == RIGHT


def test_the_files_of_an_archive_join_up(read):
    later = hourly("load (kWh)", 4, "x", start="2025-07-17 03:00")
    files = {"1.csv": PLAIN, "2.csv": later, "__MACOSX/._1.csv": "\0", "terms.pdf": "%PDF"}
    data = read(zipped(files))
    assert values(data.channels["load"]) == exact(1.5, 2, 3, 4, None)
    assert "(meter.csv/2.csv, row 3)" in flaws(data.channels["load"])[0]
    assert notes(data) == "terms.pdf in meter.csv was not read."


def test_damaged_files(refused):
    assert "can't be unpacked" in refused(zipped({"a.csv": PLAIN})[:-30])
    assert "can't be unpacked" in refused(gzip.compress(PLAIN.encode())[:-9])
    assert "holds no data file" in refused(zipped({}))
    assert "can't be read as Parquet" in refused(parquet()[:-20])
    assert "can't be read as a workbook" in refused(zipped({"xl/workbook.xml": "<"}))


def test_limits(refused, monkeypatch):
    nested = PLAIN.encode()
    for _ in range(limits.ARCHIVE_DEPTH + 2):
        nested = gzip.compress(nested)
    assert "archives inside archives" in refused(nested)
    assert "past the limit" in refused(PLAIN + "," * limits.DATA_COLUMNS + "x")
    assert "past the limit" in refused(workbook(Data=[*ROWS, *[[]] * 10**5, [None] * 1500 + ["x"]]))
    monkeypatch.setattr(limits, "DATA_FILE_BYTES", 1000)
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 1500)
    assert "larger than the limit" in refused("0" * 1001)
    assert "1,000 bytes in one file" in refused(gzip.compress(b"0" * 1001))
    assert "1,000 bytes in one file" in refused(zipped({"a.csv": "0" * 1001}))
    assert "1,500 bytes in all" in refused(zipped({"a.csv": "0" * 900, "b.csv": "0" * 900}))


@pytest.mark.parametrize("options", [None, {"date_1904": True}])
def test_a_workbook_with_titles_and_date_and_time_cells(load, options):
    rows = [[None, t.date(), t.time(), value] for t, value in ROWS[1:]]
    sheet = [
        ["Report"],
        [],
        [None, "Date", "Time", "Usage (kWh)"],
        *rows,
        [None, "Total", None, 6.5],
    ]
    assert readings(load(workbook(options=options, Notes=[["Read me"]], Data=sheet))) == RIGHT


def test_a_workbook_keeps_every_digit_that_excel_does(read):
    cells = [1.23456789012e-5, 0.1 + 0.2, 123456789.123456, 1e-12]
    rows = [[datetime(2025, 7, 17, hour), cell] for hour, cell in enumerate(cells)]
    data = read(workbook(Data=[["start", "market_price ($/MWh)"], *rows]))
    assert values(data.channels["market_price"]) == exact(cells[0], 0.3, cells[2], cells[3])


def test_a_workbook_of_monthly_reads(load):
    reads = [[date(2025, 1, 5), date(2025, 2, 3), 1], [date(2025, 2, 4), date(2025, 3, 9), 2]]
    channel = load(workbook(Data=[["Start", "End", "kWh"], *reads]))
    assert channel.ends.tolist() == [at("2025-02-04"), at("2025-03-10")]


def test_a_workbook_with_a_row_per_day(load):
    sheet = [["Date", *map(time, range(24))], [date(2025, 7, 17), *range(24)]]
    assert readings(load(workbook(Data=sheet), unit="kWh")) == series("2025-07-17", HOUR, range(24))


def test_the_choice_of_sheet(load, refused):
    book = workbook(June=[ROWS[0], [TIMES[0], 9], [TIMES[1], 9]], July=ROWS)
    assert "more than one sheet: `June` and `July`" in refused(book)
    assert "`June` or `July`" in refused(book, sheet="May")
    assert readings(load(book, sheet="july")) == RIGHT


def test_cells_shown_as_percentages_are_not_divided_again(refused):
    rows = [["from", "losses (%)"], [date(2025, 1, 1), 0.031]]
    assert "percentages (3.1) or fractions" in refused(workbook("0.0%", Data=rows))


def test_a_workbook_without_the_extra_says_what_to_install(refused, monkeypatch):
    monkeypatch.setitem(sys.modules, "fastexcel", None)
    assert "tariffdsl[excel]" in refused(workbook(Data=ROWS))


@pytest.mark.parametrize(
    "times",
    [
        pl.Series(TIMES),
        pl.Series(TIMES).dt.cast_time_unit("ns"),
        pl.Series(TIMES).dt.replace_time_zone(ZONE).dt.convert_time_zone("Asia/Tokyo"),
        pl.Series(list(map(str, TIMES))),
    ],
)
@pytest.mark.parametrize("kind", [pl.Float64, pl.Float32, pl.Decimal(10, 3), pl.String])
def test_polars_frames(load, times, kind):
    frame = pl.DataFrame({"start": times, "load (kWh)": pl.Series([1.5, 2, 3]).cast(kind)})
    assert readings(load(frame)) == RIGHT
    assert readings(load(frame.lazy())) == RIGHT


def test_frames_with_other_types(read):
    frame = pl.DataFrame(
        {
            "date": [t.date() for t in TIMES],
            "time": [t.time() for t in TIMES],
            "load (Wh)": [1, None, 3],
            "generation (kW)": [0.1, float("nan"), float("inf")],
            "market_price ($/MWh)": [0.1 + 0.2, 1e-9, -5.0],
            "power_factor": pl.Series([0.92] * 3, dtype=pl.Float32),
            "payment ($)": [Decimal("12345678901234567890.12")] * 3,
            "curtailed": [True, False, None],
            "other": [[1], [2], [3]],
        }
    )
    channels = read(frame).channels
    assert readings(channels["load"]) == series("2025-07-17", HOUR, [0.001, None, 0.003])
    assert flaws(channels["load"]) == ["load is blank at 2025-07-17 01:00 (the frame, row 2)"]
    assert values(channels["generation"]) == exact(0.1, None, None)
    assert values(channels["market_price"]) == exact("0.30000000000000004", "1e-9", -5)
    assert values(channels["power_factor"]) == exact(0.92) * 3
    assert values(channels["payment"]) == exact("12345678901234567890.12") * 3
    assert values(channels["curtailed"]) == [1, 0, None]


@pytest.mark.parametrize("zone", [None, ZONE])
def test_pandas_frames(load, zone):
    frame = pd.DataFrame({"load (kWh)": [1.5, 2, 3]}, index=pd.DatetimeIndex(TIMES, tz=zone))
    named = frame.rename_axis("start")
    for form in [frame, named, named.reset_index(), frame["load (kWh)"], frame.convert_dtypes()]:
        assert readings(load(form)) == RIGHT


def test_frames_with_no_times(load, refused):
    frame = pl.DataFrame({"load (kWh)": [1.5, 2, 3]})
    assert "--data-start" in refused(frame)
    assert readings(load(frame, data_start=TIMES[0], interval="1h")) == RIGHT
    assert "row 2" in refused(frame.with_columns(start=pl.Series([TIMES[0], None, TIMES[2]])))


def test_something_that_is_no_source(read):
    with pytest.raises(UsageError, match="type dict"):
        read({"load": [1]})


def test_options_and_account_files_need_no_heavy_library():
    code = (
        "import sys, tariffdsl.readers.account, tariffdsl.cli.reading, tariffdsl.cli.inspect;"
        "sys.exit(bool({'polars', 'numpy', 'pandas'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_workbooks_own_numbers_never_have_a_thousands_separator(load):
    rows = [ROWS[0], *zip(TIMES, ["1,5", "2,5", 1.234], strict=True)]
    assert values(load(workbook(Data=rows))) == exact(1.5, 2.5, None)


@pytest.mark.parametrize("day", [date(2025, 3, 9), date(2025, 11, 2)])
@pytest.mark.parametrize("local", [False, True])
@pytest.mark.parametrize("missing", [[], [20], [1]])
def test_a_frame_over_a_clock_change_with_or_without_a_gap(load, day, local, missing):
    right = [row for n, row in enumerate(series(str(day), 900, range(40))) if n not in missing]
    times = pl.from_epoch(pl.Series([row[0] for row in right])).dt.convert_time_zone(ZONE)
    times = times.dt.replace_time_zone(None) if local else times
    frame = pl.DataFrame({"start": times, "load (kWh)": [float(row[2]) for row in right]})
    assert readings(load(frame, not_cumulative=True)) == right
