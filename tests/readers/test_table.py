from datetime import date, datetime
from fractions import Fraction

import polars as pl
import pytest
import xlsxwriter
from readers.meter_files import ZONE, at

from tariffdsl.core.data import Wanted
from tariffdsl.core.errors import DataError
from tariffdsl.core.units import KW
from tariffdsl.readers.options import ReadOptions
from tariffdsl.readers.table import read_table

COLUMNS = {
    "start": Wanted("time"),
    "end": Wanted("time"),
    "waived": Wanted("yes/no", optional=True),
    "cap": Wanted("number", KW, optional=True),
    "reason": Wanted("choice", choices=("test", "heat_wave"), optional=True),
    "agreed": Wanted("date", optional=True),
}
PLAIN = "start,end\n2025-07-17 16:00,2025-07-17 20:00\n"
EVENT = {"start": at("2025-07-17 16:00"), "end": at("2025-07-17 20:00")}


@pytest.fixture
def events(save):
    def events(source, **options):
        source = save(source, "events.csv") if isinstance(source, str | bytes) else source
        return read_table(
            source, name="events", columns=COLUMNS, zone=ZONE, options=ReadOptions(**options)
        )

    return events


@pytest.mark.parametrize(
    "source",
    [
        PLAIN,
        PLAIN.replace(",", ";").encode("utf-16"),
        "Events called\nSeason,2025\n\n" + PLAIN + ",\nTotal,1\n",
        "END , Start\n7/17/2025 8:00 PM,7/17/2025 4 pm",
        "Event Start Time,Event End Time\n17 Jul 2025 16:00,17 Jul 2025 20:00",
        "Date,Start,End\n2025-07-17,4:00 PM,8:00 PM",
        "Start Date,Start Time,End Date,End Time\n2025-07-17,16:00,2025-07-17,20:00",
        "start (UTC),end\n2025-07-17 22:00,2025-07-18T02:00Z",
        pl.DataFrame({"start": [datetime(2025, 7, 17, 16)], "end": ["2025-07-17 20:00"]}),
    ],
)
def test_ordinary_forms(events, source):
    table, notes = events(source)
    assert [row.cells for row in table.rows] == [EVENT]
    assert not notes


def test_a_workbook_gives_the_sheet_named_after_the_table(events, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx", {"default_date_format": "m/d/yy h:mm"}) as book:
        for name, day in [("Old", 1), ("Events", 17)]:
            sheet = book.add_worksheet(name)
            sheet.write_row(0, 0, ["start", "end"])
            sheet.write_row(1, 0, [datetime(2025, 7, day, 16), datetime(2025, 7, day, 20)])
    assert events(tmp_path / "a.xlsx")[0].rows[0].cells == EVENT


def test_every_kind_of_cell_and_blanks(events):
    table, _ = events(
        "start,end,waived,cap (MW),reason,agreed\n"
        "2025-07-17 16:00,2025-07-17 20:00,Y,1.0000005,Heat wave,2025-06-01\n\n"
        "2025-07-17 16:00,2025-07-17 20:00\n"
    )
    full = {"waived": True, "cap": Fraction("1000.0005"), "reason": "heat_wave"}
    assert [(row.number, row.cells) for row in table.rows] == [
        (2, EVENT | full | {"agreed": date(2025, 6, 1)}),
        (4, EVENT | dict.fromkeys([*full, "agreed"])),
    ]


def test_a_header_alone_is_an_empty_table(events):
    assert events("start,end\n")[0].rows == ()


def test_midnight_closes_a_shared_date(events):
    table, _ = events("date,start,end\n2025-07-17,20:00,00:00")
    assert table.rows[0].cells["end"] == at("2025-07-18")


def test_unknown_columns_and_copied_rows_are_noted(events):
    table, notes = events("start,end,waved\n" + "2025-07-17 16:00,2025-07-17 20:00,yes\n" * 2)
    assert len(table.rows) == 1
    assert "If `waved` is waived" in notes[0].text
    assert "Row 3 of events.csv repeats row 2" in notes[1].text


def test_the_zone_of_the_readings_does_not_move_events(events):
    table, (note,) = events(PLAIN, data_zone="UTC")
    assert table.rows[0].cells == EVENT
    assert "were read in America/Denver" in note.text


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("start,finish\n", "events.csv has no column for end, which events needs"),
        ("a,b\n1,2", "the columns of events"),
        (PLAIN + "2025-07-18 16:00,\n", "events.csv, row 3, column end: it is blank"),
        (PLAIN + "TBD\n", "row 3, column start: `TBD` is not a time"),
        (PLAIN + "2025-07-18,2025-07-18 20:00", "row 3, column start: `2025-07-18` has no time"),
        (PLAIN + "2025-11-02 01:30,2025-11-02 03:00", "a time that the clock shows twice"),
        (PLAIN + "2025-03-09 02:30,2025-03-09 04:00", "a time that the clock skips"),
        ("start,end\n7/8/2025 16:00,7/8/2025 20:00", "--date-order"),
        (PLAIN.replace("\n", ",waived\n"), "row 2, column waived: `waived` is not yes or no"),
        (PLAIN.replace("\n", ",reason\n"), "is not one of test or heat_wave"),
        (PLAIN.replace("end", "end,cap").strip() + ",5", "cap needs a unit"),
        ("start,end,End\n", "more than one column for end"),
    ],
)
def test_faults_name_the_file_row_and_column(events, text, words):
    with pytest.raises(DataError) as caught:
        events(text)
    assert words in str(caught.value)


@pytest.mark.parametrize("label", ["#1", "Max Foods", "Total outage", "Total"])
def test_no_event_is_taken_for_a_comment_or_a_total(events, label):
    table, _ = events(f"id,start,end\n{label},2025-07-17 16:00,2025-07-17 20:00")
    assert [row.cells for row in table.rows] == [EVENT]


def test_an_error_in_a_workbook_is_not_a_blank(events, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["start", "end", "cap (kW)"])
        sheet.write_row(1, 0, ["2025-07-17 16:00", "2025-07-17 20:00"])
        sheet.write_formula(1, 2, "=1/0", None, "#DIV/0!")
    with pytest.raises(DataError, match="`#DIV/0!` is not a number"):
        events(tmp_path / "a.xlsx")
