"""Each file in bad/ says what it should give, in comments under the faulty lines:

    #    ^ error[code]: part of the message | part of the help

The caret marks the column, and `#<` stands for column one.
"""

import re
from pathlib import Path

import pytest
from support import refusal, tariff, write_tariff

import tariffdsl
from tariffdsl.core import limits

BAD = sorted(Path(__file__).with_name("bad").glob("*.tariff"))
MARK = re.compile(r"#(<| *\^) (\w+)\[([\w-]+)\]: (.*) \| (.*)")


def expected_in(path):
    code_line = 0
    for number, line in enumerate(path.read_text().splitlines(), 1):
        if mark := MARK.fullmatch(line):
            column = 1 if mark[1] == "<" else len(mark[1]) + 1
            yield (code_line, column, mark[2], mark[3]), mark[4], mark[5]
        else:
            code_line = number


@pytest.mark.parametrize("path", BAD, ids=lambda path: path.stem)
def test_a_bad_file_gives_just_its_marked_diagnostics(path):
    try:
        found = tariffdsl.load(path).warnings
    except tariffdsl.TariffError as error:
        found = error.diagnostics
    expected = list(expected_in(path))
    places = [(each.span.line, each.span.column, each.severity, each.code) for each in found]
    assert places == [place for place, _, _ in expected], "\n".join(map(str, found))
    for diagnostic, (_, message, repair) in zip(found, expected, strict=True):
        assert message in diagnostic.message
        assert repair in diagnostic.help


def test_a_fault_shows_its_source_with_both_sides_underlined(tmp_path):
    body = 'input load: kWh\ncharge demand "Demand" = load priced at 5 $/kW\n'
    assert refusal(tariff, tmp_path, body).splitlines()[1:5] == [
        f"  {tmp_path}/test.tariff:6:26",
        '  6 | charge demand "Demand" = load priced at 5 $/kW',
        "    |                          ^^^^ kWh",
        "    |                                         ^^^^^^ $/kW",
    ]


def test_a_syntax_error_does_not_make_its_name_unknown_elsewhere(tmp_path):
    message = refusal(tariff, tmp_path, 'rate = 5 +* 3\ncharge fee "Fee" = rate + typo\n')
    assert re.findall(r"error\[(.*?)\]", message) == ["syntax", "unknown-name"]
    assert "`typo` is not defined" in message


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("x = " + "(" * 5000 + "1" + ")" * 5000, "nested more than 100 deep"),
        ("x = 1" + " + 1" * 5000, "nested more than 100 deep"),
        (
            "".join(f"v{n} = v{n + 1} + 1\n" for n in range(3000)) + "v3000 = 1",
            "chain of more than",
        ),
        ("v0 = 1\n" + "".join(f"v{n + 1} = v{n} + 1\n" for n in range(300)), "chain of more than"),
        ("#" * limits.TARIFF_BYTES, "over the limit of 2,000,000 bytes"),
    ],
    ids=["brackets", "sum", "chain down", "chain up", "size"],
)
def test_a_file_past_a_limit_is_refused(tmp_path, body, words):
    assert words in refusal(tariff, tmp_path, body + '\ncharge fee "Fee" = $1\n')


def test_the_deepest_chain_allowed_can_be_billed(tmp_path):
    chain = "".join(f"v{n + 1} = v{n} + $1\n" for n in range(95))
    deep = tariff(tmp_path, f'input v0: $ per bill\n{chain}charge fee "Fee" = v95\n')
    assert (
        deep.bill(start="2025-01-01", through="2025-01-31", settings={"v0": "$5"})[0].total == 100
    )


def test_imports_past_the_depth_limit_are_refused(tmp_path):
    for number in range(30):
        write_tariff(tmp_path, f"use part{number + 1}", 'shared "Part"', f"part{number}")
    assert "imports go over 20 deep" in refusal(tariff, tmp_path, "use part0")


def test_a_link_cannot_lead_an_import_outside(tmp_path):
    secret = write_tariff(tmp_path, "fee = $1", 'shared "Elsewhere"', "elsewhere")
    (tmp_path / "own").mkdir()
    (tmp_path / "own/link.tariff").symlink_to(secret)
    body = 'use link\ncharge x "X" = fee'
    assert "outside this tariff's folder" in refusal(tariff, tmp_path / "own", body)
    assert tariffdsl.load(tmp_path / "own/test.tariff", library=[tmp_path]).id == "test"
