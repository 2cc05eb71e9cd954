"""Writes docs/functions.md from the built-ins' records. `make docs` runs it.

The page is committed, unlike the other generated ones, so that the language's reference is whole
in a checkout.
"""

import textwrap
from pathlib import Path

from tariffdsl.compiler.builtins import FUNCTIONS, OPERATORS, SAMPLE

PAGE = Path(__file__).parent.parent / "docs/functions.md"


def reference():
    about = (
        f"Every example is worked on {SAMPLE}. A result with three figures has one for each day. "
        "[The language](language.md) explains units and grains."
    )
    parts = [
        "# Functions and operators",
        "<!-- Written by `make docs` from tariffdsl/compiler/builtins. Edit it there. -->",
        textwrap.fill(about, 100),
        "## Functions",
        _table(FUNCTIONS),
        "## Operators",
        "They run from the loosest binding to the tightest, so `a + b * c` multiplies first.",
        _table(OPERATORS),
    ]
    return "\n\n".join(parts) + "\n"


def _table(builtins):
    rows = (
        f"| `{each.form}` | {each.meaning} | `{each.example}` gives {each.result} |"
        for each in builtins.values()
    )
    return "\n".join(["| Form | Meaning | Example |", "|---|---|---|", *rows])


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
