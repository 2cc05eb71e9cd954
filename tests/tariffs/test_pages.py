"""The pages under docs/tariffs keep up with the tariffs that they describe."""

import re
import shlex
from pathlib import Path

import pytest
from tariffs.calendars import times

from tariffdsl.cli import main
from tariffdsl.compiler.compile import compile_file
from tariffdsl.core.resources import shipped_ids

FOLDER = Path(__file__).parents[2] / "docs/tariffs"
PAGES = {
    "ecr": ["idaho-power/ecr", "idaho-power/ecr-order-36785"],
    "schedule-20": ["idaho-power/schedule-20"],
    "schedule-33": ["idaho-power/schedule-33"],
    "schedule-82": ["idaho-power/schedule-82"],
    "acs-22-load": ["bpa/acs-22-load", "bpa/acs-22-load-posted"],
    "acs-22-generation": ["bpa/acs-22-generation", "bpa/acs-22-generation-posted"],
    "examples": [name for name in shipped_ids() if name.startswith("examples/")],
}


def text_of(page):
    return (FOLDER / f"{page}.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("page", PAGES)
def test_a_page_names_every_input_line_and_assumption(page):
    text = " ".join(text_of(page).split())
    for program in map(compile_file, PAGES[page]):
        table = [program.events.name, *program.events.columns] if program.events else []
        names = [program.id, *program.inputs, *program.lines, *table]
        assert [name for name in names if f"`{name}`" not in text] == []
        if page != "examples":
            grounds = [*program.definitions.values(), *(v for s in program.series for v in s)]
            assert [each for item in grounds for each in item.assumptions if each not in text] == []


@pytest.mark.parametrize("page", PAGES)
def test_its_sample_commands_make_bills(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rows = [f"{when.isoformat()},500\n" for when in times("2024-06-01", "2024-09-15")]
    Path("meter.csv").write_text("start,load (kWh)\n" + "".join(rows))
    Path("events.csv").write_text("".join(re.findall(r"(?s)```csv\n(.*?)```", text_of(page))))
    commands = re.findall(r"(?s)```sh\ntariffdsl (.*?)```", text_of(page))
    assert commands
    for command in commands:
        with pytest.raises(SystemExit) as stop:
            main(shlex.split(command.replace("\\\n", "")))
        assert (stop.value.code, "Total" in capsys.readouterr().out) == (0, True)


STUDIES = {
    "ecr": "ecr-from-hours",
    "reserves": "bpa-balancing-reserves",
    "derbs": "bpa-derbs-forecast",
}


@pytest.mark.parametrize("page", STUDIES)
def test_a_studys_page_names_its_data_and_every_assumption(page):
    text, program = (
        " ".join(text_of(f"../studies/{page}").split()),
        compile_file(f"workpapers/{STUDIES[page]}"),
    )
    assert [name for name in program.inputs if "." not in name and f"`{name}`" not in text] == []
    assumed = (each for item in program.definitions.values() for each in item.assumptions)
    assert [each for each in assumed if each not in text] == []
