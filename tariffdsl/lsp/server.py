"""Answers an editor's requests."""

from __future__ import annotations

import asyncio
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from lsprotocol import types
from pygls import uris
from pygls.lsp.server import LanguageServer

from tariffdsl.core.errors import Diagnostic, Span, TariffError
from tariffdsl.core.resources import SUFFIX
from tariffdsl.lsp.completion import completions
from tariffdsl.lsp.document import Document
from tariffdsl.lsp.hover import hover_text
from tariffdsl.lsp.positions import Positions
from tariffdsl.syntax import tree
from tariffdsl.syntax.formatter import format_text
from tariffdsl.syntax.source import read_source

# Keys pressed within this many seconds of each other are checked once.
_PAUSE = 0.15
_SEVERITIES = {"error": types.DiagnosticSeverity.Error, "warning": types.DiagnosticSeverity.Warning}


class TariffServer(LanguageServer):
    """Imports may come from `library`, and from a file's folders within the workspace."""

    def __init__(self, library: Sequence[Path]) -> None:
        super().__init__("tariffdsl", version("tariffdsl"), types.TextDocumentSyncKind.Full)
        self._library = library
        self.documents: dict[str, Document] = {}

    def document(self, uri: str, afresh: bool = False) -> Document:
        text, known = self.workspace.get_text_document(uri).source, self.documents.get(uri)
        if afresh or not known or known.text != text:
            path = Path(uris.to_fs_path(uri) or f"untitled{SUFFIX}")
            earlier = known.program if known else None
            self.documents[uri] = Document(path, text, self._folders(path), earlier)
        return self.documents[uri]

    def _folders(self, path: Path) -> list[Path]:
        opened = [self.workspace.root_uri, *self.workspace.folders]
        roots = [Path(root) for uri in opened if uri and (root := uris.to_fs_path(uri))]
        above = [folder for folder in path.parents if any(map(folder.is_relative_to, roots))]
        return [*self._library, *above]

    def positions(self, text: str) -> Positions:
        return Positions(text, self.workspace.position_codec)

    def location(self, uri: str, span: Span) -> types.Location:
        document = self.documents[uri]
        if document.holds(span):
            return types.Location(uri, self.positions(document.text).range(span))
        path = Path(span.file).resolve()
        try:
            text = read_source(path)
        except TariffError:
            text = ""
        return types.Location(path.as_uri(), self.positions(text).range(span))

    def publish(self, uri: str, afresh: bool = False) -> None:
        found = [self._diagnostic(uri, each) for each in self.document(uri, afresh).diagnostics]
        edit = self.workspace.get_text_document(uri).version
        self.text_document_publish_diagnostics(types.PublishDiagnosticsParams(uri, found, edit))

    def _diagnostic(self, uri: str, diagnostic: Diagnostic) -> types.Diagnostic:
        shown = self.documents[uri].way_to(diagnostic.span)
        message, marks = diagnostic.message, list(diagnostic.related)
        if diagnostic.span and shown != diagnostic.span:
            message = f"{Path(diagnostic.span.file).name}:{diagnostic.span.line}: {message}"
            marks.insert(0, (diagnostic.span, diagnostic.message))
        return types.Diagnostic(
            range=self.location(uri, shown).range,
            message=f"{message}\nhelp: {diagnostic.help}" if diagnostic.help else message,
            severity=_SEVERITIES[diagnostic.severity],
            code=diagnostic.code,
            source="tariffdsl",
            related_information=[
                types.DiagnosticRelatedInformation(self.location(uri, span), label or "here")
                for span, label in marks
            ],
        )


def _opened(server: TariffServer, params: types.DidOpenTextDocumentParams) -> None:
    server.publish(params.text_document.uri, afresh=True)


async def _changed(server: TariffServer, params: types.DidChangeTextDocumentParams) -> None:
    await asyncio.sleep(_PAUSE)
    # A file that was closed meanwhile has no version.
    if (
        server.workspace.get_text_document(params.text_document.uri).version
        == params.text_document.version
    ):
        server.publish(params.text_document.uri)


def _written(server: TariffServer, params: object) -> None:
    """Imports are read from disk, so a saved file may mend or break any open one."""
    for uri in list(server.documents):
        server.publish(uri, afresh=True)


def _closed(server: TariffServer, params: types.DidCloseTextDocumentParams) -> None:
    uri = params.text_document.uri
    server.documents.pop(uri, None)
    server.text_document_publish_diagnostics(types.PublishDiagnosticsParams(uri, []))


def _hover(server: TariffServer, params: types.HoverParams) -> types.Hover | None:
    document = server.document(params.text_document.uri)
    positions = server.positions(document.text)
    node = document.at(*positions.cursor(params.position))
    if not isinstance(node, tree.Name | tree.Call) or not (text := hover_text(document, node)):
        return None
    word = node.function if isinstance(node, tree.Call) else node
    contents = types.MarkupContent(types.MarkupKind.Markdown, text)
    return types.Hover(contents, positions.range(word.span))


def _definition(server: TariffServer, params: types.DefinitionParams) -> list[types.Location]:
    uri = params.text_document.uri
    document = server.document(uri)
    node = document.at(*server.positions(document.text).cursor(params.position))
    spans = document.definitions(node.text) if isinstance(node, tree.Name) else []
    if isinstance(node, tree.Use) and (path := document.imported(node)):
        spans = [Span(str(path), 1, 1, 1, 1)]
    return [server.location(uri, span) for span in spans]


def _completion(server: TariffServer, params: types.CompletionParams) -> types.CompletionList:
    document = server.document(params.text_document.uri)
    positions = server.positions(document.text)
    line, column = positions.cursor(params.position)
    start, items = completions(document, line, column)
    # Editors end a word at `/` or `.`, and paths and imported names have both.
    typed = types.Range(positions.position(line, start), params.position)
    for item in items:
        item.text_edit = types.TextEdit(typed, item.label)
    return types.CompletionList(False, items)


def _formatting(
    server: TariffServer, params: types.DocumentFormattingParams
) -> list[types.TextEdit]:
    text = server.workspace.get_text_document(params.text_document.uri).source
    try:
        formatted = format_text(text)
    except TariffError as error:
        first = error.diagnostics[0]
        message = f"Not formatted. Line {first.span.line if first.span else 1}: {first.message}"
        server.window_show_message(types.ShowMessageParams(types.MessageType.Warning, message))
        return []
    edit = types.TextEdit(server.positions(text).everything(), formatted)
    return [edit] if formatted != text else []


def serve(library: Sequence[Path] = ()) -> None:
    """Serve one editor over standard input and output, until it exits."""
    server = TariffServer(library)
    server.feature(types.TEXT_DOCUMENT_DID_OPEN)(_opened)
    server.feature(types.TEXT_DOCUMENT_DID_CHANGE)(_changed)
    server.feature(types.TEXT_DOCUMENT_DID_SAVE)(_written)
    server.feature(types.WORKSPACE_DID_CHANGE_WATCHED_FILES)(_written)
    server.feature(types.TEXT_DOCUMENT_DID_CLOSE)(_closed)
    server.feature(types.TEXT_DOCUMENT_HOVER)(_hover)
    server.feature(types.TEXT_DOCUMENT_DEFINITION)(_definition)
    server.feature(types.TEXT_DOCUMENT_COMPLETION)(_completion)
    server.feature(types.TEXT_DOCUMENT_FORMATTING)(_formatting)
    server.start_io()
