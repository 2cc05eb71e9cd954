"""Encodings, separators, titles, totals and stacked tables."""

import pytest
from readers.meter_files import HOUR, flaws, hourly, notes, readings, series, values

PLAIN = hourly("load (kWh)", 1.5, 2, 3)
RIGHT = series("2025-07-17 00:00", HOUR, [1.5, 2, 3])
HEADER, *ROWS = PLAIN.splitlines()

FORMS = {
    "plain": PLAIN,
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.encode("utf-16"),
    "utf-16 unmarked": PLAIN.encode("utf-16-le"),
    "utf-16 big-endian": PLAIN.encode("utf-16-be"),
    "code page": ("Zähler Süd – €\n" + PLAIN).encode("cp1252"),  # noqa: RUF001
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "no last line end": PLAIN.strip(),
    "tabs": PLAIN.replace(",", "\t"),
    "semicolons": PLAIN.replace(",", ";"),
    "bars": PLAIN.replace(",", "|"),
    "sep line": "sep=;\n" + PLAIN.replace(",", ";"),
    "spaces": PLAIN.replace(",", " , "),
    "non-breaking spaces": PLAIN.replace(" ", "\xa0"),
    "quoted": "\n".join('"' + row.replace(",", '", "') + '" ' for row in PLAIN.splitlines()),
    "titles": 'Usage report\nName,"Doe, J"\nAccount Number,12345678\n\n' + PLAIN,
    "dated titles": "Start date,2025-07-17\nEnd date,2025-07-18\nPeriod,Hourly\n" + PLAIN,
    "small table above": "Start Date,End Date\n2025-07-17,2025-07-18\n\n" + PLAIN,
    "title with quotes": '"North" plant\n' + PLAIN,
    "empty rows": PLAIN.replace("\n", "\n,\n  \n"),
    "short rows": PLAIN.replace("(kWh)", "(kWh),cost,notes"),
    "total row": PLAIN + "Total,6.5\n",
    "total under a gap": PLAIN + ",\nGrand total:,6.5\n",
    "unlabelled total": PLAIN + ",6.5\n",
    "footnote": PLAIN + "\n* Readings may be revised\n",
    "comments": "# exported\n" + PLAIN.replace("\n2025-07-17 01", "\n# checked\n2025-07-17 01"),
    "code fence": f"```csv\n{PLAIN}```\n",
    "units row": "\n".join(["start,load", ",kWh", *ROWS]),
    "dashes for units": "\n".join([HEADER, "-,-", *ROWS]),
    "names above units": "\n".join([",Delivered", "start,kWh", *ROWS]),
    "unit in a title": "UOM,kWh\n" + PLAIN.replace(" (kWh)", ""),
    "footer": PLAIN + "\n3 rows exported\nGenerated on,2025-08-01\n",
    "subtotal": "\n".join([HEADER, ROWS[0], "Total for the night,1.5", *ROWS[1:]]),
    "trailing separator": PLAIN.replace("\n", ",\n"),
    "empty first column": "".join(f",{row}\n" for row in PLAIN.splitlines()),
    "columns reversed": "\n".join(",".join(row.split(",")[::-1]) for row in PLAIN.splitlines()),
    "header on each page": "\n".join([HEADER, ROWS[0], "Page 2", HEADER, *ROWS[1:]]),
    "newest first": "\n".join([HEADER, *ROWS[::-1]]),
    "shuffled": "\n".join([HEADER, ROWS[1], ROWS[2], ROWS[0]]),
    "foreign time heading": PLAIN.replace("start", "Zeitpunkt"),
    "no time heading": PLAIN.replace("start", ""),
    "semicolon in a remark": PLAIN.replace("\n", ",a; b\n"),
}


@pytest.mark.parametrize("form", FORMS)
def test_an_ordinary_file_reads_as_the_plain_one(load, form):
    assert readings(load(FORMS[form])) == RIGHT


def test_a_named_encoding_decides_the_headings(load):
    text = hourly("Zużycie (kWh)", 1.5, 2, 3).encode("cp1250")
    assert readings(load(text, encoding="cp1250", columns={"Zużycie": "load"})) == RIGHT


def test_rows_with_no_header_need_only_a_unit(load, refused):
    assert "--unit" in refused("\n".join(ROWS))
    assert readings(load("\n".join(ROWS), unit="kWh")) == RIGHT


def test_rows_are_numbered_as_a_spreadsheet_shows_them(load):
    text = '"A title\nof two lines"\n\n' + hourly("load (kWh)", 1, "x", 3)
    assert flaws(load(text)) == ["load is not a number at 2025-07-17 01:00: `x` (meter.csv, row 5)"]


def test_a_row_below_the_table_is_not_dropped_in_silence(read):
    assert "Row 5 of meter.csv" in notes(read(PLAIN + ",6.5\n"))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "meter.csv is empty"),
        ("start,load (kWh)\n", "a header and no readings"),
        ("Dear customer,\nthank you", "no table was found"),
        (b"\x01\x02\x00\x00\x03\x00\x00\x07", "not plain text"),
        (b"%PDF-1.7", "is a PDF"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "with no password"),
        ('{"readings": []}', "is JSON"),
        (hourly("load (kWh)", 1, '"2', 3), "row 3: a quotation mark is never closed"),
        (hourly("load (kWh)", 1, "1,234.5", 3), "row 3 has more cells than the header"),
        (hourly("load (kWh),cost", "1,$1", "1,234.5,$3"), "row 3 has more cells than the header"),
        (PLAIN.replace("2025-07-17 01:00", "soon"), "row 3: `soon` is not a time"),
        (PLAIN.replace("2025-07-17 01:00", ""), "row 3: its date or time is blank"),
        (PLAIN.replace("2025-07-17 02:00", "soon"), "row 4: `soon` is not a time"),
    ],
)
def test_a_file_that_cannot_be_read_says_why(refused, content, words):
    assert words in refused(content)


def test_a_missing_file_suggests_its_neighbour(save, refused):
    assert "did you mean `meter.csv`?" in refused(save(PLAIN).with_name("metre.csv"))


def test_the_faults_of_several_files_come_together(refused):
    message = refused("", PLAIN.replace("(kWh)", ""))
    assert "meter.csv is empty" in message
    assert "load needs a unit" in message


def test_stacked_tables_over_the_same_times_are_refused(refused):
    message = refused(PLAIN + "\n=====\n" + hourly("load (kWh)", 4, 5, 6))
    assert "2 stacked tables (from rows 2 and 8)" in message


def test_stacked_tables_are_told_apart_by_their_headers(read):
    data = read(hourly("Delivered (kWh)", 1, 2) + "\n" + hourly("Received (kWh)", 3, 4))
    assert values(data.channels["load"]) == [1, 2]
    assert values(data.channels["export"]) == [3, 4]


def test_stacked_tables_are_told_apart_by_their_titles(read, load):
    first, second = hourly("Usage (kWh)", 1, 2), hourly("Usage (kWh)", 3, 4)
    data = read(f"Energy delivered\n{first}\nEnergy received\n{second}")
    assert values(data.channels["load"]) == [1, 2]
    assert values(data.channels["export"]) == [3, 4]
    assert values(load(f"Meter: A1\n{first}\nMeter: B2\n{second}")) == [4, 6]
