"""Finds the records in a file: a reply of the API, or a bulk download in JSON or CSV."""

from __future__ import annotations

import gzip
import json
import re
import zlib
from collections.abc import Iterator, Mapping
from decimal import Decimal, InvalidOperation
from functools import lru_cache
from pathlib import Path
from typing import Any

from tariffdsl.core import limits
from tariffdsl.core.errors import data_error
from tariffdsl.core.words import counted, listed
from tariffdsl.syntax.source import decode
from tariffdsl.urdb import bulk_csv
from tariffdsl.urdb.record import Record, field_name, shown

Fields = Mapping[str, Any]

_GZIP = b"\x1f\x8b"
_SPACE = re.compile(r"\s*")
_AFTER_AN_ITEM = re.compile(r"\s*([,\]])")
_BOXED_NUMBERS = ("$numberInt", "$numberLong", "$numberDouble", "$numberDecimal")
_REPAIR = "save the API's reply to a request with format=json and detail=full, or a bulk download"


def read_download(path: Path) -> str:
    """The file's text, unpacked if it is gzipped as the bulk downloads are."""
    most = limits.DATA_FILE_BYTES
    try:
        with path.open("rb") as file:
            is_packed = file.peek(2).startswith(_GZIP)
            raw = gzip.GzipFile(fileobj=file).read(most + 1) if is_packed else file.read(most + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        message = f"can't unpack {path}: {error}"
        raise data_error("unreadable", message, "download it again") from None
    except OSError as error:
        message = f"can't read {path}: {error.strerror}"
        raise data_error("unreadable", message, "check the path") from None
    if len(raw) > most:
        message = f"{path} is over the limit of {most:,} bytes"
        raise data_error("too-large", message, "save just the records that you want")
    return decode(raw)


def entries(text: str, origin: str) -> Iterator[Fields]:
    """Each record's fields, one record at a time: the whole database would fill the memory."""
    found = bulk_csv.rows(text, origin) if bulk_csv.is_csv(text) else _json_entries(text, origin)
    if (first := next(found, None)) is None:
        raise data_error("urdb-record", f"{origin} holds no rate record", _REPAIR)
    yield first
    yield from found


def part_of(fields: Fields, origin: str, *names: str) -> Record:
    """Just some of an entry's fields, so that a flaw in the others doesn't stop a search."""
    return Record({key: fields[key] for key in fields if field_name(key) in names}, origin)


def record_of(fields: Fields, origin: str) -> Record:
    return Record(bulk_csv.nested(fields) if isinstance(fields, bulk_csv.Row) else fields, origin)


def parse_record(text: str, origin: str, label: str | None = None) -> Record:
    """The file's only record, or the one with this label."""
    labels, chosen, count = [], None, 0
    for fields in entries(text, origin):
        labels.append(part_of(fields, origin, "label").text("label"))
        if label in (None, labels[-1]):
            chosen, count = fields, count + 1
    if chosen is not None and count == 1:
        return record_of(chosen, origin)
    message = f"{origin} holds {counted(count, 'record') if count else 'no records'}"
    message += f" with the label {label}" if label else ""
    choices = listed(shown(own) for own in labels if own)
    repair = f"choose one with --label; it has {choices}" if choices else "save just one record"
    repair += ". For all of a utility's current rates, give --utility NAME --out FOLDER"
    raise data_error("urdb-record", message, repair)


def _json_entries(text: str, origin: str) -> Iterator[Fields]:
    try:
        for value in _json_values(text):
            yield from _unwrapped(value, origin)
    except (ValueError, InvalidOperation, RecursionError) as error:
        reason = error if isinstance(error, ValueError) else "it is too deep, or a number too large"
        message = f"{origin} can't be read as JSON: {reason}"
        raise data_error("urdb-record", message, _REPAIR) from None


def _unwrapped(value: Any, origin: str) -> Iterator[Fields]:
    if isinstance(value, str):
        yield from _json_entries(value, origin)
        return
    if isinstance(value, dict) and "error" in value:
        message = f"{origin} holds the API's error in place of a record: "
        raise data_error("urdb-record", message + shown(value["error"], 200), _REPAIR)
    if isinstance(value, dict):
        value = next((items for key, items in value.items() if key.lower() == "items"), value)
    for fields in value if isinstance(value, list) else [value]:
        if not isinstance(fields, dict):
            message = f"{origin} holds no rate record where it has {shown(fields)}"
            raise data_error("urdb-record", message, _REPAIR)
        yield fields


def _json_values(text: str) -> Iterator[Any]:
    """The items of a list, or values that follow one another, as with a record on each line."""
    decoder = json.JSONDecoder(
        object_hook=_unboxed,
        parse_float=Decimal,
        # Nearly all of a download is the same few period numbers.
        parse_int=lru_cache(Decimal),
        parse_constant=Decimal,
    )
    position = _past_space(text, 0)
    in_list = text.startswith("[", position)
    if in_list:
        position = _past_space(text, position + 1)
        if text.startswith("]", position):
            return
    while in_list or position < len(text):
        value, position = decoder.raw_decode(text, position)
        if in_list:
            if not (mark := _AFTER_AN_ITEM.match(text, position)):
                raise json.JSONDecodeError("Expecting ',' or ']'", text, position)
            in_list, position = mark[1] == ",", mark.end()
        position = _past_space(text, position)
        yield value


def _past_space(text: str, position: int) -> int:
    space = _SPACE.match(text, position)
    return space.end() if space else position


def _unboxed(fields: dict[str, Any]) -> Any:
    """The bulk JSON is a MongoDB export, which may write 5 as {"$numberLong": "5"}."""
    if len(fields) == 1:
        ((key, value),) = fields.items()
        if key in _BOXED_NUMBERS and isinstance(value, str):
            return Decimal(value)
    return fields
