"""A rate update from figures alone. The expected figures are worked by hand."""

from datetime import date
from decimal import Decimal

import pytest

from tariffdsl.billing.options import BillOptions
from tariffdsl.billing.run import bill_request
from tariffdsl.compiler.compile import compile_file
from tariffdsl.core.errors import DataError
from tariffdsl.core.resources import LIBRARY, shipped_ids
from tariffdsl.syntax.formatter import format_text
from tariffdsl.tools.update.block import Heading
from tariffdsl.tools.update.entries import misses, raised, read_figure
from tariffdsl.tools.update.figures import slots_of
from tariffdsl.tools.update.paste import pasted
from tariffdsl.tools.update.proposal import Change, Update, next_day, old_and_new, propose

TEXT = """\
tariff "Shapes"
  zone UTC
  source "Made up"

input load: kWh

periods time_of_use
  peak      "on-peak"  4 pm to 9 pm
  off_peak  otherwise

charge fixed "Fixed" = monthly
charge energy "Energy" = load priced at energy_rate + rider + fuel
charge rebate "Rebate" = discount * -1

from 2025-01-01 through 2025-12-31 source "Old sheet"  # Filed in 2024.
    assumed "An old doubt"
    monthly by month
        Jan to Jun  $1,380.50/month  # Winter.
        Jul to Dec  0
    energy_rate by time_of_use
        "Energy price"
        source "An old sheet, whose name runs
          over two lines"
        peak      20.00 cents/kWh
        off_peak  10.00 cents/kWh
    rider = -1.5 cents/kWh source "Old rider"
      require rider < 5 $/kWh "Too high"
    steps discount of fixed
        from $0     gives $0
        from $5,000  gives $10

from 2025-01-01 through 2025-06-30
  fuel = 1 cents/kWh
"""
OLD = ["1380.50", "0", "20.00", "10.00", "-1.5", "0", "0", "5000", "10"]
NEW_YEAR = Heading(date(2026, 1, 1), "Sheet 2")


def compiled(text):
    return compile_file("shapes.tariff", (), text)


@pytest.fixture(scope="module")
def slots():
    program = compiled(TEXT)
    return slots_of(program, program.series[0][-1])


def proposed(entries=OLD, heading=NEW_YEAR, **more):
    return propose(TEXT, compiled, Update(0, heading, entries, **more))


def test_the_figures_have_labels_and_thresholds_are_not_prices(slots):
    assert [(slot.label, str(slot.figure)) for slot in slots if slot.is_price] == [
        ("Monthly, Jan to Jun", "$1,380.50/month"),
        ("Monthly, Jul to Dec", "$0.00/month"),
        ("Energy price, on-peak", "20.00 cents/kWh"),
        ("Energy price, off peak", "10.00 cents/kWh"),
        ("Rider", "-1.5 cents/kWh"),
        ("Discount, fixed: from $0", "$0"),
        ("Discount, fixed: from $5,000", "$10"),
    ]
    assert [str(slot.figure) for slot in slots if not slot.is_price] == ["$0", "$5,000"]


def test_a_rounding_step_is_not_offered_as_a_rate():
    text = TEXT.replace("rider = -1.5 cents/kWh", "rider = round(-1.5 cents/kWh, 0.01 cents/kWh)")
    program = compile_file("shapes.tariff", text=text)
    figures = [str(slot.figure) for slot in slots_of(program, program.series[0][-1])]
    assert "-1.5 cents/kWh" in figures
    assert "0.01 cents/kWh" not in figures


def test_the_block_has_the_latest_shape_and_none_of_its_citations():
    entries = ["1,400", "12.25", "21.5", "0.11 $/kWh", "(1.25)", "0", "0", "6000", "$11"]
    heading = Heading(date(2026, 1, 1), 'Sheet "2"', date(2026, 12, 31), True, ["A new doubt"])
    proposal = proposed(entries, heading)
    assert proposal.text == f"{TEXT}\n{proposal.block}"
    assert [" ".join(line.split()) for line in proposal.block.splitlines()] == [
        "from 2026-01-01 through 2026-12-31 proposed",
        'source "Sheet \\"2\\""',
        'assumed "A new doubt"',
        "monthly by month",
        "Jan to Jun $1,400.00/month",
        "Jul to Dec $12.25/month",
        "energy_rate by time_of_use",
        '"Energy price"',
        "peak 21.50 cents/kWh",
        "off_peak 0.11 $/kWh",
        "rider = -1.25 cents/kWh",
        'require rider < 5 $/kWh "Too high"',
        "steps discount of fixed",
        "from $0 gives $0",
        "from $6,000 gives $11",
    ]
    assert proposal.questions == ()


@pytest.mark.parametrize(
    "source", ['a"\ncharge x "X" = $9', "back\\", "\u201cA\u201d # b", "x " * 90]
)
def test_a_source_stays_text(source):
    program = proposed(heading=Heading(date(2026, 1, 1), source)).program
    expected = " ".join(source.replace("\u201c", '"').replace("\u201d", '"').split())
    assert program.series[0][-1].sources == (expected,)
    assert list(program.lines) == ["fixed", "energy", "rebate"]


@pytest.mark.parametrize("name", shipped_ids())
def test_every_shipped_series_can_be_restated(name):
    path = LIBRARY / f"{name}.tariff"
    text, program = path.read_text(encoding="utf-8"), compile_file(name)
    for place, series in enumerate(program.series):
        old = slots_of(program, series[-1])
        heading = Heading(next_day(series[-1]) or date(2090, 1, 1), "A sheet")
        update = Update(place, heading, [slot.figure.digits for slot in old])
        if any("." in rate for rate in series[-1].rates):
            continue  # Another file's, by `use ... as`.
        proposal = propose(text, lambda text: compile_file(path, (), text), update)
        new = slots_of(proposal.program, proposal.program.series[place][-1])
        assert [(slot.label, slot.figure) for slot in new] == [(s.label, s.figure) for s in old]
        assert format_text(proposal.text) == proposal.text


@pytest.mark.parametrize(
    ("entry", "said"),
    [
        ("", "no figure"),
        ("20,5", "not a figure"),
        ("0,954", "not a figure"),
        ("1.380,50", "not a figure"),
        ("20 50", "not a figure"),
        ("--2", "not a figure"),
        ("$0.21", "is in $,"),
        ("5%", "is in %"),
        ("21 $/kW", "is in $/kW"),
        ("21 quid", "not a unit"),
        ("1e3", "can't be read"),
    ],
)
def test_an_unclear_entry_is_refused_by_its_label(entry, said):
    with pytest.raises(DataError) as caught:
        proposed([*OLD[:2], entry, *OLD[3:]])
    assert "Energy price, on-peak: " in str(caught.value) and said in str(caught.value)


@pytest.mark.parametrize(
    ("entry", "question"),
    [
        ("200", "about 10 times higher"),
        ("192", "about 10 times higher"),
        ("0.21", "about 95 times lower"),
        ("21 $/kWh", "about 105 times higher"),
        ("-20", "opposite sign"),
        ("0", "becomes zero"),
        ("0.21 $/kWh", None),
        ("45", None),
    ],
)
def test_a_likely_slip_is_questioned(slots, entry, question):
    change = Change(slots[2].figure, read_figure(entry, slots[2].figure))
    assert question in change.question if question else change.question is None


def test_a_percentage_is_exact_and_rounds_halves_away(slots):
    # 1,380.50 * 1.03 = 1,421.915, and -1.5 * 1.1 = -1.65.
    assert raised(slots[0].figure, "3") == "1421.92"
    assert raised(slots[0].figure, "3%", "3") == "1421.915"
    assert raised(slots[4].figure, "+10", "1") == "-1.7"
    assert raised(slots[2].figure, "\u22122.5 %") == "19.50"
    with pytest.raises(DataError, match="not a percentage"):
        raised(slots[2].figure, "3,5")


@pytest.mark.parametrize(
    ("old", "new"),
    [("11", "11.39"), ("17", "17.6"), ("0.20", "0.207"), ("0.43", "0.445"), ("2.9019", "3.0035")],
)
def test_a_percentage_takes_the_decimals_that_it_needs(old, new):
    # Exactly, 3.5% more is 11.385, 17.595, 0.207, 0.44505 and 3.0034665.
    program = compiled(TEXT.replace("fuel = 1 ", f"fuel = {old} "))
    assert raised(slots_of(program, program.series[1][-1])[0].figure, "3.5") == new


def test_too_few_decimals_are_noticed(slots):
    old = slots[2].figure
    assert (raised(old, "3.5", "0"), raised(old, "3.5", "1")) == ("21", "20.7")
    assert (misses(old, "3.5", "21"), misses(old, "3.5", "20.7")) == (True, False)
    with pytest.raises(DataError, match="not a number of decimals"):
        raised(old, "3.5", "-1")


@pytest.mark.parametrize(
    ("text", "entries"),
    [
        ("Rate ($/MWh)\n40.1\n(9.5)", ["4.01", "-0.95"]),
        ("Period\t$/MWh\non-peak\t$40.10\noff peak\t1,000", ["4.01", "100"]),
        ("Rates in dollars per kWh\t\non-peak\t0.215\noff peak\t.1", ["21.5", "10"]),
        ("Cents per kWh\n21.5\n9", ["21.5", "9"]),
        ("¢/kWh\n21.5\n9", ["21.5", "9"]),
        ("A (mills/kWh)\tB ($/kWh)\n215\t0.09", ["21.5", "9"]),
        ("New rate for the month\n21.5\n9", ["21.5", "9"]),
    ],
)
def test_pasted_figures_are_in_the_unit_of_their_heading(slots, text, entries):
    assert pasted(text, slots[2:4]) == dict(enumerate(entries))


def test_pasted_figures_go_in_order_or_by_label(slots):
    assert pasted("New rate\r\n1\r\n2\r\n3\r\n4\r\n5\r\n6\r\n7\r\n", slots) == dict(
        zip([0, 1, 2, 3, 4, 6, 8], "1234567", strict=True)
    )
    assert pasted("\t".join("123456789"), slots) == dict(enumerate("123456789"))
    labelled = "Period\tRate\nOff_peak\t11\tcents/kWh\nOn peak\t22\nRider\t(1.2)\n"
    assert pasted(labelled, slots) == {3: "11 cents/kWh", 2: "22", 4: "(1.2)"}


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("Rates", "no figure"),
        ("1\n2\n3", "3 figures came for 7 rates"),
        ("1\t2\n3\t4\n5\t6\n7", "rows and columns"),
        ("on-peak\t20\t22", "has 2 figures"),
        ("on-peak\t22\noff peak\tn/a", "has 0 figures"),
        ("on-peak\tTBD\noff peak\t11", "has 0 figures"),
        ("on-peak\t\noff peak\t11", "has 0 figures"),
        ("Period\t$/kW\non-peak\t22", "says \\$/kW"),
        ("Period\tRate ($)\non-peak\t0.22", "says \\$"),
        ("Period\tChange (%)\non-peak\t22", "says %"),
        ("Period\tRate per MWh\non-peak\t22", "is unclear"),
        ("Period\t$/MWh\non-peak\t22 cents/kWh", "not in the unit of its heading"),
        ("shoulder\t22", "no rate is labelled"),
        ("on-peak\t22\npeak\t23", "two rows"),
    ],
)
def test_a_paste_that_could_land_in_the_wrong_place_is_refused(slots, text, said):
    with pytest.raises(DataError, match=said):
        pasted(text, slots)


@pytest.mark.parametrize(
    ("heading", "said"),
    [
        (Heading(date(2025, 10, 1), "S"), "would overlap them"),
        (Heading(date(2026, 2, 1), "S"), "would leave a gap"),
        (Heading(date(2025, 1, 1), "S"), "must begin after"),
        (Heading(date(2026, 1, 1), "S", date(2025, 1, 1)), "end before they begin"),
        (Heading(date(2026, 1, 1), "  "), "no source"),
    ],
)
def test_the_dates_must_meet_and_the_source_be_given(heading, said):
    with pytest.raises(DataError, match=said):
        proposed(heading=heading)


def test_the_old_end_moves_only_when_asked():
    proposal = proposed(heading=Heading(date(2025, 10, 1), "S"), moves_end=True)
    assert proposal.before == TEXT.replace("through 2025-12-31", "through 2025-09-30")


def test_rates_under_another_name_are_left_to_their_own_file(tmp_path):
    (tmp_path / "fuel.tariff").write_text('shared "Fuel"\nfrom 2025-01-01\n  rate = 1 cents/kWh\n')
    text = 'tariff "T"\n  zone UTC\nuse fuel as fuel\ninput load: kWh\n'
    text += 'charge energy "Energy" = load priced at fuel.rate\n'
    with pytest.raises(DataError, match="another file"):
        propose(
            text,
            lambda text: compile_file(tmp_path / "t.tariff", (), text),
            Update(0, NEW_YEAR, "2"),
        )


def test_the_effect_is_of_the_new_figures_alone():
    """The fuel rate has ended, and runs on in both."""
    programs = old_and_new(TEXT, compiled, Update(0, NEW_YEAR, [*OLD[:2], "22", *OLD[3:]]))
    options = BillOptions(
        start="2025-07-01", through="2025-07-31", as_of="2026-01-01", settings={"load": "1 kW"}
    )
    totals = [bill_request(program, options)[0][0].total for program in programs]
    # 155 kWh on-peak at 19.5 cents, or 21.5, and 589 kWh off-peak at 9.5.
    assert totals == [Decimal("86.18"), Decimal("89.28")]
