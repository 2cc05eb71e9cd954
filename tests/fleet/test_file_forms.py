"""A fleet's files may be saved in any of the ways that one meter's may."""

import gzip
import io
import lzma
import uuid
import zipfile
from decimal import Decimal

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tariffdsl
from tariffdsl.core import limits
from tariffdsl.core.resources import LAYOUTS

TARIFF = """tariff "Flat"
  zone America/Phoenix
  billed monthly

input load: kWh
input export: kWh default 0 kWh
input contract: kW default 0 kW
charge energy "Energy" = load priced at 1 $/kWh
credit solar "Solar" = export priced at 1 $/kWh
charge reserved "Reserved" = contract priced at 1 $/kW
"""
DAY = {"start": "2025-07-17", "through": "2025-07-17"}
ROWS = [
    f"{name},2025-07-17 {hour:02}:00,{cell}"
    for name, cell in [("North plant", "1.5"), ("#12", "2")]
    for hour in range(24)
]
HEADER = "account,start,load (kWh)"
PLAIN = "\n".join([HEADER, *ROWS, ""])
RIGHT = {"North plant": 36, "#12": 48}
ONE_METER = "start,export (kWh)\n" + "".join(f"2025-07-17 {hour:02}:00,1\n" for hour in range(24))


@pytest.fixture
def run(tmp_path):
    (tmp_path / "flat.tariff").write_text(TARIFF)
    tariff = tariffdsl.load(tmp_path / "flat.tariff")

    def run(files, reading=None, **options):
        for name, content in files.items():
            (path := tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        options = {"data": tmp_path / next(iter(files), "").partition("/")[0]} | options
        options |= {
            name[:-4]: tmp_path / name for name in ("accounts.csv", "reads.csv") if name in files
        }
        return tariffdsl.batch(
            tariff,
            out=tmp_path / "lines.parquet",
            workers=1,
            reading=tariffdsl.ReadOptions(**reading or {}),
            **({} if "reads" in options else DAY) | options,
        )

    return run


def totals(summary):
    assert pl.read_parquet(summary.failures_file).rows() == []
    return dict(pl.read_parquet(summary.bills_file).select("account", "total").rows())


def zipped(**members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, text in members.items():
            archive.writestr(name.replace("_", "."), text)
    return content.getvalue()


def workbook():
    content = io.BytesIO()
    pl.read_csv(PLAIN.encode(), try_parse_dates=True).write_excel(content, position="A3")
    return content.getvalue()


FORMS = {
    "titles": "Interval report,,\nAccount,All\nPeriod,2025-07-17\n,,\n" + PLAIN,
    "sep line": "sep=;\n" + PLAIN.replace(",", ";").replace(".", ","),
    "total": PLAIN + "Total,,84\n",
    "footer": PLAIN + ",,84\n\n* Readings may be revised\nPrinted on,2025-08-01\n",
    "subtotals": "\n".join([HEADER, *ROWS[:24], "North plant,Total,36", "# checked", *ROWS[24:]]),
    "summaries": PLAIN.replace("#12,", "North plant Total,,36\n#12,", 1) + "Average,,2\nMax,,2\n",
    "units row": "\n".join(["account,start,load", ",,kWh", *ROWS]),
    "unit in a title": "UOM,kWh\n" + PLAIN.replace(" (kWh)", ""),
    "zone in a title": "Time zone: UTC-06:00\n" + PLAIN.replace("17 00:", "18 00:"),
    "utf-16 with a title": ("Report\r\n" + PLAIN.replace("\n", "\r\n")).encode("utf-16"),
    "cr": PLAIN.replace("\n", "\r"),
    "gzip": gzip.compress(("Report\n" + PLAIN).encode(), mtime=0),
    "xz": lzma.compress(PLAIN.encode()),
    "zip": zipped(a_csv="\n".join([HEADER, *ROWS[:30]]), b_csv="\n".join([HEADER, *ROWS[30:]])),
    "workbook": workbook(),
}


@pytest.mark.parametrize("form", FORMS)
def test_an_ordinary_file_bills_as_the_plain_one(run, form):
    assert totals(run({"fleet.csv": FORMS[form]}, partition_rows=24)) == RIGHT


def test_a_copy_keeps_the_rows_numbers(run):
    text = "Report\n\n" + PLAIN.replace("03:00,2", "03:00,x")
    summary = run({"fleet.csv.gz": gzip.compress(text.encode())}, partition_rows=24)
    assert "fleet.csv.gz, row 31" in str(pl.read_parquet(summary.failures_file).rows())


def test_a_compressed_file_has_a_limit(run, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 1000)
    with pytest.raises(tariffdsl.DataError, match="limit of 1,000 bytes"):
        run({"fleet.csv": FORMS["gzip"]})


def test_one_meters_export_is_not_every_accounts(run):
    files = {"data/load.csv": PLAIN, "data/solar.csv": ONE_METER}
    with pytest.raises(tariffdsl.DataError, match="names no account"):
        run(files)
    assert totals(run(files, {"for_every_account": True})) == {"North plant": 12, "#12": 24}


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_a_folder_names_the_account_and_skipped_files_are_mentioned(run, suffix):
    content = io.BytesIO()
    getattr(pl.read_csv(ONE_METER.replace("export", "Ch").encode()), f"write_{suffix}")(content)
    files = {"data/load.csv": PLAIN, f"data/account=North%20plant/0.{suffix}": content.getvalue()}
    summary = run(
        files | {"data/late.xlsx": "", "data/_SUCCESS": ""}, {"columns": {"Ch": "export"}}
    )
    assert totals(summary) == {"North plant": 12, "#12": 48}
    assert summary.common_notes[0].endswith("late.xlsx.")


def test_names_come_out_as_they_went_in(run):
    name = "O\u2019Neil \u2013 Caf\xe9 \u201cSol\u201d"
    text = PLAIN.replace("North plant", name).replace("#12", "007")
    assert totals(run({"fleet.csv": text})) == {name: 36, "007": 48}
    alike = "O'Neil\xa0- Cafe\u0301 \u201cSol\u201d"
    found = totals(run({"fleet.csv": text, "accounts.csv": f"account,contract\n{alike},1 kW\n"}))
    assert found == {alike: 37, "007": 48}


@pytest.mark.parametrize("mixed", [False, True])
def test_uuids(run, tmp_path, mixed):
    ids = {name: uuid.uuid5(uuid.NAMESPACE_OID, name) for name in RIGHT}
    rows = pl.read_csv(PLAIN.encode()).sort("start" if mixed else "account", maintain_order=True)
    names = pa.array([ids[name].bytes for name in rows["account"]], pa.uuid())
    pq.write_table(rows.to_arrow().set_column(0, "account", names), tmp_path / "fleet.parquet")
    objects = pl.Series("account", [ids[name] for name in rows["account"]], pl.Object)
    for data in (tmp_path / "fleet.parquet", rows.with_columns(objects)):
        assert totals(run({}, data=data)) == {str(ids[name]): RIGHT[name] for name in RIGHT}


@pytest.mark.parametrize(
    "text",
    [
        'Contracts\naccount,contract (kW)\nNorth plant,"1,250.5"\n#12,4\nTotal,"1,254.5"\n',
        "sep=;\naccount;contract (kW)\nNorth plant;1.250,5\n#12;4\n",
        "account;contract (MW)\nNorth plant;1,2505\n#12;0,004\n",
        'account,address,contract (kW)\nNorth plant,"1 Mill Rd\nYuma",1250.5\n#12,"",4\n',
        "account,contract\nNorth plant,1.2505 MW\n#12,4 kW\n",
    ],
)
def test_settings(run, text):
    found = totals(run({"fleet.csv": PLAIN, "accounts.csv": text}))
    assert found == {"North plant": Decimal("1286.5"), "#12": 52}


def test_one_accounts_reads_show_the_order_of_anothers_dates(run):
    reads = "Reads\naccount,read\nA,01/07/2025\nA,02/07/2025\nB,17/07/2025\nB,18/07/2025\n"
    text = PLAIN.replace("North plant,2025-07-17", "A,2025-07-01").replace("#12", "B")
    assert totals(run({"fleet.csv": text, "reads.csv": reads})) == {"A": 36, "B": 48}


def test_dials_and_rows_by_option(run):
    rows = [
        f"A,{kind},2025-07-{17 + hour // 24} {hour % 24:02}:00,{9000 + hour * step}"
        for kind, step in [("main", 2), ("check", 3)]
        for hour in range(25)
    ]
    files = {"fleet.csv": "\n".join(["account,Use,start,load (kWh)", *rows]).replace("Use", "Role")}
    where = {"where": {"Role": "main"}}
    assert "--cumulative" in str(pl.read_parquet(run(files, where).failures_file).rows())
    assert totals(run(files, where | {"cumulative": True})) == {"A": 48}


def test_nem12_sites_are_accounts(run):
    text = (LAYOUTS / "samples" / "nem12.csv").read_text()
    text += text.replace("4000000001", "4000000002").replace("1.5,2,", "11.5,2,")
    summary = run(
        {"market.csv": text}, {"data_zone": "UTC-07:00"}, start="2025-01-01", through="2025-01-01"
    )
    assert totals(summary) == {"4000000001": Decimal("3.95"), "4000000002": Decimal("13.95")}


def test_a_frame_that_fails_gives_our_error(run):
    with pytest.raises(tariffdsl.DataError, match="the frame can't be read"):
        run({}, data=pl.LazyFrame({"account": ["x"]}).cast(pl.Int64))


def test_a_layout_names_the_account_and_counts_its_column(run):
    layout = (
        'title = "Ours"\nheadings = ["Kunde", "Zeit"]\n'
        '[columns]\nKunde = "account"\nZeit = "start"\n"column 3" = "load (kWh)"\n'
    )
    text = PLAIN.replace(HEADER, "Kunde,Zeit,Usage (Wh)")
    assert totals(run({"fleet.csv": text}, {"layout": layout})) == RIGHT


def test_one_accounts_numbers_show_the_decimal_mark_of_anothers(run):
    text = PLAIN.replace(",", ";").replace(";1.5", ";1,5").replace(":00;2", ":00;1.234")
    assert totals(run({"fleet.csv": text})) == {"North plant": 36, "#12": 24 * 1234}
    unclear = run({"fleet.csv": text.replace(";1,5", ";987")})
    assert "ambiguous-numbers" in str(pl.read_parquet(unclear.failures_file).rows())


def test_a_pandas_frame_with_a_repeated_column(run):
    rows = pl.read_csv(PLAIN.encode()).to_pandas()
    with pytest.raises(tariffdsl.DataError, match="bad-frame"):
        run({}, data=rows[["account", "start", "start"]])
