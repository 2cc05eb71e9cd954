"""The editor's lists of words must keep up with the language."""

import json
import re

from tariffdsl.compiler.compile import compile_file
from tariffdsl.core.resources import GRAMMAR
from tariffdsl.lsp.completion import DECLARATIONS, GRAINS
from tariffdsl.syntax.grammar import parser

EXTENSION = GRAMMAR.parent / "vscode"


def test_completion_offers_every_declaration():
    starts = parser().parse_interactive("", start="declaration").accepts()
    assert {parser().get_terminal(name).pattern.value for name in starts} == set(DECLARATIONS)


def test_every_offered_grain_compiles():
    text = 'shared "S"\ninput load: kWh\ntable events\n  start: time\n  end: time\n'
    for number, grain in enumerate(GRAINS):
        text += f"x{number} per {grain} = {'load' if grain == 'reading' else 1}\n"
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
