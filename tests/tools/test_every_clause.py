"""No tool overlooks a clause. A new kind of clause fails here until it has a sample."""

from datetime import date

import pytest

from tariffdsl.compiler.compile import compile_file
from tariffdsl.syntax import clauses, tree
from tariffdsl.syntax.formatter import format_text
from tariffdsl.tools.diff.changes import changes
from tariffdsl.tools.sheet.as_text import as_text
from tariffdsl.tools.sheet.contents import rate_sheet

TARIFF = """tariff "Sample"
{heading}{zone}
input load: kWh
input first_day: date per account

demand per hour = load in kW
{demand}
bank per bill = sum(load)
{bank}
charge fee "Fee" = highest(demand) * 1 h + bank priced at 1 $/kWh
{line}
charge meter "Meter" = $1
"""

# Each kind: where it stands, as it is written, and words that the rate sheet must then have.
SAMPLES = {
    clauses.Source: ("line", 'source "Sheet 99"', "Sheet 99"),
    clauses.Assumed: ("line", 'assumed "It is due"', "It is due"),
    clauses.Description: ("heading", '"For small shops"', "For small shops"),
    clauses.Utility: ("heading", 'utility "Acme Power"', "Acme Power"),
    clauses.Id: ("heading", 'id "acme/gs"', "acme/gs"),
    clauses.Zone: ("zone", "zone Europe/Paris", "Europe/Paris"),
    clauses.Currency: ("heading", "currency CAD", "CAD"),
    clauses.Billed: ("heading", "billed every 2 months", "every 2 months"),
    clauses.FullLength: ("heading", "whole from 27 to 33 days", "27 to 33"),
    clauses.Prorated: ("line", "prorated over 30 days", "over 30 days"),
    clauses.Accept: ("demand", 'accept coarser data "Estimated"', "coarser data"),
    clauses.Require: ("demand", 'require demand < 77 kW "Too high"', "77 kW"),
    clauses.Opens: ("bank", "opens on first_day with 55 kWh", "55 kWh"),
    clauses.Checked: ("heading", "checked 2025-02-03", "2025-02-03"),
    clauses.DayStart: ("heading", "day starts at 6 am", "starts at 6 am"),
    clauses.Section: ("line", 'section "Delivery"', "Delivery"),
    clauses.NotBilled: ("line", "not billed", "not billed"),
    clauses.Rounded: ("line", "rounded up to $0.05", "up to $0.05"),
    clauses.TotalRounded: ("heading", "total rounded to $1, halves to even", "halves to even"),
    clauses.EveryPeriod: ("line", "owed in every period", "every period"),
    clauses.When: ("line", "when bank > 66 kWh", "66 kWh"),
}
STUDY = """workpaper "Sample"
  zone UTC
  lead-in 2 h
  rates as of 2025-07-01

table plants by plant
  each has price

input price: $/MWh per hour
  accept gaps

usual = average(price) / lowest(price)
  chart "Usual prices"
"""
STUDY_SAMPLES = {
    clauses.LeadIn: ("lead-in 2 h", "2 h"),
    clauses.RatesAsOf: ("rates as of 2025-07-01", "as of 2025-07-01"),
    clauses.EachHas: ("each has price", "for each plant"),
    clauses.AcceptGaps: ("accept gaps", "accept gaps"),
    clauses.Charted: ('chart "Usual prices"', "Usual prices"),
}
KINDS = [
    kind for kind in clauses.KINDS if kind.under != (tree.Example,) and kind not in STUDY_SAMPLES
]


def text_with(**added):
    places = dict.fromkeys(("heading", "demand", "bank", "line"), "")
    places |= {name: f"  {text}\n" for name, text in ({"zone": "zone UTC"} | added).items()}
    return TARIFF.format(**places)


def sheet_of(program):
    day = date(2025, 7, 1)
    return " ".join(as_text(rate_sheet(program, day, day), 110).split())


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_diff_notices_it_and_sheet_shows_it_and_fmt_keeps_it(kind):
    place, written, shown = SAMPLES[kind]
    text = text_with(**{place: written})
    before, after = (compile_file("t.tariff", text=each) for each in (text_with(), text))
    assert any(item.clause(kind) for item in after.declarations)
    assert changes(before, after, None)
    assert shown in sheet_of(after)
    assert shown not in sheet_of(before)
    assert f"\n  {written}\n" in format_text(text.replace(written, f"  {written}  "), "t.tariff")


@pytest.mark.parametrize(("written", "shown"), STUDY_SAMPLES.values())
def test_the_same_for_a_studys_clauses(written, shown):
    texts = STUDY.replace(f"  {written}\n", ""), STUDY
    before, after = (compile_file("t.tariff", text=each) for each in texts)
    assert changes(before, after, None)
    assert (shown in sheet_of(before), shown in sheet_of(after)) == (False, True)
    assert format_text(STUDY.replace(written, f"{written}  "), "t.tariff") == STUDY
