"""Parses one logical line with the grammar, and words its syntax errors."""

from __future__ import annotations

import re
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import lark
import platformdirs
from lark import Lark, Token, UnexpectedInput, UnexpectedToken

from tariffdsl.core.errors import TariffError, tariff_error
from tariffdsl.core.resources import GRAMMAR
from tariffdsl.core.words import listed, nearest
from tariffdsl.syntax.statements import StatementBuilder

# Each start rule, with a sample for the help under a syntax error.
FORMS = {
    "declaration": "",
    "definition": "a definition looks like `demand per 15 min = load in kW`",
    "clause": 'an indented line here looks like `source "Sheet 1"` or `assumed "the reason"`',
    "column": "a column looks like `waived: yes/no default no`",
    "period_row": "a period looks like `peak  summer, Mon to Fri, 3 pm to 8 pm, not holiday`",
    "holiday_row": 'a holiday looks like `"Labor Day"`, `Jul 24` or `Sunday adds Monday`',
    "rate_row": "a row looks like `peak  14.05 cents/kWh`",
    "band_row": "a band looks like `tier_1  up to 400 kWh`, and the last like `tier_2  above`",
    "step_row": "a row looks like `from 75% gives 3.25 $/kW`, or in a curve `at 0.5 gives 40%`",
    "heading_row": "headings look like `year | cost ($) | energy (MWh)`",
    "data_row": "a row looks like `2024 | 1_250.50 | 300`",
    "example_line": "an example holds lines like `bill 2025-07-01 through 2025-07-31`, "
    "`load = 2 kW` and `expect total = $10.00`",
    "setting": "a value in an example looks like `load = 2 kW` or `load = 3 kW from 2025-07-04`",
    "readings_row": "a row of readings looks like `2025-07-04 15:00  3.1 2.9 3.4`",
    "literal": "values look like 30 MW, 3.1%, $125.50, 2023-06-01, yes or wind",
}
_DECLARATIONS = {
    "tariff": 'tariff "Residential Service"',
    "input": 'input load: kWh "Energy delivered"',
    "parameter": "parameter cap: %",
    "unit": "unit lamp",
    "season": "season summer = Jun 1 to Sep 30",
    "holidays": "holidays holiday in US",
    "from": "from 2025-06-01 through 2026-05-31 proposed",
    "bands": "bands of sum(load)",
    "steps": "steps rate of performance",
    "curve": "curve share of ratio",
    "charge": 'charge energy_charge "Energy" = load priced at energy_rate',
    "credit": 'credit export_credit "Exports" = export priced at export_rate',
    "require": 'require power_factor <= 1 "A power factor is at most 1"',
    "note": 'note "No events were called" when count(events) = 0',
    "use": "use folder/file",
}
_DESCRIPTIONS = {
    "NAME": "a name",
    "NUMBER": "a number",
    "UNIT": "a unit",
    "STRING": "text in quotes",
    "DATE": "a date such as 2025-06-01",
    "TIME": "a time such as 3 pm",
    "MONTH": "a month",
    "WEEKDAY": "a weekday",
    "PATH": "a path",
    "PLACE": "a code in capitals",
    "$END": "the end of the line",
}
_IN_FORMULAS = {
    "per": "put it in the unit, as in `$0.46/day` or `12 cents/kWh`",
    "of": "multiply, as in `7% * charges`",
    "x": "multiply with *",
}
_QUOTED = re.compile(r'"(?:[^"\\]|\\.)*+("?)|[$€£][0-9]{1,3}(?:,[0-9]{3})+(?![0-9])', re.DOTALL)


def build_parser(**options: Any) -> Lark:
    grammar = GRAMMAR.read_text(encoding="utf-8")
    return Lark(grammar, parser="lalr", start=list(FORMS), propagate_positions=True, **options)


@cache
def parser() -> Lark:
    """Building the tables takes longer than the rest of `check`, so lark keeps them on disk."""
    with suppress(OSError):
        folder = Path(platformdirs.user_cache_dir("tariffdsl"))
        folder.mkdir(parents=True, exist_ok=True)
        return build_parser(cache=str(folder / f"grammar-lark-{lark.__version__}.cache"))
    return build_parser()


def parse_line(text: str, start: str, builder: StatementBuilder) -> Any:
    blanked = _QUOTED.sub(lambda found: re.sub(".", " ", found[0]), text)
    if comma := re.search(r"[0-9],[0-9]", blanked):
        # Or max(1,000 kW, x) would be read as three values.
        raise tariff_error(
            "syntax",
            "a comma between digits could be read in two ways",
            "write thousands as 1_000 and decimals as 1.5; in a list, put a space after the comma",
            builder.span(_token_at(text, comma.start(), 3)),
        )
    try:
        return builder.build(parser().parse(text, start=start))
    except UnexpectedInput as error:
        raise _syntax_error(error, text, start, builder) from None


def _token_at(text: str, position: int, length: int) -> Token:
    line = text.count("\n", 0, position) + 1
    column = position - text.rfind("\n", 0, position)
    return Token("", "", position, line, column, line, column + length)


def _syntax_error(
    error: UnexpectedInput, text: str, start: str, builder: StatementBuilder
) -> TariffError:
    at_end = isinstance(error, UnexpectedToken) and error.token.type == "$END"
    position = len(text) if at_end else error.pos_in_stream or 0
    # A keyword may have been taken from the front of a longer word.
    while not at_end and position and text[position - 1 : position + 1].isalpha():
        position -= 1
    word = re.match(r"[\w$%.-]+|.|$", text[position:])
    found = word[0] if word else ""
    span = builder.span(_token_at(text, position, len(found) or 1))
    quoted = _QUOTED.match(text, position)
    if found == '"' and quoted and not quoted[1]:
        return tariff_error("syntax", "this text has no closing quote", 'end it with "', span)
    if at_end and text.count("(") > text.count(")"):
        return tariff_error(
            "syntax", "a bracket is still open at the end of this line", "close it with )", span
        )

    names = error.interactive_parser.accepts()  # type: ignore[no-untyped-call]
    patterns = {terminal.name: terminal.pattern for terminal in parser().terminals}
    words = sorted(patterns[n].value for n in names if n in patterns and patterns[n].type == "str")
    wanted = [_DESCRIPTIONS[name] for name in _DESCRIPTIONS if name in names]
    wanted += [f"`{word}`" for word in words]
    if "LPAR" in names and "NUMBER" in names:
        wanted = ["a value or formula"]
    elif "TARIFF" in names:
        wanted = ["a declaration, such as `input`, `charge`, `periods` or `from`"]
    elif "PLUS" in names:
        wanted = ["an operator such as + or *", *(w for w in wanted if w in _CLOSERS)]
    message = "this line stops too soon" if at_end else f"`{found}` doesn't belong here"
    message += f": expected {listed(wanted, 'or', 24)}"

    first = text.split()[0] if text.split() else ""
    sample = _DECLARATIONS.get(first) if start == "declaration" else None
    repair = f"it should look like `{sample}`" if sample else FORMS[start]
    if found[:1].isupper() and ("NAME" in names or start == "declaration"):
        repair = f"names and keywords start with a small letter, as in `{found.lower()}`"
    elif found in _IN_FORMULAS and "$END" in names:
        repair = _IN_FORMULAS[found]
    elif found.isalpha() and (match := nearest(found, words)) and match != found:
        repair = f"did you mean `{match}`?"
    return tariff_error(
        "syntax", message, repair or "to define a value, write `name = formula`", span
    )


_CLOSERS = ("the end of the line", "`)`", "`then`", "`else`", "`gives`", "`with`", "`priced`")
