"""Whatever is done to a file, reading it gives a diagnostic or a well-formed result.

Each test also counts the files that were read, so that refusing them all would not pass.
"""

import contextlib
import faulthandler
import gzip
import io
import os
import random
import re

import polars as pl
import pytest
from readers.meter_files import WANTED, ZONE, espi_channel, feed, hourly, readings

from tariffdsl.core.data import Wanted
from tariffdsl.core.errors import DataError
from tariffdsl.core.resources import LAYOUTS
from tariffdsl.readers import inspection
from tariffdsl.readers.account import read_account
from tariffdsl.readers.options import ReadOptions
from tariffdsl.readers.table import read_table

ROUNDS = int(os.environ.get("MANGLED_ROUNDS", "20"))
_HOURS = ",".join(f"HE{hour}" for hour in range(1, 25))


def sample(name):
    return (LAYOUTS / "samples" / f"{name}.csv").read_text("utf-8")


METER_FILES = {
    "plain": hourly("load (kWh),market_price ($/MWh),curtailed", *["1.5,-3,no"] * 6),
    "autumn": hourly("load (kW),meter", *["1,a"] * 5, start="2025-11-01 23:00")
    + "2025-11-02 01:00,2,b\n2025-11-02 01:00,3,b\n2025-11-02 02:00,3,b\n",
    "portal": 'Name,"A, B"\n\nDate,Start Time,End Time,Usage,Units,Direction,Notes\n'
    + "".join(f'3/9/2025,{h}:00 AM,{h}:59 AM,"1,200.5",kWh,Delivered,E\n' for h in (1, 2, 4))
    + "3/13/2025,1:00 AM,1:59 AM,1,kWh,Received\nTotal,,,9\n",
    "ends": "Interval End;Export (kWh)\n"
    + "".join(f"02.11.2025 0{hour}:00;-0,5\n" for hour in (0, 1, 1, 2, 3)),
    "wide": f"Usage (kWh)\nDate,{_HOURS}\n2025-03-08{',1' * 24}\n2025-03-09,1,1,{',1' * 21}\n",
    "monthly": "Start,End,kWh\n2025-01-05,2025-02-03,1\n2025-02-04,2025-03-09,2\n",
    "daily": "start,load (kWh)\n2025-03-08,1\n2025-03-09,2\n2025-03-10,2\n2025-03-12,2\n",
    "dated": "from,nominated (kW),resource,service_start\n2025-06-01,4,wind,2020-01-01\n",
    "bare": "1.5\n2\n3\n",
    "feed": feed(espi_channel(1, [1, 2]), espi_channel(2, [3], flowDirection=19)),
    **{name: sample(name) for name in ("nem12", "ercot", "homewizard", "ameren", "fluvius")},
}
NEEDED = {
    "autumn": {"interval": "1h"},
    "bare": {"data_start": "2025-03-09", "interval": "1h", "unit": "kW"},
    "ends": {"date_order": "day-first"},
    "portal": {"date_order": "month-first"},
}
OPTIONS = [
    *[{}] * 4,
    {"fill_gaps": "linear", "longest_gap": "3days", "date_order": "month-first"},
    {"data_start": "2025-03-09", "interval": "15min", "unit": "kW"},
    {"data_zone": "UTC-07:00", "decimal": "comma", "date_order": "day-first"},
    {"labels": "end", "interval": "month", "end_dates": "included"},
]
PIECES = [
    *',;\t"\n\r\0 -:./()$%=#<>&[]{}',
    *["", "0", "24", "25", "99", "1900", "2100", "9" * 30, "1e308", "NaN", "PM", "Z", "+14:00"],
    *[
        "\u0663",
        "\xb2",
        "\ufeff",
        "Total",
        "start",
        "end",
        "from",
        "kW",
        "meter",
        " to ",
        "x" * 500,
    ],
]


@pytest.fixture(autouse=True)
def no_hang():
    faulthandler.dump_traceback_later(60 + ROUNDS, exit=True, file=2)
    yield
    faulthandler.cancel_dump_traceback_later()


def mangled(text, chance):
    for _ in range(chance.choice([1, 1, 2, 4])):
        parts = re.split(chance.choice([r"(\W)", r"([,;\n<])", r"(?<=\n)"]), text)
        one, other = chance.randrange(len(parts)), chance.randrange(len(parts))
        match chance.randrange(6):
            case 0:
                parts[one] = chance.choice(PIECES)
            case 1:
                parts.insert(one, chance.choice(PIECES))
            case 2:
                parts.insert(one, parts[other])
            case 3:
                parts[one], parts[other] = parts[other], parts[one]
            case 4:
                del parts[one : chance.choice([one + 1, None])]
            case 5:
                swap = chance.choice(PIECES)
                parts = [swap if part == parts[one] else part for part in parts]
        text = "".join(parts)
    return text


def accepted(attempt, rounds):
    """The share of the seeds for which `attempt` is not refused."""
    count = 0
    for seed in range(rounds):
        with contextlib.suppress(DataError):
            attempt(seed)
            count += 1
    return count / rounds


def check(data):
    for channel in data.channels.values():
        assert (channel.starts < channel.ends).all()
        assert (channel.starts[1:] >= channel.ends[:-1]).all()
        assert channel.values.shape == (1, len(channel.starts))
        assert channel.values.dtype.kind in "iO"
        assert channel.present is None or channel.flaws
        assert channel.name not in ("load", "export") or channel.values.min() >= 0


@pytest.mark.parametrize("name", METER_FILES)
def test_meter_files(read, save, name):
    needed = NEEDED.get(name, {})

    def attempt(seed):
        chance = random.Random(f"{name} {seed}")
        path = save(mangled(METER_FILES[name], chance))
        options = needed | chance.choice(OPTIONS)
        if seed % 3:
            check(read(path, wanted=WANTED, **options))
        else:
            found = inspection.inspect_files([path], ZONE, ReadOptions(**options))
            check(found.data)
            inspection.as_text(inspection.report(found))

    assert read(METER_FILES[name], **needed).channels
    assert 0 < accepted(attempt, ROUNDS) < 1


@pytest.mark.parametrize("form", ["gzip", "utf-16", "parquet", "excel"])
def test_damaged_bytes(read, form):
    text = METER_FILES["plain"]
    buffer = io.BytesIO()
    if form in ("parquet", "excel"):
        getattr(pl.read_csv(text.encode(), try_parse_dates=True), f"write_{form}")(buffer)
    else:
        buffer.write(gzip.compress(text.encode(), mtime=0) if form == "gzip" else text.encode(form))
    right = readings(read(text).channels["load"])

    def attempt(seed):
        chance = random.Random(seed)
        content = bytearray(buffer.getvalue())
        content[chance.randrange(len(content))] = chance.randrange(256)
        data = read(bytes(content[: chance.choice([None, None, chance.randrange(len(content))])]))
        check(data)
        if form in ("gzip", "excel"):  # They have checksums, so no damage may change a reading.
            assert readings(data.channels["load"]) == right

    assert readings(read(buffer.getvalue()).channels["load"]) == right
    assert accepted(attempt, ROUNDS) < 1


def test_tables(save):
    text = "Date,Start,End,waived,nominated (kW)\n" + "7/17/2025,4:00 PM,20:00,no,1.5\n" * 2
    columns = {"start": Wanted("time"), "end": Wanted("time"), "waived": Wanted("yes/no")}
    columns["nominated"] = WANTED["nominated"]

    def attempt(seed):
        path = save(mangled(text, random.Random(seed)))
        table, _ = read_table(path, name="events", columns=columns, zone=ZONE)
        assert all(None not in map(row.cells.get, columns) for row in table.rows)

    assert 0.1 < accepted(attempt, 2 * ROUNDS) < 1


def test_account_files(save):
    text = (
        'name = "A"\ndata = ["a.csv"]\n[settings]\nx = 0.9\n[history.y]\n2024-01-01 = "9 kW"\n'
        '[reading]\ndata_zone = "UTC"\ncolumns = { a = "load" }\ncumulative = true\n'
    )

    def attempt(seed):
        account = read_account(save(mangled(text, random.Random(seed)), "a.toml"))
        assert all(isinstance(value, str) for value in account.settings.values())

    assert 0.1 < accepted(attempt, 5 * ROUNDS) < 1


@pytest.mark.parametrize("name", ["enedis", "ercot", "fluvius", "homewizard"])
def test_layouts(read, name):
    layout = (LAYOUTS / f"{name}.layout").read_text("utf-8")

    def attempt(seed):
        check(read(sample(name), layout=mangled(layout, random.Random(seed)) + "\n"))

    assert 0 < accepted(attempt, ROUNDS) < 1
