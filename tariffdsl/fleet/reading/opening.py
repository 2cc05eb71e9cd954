"""The tables in one of a fleet's files, and which column or folder names their accounts."""

from __future__ import annotations

import hashlib
import io
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

import polars as pl
from attrs import define, evolve

from tariffdsl.core.errors import data_error
from tariffdsl.core.words import listed, quoted
from tariffdsl.fleet.hashes import stamp_of
from tariffdsl.fleet.reading import copies
from tariffdsl.fleet.reading.sources import Source, reading
from tariffdsl.fleet.reading.surroundings import (
    account_places,
    has_cells_of_several_lines,
    opening_lines,
    surroundings_of,
    with_habits,
)
from tariffdsl.fleet.store import writing
from tariffdsl.readers.cells.sheet import Style
from tariffdsl.readers.cells.text import marked_encoding
from tariffdsl.readers.context import ReadContext
from tariffdsl.readers.formats import excel, files, nem12
from tariffdsl.readers.formats.delimited import grids_of
from tariffdsl.readers.layouts.tables import unread_row
from tariffdsl.readers.options import NO_LAYOUT, ReadOptions

_NO_ACCOUNT = "__HIVE_DEFAULT_PARTITION__"


def described(source: Source, work: Path | None, options: ReadOptions) -> list[Source]:
    """Its tables, each with its size, its headings and the place of its account column."""
    if source.role != "data":
        options = evolve(options, layout=NO_LAYOUT)  # Layouts are of readings and prices.
    held, opener = source.held, _Opener(work, options, copies.Allowance(source.origin))
    with reading(source.origin):
        if isinstance(held, pl.DataFrame):
            return [opener.parquet(evolve(source, stamp=(int(held.estimated_size()), 0)))]
        source = evolve(source, stamp=stamp_of(source.path) if held is None else (len(held), 0))
        tables = list(opener.tables(source, 0))
    if any(table.account is not None for table in tables):
        return tables
    # What names no account is read as `bill` reads it, from the file itself.
    style = tables[0].style if tables[0].copy is None and tables[0].held is held else Style()
    return [evolve(source, headings=tables[0].headings, style=style)]


@define
class _Opener:
    """Finds the tables in a file, unpacking or copying it as it needs."""

    work: Path | None
    options: ReadOptions
    allowance: copies.Allowance

    def tables(self, source: Source, depth: int) -> Iterator[Source]:
        with source.open() as file:
            opening = file.read(2000)
            for mark, expand in files.COMPRESSIONS.items():
                if opening.startswith(mark):
                    files.require_shallow(source.origin, depth)
                    file.seek(0)
                    yield from self.tables(
                        self.copied(source, self.allowance.chunks(expand(file))), depth + 1
                    )
                    return
        if opening.startswith(files.ZIP_MARKS):
            yield from self.unzipped(source, depth)
        elif (format := files.format_of(source.origin, opening)) == "Parquet":
            yield self.parquet(source)
        elif format == "Excel":
            yield self.workbook(source)
        else:
            yield self.text(source, opening) if format == "text" else source

    def copied(self, source: Source, chunks: Iterable[bytes]) -> Source:
        if self.work is None:
            return evolve(source, held=b"".join(chunks))
        name = hashlib.sha256(repr((source.role, source.origin, source.copy)).encode()).hexdigest()
        path = (self.work / f"{name[:32]}.copy").absolute()
        with writing(path), path.open("wb") as file:
            file.writelines(chunks)
        return evolve(source, copy=path)

    def unzipped(self, source: Source, depth: int) -> Iterator[Source]:
        files.require_shallow(source.origin, depth)
        found, skipped = list[Source](), list[str]()
        try:
            with source.open() as file, zipfile.ZipFile(file) as archive:
                if "xl/workbook.xml" in archive.namelist():
                    yield self.workbook(source)
                    return
                for member in sorted(archive.infolist(), key=lambda member: member.filename):
                    inner = evolve(source, origin=f"{source.origin}/{member.filename}")
                    if files.is_litter(member):
                        continue
                    if files.is_data(PurePosixPath(member.filename)):
                        chunks = self.allowance.chunks(archive.open(member))
                        found += self.tables(self.copied(inner, chunks), depth + 1)
                    else:
                        skipped.append(inner.origin)
        except files.ARCHIVE_ERRORS as error:
            raise files.bad_archive(source.origin, error) from None
        first, *others = found or [source]
        yield from (evolve(first, skipped=(*skipped, *first.skipped)), *others)

    def whole(self, source: Source) -> tuple[files.File, ReadContext]:
        """For a format that can't be read a part at a time, and so has the limits of one file."""
        context = ReadContext("UTC", None, self.options)
        return next(files.files_in_stream(source.whole(), context)), context

    def workbook(self, source: Source) -> Source:
        """The sheet that names accounts, as text."""
        found = {}
        for grid in excel.grids_of(*self.whole(source), table=source.role):
            cells = grid.cells.select(pl.all().str.replace_all(r"\s", " "))
            text = cells.write_csv(separator="\t", include_header=False).encode()
            inner = self.copied(evolve(source, origin=grid.origin, recoded=True), [text])
            table = self.text(inner, b"", grid.style)
            if table.account is not None:
                found[grid.sheet_name] = table
        if len(found) > 1:
            names = listed(map(quoted, found))
            message = f"{source.origin} names accounts on more than one sheet: {names}"
            raise data_error("ambiguous-sheet", message, f"keep one, or name it `{source.role}`")
        return next(iter(found.values()), source)

    def parquet(self, source: Source) -> Source:
        headings = tuple(source.scan().collect_schema())
        return self.with_account(evolve(source, headings=headings, style=Style(typed=True)))

    def text(self, source: Source, opening: bytes, style: Style | None = None) -> Source:
        with source.open() as file:
            wide = marked_encoding(opening)
            if wide and wide != "utf-8-sig":
                chunks = copies.recoded(file, source.origin, wide)
                source = self.copied(evolve(source, recoded=True), chunks)
            elif b"\r" in opening and b"\n" not in opening and not opening.endswith(b"\r"):
                source = self.copied(source, copies.with_line_feeds(file))
        options = evolve(self.options, encoding=None) if source.recoded else self.options
        with source.open() as file:
            if has_cells_of_several_lines(opening_lines(file, options.encoding)):
                source = self.copied(source, copies.one_line_each(file))
        with source.open() as file:
            lines = opening_lines(file, options.encoding)
            if nem12.is_nem12([line.partition(",")[0] for line in lines[:20] if line.strip(", ")]):
                return self.from_nem12(source)
            found = surroundings_of(file, options, is_timed=source.role != "accounts")
            style = evolve(style or Style(), separator=found.separator)
            source = self.with_account(evolve(source, headings=found.headings, style=style))
            if source.account is None:
                return source
            source = evolve(source, style=with_habits(style, lines[found.above :], found.headings))
            if found.above == 1 and not found.below and source.in_folder is None:
                return source
            table = copies.bare_table(
                file, source.origin, options.encoding, found, source.in_folder
            )
            return evolve(
                self.copied(source, table),
                recoded=True,
                asides=(*found.titles, *found.footnotes),
                notes=tuple(unread_row(None, source.origin, line) for line in found.remarks),
            )

    def from_nem12(self, source: Source) -> Source:
        file, context = self.whole(source)
        for sheet in nem12.sheets_in(next(grids_of(file, context)), context):
            content = io.BytesIO()
            pl.DataFrame(dict(zip(sheet.headings, sheet.columns, strict=True))).write_parquet(
                content
            )
            return self.parquet(self.copied(source, [content.getvalue()]))
        return source

    def with_account(self, source: Source) -> Source:
        """An account column goes before a folder's name, and that before a layout's site."""
        places = account_places(source.headings, self.options)
        if len(places) > 1:
            texts = listed(quoted(source.headings[place]) for place in places)
            message = f"{source.origin} has more than one account column: {texts}"
            repair = f'say which to leave out, as --column "{source.headings[places[-1]]}=ignore"'
            raise data_error("ambiguous-columns", message, repair)
        has_column = bool(places) and account_places(
            source.headings, evolve(self.options, layout=NO_LAYOUT)
        )
        named = None if has_column or source.frame else self.folder_account(source.origin)
        if named is None or not source.headings:
            return evolve(source, account=places[0] if places else None)
        return evolve(source, account=0, in_folder=named, headings=("account", *source.headings))

    def folder_account(self, origin: str) -> str | None:
        """The name in the nearest folder such as `account=A`, which escapes it as a URL does."""
        for folder in reversed(Path(origin).parts[:-1]):
            heading, sign, name = folder.partition("=")
            if sign and account_places((heading,), self.options):
                return "" if name == _NO_ACCOUNT else unquote(name)
        return None
