"""The page of diagnostics: each wrong file among the tests, with what tariffdsl says of it."""

import re
from contextlib import chdir
from pathlib import Path

import tariffdsl
from tariffdsl.compiler.compile import compile_file

TESTS = Path(__file__).parent.parent / "tests"
# The comments in which a test file marks what it should give.
MARK = re.compile(r"^#(<| *\^) \w+\[.*\n?", re.MULTILINE)
TARIFF, DAY = "examples/time-of-use", "2025-07-01"
MOST_ROWS = 8


def wrong_files(suffix):
    return sorted(TESTS.glob(f"*/bad/*{suffix}"), key=lambda path: path.stem)


def of_tariff(path):
    """A wrong tariff's text without its marks, and its diagnostics."""
    text = MARK.sub("", path.read_text(encoding="utf-8"))
    try:
        return text, compile_file(path.name, text=text).warnings
    except tariffdsl.TariffError as error:
        return text, error.diagnostics


def of_meter_file(path):
    """The first rows of a wrong meter file, and the diagnostics of billing one day with it."""
    rows = path.read_text(encoding="utf-8").splitlines()
    text = "\n".join([*rows[:MOST_ROWS], "..."] if rows[MOST_ROWS:] else rows)
    try:
        tariffdsl.load(TARIFF).bill(path.name, start=DAY, through=DAY)
    except tariffdsl.DataError as error:
        return text, error.diagnostics
    raise ValueError(f"{path} is billed without an error")


def catalogue():
    command = f"tariffdsl bill {TARIFF} --data FILE --from {DAY} --through {DAY}"
    chapters = [
        ("Meter files", command, ".csv", of_meter_file),
        ("Tariff files", "tariffdsl check FILE", ".tariff", of_tariff),
    ]
    parts, links = [], {}
    for title, command, suffix, examine in chapters:
        parts += [f"## {title}", f"Each message is what `{command}` prints."]
        for path in wrong_files(suffix):
            with chdir(path.parent):
                text, found = examine(path)
            anchor = path.name.replace(".", "-")
            parts += [f"### {path.name} {{#{anchor}}}", f'```text linenums="1"\n{text}\n```']
            for diagnostic in found:
                links.setdefault(diagnostic.code, {})[f"[{path.name}](#{anchor})"] = None
                shown = str(diagnostic).replace(f"{path.parent}/", "")
                parts.append(f"```{{.text .message}}\n{shown.replace(f'{TESTS.parent}/', '')}\n```")
    index = [f"| `{code}` | {', '.join(links[code])} |" for code in sorted(links)]
    return "\n\n".join(["\n".join(["| Code | Shown in |", "|---|---|", *index]), *parts])
