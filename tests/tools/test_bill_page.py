import os
import re
import shutil

import numpy as np
import pytest
from support import events, frame, times, write_tariff

from tariffdsl.compiler.compile import compile_file
from tariffdsl.render import charts, html
from tariffdsl.tools.explain.baselines import find_baselines

MARKUP = "<b id=x>Tom & $Jerry$</b>"
BODY = f"""
    input load: kWh
    demand per hour = load in kW
    charge energy "{MARKUP}" = load priced at 10 cents/kWh
    charge peak "Peak" = highest(demand) priced at rate
    from 2025-01-01
      source "Sheet <7>"
      rate = 5 $/kW
"""


@pytest.fixture
def page(tmp_path, command):
    """July at 1 kW, but for 9 kW at 15:00 on the 17th."""
    load = {"load (kWh)": lambda time: 9 if (time.day, time.hour) == (17, 15) else 1}
    frame(times("2025-07-01", "2025-07-31"), load).write_csv(tmp_path / "meter.csv")
    (tmp_path / "a.toml").write_text(f'name = "Café {MARKUP}"\ndata = ["meter.csv"]', "utf-8")
    rule = write_tariff(tmp_path, BODY)
    return lambda: command("bill", rule, "--account", tmp_path / "a.toml", "--format", "html")


@pytest.fixture
def drawn(monkeypatch):
    """The arguments of each call of a chart's function."""

    def spy(name):
        calls, draw = [], getattr(charts, name)
        monkeypatch.setattr(charts, name, lambda *given: calls.append(given) or draw(*given))
        return calls

    return spy


def test_a_line_opens_to_its_working_in_a_browser(page, tmp_path):
    chromium = (
        shutil.which("chromium")
        or shutil.which("chromium-browser")
        or shutil.which("google-chrome")
    )
    if not chromium and not os.environ.get("CI"):
        pytest.skip("there is no Chromium")
    from playwright.sync_api import sync_playwright

    path, fetched = tmp_path / "bill.html", []
    path.write_text(page()[1], "ascii")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        tab = browser.new_context(offline=True).new_page()
        tab.on("request", lambda request: fetched.append(request.url))
        tab.goto(path.as_uri())
        line = tab.locator("[data-line=peak]")
        working = line.get_by_text("was 9 kW, at 2025-07-17 15:00")
        assert "$45.00" in line.inner_text()
        assert not working.is_visible()
        line.locator("summary").click()
        assert working.is_visible()
        assert line.get_by_text("Sheet <7>").is_visible()

        assert tab.inner_text("#account") == f"Café {MARKUP}"
        assert MARKUP in tab.locator("svg text").all_text_contents()
        assert tab.locator("#x").count() == 0
        assert [url for url in fetched if not url.startswith("data:")] == [path.as_uri()]
        browser.close()


def test_the_heat_map_has_each_hour_in_its_place(page, drawn, tmp_path):
    calls = drawn("heat_map")
    text = page()[1]
    ((_, days, hours, unit),) = calls
    expected = np.ones((24, 31))
    expected[15, 16] = 9
    assert np.allclose(hours, expected)
    assert (str(days[16]), unit) == ("2025-07-17", "kW")
    assert str(tmp_path) not in text


def test_each_row_has_the_working_of_its_own_period(command, drawn):
    calls = drawn("cost_by_bill")
    days = ["--from", "2025-06-01", "--through", "2025-07-31"]
    text = command("bill", "examples/time-of-use", "--set", "load=1 kW", *days, "--format", "html")[
        1
    ]
    rows = re.findall(r"<details.*?</details>", text, re.DOTALL)
    # July: 155 kWh at $0.52.
    assert len(rows) == 6
    assert "<b>$80.60</b>" in rows[4]
    assert "row summer_peak" in rows[4]
    assert "summer_off_peak" not in rows[4]
    assert list(map(str, calls[0][0])) == ["2025-06-01", "2025-07-01"]
    assert list(map(str, calls[0][1]["Energy, summer peak"])) == ["78.00", "80.60"]


def test_an_event_is_drawn_against_the_baseline_that_pays(command, drawn, tmp_path):
    special = {13: 150, 14: 150, 15: 150, 16: 40, 17: 60}
    load = {"load (kW)": lambda time: special.get(time.hour, 100) if time.day == 22 else 100}
    starts = times("2025-07-01", "2025-07-31", zone="America/Los_Angeles")
    frame(starts, load).write_csv(tmp_path / "meter.csv")
    events(("2025-07-22 16:00", "2025-07-22 18:00")).write_csv(tmp_path / "events.csv")
    calls = drawn("event")
    files = ["--data", tmp_path / "meter.csv", "--table", f"events={tmp_path / 'events.csv'}"]
    assert command("bill", "examples/ten-in-ten", *files, "--format", "html")[0] == 0
    ((title, metered, baselines, _, unit),) = calls
    assert (title, unit) == ("2025-07-22 16:00 to 18:00", "kW")
    assert metered.levels[metered.edges[:-1] >= -1][:4].tolist() == [150, 40, 60, 100]
    # The ratio of 1.5 is held to 1.2.
    assert [(each.label, each.levels.tolist()) for each in baselines] == [
        ("baseline", [100, 100]),
        ("baseline * adjustment", [120, 120]),
    ]


@pytest.mark.parametrize(
    ("formulas", "found"),
    [
        (
            "drop per event hour = 500 kW - draw\npaid per event = sum(drop in kWh)",
            ["draw", "500 kW"],
        ),
        (
            "usual per event hour = average(draw on like at this hour)\n"
            "like per event = last 5 days where Mon to Fri\n"
            "paid per event = sum(usual in kWh) - load",
            ["draw", "usual"],
        ),
        ("paid per event = load", None),
    ],
)
def test_baselines_are_found_by_their_shape(tmp_path, formulas, found):
    body = (
        "input load: kWh\ntable calls\n  start: time\n  end: time\ndraw per hour = load in kW\n"
        f'{formulas}\ncredit c "C" by event = paid priced at 1 $/kWh'
    )
    result = find_baselines(compile_file(write_tariff(tmp_path, body)))
    labels = result and [result.load[0], *(label for label, _ in result.baselines)]
    assert labels == found


def test_a_missing_extra_is_named(page, monkeypatch):
    monkeypatch.setattr(html, "find_spec", lambda name: None if name == "matplotlib" else name)
    status, out, errors = page()
    assert (status, out) == (2, "")
    assert "needs matplotlib" in errors
    assert "tariffdsl[html]" in errors
