"""Bytes to text, whatever saved them."""

from __future__ import annotations

import codecs
from pathlib import Path

from tariffdsl.core.errors import data_error
from tariffdsl.core.words import did_you_mean

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
# Not Unicode's own folding, which would make a footnote mark into one more digit.
_PLAIN = {
    **{code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)},
    **dict.fromkeys([0xA0, *range(0x2000, 0x200B), 0x202F, 0x3000], " "),
    **dict.fromkeys([0x200B, 0x200E, 0x200F, 0x2060, 0xFEFF], ""),
    **dict.fromkeys([*range(0x2010, 0x2015), 0x2212], "-"),
}
LOOK_ALIKES = {chr(code): plain for code, plain in _PLAIN.items()}
_QUOTES = {0x2018: "'", 0x2019: "'", 0x201C: '"', 0x201D: '"', 0x201E: '"'}
QUOTES = {chr(code): plain for code, plain in _QUOTES.items()}


def read_bytes(path: Path, most: int) -> bytes:
    try:
        with path.open("rb") as file:
            size = path.stat().st_size
            # A pipe has no size, so it is read up to the limit.
            content = b"" if size > most else file.read(size or most + 1)
    except FileNotFoundError:
        help = did_you_mean(path.name, _neighbours(path), "check the name and the folder")
        raise data_error("no-file", f"there is no file {path}", help) from None
    except IsADirectoryError:
        raise data_error("no-file", f"{path} is a folder", "name each file in it") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise data_error("no-file", f"{path} can't be read: {reason}") from None
    if max(size, len(content)) > most:
        raise data_error(
            "too-large", f"{path} is larger than the limit of {most:,} bytes", "split the file"
        )
    return content


def _neighbours(path: Path) -> list[str]:
    try:
        return [neighbour.name for neighbour in path.parent.iterdir()]
    except OSError:
        return []


def marked_encoding(content: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes of unmarked UTF-16."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[0:400:2], content[1:400:2]
    for zeros, others, encoding in [(odd, even, "utf-16-le"), (even, odd, "utf-16-be")]:
        if zeros.count(0) > len(zeros) / 2 > others.count(0):
            return encoding
    return None


def decode(content: bytes, origin: str, encoding: str | None = None) -> tuple[str, str]:
    """The text, with one kind of line end, and the name of its encoding."""
    known = marked_encoding(content) or encoding
    # Code pages agree on digits and English, so the wrong one can't change a number.
    for name in [known] if known else ["utf-8", "cp1252", "latin-1"]:
        try:
            text = content.decode(name)
            text.encode()
        except UnicodeError:
            continue
        if "\r" in text:
            text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        text = text.rstrip("\x1a\0")
        if "\0" in text:
            break
        return text, name.removesuffix("-sig")
    raise data_error(
        "not-text",
        f"{origin} is not {known or 'plain'} text, or is damaged",
        "save it again as UTF-8, or name its encoding with --encoding",
    )


def plain(text: str) -> str:
    """Text with ordinary spaces, dashes, digits and brackets in place of their look-alikes."""
    return text if text.isascii() else text.translate(_PLAIN)


def straight_quotes(text: str) -> str:
    return text.translate(_QUOTES)
