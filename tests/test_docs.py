"""Runs the samples in the docs.

A `tariff` block is compiled and its examples run. One with no heading continues the one before it,
and one with a file name is saved for the commands that follow. In a `console` block each command
must print the lines under it, where `...` stands for any. `python` blocks are executed,
and a `csv` block with a file name is saved.
"""

import re
import shlex
from pathlib import Path

import pytest

from tariffdsl.billing.example_runner import run_example
from tariffdsl.compiler.compile import compile_file

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(tariff|console|python|csv) ?(\S*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
WITH_SAMPLES = [page for page in PAGES if BLOCK.search(page.read_text(encoding="utf-8"))]


def page_id(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize("page", WITH_SAMPLES, ids=page_id)
def test_the_samples_work(page, tmp_path, monkeypatch, command, capsys):
    monkeypatch.chdir(tmp_path)
    source, names = "", {"__name__": "sample"}
    for kind, file, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if kind == "tariff":
            source = text if re.match(r"(tariff|shared|workpaper) ", text) else f"{source}\n{text}"
            Path(file or "sample.tariff").write_text(source, encoding="utf-8")
            check_tariff(file or "sample.tariff", source)
        elif kind == "csv":
            Path(file or "sample.csv").write_text(text, encoding="utf-8")
        elif kind == "python":
            exec(text, names)
            capsys.readouterr()
        else:
            for step in re.split(r"^\$ ", text.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
                line, _, shown = step.partition("\n")
                assert line.startswith("tariffdsl "), line
                _, output, errors = result = command(*shlex.split(line)[1:])
                assert result[0] == 0 or "error" in shown, errors
                pattern = ".*".join(
                    map(re.escape, re.split(r"^\.\.\.\n", shown, flags=re.MULTILINE))
                )
                assert not shown or re.fullmatch(pattern, errors + output, re.DOTALL), output


def check_tariff(file, source):
    # An excerpt may stop before its first line.
    if source.startswith("tariff") and not re.search(
        "^(charge|credit|amends) ", source, re.MULTILINE
    ):
        source += '\ncharge placeholder "Placeholder" = $0\n'
    program = compile_file(file, text=source)
    for example in program.examples:
        assert [outcome for outcome in run_example(program, example) if not outcome.passed] == []


@pytest.mark.parametrize("page", PAGES, ids=page_id)
def test_the_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings
            ]
