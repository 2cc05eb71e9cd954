"""Converts between the editor's positions and the compiler's.

The compiler counts characters from 1, after tabs are expanded and pasted characters made plain.
The editor counts from 0, in the text as it is, and usually in UTF-16 code units.
"""

from __future__ import annotations

import re
from bisect import bisect_left

from lsprotocol import types
from pygls.workspace import PositionCodec

from tariffdsl.core.errors import Span
from tariffdsl.syntax.source import plain


class Positions:
    def __init__(self, text: str, codec: PositionCodec) -> None:
        self._lines, self._codec = re.split(r"\r\n|\r|\n", text), codec

    def cursor(self, position: types.Position) -> tuple[int, int]:
        """The compiler's line and column."""
        number = min(position.line, len(self._lines) - 1)
        line = self._lines[number]
        units = self._codec.client_num_units
        index = bisect_left(range(len(line)), position.character, key=lambda n: units(line[:n]))
        return number + 1, len(plain(line[:index])) + 1

    def position(self, number: int, column: int) -> types.Position:
        number = min(number, len(self._lines))
        line = self._lines[number - 1]
        index = bisect_left(range(len(line)), column - 1, key=lambda n: len(plain(line[:n])))
        return types.Position(number - 1, self._codec.client_num_units(line[:index]))

    def range(self, span: Span) -> types.Range:
        start, end = (span.line, span.column), (span.end_line, span.end_column)
        return types.Range(self.position(*start), self.position(*end))

    def everything(self) -> types.Range:
        end = types.Position(len(self._lines) - 1, self._codec.client_num_units(self._lines[-1]))
        return types.Range(types.Position(0, 0), end)
