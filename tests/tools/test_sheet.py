from datetime import date
from html.parser import HTMLParser

import pytest

from tariffdsl.cli import main
from tariffdsl.compiler.compile import compile_file
from tariffdsl.core.errors import TariffError, UsageError
from tariffdsl.core.resources import shipped_ids
from tariffdsl.tools.sheet.as_html import as_html
from tariffdsl.tools.sheet.as_text import as_text
from tariffdsl.tools.sheet.contents import rate_sheet

TODAY = date(2025, 8, 1)
ODD = """\
tariff "<script>alert(1)</script> [bold]é"
  zone America/New_York
input load: kWh
input adder: cents/kWh default 1 cents/kWh
input discount: cents/kWh
season winter = Nov 15 to Mar 14
periods tou
  peak "<b>"  winter, Mon or Wed, 4:30 pm to 7:15 pm
  night       2 am to 3 am
  rest        otherwise
base = 10 cents/kWh
from 2025-01-01
  rate by tou
    peak   base * 150%
    night  base + adder
    rest   base - discount
charge energy "Energy" by tou = load priced at rate
"""


def sheet_of(name, day=None, text=None):
    return rate_sheet(compile_file(name, text=text), day, TODAY)


def pictures(sheet):
    return {g.title: dict(g.rows) for table in sheet.sections["Periods"] for g in table.grids}


def run(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main([*arguments])
    assert stop.value.code == 0
    return capsys.readouterr().out


@pytest.mark.parametrize(
    ("day", "figure", "notices"),
    [
        (date(2025, 5, 31), "16.9966 cents/kWh", ()),
        (date(2025, 6, 1), "14.0598 cents/kWh", ("The rates from 2025-06-01 are proposed.",)),
    ],
)
def test_the_rates_are_those_of_the_day(day, figure, notices):
    sheet = sheet_of("idaho-power/ecr", day)
    assert sheet.sections["Rates"][0].rows[0] == ("Export rate", "summer on-peak", figure)
    assert sheet.notices == notices
    history = [row[0] for row in sheet.sections["History"][0].rows]
    assert ["(shown)" in row for row in history] == [not notices, bool(notices)]
    assumed = [row[0] for row in sheet.sections["Assumptions"][0].rows]
    assert any("earlier rates began" in text for text in assumed) == (not notices)


def test_a_day_without_rates():
    sheet = sheet_of("bpa/acs-22-load")
    assert sheet.details["As of"] == "2023-09-30"
    assert "No rates are in force today" in sheet.notices[0]
    with pytest.raises(TariffError, match="no rates for 2023-10-01"):
        sheet_of("bpa/acs-22-load", date(2023, 10, 1))
    with pytest.raises(UsageError, match="out of range"):
        sheet_of("examples/time-of-use", date(9999, 1, 1))


def test_the_picture_follows_the_filed_periods():
    found = pictures(sheet_of("idaho-power/schedule-33"))
    assert list(found) == ["Mon to Fri", "Sat", "Sun", "Holidays of 2025"]
    on, mid, off, winter_mid, winter_off = range(5)
    assert found["Mon to Fri"]["Aug"] == ((off, 420), (mid, 360), (on, 480), (mid, 120), (off, 60))
    assert found["Sat"]["Sep"] == ((winter_off, 420), (winter_mid, 960), (winter_off, 60))
    assert found["Sun"]["Sep"] == ((winter_off, 1440),)
    assert found["Holidays of 2025"]["Jul 4"] == ((off, 1440),)


def test_part_months_part_hours_and_clock_changes():
    sheet = sheet_of("odd.tariff", text=ODD)
    found = pictures(sheet)
    peak, night, rest = range(3)
    plain = ((rest, 120), (night, 60), (rest, 1260))
    assert list(found) == ["Mon and Wed", "Tue and Thu to Sun"]
    assert set(found["Tue and Thu to Sun"].values()) == {plain}
    assert found["Mon and Wed"]["Nov 1-14"] == plain
    assert found["Mon and Wed"]["Nov 15-30"][2:] == ((rest, 810), (peak, 165), (rest, 285))
    assert "C CAA A ACC C" in as_text(sheet, 80)


def test_formulas_are_worked_out_where_they_can_be():
    assert [row[2] for row in sheet_of("odd.tariff", text=ODD).sections["Rates"][0].rows] == [
        "base * 150% = 15 cents/kWh",
        "base + adder = 11 cents/kWh (with default inputs)",
        "base - discount",
    ]


def test_holidays_are_as_observed():
    # July 4, 2026 is a Saturday.
    (table,) = sheet_of("idaho-power/schedule-82", date(2026, 1, 1)).sections["Holidays of 2026"]
    assert [row[0] for row in table.rows] == ["Fri 2026-07-03", "Mon 2026-09-07"]


def test_a_files_words_stay_text():
    sheet = sheet_of("odd.tariff", text=ODD)
    tags, words, parser = set(), [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.update([tag, *dict(attributes)])
    parser.handle_data = words.append
    parser.feed(as_html(sheet))
    assert not tags & {"script", "b", "src", "href"}
    assert sheet.title in words
    assert as_text(sheet, 80).startswith("<script>alert(1)</script> [bold]é\n")


@pytest.mark.parametrize("name", [n for n in shipped_ids() if n.startswith(("bpa", "idaho"))])
def test_all_of_a_sheet_fits_80_columns(name):
    sheet = sheet_of(name)
    text = as_text(sheet, 80)
    assert max(map(len, text.splitlines())) <= 80
    cells = (c for tables in sheet.sections.values() for t in tables for row in t.rows for c in row)
    assert {word for cell in cells for word in cell.split()} <= set(text.split())


def test_the_command(capsys):
    page = run(capsys, "sheet", "idaho-power/ecr", "--as-of", "2024-07-01", "--format", "html")
    assert "<td>16.9966 cents/kWh</td>" in page
    assert 'title="summer on-peak, 15:00 to 23:00"' in page


def test_list(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    lines = run(capsys, "list").splitlines()
    assert max(map(len, lines)) <= 80
    rows = {line.split()[0]: " ".join(line.split()[1:]) for line in lines if "/" in line[:20]}
    assert rows.keys() >= set(shipped_ids())
    assert rows["idaho-power/ecr"] == "2024-01-01 through 2026-05-31, part proposed"
    assert rows["idaho-power/schedule-20"] == "from 2023-08-14"
    assert rows["examples/time-of-use"] == "any date"


def test_history_has_the_figures_and_names_are_in_words():
    sections = sheet_of("idaho-power/ecr", date(2025, 6, 1)).sections
    dates, figures = sections["History"]
    assert figures.headings == ("Rate", "From 2024-01-01", "From 2025-06-01")
    assert figures.rows[0] == (
        "Export rate, summer on-peak",
        "16.9966 cents/kWh",
        "14.0598 cents/kWh",
    )
    assert dates.caption == "Export rate"
    subjects = [row[1] for title in ("Sources", "Assumptions") for row in sections[title][0].rows]
    assert not any("_" in words for words in [*subjects, sections["Periods"][-1].caption])
