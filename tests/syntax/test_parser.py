import re
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import tariff

import tariffdsl
from tariffdsl.billing.example_runner import run_example
from tariffdsl.compiler.compile import compile_file
from tariffdsl.core.resources import GRAMMAR, LIBRARY, shipped_ids
from tariffdsl.syntax import clauses
from tariffdsl.syntax.grammar import build_parser
from tariffdsl.syntax.parser import parse

SOURCE = (LIBRARY / "examples/time-of-use.tariff").read_text()
JULY = {"start": "2025-07-01", "through": "2025-07-31"}
RESERVED = {"if", "not", "yes", "no", "none", "noon", "midnight", "replace"}
KEYWORDS = sorted(set(re.findall(r'"([a-z]+)"', GRAMMAR.read_text())) - RESERVED)


def test_the_grammar_has_no_conflicts():
    assert build_parser(strict=True).options.strict


def test_keywords_are_free_as_names(tmp_path):
    names = [*KEYWORDS, "top", "this", "during"]
    body = "".join(f"{name} = $1\nplus_{name} = $1 + ({name})\n" for name in names)
    total = " + ".join(f"plus_{name}" for name in names[:40])
    bills = tariff(tmp_path, f'{body}charge fee "Fee" = {total}').bill(**JULY)
    assert bills[0].total == 80


@pytest.mark.parametrize(
    "saved",
    [
        SOURCE.encode("utf-8-sig"),
        SOURCE.replace("\n", "\r\n").encode(),
        SOURCE.replace("\n", "\r").encode(),
        SOURCE.replace("\n", "\r\n").encode("utf-16"),
        SOURCE.encode("utf-16-le"),
        SOURCE.encode("utf-16-be"),
        SOURCE.replace("\n  ", "\n\t").replace("  ", "\t").encode(),
        re.sub('"(.*?)"', "\u201c\\1\u201d", SOURCE).encode(),
        re.sub('"(.*?)"', "\u201c\\1\u201d", SOURCE).encode("cp1252"),
        SOURCE.replace(" ", "\u00a0").encode(),
        SOURCE.replace("0.52 $/kWh", "52\u00a2/kWh").encode("cp1252"),
    ],
)
def test_a_file_bills_the_same_however_it_was_saved(tmp_path, saved):
    (tmp_path / "saved.tariff").write_bytes(saved)
    bills = tariffdsl.load(tmp_path / "saved.tariff").bill(settings={"load": "1 kW"}, **JULY)
    # 31 days at $0.40, 155 kWh at $0.52 and 589 kWh at $0.40.
    assert str(bills[0].total) == "328.60"


@pytest.mark.parametrize(
    "wrapped",
    [
        "x = a +\n  b * c",
        "x = a\n  + b * c",
        "x =\n  a + b * c",
        "x = (\n  a  # first\n\n  + b * c\n)",
    ],
)
def test_a_formula_may_wrap(wrapped):
    file, faults = parse(wrapped, "wrapped")
    assert not faults
    assert file.declarations == parse("x = a + (b * c)  # one line", "plain")[0].declarations


def test_text_may_wrap_and_hold_any_mark():
    file, _ = parse('x = 1\n  source "Sheet #4 (a \\"draft\\",\n    page 2"  # a comment', "f")
    assert file.declarations[0].texts(clauses.Source) == ('Sheet #4 (a "draft", page 2',)


TEXTS = [(LIBRARY / f"{name}.tariff").read_text() for name in shipped_ids()]
PIECES = sorted({piece for text in TEXTS for piece in re.findall(r"[\w$%./-]+|\S", text)})


@st.composite
def mangled(draw):
    parts = re.findall(r'"[^"]*"|[\w$%./-]+|\s+|.', re.sub("#.*", "", draw(st.sampled_from(TEXTS))))
    words = [part for part in parts if part.strip()]
    junk = st.sampled_from(words) | st.sampled_from(PIECES) | st.text(max_size=3)
    for _ in range(draw(st.integers(1, 3))):
        parts[draw(st.integers(0, len(parts) - 1))] = draw(junk)
    return "".join(parts)


@settings(max_examples=250, derandomize=True, deadline=None, database=None)
@given(mangled())
def test_a_mangled_file_gives_diagnostics_and_never_a_traceback(text):
    with suppress(tariffdsl.TariffError):
        program = compile_file("mangled.tariff", text=text)
        for example in program.examples:
            assert run_example(program, example)
