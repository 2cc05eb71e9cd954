"""The text of a tariff file, however it was saved or pasted."""

from __future__ import annotations

import codecs
from pathlib import Path

from tariffdsl.core import limits
from tariffdsl.core.errors import Diagnostic, Error, TariffError

# What word processors and PDFs put in place of plain characters.
_PLAIN = str.maketrans(
    {
        **dict.fromkeys("\u201c\u201d\u201e", '"'),
        **dict.fromkeys("\u2018\u2019", "'"),
        **dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u202f\x0c", " "),
        **dict.fromkeys("\u2010\u2011\u2013\u2212", "-"),
        **dict.fromkeys("\u200b\ufeff\u00ad", ""),
        **{"\u00d7": "*", "\u00f7": "/", "\u2264": "<=", "\u2265": ">=", "\u2260": "!="},
        **{"\ufb00": "ff", "\ufb01": "fi", "\ufb02": "fl"},
    }
)


def plain(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n").translate(_PLAIN).expandtabs(4)


def decode(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16", errors="replace")
    if b"\0" in raw[:2]:
        return raw.decode("utf-16-be" if raw[0] == 0 else "utf-16-le", errors="replace")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")


def read_text(path: Path, most: int, family: type[Error], too_large: str, repair: str) -> str:
    """A file of at most `most` bytes. `too_large` ends the message for a longer one."""
    try:
        with path.open("rb") as file:
            raw = file.read(most + 1)
    except OSError as error:
        message = f"can't read {path}: {error.strerror}"
        raise family(Diagnostic("unreadable", message, "check the path")) from None
    if len(raw) > most:
        message = f"{path} is over the limit of {most:,} {too_large}"
        raise family(Diagnostic("too-large", message, repair))
    return decode(raw)


def read_source(path: Path) -> str:
    repair = "give long series as data files"
    return read_text(path, limits.TARIFF_BYTES, TariffError, "bytes for a tariff file", repair)
