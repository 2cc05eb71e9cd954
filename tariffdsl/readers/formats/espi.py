"""The entries of a Green Button (ESPI) feed, parsed as a stream."""

from __future__ import annotations

from xml.etree.ElementTree import ParseError

from attrs import define, field
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import XMLParser

from tariffdsl.core.errors import data_error
from tariffdsl.readers.cells.text import decode
from tariffdsl.readers.context import ReadContext
from tariffdsl.readers.formats.files import File

_KINDS = {"UsagePoint", "MeterReading", "ReadingType", "IntervalBlock", "LocalTimeParameters"}
_CHUNK = 1 << 20


@define(eq=False)
class Entry:
    """`readings` holds each one's number in the file, start, duration, value and qualities."""

    kind: str = ""
    links: dict[str, list[str]] = field(factory=dict)
    fields: dict[str, str] = field(factory=dict)
    readings: list[tuple[int, str, str, str, str]] = field(factory=list)

    def link(self, relation: str) -> str:
        return self.links.get(relation, [""])[0]


@define
class _Collector:
    """Keeps the little that is needed of each entry, and builds no tree."""

    entries: list[Entry] = field(factory=list)
    entry: Entry = field(factory=Entry)
    reading: dict[str, str] | None = None
    count: int = 0
    text: list[str] = field(factory=list)

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition("}")[2]
        self.text.clear()
        if name == "IntervalReading":
            self.reading = {}
        elif name == "entry":
            self.entry = Entry()
        elif name == "link":
            href = attributes.get("href", "").strip().rstrip("/")
            self.entry.links.setdefault(attributes.get("rel", ""), []).append(href)
        elif name == "IntervalBlock" and self.entry.kind == name:
            # Each block of an entry has its own start, and may have its own unit.
            self.entry = Entry(name, self.entry.links)
            self.entries.append(self.entry)
        elif name in _KINDS and not self.entry.kind:
            self.entry.kind = name
            self.entries.append(self.entry)

    def data(self, text: str) -> None:
        self.text.append(text)

    def end(self, tag: str) -> None:
        name, text = tag.rpartition("}")[2], "".join(self.text).strip()
        self.text.clear()
        if self.reading is None:
            self.entry.fields.setdefault(name, text)
        elif name == "IntervalReading":
            self.count += 1
            get = self.reading.get
            self.entry.readings.append(
                (self.count, get("start", ""), get("duration", ""), get("value", ""), get("q", ""))
            )
            self.reading = None
        elif name in ("quality", "readingQuality"):
            self.reading["q"] = f"{self.reading.get('q', '')[-40:]} {text}"
        else:
            self.reading[name] = text

    def close(self) -> None:
        """The parser calls this at the end of the feed."""


def entries_in(file: File, context: ReadContext) -> list[Entry]:
    # The declared encoding is set aside, as a file that was saved again may no longer be in it.
    text, encoding = decode(file.content, file.origin, context.options.encoding)
    context.tell(file.origin, "encoding", encoding)
    collector = _Collector()
    parser = XMLParser(target=collector, forbid_dtd=True)
    try:
        for start in range(len(text[:2000]) - len(text[:2000].lstrip()), len(text), _CHUNK):
            parser.feed(text[start : start + _CHUNK])
        parser.close()
    except DefusedXmlException:
        raise data_error(
            "bad-xml",
            f"{file.origin} has a DOCTYPE, as a web page does and a Green Button feed does not; "
            "entities and outside references are never read",
            "download the feed again, or remove the DOCTYPE",
        ) from None
    except (ParseError, ValueError, LookupError) as error:
        raise data_error(
            "bad-xml",
            f"{file.origin} is not well-formed XML: {error}",
            "download it again; it may have been cut short",
        ) from None
    return collector.entries
