"""The workbench's four jobs, end to end in headless Chromium, and its guards."""

import os
import re
import shutil
import subprocess
from itertools import count

import httpx
import pytest
from playwright.sync_api import expect, sync_playwright
from web.servers import FLAT, HEAVY, METERS, RENTS, ROOT, running

ECR = (ROOT / "tariffs/idaho-power/ecr.tariff").read_text(encoding="utf-8")
# With its own dates, so that a later version of the shipped file changes nothing here.
ECR = ECR[: ECR.index("from 2024-01-01")] + (
    """\
from 2024-01-01
  source "Figure 1"
  export_rate by export_period
    summer_on_peak   16.9966 cents/kWh
    summer_off_peak   5.6533 cents/kWh
    non_summer        4.8365 cents/kWh

from 2025-06-01 through 2026-05-31 proposed
  source "Exhibit 1"
  assumed "These figures are derived"
  export_rate by export_period
    summer_on_peak   14.0598 cents/kWh
    summer_off_peak   1.7682 cents/kWh
    non_summer        0.9540 cents/kWh
"""
)
MARKUP = "<img id=injected src=x>"
JANUARY = [f"2026-01-{day:02} {hour:02}:00" for day in range(1, 32) for hour in range(24)]
LIGHT = [
    "--disable-gpu",
    "--disable-software-rasterizer",
    "--disable-site-isolation-trials",
    "--num-raster-threads=1",
    "--disable-smooth-scrolling",
    "--disable-features=WebUIOmniboxPopup,WebUIOmniboxAimPopup,PaintHolding,Translate",
]
_names = count()
# With no graphics card, drawing a moving bar takes more CPU than the work that it waits for.
STILL = """addEventListener("DOMContentLoaded", () => {
  const style = document.head.appendChild(document.createElement("style"));
  style.textContent = `*, ::before, ::after {
    animation: none !important; transition: none !important }`;
})"""

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("workbench") / "tariffs"
    folder.mkdir()
    return folder


@pytest.fixture(scope="module")
def browser(folder):
    """A browser that has come in by the printed address, with that address."""
    names = ("chromium", "chromium-browser", "google-chrome")
    chromium = next(filter(None, map(shutil.which, names)), None)
    if not chromium and not os.environ.get("CI"):
        pytest.skip("there is no Chromium")
    with (
        running("workbench", folder, "--no-browser", cwd=folder.parent) as address,
        sync_playwright() as playwright,
    ):
        launched = playwright.chromium.launch(executable_path=chromium, args=LIGHT)
        context = launched.new_context(base_url=address, viewport={"width": 1280, "height": 720})
        context.set_default_timeout(30_000)
        context.add_init_script(STILL)
        assert context.request.get(address).ok
        yield context, address
        context.browser.close()


@pytest.fixture
def page(browser):
    """A tab that must end with no script error, and having asked nothing of another host."""
    context, address = browser
    # One tab serves every test, since a new one costs a process and a fresh start of the scripts.
    page, errors, asked = context.pages[0] if context.pages else context.new_page(), [], []
    listeners = {
        "pageerror": lambda error: errors.append(error),
        "request": lambda request: asked.append(request.url),
    }
    for event, listener in listeners.items():
        page.on(event, listener)
    yield page
    # The meter files stay with the workbench from one tariff to the next.
    for left in reversed(range(page.locator(".file").count())):
        page.locator(".file button").last.dispatch_event("click")
        expect(page.locator(".file")).to_have_count(left)
    page.evaluate("window.onbeforeunload = null")
    for event, listener in listeners.items():
        page.remove_listener(event, listener)
    assert errors == []
    assert all(url.startswith((address.partition("?")[0], "data:", "blob:")) for url in asked)


@pytest.fixture
def opened(page, folder):
    """Writes a new tariff, opens it at a tab, and gives its path."""

    def open_at(text, tab):
        path = folder / f"tariff-{next(_names):02}.tariff"
        path.write_bytes(text.encode())
        if tab == "Read":
            page.goto("/")
            page.get_by_role("link", name=path.stem).click()
        else:
            page.goto(f"/tariff?name={path.stem}")
        expect(report(page, "Rate sheet").locator("h1")).to_be_visible()
        page.get_by_role("tab", name=tab).click()
        return path

    return open_at


def report(page, title):
    return page.frame_locator(f'iframe[title="{title}"]').locator("body")


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def choose(page, label, option):
    page.get_by_role("combobox", name=label, exact=True).click()
    page.get_by_role("option", name=option, exact=True).click()


def drop(page, name, text):
    file = {"name": name, "mimeType": "text/csv", "buffer": text.encode()}
    page.locator(".drop:visible input[type=file]").first.set_input_files(file)


def figure(page, label):
    return page.get_by_role("textbox", name=label)


def test_a_tariff_is_read_on_a_chosen_day(page, opened):
    opened(ECR.replace("Export Credit Rate", f"Credit {MARKUP}"), "Read")
    sheet = report(page, "Rate sheet")
    page.get_by_label("Rates as of").fill("2024-07-01")
    expect(sheet).to_contain_text("16.9966 cents/kWh")
    press(page, "2025-06-01")
    expect(sheet).to_contain_text("14.0598 cents/kWh")
    for words in ("Export rate", "History", "On-peak excludes", f"Credit {MARKUP}"):
        expect(sheet).to_contain_text(words)
    expect(sheet.get_by_title("summer on-peak, 15:00 to 23:00")).to_have_count(4)
    expect(page.get_by_role("heading", level=1)).to_have_text(f"Credit {MARKUP}")
    assert page.locator("#injected").count() + sheet.locator("#injected").count() == 0
    page.get_by_label("Rates as of").fill("2023-01-01")
    expect(page.get_by_role("alert")).to_contain_text("no rates for 2023-01-01")


def test_new_rates_are_entered_seen_on_a_bill_and_saved_as_one_block(page, opened, folder):
    path = opened(ECR, "Bill")
    shutil.copy(path, folder.parent / "before")
    drop(page, "solar.csv", "start,export (kWh)\n" + "".join(f"{t},1\n" for t in JANUARY))
    expect(page.get_by_text("744 of 1 h")).to_be_visible()
    page.get_by_role("tab", name="Update rates").click()
    expect(page.get_by_role("textbox", name="First day")).to_have_value("2026-06-01")

    figure(page, "Change the ticked rates by").fill("10")
    press(page, "Apply")
    expect(figure(page, "summer on-peak")).to_have_value("15.4658")
    figure(page, "summer on-peak").evaluate(
        """(field, cells) => {
          const clipboardData = new DataTransfer();
          clipboardData.setData("text", cells);
          field.dispatchEvent(new ClipboardEvent("paste", {clipboardData, bubbles: true}));
        }""",
        "15.6836\r\n3.3920\r\n29.019\r\n",
    )
    expect(page.get_by_text("Is this right?")).to_contain_text("about 30 times higher")
    press(page, "Save the new rates")
    expect(page.get_by_text("The new rates have no source")).to_be_visible()
    page.get_by_label("Source").fill("Order No. 1")
    press(page, "Save the new rates")
    expect(page.get_by_role("dialog")).to_contain_text("about 30 times higher")
    press(page, "Cancel")
    assert path.read_text() == ECR

    figure(page, "non-summer").fill("2.9019")
    # 744 kWh at 0.9540 cents is $7.10, and at 2.9019 cents is $21.59.
    expect(report(page, "The effect on bills")).to_contain_text(re.compile(r"7\.10\s*-\$21\.59"))
    block = [
        "from 2026-06-01",
        '  source "Order No. 1"',
        "  export_rate by export_period",
        "    summer_on_peak   15.6836 cents/kWh",
        "    summer_off_peak   3.3920 cents/kWh",
        "    non_summer        2.9019 cents/kWh",
    ]
    expect(page.locator("pre")).to_have_text("\n".join(block))
    expect(page.get_by_text(re.compile(r"(\d+) of \1 worked examples pass"))).to_be_visible()
    press(page, "Save the new rates")
    expect(page.get_by_text("The latest rates run from 2026-06-01")).to_be_visible()
    diff = ["git", "diff", "--no-index", "--unified=0", folder.parent / "before", path]
    (_, hunk) = subprocess.run(diff, capture_output=True, text=True).stdout.split("\n@@")
    assert hunk.splitlines()[1:] == [f"+{line}" for line in ["", *block]]


def test_typed_rates_outlast_an_outside_change_and_go_into_a_copy(page, opened, folder):
    path = opened(FLAT + "  fee = $5\n", "Update rates")
    figure(page, "Change the ticked rates by").fill("3.5")
    figure(page, "Decimals").fill("0")
    press(page, "Apply")
    expect(page.get_by_text("With so few decimals")).to_contain_text("Energy rate")
    figure(page, "Energy rate").fill("15.1111")
    figure(page, "Fee").fill("6")
    press(page, "Save a copy")
    expect(page.get_by_role("dialog")).to_contain_text("no source")
    press(page, "Cancel")
    page.get_by_label("Source").fill("Order 2")
    expect(page.locator("pre")).to_contain_text("Order 2")

    path.write_text(theirs := FLAT.replace("10 cents", "12 cents"))
    expect(page.get_by_text("What you entered is kept")).to_contain_text("Your 6 for Fee")
    expect(page.get_by_role("cell", name="12", exact=True)).to_be_visible()
    press(page, "Save a copy")
    page.get_by_label("File name").press("Enter")
    page.wait_for_url("**-copy")
    copy = (folder / f"{path.stem}-copy.tariff").read_text()
    assert path.read_text() == theirs and copy.startswith(theirs)
    assert copy.endswith('source "Order 2"\n  energy_rate = 15.1111 cents/kWh\n')


def test_an_update_shows_its_effect_on_a_fleet(page, opened):
    opened(FLAT, "Update rates")
    figure(page, "Energy rate").fill("11")
    rows = (f"{name},{time},{use}\n" for name, use in (("A", 1), ("B", 2)) for time in JANUARY)
    drop(page, "fleet.csv", "account,start,load (kWh)\n" + "".join(rows))
    # One cent more on 744 kWh and on 1,488 kWh.
    expect(report(page, "The effect on bills")).to_contain_text("Revenue rises by $22.32")


def test_the_text_is_checked_and_billed_as_it_is_typed(page, opened):
    example = 'example "A day"\n  bill 2025-07-01 through 2025-07-01\n  load = 1 kW\n'
    text = f"{example}  expect total = $2.40\n".join([FLAT + "\n", ""]).replace("\n", "\r\n")
    path = opened(text, "Edit text")
    editor = page.get_by_role("textbox", name="Tariff text")
    expect(editor.locator(".token-storage-type").first).to_have_text("tariff")
    expect(editor.get_by_text("load", exact=True).first).to_have_attribute(
        "data-tip", re.compile("kWh.*per reading")
    )
    expect(page.get_by_text("1 of 1 worked example passes")).to_be_visible()

    editor.press("Control+End")
    page.keyboard.type('charge fee "Fee" = lod priced at 1 cents/kWh', delay=20)
    expect(editor.locator(".error")).to_have_text("lod")
    expect(editor.locator(".error")).to_have_attribute("data-tip", re.compile("mean `load`"))
    page.keyboard.press("Control+s")
    expect(page.get_by_role("dialog")).to_contain_text("Save it with 1 error?")
    press(page, "Cancel")
    assert path.read_bytes() == text.encode()

    editor.locator(".error").dblclick()
    page.keyboard.type("load")
    expect(page.get_by_text("total: expected $2.40, and got $2.64")).to_be_visible()
    expect(page.get_by_role("cell", name="Fee")).to_be_visible()
    with page.expect_event("dialog") as leaving:
        page.evaluate("setTimeout(() => location.assign('/'))")
    assert leaving.value.type == "beforeunload"
    leaving.value.dismiss()
    press(page, "Save")
    expect(page.get_by_text("No unsaved edits")).to_be_visible()
    assert path.read_bytes() == f'{text}charge fee "Fee" = load priced at 1 cents/kWh'.encode()


def test_a_change_made_outside_the_page_is_never_overwritten(page, opened, folder):
    path = opened(FLAT, "Edit text")
    editor = page.get_by_role("textbox", name="Tariff text")
    expect(editor).to_contain_text("10 cents")
    path.write_text(FLAT.replace("10 cents", "11 cents"))
    expect(editor).to_contain_text("11 cents")

    editor.press("Control+End")
    page.keyboard.type("# Mine")
    expect(page.get_by_text("Unsaved edits", exact=True)).to_be_visible()
    path.write_text(theirs := FLAT.replace("10 cents", "12 cents"))
    press(page, "Save")
    press(page, "Save mine as a copy")
    page.get_by_label("File name").fill("../mine")
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog").get_by_role("alert")).to_contain_text("can't be called")
    page.get_by_label("File name").fill("mine")
    page.keyboard.press("Enter")
    page.wait_for_url("**/tariff?name=mine")
    assert path.read_text() == theirs
    assert (folder / "mine.tariff").read_text().endswith("11 cents/kWh\n# Mine")


def test_an_unclear_meter_file_is_settled_billed_explained_and_ranked(page, opened, folder):
    (folder / "cheap.tariff").write_text(FLAT.replace("10 cents", "8 cents"))
    (folder / "dear.tariff").write_text(FLAT.replace("10 cents", "13 cents"))
    opened(FLAT + '\ninput meters: number\ncharge fee "Fee" = meters * $5\n', "Bill")
    meter = f"When,Ch 1 (kWh),{MARKUP} (kWh)\n" + "".join(f"{time},7,2\n" for time in JANUARY)
    drop(page, "meter.csv", meter)
    choose(page, f"{MARKUP} (kWh)", "load")
    expect(page.get_by_role("cell", name="1488 kWh")).to_be_visible()
    expect(page.get_by_role("img", name="Chart of load").locator("canvas")).to_be_visible()
    page.get_by_label("Meters").fill("3")

    bills = report(page, "Bills")
    # 1,488 kWh at 10 cents, and three meters at $5.
    expect(bills).to_contain_text("$163.80")
    bills.locator("[data-line=energy] summary").click()
    expect(bills.locator("[data-line=energy]").get_by_text("10 cents/kWh").first).to_be_visible()

    for name in ("dear", "cheap"):
        page.get_by_role("combobox", name="Other tariffs").fill(name)
        page.get_by_role("option", name=name).click()
    ranking = r"1\. cheap\s*\$119\.04.*2\. tariff.*\$163\.80.*3\. dear\s*\$193\.44"
    expect(report(page, "Ranking")).to_contain_text(re.compile(ranking, re.DOTALL))

    press(page, "Save as a layout")
    page.get_by_role("dialog").get_by_role("button", name="Save").click()
    expect(page.get_by_text("Saved meter.layout")).to_be_visible()
    press(page, "Remove meter.csv")
    drop(page, "next.csv", meter.replace(",2\n", ",3\n"))
    choose(page, "Layout", "meter.layout")
    expect(bills).to_contain_text("$238.20")
    assert page.locator("#injected").count() == 0


def test_a_table_of_rows_is_given_beside_their_readings(page, opened):
    opened(METERS, "Bill")
    rows = (
        f"{time},{name},{use}\n" for name, use in (("barn", 1), ("house", 2)) for time in JANUARY
    )
    expect(page.get_by_label("Rent of a meter")).to_be_visible()
    table = {"name": "rents.csv", "mimeType": "text/csv", "buffer": RENTS.encode()}
    page.locator(".drop", has_text="table of meters").locator("input").first.set_input_files(table)
    expect(page.get_by_text("meters: rents.csv")).to_be_visible()
    drop(page, "campus.csv", "start,meter,load (kWh)\n" + "".join(rows))
    # 2,232 kWh at 10 cents, and rents of $12 and $5.
    expect(report(page, "Bills")).to_contain_text("$240.20")
    expect(page.locator(".notice.error")).to_have_count(0)


def test_long_work_shows_progress_leaves_the_page_free_and_can_be_stopped(page, opened):
    opened(HEAVY, "Edit text")
    bill = page.locator("section", has=page.get_by_role("heading", name="A bill"))
    expect(bill.get_by_role("progressbar")).to_be_visible()
    page.get_by_role("tab", name="Update rates").click()
    expect(page.locator("pre")).to_contain_text("energy_rate = 10 cents/kWh")
    page.get_by_role("tab", name="Edit text").click()
    stop = bill.get_by_role("button", name="Stop")
    expect(stop).to_be_visible()
    inner, outer = stop.bounding_box(), bill.bounding_box()
    assert inner["y"] + inner["height"] <= outer["y"] + outer["height"]
    stop.click()
    expect(bill).to_contain_text("Stopped.")
    expect(bill.get_by_role("progressbar")).to_be_hidden()


def test_a_shipped_tariff_is_tried_on_sample_data_and_copied_by_keyboard(page, folder):
    page.goto("/")
    expect(page.get_by_label("Find a tariff")).to_be_focused()
    page.keyboard.type("schedule-20")
    expect(page.get_by_role("link", name="bpa/acs-22-common")).to_be_hidden()
    page.get_by_role("link", name="idaho-power/schedule-20").first.press("Enter")
    expect(report(page, "Rate sheet")).to_contain_text("Rates")
    page.get_by_role("tab", name="Bill").press("Enter")
    expect(report(page, "Bills")).to_contain_text("Total")
    page.get_by_role("button", name="Save a copy").press("Enter")
    page.get_by_label("File name").press("Enter")
    page.wait_for_url("**/tariff?name=schedule-20")
    shipped = ROOT / "tariffs/idaho-power/schedule-20.tariff"
    assert (folder / shipped.name).read_bytes() == shipped.read_bytes()


def test_only_the_browser_that_came_by_the_address_is_let_in(browser):
    context, address = browser
    own = address.partition("/?")[0]
    cookies = {cookie["name"]: cookie["value"] for cookie in context.cookies()}

    def status(url=own, cookies=cookies, **headers):
        with httpx.Client(cookies=cookies, trust_env=False) as client:
            return client.get(url, headers=headers).status_code

    assert status() == status(Origin=own) == 200
    assert status(cookies={}) == status(address, cookies={}) == 403
    assert status(Host="example.invalid") == status(Origin="http://example.invalid") == 403
    assert status(f"{own}/_nicegui_ws/socket.io/?EIO=4&transport=polling", cookies={}) == 403
