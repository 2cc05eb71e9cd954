import random
import re

import pytest

from tariffdsl.core.errors import TariffError
from tariffdsl.core.resources import LIBRARY, shipped_ids
from tariffdsl.syntax.formatter import format_text
from tariffdsl.syntax.parser import parse

LAYOUTS = {
    "operators": ("x=a+b*-c/max( d,e )^2\n", "x = a + b * -c / max(d, e) ^ 2\n"),
    "signs": ("x = - 5kW - ( - y)\n", "x = -5 kW - (-y)\n"),
    "per cent": ("input  r :% default 5 %\n", "input r: % default 5%\n"),
    "times": ("x = 3pm to  9:30pm\n", "x = 3 pm to 9:30 pm\n"),
    "a keyword is not a function": ("x = not(a)and(b)\n", "x = not (a) and (b)\n"),
    "figures keep their spelling": ("x = $1,000.50+1_0.0 $\n", "x = $1,000.50 + 1_0.0 $\n"),
    "quotes": ('note  "a  b # c"  when x\n', 'note "a  b # c" when x\n'),
    "wrapped formula": (
        'x =\n a\n\n         + b\n source "s"\n',
        'x =\n    a\n    + b\n  source "s"\n',
    ),
    "brackets": (
        "x = max(\n a,\n min(b,\n c)\n)\n",
        "x = max(\n    a,\n    min(b,\n        c)\n)\n",
    ),
    "wrapped text": (
        'x = 1\n\tassumed "one\n two"\n\t"three\n        four"\n',
        'x = 1\n  assumed "one\n    two"\n  "three\n  four"\n',
    ),
    "blank lines": ("\n\nx = 1\n\n\n\ny by z\n\n a 1\n\n\n", "x = 1\n\ny by z\n  a  1\n"),
    "rates": (
        "r by p\n peak 14.5 cents/kWh\n shoulder, night -0.25 cents/kWh\n free none\n",
        "r by p\n"
        "  peak             14.5 cents/kWh\n"
        "  shoulder, night  -0.25 cents/kWh\n"
        "  free             none\n",
    ),
    "decimal points": (
        "r by p\n a 100 $/day\n b 2.25 $/day\n c 2 * x\n",
        "r by p\n  a  100 $/day\n  b    2.25 $/day\n  c  2 * x\n",
    ),
    "periods": (
        'periods p\n peak "Peak" Mon to Fri,noon to 6 pm\n other otherwise\n',
        'periods p\n  peak   "Peak"  Mon to Fri, noon to 6 pm\n  other          otherwise\n',
    ),
    "steps": (
        "steps s of x\n from 0% gives 1\n above 25% gives 2\n",
        "steps s of x\n  from 0%    gives 1\n  above 25%  gives 2\n",
    ),
    "written table": (
        'table t\n year|cost($)|why\n 2024|1_250.50|"a|b"\n 2025|7|\n |3|x\n',
        "table t\n"
        "  year | cost ($) | why\n"
        '  2024 | 1_250.50 | "a|b"\n'
        "  2025 |     7    |\n"
        "  |          3    | x\n",
    ),
    "readings": (
        'example "e"\n readings of x in kW each hour\n  2025-01-01 00:00 1 - 20 3\n'
        "  2025-01-02 00:00 100 2\n",
        'example "e"\n  readings of x in kW each hour\n'
        "    2025-01-01 00:00    1 -20 3\n"
        "    2025-01-02 00:00  100   2\n",
    ),
    "comments": (
        "#top\nr by p#a # b\n# row\n    a 1 #\n    # last\n# next\nx = y\n",
        "#top\nr by p  #a # b\n  # row\n  a  1  #\n  # last\n# next\nx = y\n",
    ),
    "comment in a formula": ("x = a + # one\n# two\n b\n", "x = a +  # one\n    # two\n    b\n"),
    "comment beside quotes": ('note "#1"# two\n', 'note "#1"  # two\n'),
    "comment within quotes": ('note "a\n# b\n c"\n', 'note "a\n# b\n  c"\n'),
    "pasted characters": ("x = 2 \u00d7 y # 2 \u00d7 y\n", "x = 2 * y  # 2 \u00d7 y\n"),
    "Windows line ends": ("x=1\r\ny=2\n", "x = 1\r\ny = 2\r\n"),
    "only a comment": ("  # a", "# a\n"),
    "empty": ("\n", ""),
}


@pytest.mark.parametrize(("written", "wanted"), LAYOUTS.values(), ids=LAYOUTS)
def test_layout(written, wanted):
    assert format_text(written) == wanted
    assert format_text(wanted) == wanted


def scrambled(text, chance):
    """The same file with other indentation, wider gaps and trailing space."""
    step, lines, quoted = chance.choice([1, 3, 4]), [], False
    for line in text.split("\n"):
        indent = (len(line) - len(line.lstrip())) // 2 * step
        code = line.strip()
        if not (quoted or re.search('["#]', code)):
            code = re.sub(r"(?<![0-9]) ", lambda _: " " * chance.randint(1, 3), code)
        quoted ^= line.count('"') % 2 == 1
        lines.append(" " * indent + code + " " * chance.randint(0, 2))
    return "\n".join(lines)


@pytest.mark.parametrize("name", shipped_ids())
def test_any_spacing_of_a_shipped_file_gives_the_same_layout(name):
    text = (LIBRARY / f"{name}.tariff").read_text(encoding="utf-8")
    messy = scrambled(text, random.Random(name))
    assert messy != text
    formatted = format_text(messy)
    assert formatted == format_text(text) == format_text(formatted)
    assert parse(formatted, "a")[0].declarations == parse(text, "b")[0].declarations
    assert re.findall("#.*", formatted) == re.findall("#.*", text)


def test_every_syntax_error_is_reported():
    with pytest.raises(TariffError) as caught:
        format_text("x = = 1\ny = 2\nz = )\n", "mine.tariff")
    assert [str(each.span) for each in caught.value.diagnostics] == [
        "mine.tariff:1:5",
        "mine.tariff:3:5",
    ]


def test_a_layout_that_would_change_the_meaning_is_refused():
    # Closed up to `-5`, the second line would no longer continue the first.
    with pytest.raises(TariffError, match="without changing its meaning"):
        format_text("x = a between\n  - 5 and 5\n")
