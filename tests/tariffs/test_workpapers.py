import re
import textwrap
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import pytest

import tariffdsl
from tariffdsl.billing.example_runner import run_example
from tariffdsl.compiler.compile import compile_file
from tariffdsl.core.resources import LIBRARY, shipped_ids

WORKPAPERS = [name for name in shipped_ids() if name.startswith("workpapers/")]
PAGE = (Path(__file__).parents[2] / "docs/workpapers.md").read_text()
ECR = (LIBRARY / "workpapers/ecr.tariff").read_text()


STUDIES = ["ecr-from-hours", "bpa-balancing-reserves", "bpa-derbs-forecast"]


@pytest.mark.parametrize("name", [n for n in WORKPAPERS if n.partition("/")[2] not in STUDIES])
def test_every_input_is_cited_and_every_result_is_checked(name):
    program = compile_file(name)
    given = [item for item in program.definitions.values() if item.role in ("input", "column")]
    assert [item.name for item in given if not item.sources] == []
    outcomes = [each for example in program.examples for each in run_example(program, example)]
    assert all(each.passed for each in outcomes)
    checked = program.closure(each.what for each in outcomes if each.what != "refusal")
    results = {item.name for item in program.definitions.values() if item.role == "value"}
    assert {name for name in results if "." not in name} <= set(checked)
    assert f"`{name.removeprefix('workpapers/')}`" in PAGE


def with_rows(text, after, rows):
    last = re.search(rf"(?m)^  {after}.*\n", text)
    return text[: last.end()] + "".join(f"  {row}\n" for row in rows) + text[last.end() :]


def next_year(months=range(1, 13), years=(2025,)):
    text = with_rows(ECR, r"2024 +\| +12 ", [f"2025 | {m} | 200_000 | 5_000" for m in months])
    return with_rows(text, r"2024 +\| +4 +\| +107", [f"{year} | 8 | 125" for year in years])


def test_the_walk_through_next_years_update(tmp_path):
    (tmp_path / "ecr-2026.tariff").write_text(next_year())
    version = textwrap.dedent(re.search(r"(?s)   use ecr-2026.*?(?=   ```)", PAGE)[0])
    ours = tmp_path / "ours.tariff"
    ours.write_text(f'tariff "Ours"\n\namends idaho-power/ecr-order-36785\n\n{version}')
    tariff = tariffdsl.load(ours)
    assert tariff.warnings == ()
    bills = tariff.bill(start="2026-05-01", through="2026-10-31", settings={"export": "1 kW"})
    may, june, *_, october = ([line.rate for line in bill.lines] for bill in bills)
    # Energy: $40 times 1.044, less $6.97. Capacity: an ELCC of 9.846786% gives 11.641874 cents.
    assert may == [Decimal("0.029019")]
    assert june == [Decimal("0.155108"), Decimal("0.03479")]
    assert october == [Decimal("0.03479")]


BROKEN_UPDATES = [
    ({"months": range(1, 12)}, "each month"),
    ({"months": [*range(1, 12), 11]}, "each month"),
    ({"years": ()}, "four before"),
    ({"years": (2024,)}, "four before"),
]


@pytest.mark.parametrize(("rows", "words"), BROKEN_UPDATES)
def test_a_missing_or_doubled_row_is_refused(worked, tmp_path, rows, words):
    path = tmp_path / "ecr-2026.tariff"
    path.write_text(next_year(**rows))
    with pytest.raises(tariffdsl.DataError, match=words):
        worked(path)


def credit_for_a_day(tmp_path, use, **settings):
    """24,000,000 kWh at the workpaper's non-summer rate."""
    path = tmp_path / "credit.tariff"
    path.write_text(
        f'tariff "T"\n  zone UTC\n{use}\ninput export: kWh\ncredit c "C" =\n'
        "    export priced at round(paper.non_summer_rate, 0.0001 cents/kWh)\n"
    )
    settings["export"] = "1000 MW"
    return tariffdsl.load(path).bill(start="2025-10-01", through="2025-10-01", settings=settings)


def test_a_tariff_takes_a_rate_rounded_as_it_says(tmp_path):
    (bill,) = credit_for_a_day(tmp_path, "use workpapers/ecr as paper")
    assert bill.total == Decimal("-228960.00")


def test_the_tariff_may_change_an_input_but_an_account_may_not(tmp_path):
    use = "use workpapers/ecr as paper\n  integration_cost = 5.97 $/MWh"
    assert credit_for_a_day(tmp_path, use)[0].total == Decimal("-252960.00")
    with pytest.raises(tariffdsl.DataError, match="no input"):
        credit_for_a_day(tmp_path, use, **{"paper.peak_loss_coefficient": "1"})


def test_a_workpapers_requirements_hold_in_a_tariff(tmp_path):
    with pytest.raises(tariffdsl.DataError, match="each month"):
        credit_for_a_day(tmp_path, "use workpapers/ecr as paper\n  data_year = 2023")


def test_a_changed_cost_flows_through_to_every_rate(worked):
    found = worked("workpapers/acs-22-rates", capital_costs="1_566_348_000 $/year")
    # $1,786,700,000 over 14,249 MW is 10.45 $/kW/month, which is 4.58 more.
    spinning = round(Fraction("12.65") * 236_720 * 12, -3)
    assert found["spinning_rate"] == [spinning / Fraction("236.72") / 8760]
    regulating, others = Fraction("4.58") / Fraction("7.84"), Fraction("4.58") / Fraction("5.04")
    costs = 24_201_000 + 14_395_000 * regulating + 9_687_000 * others
    assert found["regulation_rate"] == [costs / 6066 / 8760]
    filed = worked("workpapers/acs-22-rates")
    unmoved = [name for name in filed if name.endswith("_rate") and found[name] == filed[name]]
    assert unmoved == ["derbs_dec_rate", "eim_derbs_dec_rate"]


@pytest.mark.parametrize(
    ("paper", "setting", "value", "rate"),
    [
        ("acs-22-rates", "regulation_reserves", "400 MW", "verbs_wind_rate"),
        ("acs-22-rates", "non_regulation_reserves", "400 MW", "verbs_solar_rate"),
        ("acs-22-rates", "spill_costs", "9_000_000 $/year", "derbs_dec_rate"),
        ("acs-22-rates", "self_supply", "0 MW", "spinning_costs"),
        ("ecr", "preferred_with_reserves", "$9,680,000,000", "non_summer_rate"),
    ],
)
def test_an_earlier_papers_input_raises_a_later_papers_figure(worked, paper, setting, value, rate):
    assert (
        worked(f"workpapers/{paper}", **{setting: value})[rate]
        > worked(f"workpapers/{paper}")[rate]
    )


def test_changed_losses_flow_through_to_the_export_rates(worked, tmp_path):
    losses = (LIBRARY / "workpapers/ecr-losses.tariff").read_text()
    (tmp_path / "workpapers").mkdir()
    (tmp_path / "workpapers/ecr-losses.tariff").write_text(losses.replace("212_900", "425_800"))
    (tmp_path / "ecr.tariff").write_text(ECR)
    # 1.02649 x 1.00292 x 1.02832 is 1.059.
    rate = (Fraction(1_368_582, 86_539) * Fraction("1.059") - Fraction("6.97")) / 10
    assert worked(tmp_path / "ecr.tariff")["non_summer_rate"] == [rate]


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ({"regulation_reserves": "0 MW"}, "below zero"),
        ({"non_regulation_reserves": "-1 MW"}, "can't be negative"),
        ({"capital_costs": "-5 $/year"}, "can't be negative"),
        ({"capital_cost": "5 $/year"}, "did you mean `capital_costs`"),
    ],
)
def test_a_what_if_that_gives_no_sound_rate_is_refused(worked, setting, words):
    with pytest.raises(tariffdsl.DataError, match=words):
        worked("workpapers/acs-22-rates", **setting)


def test_a_setting_that_reaches_no_rate_is_noted(command):
    def is_noted(setting):
        return "changes none" in command("eval", "workpapers/ecr", "--set", setting)[1]

    assert (is_noted("line_share=90%"), is_noted("preferred_with_reserves=$1")) == (True, False)
