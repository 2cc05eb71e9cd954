"""The editor's lists of words must keep up with the language."""

import json
import re

import pytest

from tariffdsl.compiler.compile import compile_file
from tariffdsl.core.resources import GRAMMAR
from tariffdsl.lsp.completion import DECLARATIONS, GRAINS
from tariffdsl.syntax.grammar import parser
from tariffdsl.workbench.marks import _tokens

EXTENSION = GRAMMAR.parent / "vscode"


def test_completion_offers_every_declaration():
    starts = parser().parse_interactive("", start="declaration").accepts()
    assert {parser().get_terminal(name).pattern.value for name in starts} == set(DECLARATIONS)


def test_every_offered_grain_compiles():
    text = 'shared "S"\ninput load: kWh\ntable events\n  start: time\n  end: time\n'
    text += "from 2025-01-01\n  rate = 1\n"
    for number, grain in enumerate(GRAINS):
        text += f"x{number} per {grain} = {'load' if grain.startswith('r') else 1}\n"
    definitions = compile_file("s.tariff", text=text).definitions
    assert tuple(str(definitions[f"x{n}"].type.grain) for n in range(len(GRAINS))) == GRAINS


def test_the_extension_colours_every_declaration():
    manifest = json.loads((EXTENSION / "package.json").read_text(encoding="utf-8"))
    file = EXTENSION / manifest["contributes"]["grammars"][0]["path"]
    rules = json.loads(file.read_text(encoding="utf-8"))["patterns"]
    openers = [rule["match"] for rule in rules if rule.get("match", "").startswith("^")]
    for word in DECLARATIONS:
        line = f"{word} table name" if word in ("replace", "extend") else f"{word} name"
        assert any(re.match(pattern, line) for pattern in openers), word


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("  checked 2025-01-01", "checked"),
        ('  section "Delivery"', "section"),
        ("  not billed", "not billed"),
        ("  owed in every period", "owed in every period"),
        ("  day starts at 6 am", "day starts at"),
        ("  total rounded to $0.05", "total rounded"),
        ("  rounded toward zero to $1", "toward zero"),
        ("  rounded to $1, halves to even", "halves to even"),
        ("  Sunday moves to next free weekday", "next free weekday"),
        ('x = lines in "Delivery"', "lines"),
        ("x = 2 pm to 8 pm standard time", "standard time"),
        ("x per version = 1", "version"),
        ("x per rolling 15 min = load", "rolling"),
        ("season s = Apr 1 to day before last Sunday of October", "day before"),
    ],
)
def test_the_extension_colours_phrases_as_keywords(line, words):
    assert words in [line[a:b].strip() for a, b, kind in _tokens(line) if "keyword" in kind]
