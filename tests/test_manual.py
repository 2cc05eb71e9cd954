"""The generated pages cover what they are generated from. `make docs` builds the whole site."""

import re

from manual import commands, diagnostics, functions
from tariffdsl.cli import application


def test_the_command_reference_has_every_command_and_a_meaning_for_every_option():
    page = commands.reference()
    for command in application().registered_commands:
        assert f"\n## {command.name}\n" in page
    assert "| <code>--as-of DATE</code> | Price every day at this day's rates. |" in page
    assert page.count("<code>--fill-gaps") == 1
    assert re.findall(r"<code>(.*)</code> \| (?:Default: \S+|Required.)? \|", page) == []


def test_the_page_of_diagnostics_shows_every_wrong_file_with_a_message():
    sections = diagnostics.catalogue().split("\n### ")[1:]
    assert len(sections) == len(list(diagnostics.TESTS.glob("*/bad/*.*")))
    for section in sections:
        assert re.search(r"^(error|warning)\[", section, re.MULTILINE), section
        assert str(diagnostics.TESTS.parent) not in section
        assert not diagnostics.MARK.search(section)


def test_the_page_of_functions_is_up_to_date():
    written = functions.PAGE.read_text(encoding="utf-8")
    assert written == functions.reference(), "run `python -m manual.functions`"
