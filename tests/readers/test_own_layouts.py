"""The options and layouts with which a user says how a file is read."""

import bz2
import io
import lzma
import re

import polars as pl
import pytest
import xlwt
from readers.meter_files import HOUR, ZONE, exact, flaws, hourly, notes, readings, series, values

from tariffdsl.core.errors import UsageError
from tariffdsl.core.resources import LAYOUTS
from tariffdsl.readers.account import read_account
from tariffdsl.readers.inspection import inspect_files
from tariffdsl.readers.options import ReadOptions
from tariffdsl.readers.saved_layout import layout_text

OURS = 'title = "Ours"\nheadings = ["Ch 1"]\n[columns]\n"Ch 1" = "load (Wh)"\n'
NODES = "start,Node,market_price ($/MWh)\n" + "".join(
    f"2025-07-17 0{hour}:00,{node},{price + hour}\n"
    for hour in (0, 1)
    for node, price in [("N.Y.C.", 30), ("WEST", 20)]
)


def sample(name):
    return (LAYOUTS / "samples" / f"{name}.csv").read_text("utf-8")


def test_a_named_layout_is_for_the_files_that_it_fits(read, refused, save):
    data = read(hourly("Ch 1", 2000, 1000), hourly("export (kWh)", 4, 3), layout=save(OURS, "a"))
    assert [values(channel) for channel in data.channels.values()] == [[2, 1], [4, 3]]
    assert "read by the layout Ours" in notes(data)
    assert "fits no file" in refused(hourly("load (kWh)", 2, 1), layout=OURS)


def test_an_account_file_names_a_layout_beside_it(load, save, tmp_path):
    (tmp_path / "mill").mkdir()
    save(OURS, "mill/ours.layout")
    text = '[reading]\nlayout = "ours.layout"\ncumulative = true\nwhere = { Kind = ["a", "b"] }\n'
    options = read_account(save(text, "mill/mill.toml")).options
    rows = hourly("Ch 1,Kind", "1000,a", "3000,b", "7,c")
    assert values(load(rows, **options.given())) == [2]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (OURS.replace("headings", "heading"), "did you mean `headings`"),
        (OURS.replace('title = "Ours"', ""), "it has no title"),
        (OURS + "[above]\nunit = '('\n", "is not a pattern"),
        (OURS + '[reading]\nlabels = "middle"\n', "choose start or end"),
        (OURS + '[notes]\nsometimes = "x"\n', "when a note applies"),
        (OURS + "Ch 2 = load\n", "not valid TOML"),
    ],
)
def test_a_bad_layout(refused, text, words):
    assert words in refused(hourly("Ch 1", 2, 1), layout=text)


def test_an_unknown_layout():
    with pytest.raises(UsageError, match="did you mean `enedis`"):
        ReadOptions(layout="enedys")


def test_an_option_replaces_a_layouts_column(load):
    assert values(load(sample("enphase"), columns={"Energy Consumed": "load"})) == exact(0.4, 0.5)


def test_a_layout_keeps_a_column_that_the_user_added(read):
    text = "Consumption (kWh),Start,End,Received (kWh)\n1,2025-07-17 00:00,2025-07-17 01:00,2\n"
    data = read(text)
    assert ("octopus" in notes(data), values(data.channels["export"])) == (True, [2])
    assert not read(text, layout="none").notes


def test_a_file_that_only_resembles_a_layout(load):
    assert values(
        load(hourly("Import (kWh),Export (kWh)", "2,0", "1,0").replace("start", "time"))
    ) == [2, 1]


def test_an_unconfirmed_detail_is_noted_only_where_it_bears(read):
    text = sample("smart-meter-texas")
    assert "confirmed" not in notes(read(text, zone="America/Chicago"))
    solar = text.replace("A,Consumption", "A,Surplus Generation")
    assert "confirmed" in notes(read(solar, zone="America/Chicago"))


def test_where(read, refused):
    data = read(hourly("load (kWh)", 2, 1), NODES, where={"node": "n.y.c."})
    assert [values(channel) for channel in data.channels.values()] == [[2, 1], [30, 31]]
    assert "the values are `N.Y.C.` and `WEST`" in refused(NODES, where={"Node": "NYC"})
    assert "no such column" in refused(NODES, where={"Zone": "WEST"})


def test_several_price_nodes_are_never_mixed(refused):
    text = sample("nyiso")
    assert '--where "Name=EAST"' in refused(text + text.split("\n", 1)[1].replace("WEST", "EAST"))


def test_stacked_tables_by_number(read, load, refused):
    text = hourly("Usage (kWh)", 0, -2) + hourly("Usage (kWh)", 4, 1)
    assert values(load(text, table_number=2)) == [4, 1]
    assert "has 2 tables" in refused(text, table_number=3)
    assert "no file has a table number 2" in refused(hourly("load (kWh)", 2, 1), table_number=2)
    channels = read(text, columns={"table 1": "export", "table 2": "load"}).channels
    assert (values(channels["export"]), values(channels["load"])) == ([0, 2], [4, 1])


def test_columns_are_added(load):
    text = hourly("Day (kWh),Night (Wh)", "1,500", "2,", ",", "3,x", "-1,2000")
    channel = load(text, columns={"Day": "load", "Night": "load"})
    assert values(channel) == exact(1.5, None, None, None, None)
    assert "`x`" in flaws(channel)[1]
    assert "negative" in flaws(channel)[2]
    by_turns = hourly("Day (kWh),Night (Wh)", ",500", "2,", ",")
    assert values(load(by_turns, columns={"Day": "load", "Night": "load"})) == exact(0.5, 2, None)


def test_a_download_that_a_spreadsheet_saved_again(load, refused):
    spanish = sample("spanish-distributors")
    assert values(load(spanish + "Total;;6;1,73;\n")) == exact(0.21, 1.34, 0.18)
    assert "holds no times" in refused(re.sub(r"2025;(.)", r"2025;\1E+00", spanish))
    assert "--date-order" in refused(sample("enphase").replace("07/01/2025", "01.07.2025"))
    assert values(load("sep=,\nOur site\n" + sample("nem12")))[:2] == exact(1.75, 2.5)


def test_a_net_column_is_split(read):
    channels = read(hourly("Saldo (kWh)", 2, -1.5, ""), columns={"Saldo": "net"}).channels
    assert values(channels["load"]) == [2, 0, None]
    assert values(channels["export"]) == exact(0, 1.5, None)


def test_each_column_of_units_is_its_neighbours(read):
    channels = read(hourly("Usage,Units,Export,Units", "2,kWh,500,Wh", "1,kWh,0,Wh")).channels
    assert (values(channels["load"]), values(channels["export"])) == ([2, 1], exact(0.5, 0))


FORMS = {
    "parts": ("Year,Month,Day,Hour,Minute,kWh\n2025,7,17,15,0,2\n2025,7,17,15,15,1\n", {}),
    "named parts": (
        "J,M,T,Uhr,kWh\n2025,7,17,15:00,2\n2025,7,17,15:15,1\n",
        {"columns": {"J": "year", "M": "month", "T": "day", "Uhr": "time"}},
    ),
    "quarters": (
        "Date,HE,Q,kWh\n2025-07-17,16,1,2\n2025-07-17,16,2,1\n",
        {"columns": {"Q": "quarter"}},
    ),
    "serials": ("When,kWh\n45855.625,2\n45855.63542,1\n", {"columns": {"When": "start (serial)"}}),
    "year first": ("start,kWh\n25/07/17 15:00,2\n25/07/17 15:15,1\n", {"date_order": "year-first"}),
    "no header": ("2025-07-17 15:00,2\n2025-07-17 15:15,1\n", {"unit": "kWh"}),
    "bare": ("2\n1\n", {"unit": "kWh", "data_start": "2025-07-17 15:00", "interval": "15min"}),
    "units row": (
        "Zeit;Bezug\n;Wh\n17.07.2025 15:00;2000,0\n17.07.2025 15:15;1000\n",
        {"columns": {"Bezug": "load"}},
    ),
    "directions": (
        "Time,Way,kWh\n2025-07-17 15:15,In,2\n2025-07-17 15:15,Out,7\n2025-07-17 15:30,In,1\n",
        {"columns": {"Way": "direction", "In": "load", "Out": "ignore"}, "labels": "end"},
    ),
    "dial": (
        "Time,M,Stand\n"
        + "".join(
            f"2025-07-17 15:{m},A,{v}\n2025-07-17 15:{m},B,0\n"
            for m, v in [("00", 5), (15, 7), (30, 8)]
        ),
        {"columns": {"Stand": "load (kWh)"}, "cumulative": True, "where": {"M": "A"}},
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_what_options_read_a_saved_layout_reads(load, save, form):
    text, options = FORMS[form]
    right = series("2025-07-17 15:00", 900, [2, 1])
    assert readings(load(text, **options)) == right
    layout = layout_text(inspect_files([save(text)], ZONE, ReadOptions(**options)), "Ours")
    assert readings(load(text, layout=layout)) == right


def test_a_saved_layout_remembers_the_order_of_dates(load, save):
    text = "Date,Usage (kWh)\n{}/07/2025,2\n{}/07/2025,1\n"
    layout = layout_text(inspect_files([save(text.format(17, 18))], ZONE, ReadOptions()), "Ours")
    assert readings(load(text.format(1, 2), layout=layout)) == series(
        "2025-07-01", 24 * HOUR, [2, 1]
    )


NEM12 = sample("nem12")


def test_nem12_quality_channels_and_sites(read, refused):
    data = read(NEM12.split("\n", 1)[1], columns={"E2": "generation"})
    assert values(data.channels["load"])[:2] == exact(1.5, 2)
    assert values(data.channels["generation"])[:2] == exact(0.25, 0.5)
    (note,) = (note for note in data.notes if note.estimated)
    assert note.end - note.start == 1800
    assert values(read(NEM12.replace("1,1,S14", "1,1,N")).channels["load"])[:2] == [None, 2.5]
    two = NEM12 + NEM12.replace("4000000001", "4000000002")
    assert '--where "NMI=4000000002"' in refused(two)
    assert values(read(two, columns={"NMI": "ignore"}).channels["load"])[0] == 3.5


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("1.5,2,", "1.5,", "row 3: it doesn't have 48 readings"),
        ("400,2,48,A,,\n", "", "no 400 record gives all of it"),
        ("400,2,48", "400,2,49", "row 5: it is not a range"),
        ("20250101,1.5", "20251301,1.5", "is not a date"),
        ("KWH,30", "KWH,7", "is not an interval's minutes"),
    ],
)
def test_bad_nem12(refused, old, new, words):
    assert words in refused(NEM12.replace(old, new, 1))


def test_an_xls_workbook(load):
    book, content = xlwt.Workbook(), io.BytesIO()
    sheet, as_time = book.add_sheet("Data"), xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm")
    sheet.write(0, 0, "start")
    sheet.write(0, 1, "load (kWh)")
    for row, cell in enumerate([1.234, 2], 1):
        sheet.write(row, 0, 45855 + row / 24, as_time)
        sheet.write(row, 1, cell)
    book.save(content)
    assert readings(load(content.getvalue())) == series("2025-07-17 01:00", HOUR, [1.234, 2])


@pytest.mark.parametrize("module", [bz2, lzma])
def test_other_compressions(load, module):
    assert values(load(module.compress(hourly("load (kWh)", 2, 1).encode()))) == [2, 1]


def test_a_frame_that_fails_gives_our_error(refused):
    frame = pl.LazyFrame({"load (kWh)": ["x"]}).cast(pl.Int64)
    assert "error[bad-frame]: the frame can't be read" in refused(frame)


@pytest.mark.parametrize("cells", [[2, 2, 2], [2, 3, 3], [2, 1, 4, 1, 5]])
def test_plain_use_under_the_headings_of_a_layout_of_dials(load, cells):
    text = hourly("import_kwh,export_kwh", *(f"{cell},0" for cell in cells))
    assert values(load(text.replace("start", "time"))) == cells


def test_a_layout_never_overrules_what_the_cells_show(load, refused):
    text = "CUPS,Fecha,Hora,Consumo_kWh,Metodo_obtencion\nA,17/07/2025,1,1.250,R\n"
    assert values(load(text)) == exact(1.25)
    days = (
        sample("enphase")
        .replace("07/01/2025 06", "01/07/2025 00")
        .replace("07/01/2025 07", "02/07/2025 00")
    )
    assert "--date-order day-first" in refused(days)
    both = "time,Import kWh,Export kWh,Import T1 kWh,Import T2 kWh\n" + "".join(
        f"2025-07-17 0{n}:00,{9000 + 3 * n},0,{4000 + n},{5000 + 2 * n}\n" for n in range(3)
    )
    assert '--column "Import kWh=load"' in refused(both)


def test_rows_that_are_left_out_still_show_the_decimal_mark(load):
    text = "Role;start;load (kWh)\nA;2025-07-17 00:00;987,5\nB;2025-07-17 00:00;1.234\n"
    assert values(load(text, where={"Role": "B"}, interval="1h")) == [1234]


@pytest.mark.parametrize(
    ("one", "other"), [("A,Electric", "B,Gas"), ("A,Electric", "Total,Electric")]
)
def test_gas_or_a_total_is_not_added_as_a_meter(refused, one, other):
    text = hourly("meter,Service,load (kWh)", f"{one},2", f"{one},1")
    assert "--where" in refused(text + hourly("", f"{other},2", f"{other},1")[7:])


def test_a_nem12_day_that_is_sent_again(read):
    channel, day = NEM12.splitlines()[1:3]
    later = day.replace("1.5,2,", "7,8,").replace("V,,,20250102", "A,,,20250109")
    data = read(NEM12.replace("900\n", f"{channel}\n{later}\n900\n"))
    assert values(data.channels["load"])[:2] == exact(7.25, 8.5)
    assert not any(note.estimated for note in data.notes)
