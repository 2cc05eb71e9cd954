import csv
import io
import json
from decimal import Decimal

import pytest
from support import events, frame, refusal, tariff, times

import tariffdsl
from tariffdsl.compiler.compile import compile_file
from tariffdsl.core.resources import shipped_ids

JULY = {"start": "2025-07-01", "through": "2025-07-31"}
LOAD = "input load: kWh\ndemand per hour = load in kW\n"

# Sheet 82-4's ten days, from 3 pm to 10 pm.
SHEET = {
    8: [3000, 3100, 3000, 3200, 3000, 3200, 3150],
    9: [3200, 3100, 3200, 3200, 3100, 3300, 3300],
    10: [3100, 3200, 3100, 3100, 3200, 3100, 3200],
    11: [3250, 3400, 3300, 3400, 3300, 3400, 3200],
    12: [3300, 3400, 3300, 3400, 3400, 3500, 3400],
    15: [3100, 3000, 3200, 3100, 3100, 3200, 3300],
    16: [3400, 3300, 3400, 3300, 3400, 3300, 3200],
    17: [3300, 3200, 3300, 3300, 3300, 3200, 3100],
    18: [3400, 3500, 3350, 3400, 3500, 3400, 3350],
    19: [3250, 3300, 3300, 3200, 3200, 3200, 3300],
}


def steps(explanation, bill=0):
    """Every step by its name, which must come only once."""
    pending, found = [json.loads(explanation.to_json())["explanations"][bill]["working"]], {}
    for step in pending:
        assert step["name"] not in found
        found[step["name"]] = step
        pending += step["steps"]
    return found


def flowing(explanation):
    return " ".join(str(explanation).translate(dict.fromkeys(map(ord, "│├└"))).split())


def hourly(usual, first="2025-07-01", last="2025-07-31", **others):
    """Readings of `usual` kWh, but for those given as d0717_15=9."""
    return frame(times(first, last), {"load (kWh)": lambda t: others.get(f"d{t:%m%d_%H}", usual)})


@pytest.fixture(scope="module")
def flex_peak():
    def load(time):
        return (
            SHEET[time.day][time.hour - 15] if time.day in SHEET and 15 <= time.hour < 22 else 2500
        )

    return tariffdsl.load("idaho-power/schedule-82").explain(
        frame(times("2024-07-01", "2024-07-31"), {"load (kW)": load}),
        line="fixed_capacity_payment",
        start="2024-06-15",
        through="2024-09-15",
        settings={"nominated": "1000 kW"},
        tables={
            "events": events(
                ("2024-07-22 16:00", "2024-07-22 20:00"), notified=["2024-07-22 12:00"]
            )
        },
    )


def test_the_ten_days_with_their_keys_and_the_three_chosen(flex_peak):
    days = steps(flex_peak)["highest_days"]
    assert days["value"] == "2024-07-12, 2024-07-16, 2024-07-18"
    assert days["tables"][0]["rows"] == [
        [f"2024-07-{day:02}", str(sum(hours)), "chosen" if day in (12, 16, 18) else None]
        for day, hours in SHEET.items()
    ]
    assert "Sheet 82-3" in days["sources"][0]
    assert "the more recent" in days["assumptions"][0]


def test_the_baseline_is_laid_out_as_on_the_sheet(flex_peak):
    assert steps(flex_peak)["original_baseline"]["tables"][0]["rows"] == [
        *([f"2024-07-{day}", *map(str, SHEET[day][1:5])] for day in (12, 16, 18)),
        ["average", "3400", "3350", "3366.666667", "3433.333333"],
    ]


def test_the_text_has_the_values_the_step_and_the_sheet(flex_peak):
    # The reductions are 900, 850, 866.67 and 933.33 kW.
    text = flowing(flex_peak)
    assert "= 887.5 kW * 13 weeks * 1 priced at 3.25 $/kW/week" in text
    assert "row: from 75% gives 3.25 $/kW/week version: from 2024-04-15" in text
    assert "Sheet 82-6" in text
    assert "2024-07-16 23,300 chosen" in text
    assert "from 50%" not in text


@pytest.mark.parametrize("width", [60, 80, 110])
def test_the_text_fits(flex_peak, width):
    assert max(map(len, flex_peak.to_text(width).splitlines())) <= width


def test_a_peak_is_followed_to_its_reading(tmp_path):
    rule = tariff(
        tmp_path, LOAD + 'charge c "C" = highest(demand where 3 pm to 8 pm) priced at 2 $/kW'
    )
    found = rule.explain(hourly(1, d0717_16=9, d0720_17=9, d0718_02=50), line="c", **JULY)
    assert "the highest of 155 hours was 9 kW, at 2025-07-17 16:00; 1 later equalled it" in flowing(
        found
    )
    assert (steps(found)["load"]["value"], steps(found)["load"]["scope"]) == (
        "9",
        "2025-07-17 16:00",
    )


def test_a_branch_not_taken_is_not_entered_though_it_is_faulty(tmp_path):
    body = """
        input special: yes/no
        input quote: $/kWh per hour
        input load: kWh
        usual = 10 cents/kWh
          assumed "Usual is usual."
        odd per hour = quote
          assumed "Odd is odd."
        charge c "C" = load priced at (if special then odd else usual)
    """
    found = tariff(tmp_path, body).explain(hourly(2), line="c", settings={"special": False}, **JULY)
    assert set(steps(found)) == {"c", "load", "special", "usual"}
    assert steps(found)["c"]["value"] == "148.80"
    assert "Odd" not in str(found)


VERSIONS = """
    input load: kWh
    charge c "C" = load priced at rate
    from 2025-01-01
      source "Old sheet"
      rate = 10 cents/kWh
    from 2025-07-16 proposed
      source "New sheet"
      rate = 20 cents/kWh
"""


@pytest.mark.parametrize(
    ("days", "as_of", "sources"),
    [
        (("07-01", "07-15"), None, ["Old sheet"]),
        (("07-16", "07-31"), None, ["New sheet"]),
        (("07-01", "07-31"), None, ["Old sheet", "New sheet"]),
        (("07-01", "07-15"), "2025-08-01", ["New sheet"]),
    ],
)
def test_only_the_versions_used_are_cited(tmp_path, days, as_of, sources):
    start, through = (f"2025-{day}" for day in days)
    found = tariff(tmp_path, VERSIONS).explain(
        hourly(1), line="c", start=start, through=through, as_of=as_of
    )
    rate = steps(found)["rate"]
    assert rate["sources"] == sources
    assert [version["proposed"] for version in rate["versions"]] == ["New" in s for s in sources]


def test_a_rate_table_cites_its_own_version_and_only_the_rows_used():
    rule = tariffdsl.load("idaho-power/ecr")
    found = steps(rule.explain(line="export_credit", settings={"export": "1 kW"}, **JULY))
    assert [version["from"] for version in found["export_rate"]["versions"]] == ["2025-06-01"]
    assert found["export_rate"]["facts"] == [
        "row summer_on_peak: 14.0598 cents/kWh",
        "row summer_off_peak: 1.7682 cents/kWh",
    ]
    # July 2025 has 27 days from Monday to Saturday, and one is a holiday: 26 times 8 hours.
    assert (
        "summer_on_peak in 208 hours and summer_off_peak in 536 hours"
        in found["export_period"]["facts"]
    )
    assert found["holiday"]["facts"] == ["yes in 1 of 27 days: 2025-07-04"]


def test_the_hours_of_a_run_are_named_and_priced(tmp_path):
    body = LOAD + (
        "stubborn per hour = (demand > 5 kW) for more than 2 h\n"
        'charge c "C" = load where stubborn priced at 2 $/kWh'
    )
    data = hourly(1, d0703_10=6, d0703_11=7, d0703_12=8, d0709_10=9, d0709_11=9)
    found = steps(tariff(tmp_path, body).explain(data, line="c", **JULY))
    assert found["stubborn"]["facts"] == ["yes in 3 of 744 hours: 2025-07-03 10:00 to 13:00"]
    assert found["c"]["tables"][0]["rows"] == [
        ["2025-07-03 10:00", "6", "2.00", "12.00"],
        ["2025-07-03 11:00", "7", "2.00", "14.00"],
        ["2025-07-03 12:00", "8", "2.00", "16.00"],
    ]


def test_a_long_series_is_summarised(tmp_path):
    body = "input load: kWh\nover per hour = max(load - 1 kWh, 0 kWh)\n"
    body += 'charge c "C" = over priced at 1 $/kWh'
    data = frame(times("2025-07-01", "2025-07-31"), {"load (kWh)": lambda time: time.day})
    use = tariffdsl.ReadOptions(not_cumulative=True)
    found = tariff(tmp_path, body).explain(data, line="c", reading=use, **JULY)
    # 24 hours each of 0 to 30 kWh.
    assert steps(found)["over"]["facts"] == [
        "11,160 kWh in all; highest 30 kWh at 2025-07-31 00:00; zero in 24"
    ]
    assert len(str(found).splitlines()) < 30


RATCHET = LOAD + (
    'peak per bill = highest(demand)\ncharge c "C" = average(top 2 of last 4 peak) priced at 1 $/kW'
)


def test_earlier_bills_say_where_they_came_from(tmp_path):
    rule, data = (
        tariff(tmp_path, RATCHET),
        hourly(1, "2025-05-01", d0520_08=30, d0610_08=5, d0711_08=8),
    )
    history = {"peak": {"2025-04-01": "20 kW", "2025-03-01": "99 kW"}}

    def rows(**options):
        return steps(rule.explain(data, line="c", **JULY, **options))["c"]["tables"][0]["rows"]

    def expected(*origins):
        bills = [
            ("04", "20", "chosen"),
            ("05", "30", "chosen"),
            ("06", "5", None),
            ("07", "8", None),
        ]
        return [
            [f"2025-{m}", kw, o, chosen] for (m, kw, chosen), o in zip(bills, origins, strict=True)
        ]

    assert rows(history=history) == expected("history", *["this run"] * 3)
    state = rule.bill(data, start="2025-06-01", through="2025-06-30", history=history).state
    assert rows(state=state) == expected(*["saved state"] * 3, "this run")


def test_a_balance_opens_and_is_then_carried():
    found = tariffdsl.load("examples/net-billing").explain(
        line="credit_brought_forward",
        start="2025-04-01",
        through="2025-05-31",
        settings={"load": "1 kW", "export": "3 kW", "service_start": "2025-04-01"},
    )
    # April: $15.00 and $72.00, less 2,160 kWh at 4.8365 cents.
    assert "$0.00, the opening value" in flowing(found)
    assert "$17.47, of the bill for 2025-04, from this run" in flowing(found)


def test_a_quantity_by_period_is_followed(tmp_path):
    body = LOAD + (
        "periods tou\n  peak  Mon to Fri, 3 pm to 8 pm\n  off  otherwise\n"
        "top_demand per bill by tou = highest(demand)\n"
        'charge c "C" = sum(top_demand) priced at 1 $/kW'
    )
    found = steps(
        tariff(tmp_path, body).explain(hourly(1, d0717_16=9, d0719_16=4), line="c", **JULY)
    )
    assert found["top_demand"]["tables"][0]["rows"] == [
        ["2025-07, peak", "2025-07-17 16:00", "9"],
        ["2025-07, off", "2025-07-19 16:00", "4"],
    ]


def test_a_rounded_figure_is_not_padded_with_false_zeros(tmp_path):
    body = LOAD + 'third per day = highest(demand) / 3\ncharge c "C" = sum(third) priced at 1 $/kW'
    found = tariff(tmp_path, body).explain(
        hourly(1, d0702_08=20), line="c", start="2025-07-01", through="2025-07-02"
    )
    assert "2025-07-01 1.000 0.333 2025-07-02 20.000 6.667" in flowing(found)


def test_a_negative_value_is_put_in_with_brackets(tmp_path):
    found = tariff(tmp_path, 'owed = -$3\ncharge c "C" = max(-owed, owed)').explain(
        line="c", **JULY
    )
    assert steps(found)["c"]["worked"] == "max(-(-$3.00), -$3.00)"


def test_a_deep_chain_goes_on_at_the_margin(tmp_path):
    chain = "".join(f"v{n} = v{n + 1} + $1\n" for n in range(40))
    found = tariff(tmp_path, chain + 'v40 = $2\ncharge c "C" = v0').explain(line="c", **JULY)
    assert "v39 = $3.00" in str(found)
    assert max(map(len, str(found).splitlines())) <= 80


def table(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_a_series_is_written_in_full(flex_peak):
    rows = table(flex_peak.series_csv("original_baseline", "reduction"))
    assert rows[2] == {
        "start": "2024-07-22T18:00-06:00",
        "end": "2024-07-22T19:00-06:00",
        "bill": "2024-06-15",
        "original_baseline (kW)": "3366.666666666667",
        "reduction (kW)": "866.666666666667",
    }
    assert len(rows) == 4
    chosen = [
        (row["place"], row["highest_days"]) for row in table(flex_peak.series_csv("highest_days"))
    ]
    assert [each for each in chosen if each[1]] == [
        ("5", "2024-07-12"),
        ("7", "2024-07-16"),
        ("9", "2024-07-18"),
    ]


def test_a_series_never_shows_a_number_where_there_is_no_data(flex_peak):
    rows = table(flex_peak.series_csv("demand"))
    assert len(rows) == 93 * 24
    assert {row["demand (kW)"] for row in rows if row["start"][5:7] != "07"} == {"not known"}
    extra = sum(map(sum, SHEET.values())) - 70 * 2500
    assert (
        sum(Decimal(r["demand (kW)"]) for r in rows if r["start"][5:7] == "07")
        == 744 * 2500 + extra
    )


def test_wrong_names_are_refused_with_the_repair(flex_peak):
    assert "did you mean `demand`?" in refusal(flex_peak.series_csv, "demnd")
    assert "different rows" in refusal(flex_peak.series_csv, "demand", "reduction")
    rule = tariffdsl.load("idaho-power/ecr")
    assert "did you mean `export_credit`?" in refusal(rule.explain, line="export_credits")
    assert "no bill holds 2025-08-01" in refusal(
        rule.explain, line="export_credit", bill="2025-08-01", settings={"export": "0"}, **JULY
    )


def test_the_command(command, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    common = ["explain", "examples/time-of-use", "--set", "load=1 kW", "--from", "2025-06-01"]
    common += ["--through", "2025-07-31"]
    status, out, _ = command(*common, "--line", "customer_charge", "--bill", "2025-07-09")
    assert status == 0
    assert "customer_charge = $12.40" in out
    assert "$12.00" not in out
    _, out, _ = command(*common, "--line", "customer_charge", "--format", "json")
    assert [each["amount"] for each in json.loads(out)["explanations"]] == ["12.00", "12.40"]
    _, out, _ = command(*common, "--series", "time_of_use")
    assert [row["time_of_use"] for row in table(out)].count("summer_peak") == 61 * 5
    status, out, errors = command(*common)
    assert (status, out) == (2, "")
    assert "customer_charge or energy_charge" in errors


@pytest.mark.parametrize("name", shipped_ids())
def test_every_line_of_every_shipped_example_is_explained(name, monkeypatch):
    from tariffdsl.billing.example_runner import run_example
    from tariffdsl.engine.results import Results
    from tariffdsl.tools.explain.explanation import Explanation

    program, runs, build = compile_file(name), [], Results.__init__

    def remembered(self, *arguments):
        build(self, *arguments)
        runs.append(self)

    monkeypatch.setattr(Results, "__init__", remembered)
    for example in program.examples:
        list(run_example(program, example))
    assert runs or not (program.examples and program.kind == "tariff")
    for results in (each for each in runs if not each.failures):
        bills = results.bills()
        for line in program.billed_lines:
            found = Explanation(results, bills, line, bills[0].start)
            billed = sum(row.amount for row in bills[0].lines if row.id == line)
            rows = json.loads(found.to_json())["explanations"]
            assert sum(Decimal(row["working"]["value"]) for row in rows) == billed
            assert max(map(len, str(found).splitlines())) <= 80
