"""Lines up the cells of a table's rows."""

from __future__ import annotations

import re
from itertools import zip_longest

# A figure alone in its cell, up to its decimal point.
_WHOLE_PART = re.compile(r"-?[$€£]?(?=\.?[0-9])[0-9_,]*(?=(\.[0-9]+)?(%|[ /][^\s0-9]\S*)?$)")


def aligned(rows: list[list[str]], rule: str) -> list[str]:
    """`rule` is the start rule of the rows: it settles what stands between their cells."""
    columns = [_padded(list(column)) for column in zip_longest(*rows, fillvalue="")]
    if rule == "period_row":
        columns = [column for column in columns if any(column)]
    return [_joined(list(cells), rule) for cells in zip(*columns, strict=True)]


def _padded(cells: list[str]) -> list[str]:
    """Cells of one width, with figures lined up on the decimal point."""
    wholes = [_WHOLE_PART.match(cell) for cell in cells]
    point = max((digits.end() for digits in wholes if digits), default=0)
    cells = [
        " " * (point - digits.end()) + cell if digits else cell
        for cell, digits in zip(cells, wholes, strict=True)
    ]
    width = max((len(cell) for cell in cells if "\n" not in cell), default=0)
    return [cell.ljust(width) for cell in cells]


def _joined(cells: list[str], rule: str) -> str:
    if rule == "data_row":
        # Padding at the front would read as indentation, so it goes after the first cell or bar.
        first, *rest = cells
        if rest and not first.strip():
            return f"|{first}  {' | '.join(rest)}".rstrip()
        return " | ".join([first.lstrip().ljust(len(first)), *rest]).rstrip()
    if rule == "readings_row":
        return f"{cells[0]}  {' '.join(cells[1:])}".rstrip()
    return "  ".join(cells).rstrip()
