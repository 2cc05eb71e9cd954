"""Drives `tariffdsl lsp` in a process of its own, through pygls's client."""

import asyncio
import sys

import pytest
from lsprotocol import types
from pygls.lsp.client import LanguageClient

from tariffdsl.core.resources import LIBRARY

TEXT = """\
tariff "Test"
  zone America/Boise

use common/rates
use idaho-power/holidays

input load: kWh "Energy delivered"
input size: one of small, large
demand per 15 min = load in kW
  source "Sheet 7"

# The demand charge
charge peak "Peak demand" = highest(demand where not holiday) priced at peak_rate
note "The peak is {demand}" when size is large
"""
RATES = """\
shared "Rates"
from 2024-01-01
  source "Order 1"
  peak_rate = 5 $/kW
from 2025-01-01 proposed
  source "Order 2"
  peak_rate = 6 $/kW
"""


class Editor:
    def __init__(self, root):
        self.root, self.loop = root, asyncio.new_event_loop()
        self.client = LanguageClient("test", "1")
        self.published, self.messages = asyncio.Queue(), []
        self.client.feature(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)(
            lambda params: self.published.put_nowait(params)
        )
        self.client.feature(types.WINDOW_SHOW_MESSAGE)(lambda params: self.messages.append(params))
        self.version, self.uri = 0, None
        self.wait(self.client.start_io(sys.executable, "-m", "tariffdsl", "lsp"))
        start = types.InitializeParams(types.ClientCapabilities(), root_uri=root.as_uri())
        self.wait(self.client.initialize_async(start))
        self.client.initialized(types.InitializedParams())

    def wait(self, work):
        return self.loop.run_until_complete(asyncio.wait_for(work, 20))

    def diagnostics(self):
        return list(self.wait(self.published.get()).diagnostics)

    def open(self, text, uri=None):
        self.text, self.uri = text, uri or (self.root / "city/my rate.tariff").as_uri()
        self.id = types.TextDocumentIdentifier(self.uri)
        item = types.TextDocumentItem(self.uri, "tariff", self.version, text)
        self.client.text_document_did_open(types.DidOpenTextDocumentParams(item))
        return self.diagnostics()

    def type(self, *texts):
        for text in texts:
            self.text, self.version = text, self.version + 1
            self.client.text_document_did_change(
                types.DidChangeTextDocumentParams(
                    types.VersionedTextDocumentIdentifier(self.version, self.uri),
                    [types.TextDocumentContentChangeWholeDocument(text)],
                )
            )
        while (found := self.wait(self.published.get())).version != self.version:
            pass
        return list(found.diagnostics)

    def close(self):
        self.client.text_document_did_close(types.DidCloseTextDocumentParams(self.id))
        return self.diagnostics()

    def after(self, words):
        lines = self.text[: self.text.index(words) + len(words)].split("\n")
        return types.Position(len(lines) - 1, len(lines[-1].encode("utf-16-le")) // 2)

    def hover(self, words):
        params = types.HoverParams(self.id, self.after(words))
        found = self.wait(self.client.text_document_hover_async(params))
        return found and found.contents.value

    def definition(self, words):
        params = types.DefinitionParams(self.id, self.after(words))
        found = self.wait(self.client.text_document_definition_async(params))
        return [(each.uri, each.range.start.line, each.range.start.character) for each in found]

    def complete(self, words):
        params = types.CompletionParams(self.id, self.after(words))
        found = self.wait(self.client.text_document_completion_async(params))
        return {item.label: item for item in found.items}

    def format(self):
        params = types.DocumentFormattingParams(self.id, types.FormattingOptions(4, True))
        return self.wait(self.client.text_document_formatting_async(params))


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    editor = Editor(tmp_path_factory.mktemp("repository").resolve())
    (editor.root / "common").mkdir()
    yield editor
    editor.wait(editor.client.shutdown_async(None))
    editor.client.exit(None)
    editor.wait(editor.client.stop())
    editor.loop.close()


@pytest.fixture
def editor(session):
    (session.root / "common/rates.tariff").write_text(RATES)
    session.messages.clear()
    yield session
    assert session.close() == []
    assert not [each for each in session.messages if each.type == types.MessageType.Error]


def test_diagnostics_follow_the_typing(editor):
    assert editor.open(TEXT) == []
    (fault,) = editor.type("t", TEXT.replace("= load in", "= lod in"))
    assert fault.range == types.Range(editor.after("15 min = "), editor.after("= lod"))
    assert (fault.code, fault.severity) == ("unknown-name", types.DiagnosticSeverity.Error)
    assert "did you mean `load`?" in fault.message
    (unused,) = editor.type(TEXT + "input spare: kW\n")
    assert unused.severity == types.DiagnosticSeverity.Warning
    assert editor.type(TEXT) == []


def test_positions_allow_for_tabs_wide_characters_and_windows_line_ends(editor):
    text = TEXT.replace('"Peak demand" = highest(demand', '"\U0001f50c \ufb01rm"\t= highest(demnd')
    (fault,) = editor.open(text.replace("\n", "\r\n"))
    assert fault.range == types.Range(editor.after("highest("), editor.after("(demnd"))
    assert editor.definition("where not h")[0][0].endswith("holidays.tariff")


def test_a_fault_in_an_import_shows_at_its_use_and_clears_on_save(editor):
    shared = editor.root / "common/rates.tariff"
    shared.write_text(RATES + "x = = 1\n")
    (fault,) = editor.open(TEXT)
    assert fault.range.start == types.Position(3, 0)
    assert fault.message.startswith("rates.tariff:8: ")
    assert fault.related_information[0].location.uri == shared.as_uri()
    shared.write_text(RATES)
    saved = types.DidSaveTextDocumentParams(types.TextDocumentIdentifier(shared.as_uri()))
    editor.client.text_document_did_save(saved)
    assert editor.diagnostics() == []


def test_hover_gives_unit_grain_and_source(editor):
    editor.open(TEXT)
    demand = editor.hover("highest(dem")
    assert "value: kW, per 15 min" in demand
    assert "Source: Sheet 7" in demand
    assert editor.hover("is {dem") == demand
    assert "Energy delivered" in editor.hover("= lo")
    rate = editor.hover("at peak_")
    assert rate.index("2025-01-01, proposed") < rate.index("6 $/kW") < rate.index("Order 2")
    assert "highest(x)" in editor.hover("= high")
    assert editor.hover("# The dem") is None
    assert editor.hover('"Peak dem') is None


def test_definitions_here_and_in_imports(editor):
    editor.open(TEXT)
    rates = (editor.root / "common/rates.tariff").as_uri()
    assert editor.definition("highest(dem") == [(editor.uri, 8, 0)]
    assert editor.definition("at peak_") == [(rates, 3, 2), (rates, 6, 2)]
    assert editor.definition("use comm") == [(rates, 0, 0)]
    assert editor.definition("not holi")[0][0] == (LIBRARY / "idaho-power/holidays.tariff").as_uri()


def test_help_goes_on_while_the_text_is_broken(editor):
    editor.open(TEXT)
    assert editor.type("\n\n" + TEXT.replace("in kW", "in") + "fresh = 1\nx = max(demand, fr")
    assert "kW, per 15 min" in editor.hover("max(dem")
    assert editor.definition("max(dem") == [(editor.uri, 10, 0)]
    items = editor.complete("demand, fr")
    assert items["demand"].detail == "value: kW, per 15 min"
    assert items["fresh"].text_edit.range.start == editor.after("max(demand, ")


@pytest.mark.parametrize(
    ("typed", "offered", "withheld"),
    [
        ("cha", "charge", "demand"),
        ("x = 5 k", "kWh", "demand"),
        ("x = 5 $/k", "kWh", "demand"),
        ("x = $5/mo", "month", "demand"),
        ("x = 5 / de", "demand", "kWh"),
        ("x = last 12 de", "demand", "kWh"),
        ("x = av", "average", "kWh"),
        ("x per ev", "event hour", "demand"),
        ("input y: ye", "yes/no", "demand"),
        ("x = size is sm", "small", "demand"),
        ("use idaho-power/ba", "idaho-power/baseline", "demand"),
        ('note "It is {de', "demand", "average"),
    ],
)
def test_completion_suits_the_place(editor, typed, offered, withheld):
    editor.open(TEXT)
    editor.type(TEXT + typed)
    items = editor.complete("is large\n" + typed)
    assert offered in items
    assert withheld not in items


@pytest.mark.parametrize("typed", ["# de", "x = 1 # de", 'note "de', 'note "one\n  de'])
def test_no_completion_in_prose(editor, typed):
    editor.open(TEXT + typed)
    assert editor.complete("is large\n" + typed) == {}


def test_formatting(editor):
    editor.open(TEXT.replace(" = ", "=").rstrip())
    (edit,) = editor.format()
    assert edit.new_text == TEXT
    assert edit.range == types.Range(types.Position(0, 0), editor.after("is large"))
    editor.type("x = = 1")
    assert not editor.format()
    assert editor.messages[0].message.startswith("Not formatted. Line 1:")


def test_a_buffer_that_was_never_saved_or_whole(editor):
    assert editor.open('shared "S"\nx = 1 kW\ny = x + z', "untitled:Untitled-1")
    assert "x = 1 kW" in editor.hover("y = x")
    assert editor.definition("y = x") == [("untitled:Untitled-1", 1, 0)]
