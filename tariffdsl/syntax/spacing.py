"""The spaces within one logical line, and the places at which a table's row falls into cells."""

from __future__ import annotations

import re
from itertools import pairwise

from lark import Token, Tree

from tariffdsl.core.row_names import copy_name, split_name
from tariffdsl.syntax.grammar import parser

INDENT = 2
_WRAP = 4
_CALLS = ("call", "over_rows")
_SIGNED = ("unary", "signed", "literal")


def cells(text: str, rule: str, indent: int) -> list[str]:
    """The line, respaced: one cell, or a row's several. Line breaks stay where they were.

    `rule` is the start rule that parses `text`, and `indent` is where its first line will stand.
    """
    parsed = parser().parse(text, start=rule)
    tokens = parser().parse_interactive(text, start=rule).exhaust_lexer()
    pieces = _pieces(text, tokens, _tight(parsed), indent)
    if rule in ("heading_row", "data_row"):
        bars = [place for place, token in enumerate(tokens) if token == "|"]
        cuts = [(start + 1, end) for start, end in pairwise([-1, *bars, len(tokens)])]
    else:
        cuts = list(pairwise([0, *_cell_starts(rule, tokens, parsed), len(tokens)]))
    return ["".join(pieces[start:end]).lstrip(" ") for start, end in cuts]


def _tight(parsed: Tree[Token]) -> set[int | None]:
    """Where the tokens start that take no space after them: signs and the names of functions."""
    firsts = ((part.data, part.children[0]) for part in parsed.iter_subtrees() if part.children)
    return {
        first.start_pos
        for rule, first in firsts
        if isinstance(first, Token) and (rule in _CALLS or (rule in _SIGNED and first == "-"))
    }


def _pieces(text: str, tokens: list[Token], tight: set[int | None], indent: int) -> list[str]:
    """Each token, with the space or the line break that goes before it."""
    pieces = []
    margin = indent
    open_brackets: list[int] = []
    for before, token in zip([None, *tokens], tokens, strict=False):
        outer = open_brackets[-1] if open_brackets else indent
        if before is None:
            gap = ""
        elif "\n" in text[before.end_pos : token.start_pos]:
            margin = outer if token == ")" else outer + _WRAP
            gap = "\n" + " " * margin
        else:
            closes_up = token in (")", ",", ":") or (token == "%" and before.type == "NUMBER")
            gap = "" if closes_up or before == "(" or before.start_pos in tight else " "
        if token == "(":
            open_brackets.append(margin)
        elif token == ")":
            open_brackets.pop()
        # Text that opens a line wraps under its own quote.
        opens_line = before is None or "\n" in gap
        pieces.append(gap + _spelt(token, margin if opens_line else margin + INDENT))
    return pieces


def _spelt(token: Token, margin: int) -> str:
    if token.type == "NAME":
        return copy_name(*split_name(token))
    if token.type == "TIME":
        return re.sub(r"(?<=[0-9])(?=[ap]m)", " ", token)
    return re.sub(r" *\n\s*", "\n" + " " * margin, token)


def _cell_starts(rule: str, tokens: list[Token], parsed: Tree[Token]) -> list[int]:
    """The tokens at which the second and later cells start."""
    if rule == "period_row":
        return [1, 2 if tokens[1].type == "STRING" else 1]
    if rule == "band_row":
        return [1]
    parts = [part for part in parsed.children if isinstance(part, Tree)]
    later = {"rate_row": parts[-1:], "step_row": parts[-1:], "readings_row": parts[1:]}
    places = {token.start_pos: place for place, token in enumerate(tokens)}
    # A step's second cell starts a word before its formula, at `gives`.
    return [places[part.meta.start_pos] - (rule == "step_row") for part in later.get(rule, ())]
