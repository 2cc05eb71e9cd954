"""The tariffs on offer, kept up with their files. One that breaks stays as it last compiled."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

import anyio
from anyio import to_thread
from attrs import evolve, frozen

from tariffdsl.core.errors import Diagnostic, Error, TariffError
from tariffdsl.core.resources import LIBRARY, SUFFIX, shipped_ids
from tariffdsl.core.words import did_you_mean, quoted
from tariffdsl.service import work
from tariffdsl.service.work import Compiled
from tariffdsl.web.folder import Folder
from tariffdsl.web.workers import Workers

_log = logging.getLogger(__name__)
_SECONDS_BETWEEN_LOOKS = 2
_SOURCES = (SUFFIX, ".csv")

Stamps = dict[Path, tuple[int, ...] | None]
"""What tells one version of each file from the next. A missing file has None."""


class UnknownTariffError(Error):
    """No tariff is served under the name."""


@frozen
class Entry:
    """`errors` are those of the files as they are now, and `good` the last that had none."""

    good: Compiled | None
    errors: tuple[Diagnostic, ...]
    stamps: Stamps


def _stamps(paths: Iterable[Path]) -> Stamps:
    stamps: Stamps = {}
    for path in paths:
        try:
            status = path.stat()
            stamps[path] = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
        except OSError:
            stamps[path] = None
    return stamps


class Catalog:
    """A file in the folder hides a shipped tariff of the same id."""

    def __init__(self, folder: Folder | None, workers: Workers) -> None:
        self._folder, self._workers = folder, workers
        self._shipped_ids = shipped_ids()
        self._shipped: dict[str, Compiled] = {}
        self._own: dict[str, Entry] = {}
        self._locks: defaultdict[str, anyio.Lock] = defaultdict(anyio.Lock)

    async def get(self, name: str) -> Compiled:
        """The tariff as its files are now, or else as they last compiled."""
        if self._is_due(name):
            await self.refresh(only=name)
        if entry := self._own.get(name):
            if entry.good is None:
                raise TariffError(*entry.errors)
            return entry.good
        if name not in self._shipped_ids:
            known = [*self._own, *self._shipped_ids]
            repair = did_you_mean(name, known, "GET /v1/tariffs lists them")
            message = f"there is no tariff {quoted(name)}"
            raise UnknownTariffError(Diagnostic("not-found", message, repair))
        if name not in self._shipped:
            path = LIBRARY / f"{name}{SUFFIX}"
            self._shipped[name] = await self._workers.run(work.compiled, name, path, ())
        return self._shipped[name]

    async def all(self) -> list[Compiled]:
        await self.refresh()
        own = [entry.good for _, entry in sorted(self._own.items()) if entry.good]
        return own + [await self.get(name) for name in self._shipped_ids if name not in self._own]

    def broken(self) -> dict[str, Entry]:
        return {name: entry for name, entry in sorted(self._own.items()) if entry.errors}

    async def watch(self) -> None:
        """So that the last good text is the last that was saved, and not the last asked for."""
        while True:
            await anyio.sleep(_SECONDS_BETWEEN_LOOKS)
            await self.refresh()

    async def refresh(self, only: str | None = None) -> None:
        if not (folder := self._folder):
            return
        known = set(self._own)
        # Taken before anything is compiled, so that a change made meanwhile shows the next time.
        now = await to_thread.run_sync(
            lambda: _stamps(path for path in folder.files() if path.suffix in _SOURCES)
        )
        names = {folder.name_of(p).removesuffix(SUFFIX) for p in now if p.suffix == SUFFIX}
        for name in known - names:
            self._own.pop(name, None)
        for name in sorted(names if only is None else names & {only}):
            async with self._locks[name]:
                entry = self._own.get(name)
                if not entry or self._has_changed(entry, now):
                    self._own[name] = await self._compile(folder, name, entry, now)

    def _is_due(self, name: str) -> bool:
        """A quick look, made for every request."""
        if entry := self._own.get(name):
            return bool(entry.errors) or entry.stamps != _stamps(entry.stamps)
        if self._folder and name in self._shipped_ids:
            return (self._folder.root / f"{name}{SUFFIX}").exists()
        return True

    @staticmethod
    def _has_changed(entry: Entry, now: Stamps) -> bool:
        return entry.stamps != (now if entry.errors else _stamps(entry.stamps))

    async def _compile(self, folder: Folder, name: str, old: Entry | None, now: Stamps) -> Entry:
        path = folder.root / f"{name}{SUFFIX}"
        try:
            good = await self._workers.run(work.compiled, name, path, [folder.root])
        except Error as error:
            entry = evolve(old or Entry(None, (), {}), errors=error.diagnostics, stamps=now)
            if not old or old.errors != entry.errors:
                serving = "its last good text is still served" if entry.good else "it is not served"
                _log.warning("%s doesn't compile, and %s:\n%s", name, serving, error)
            return entry
        # A new file of an import's name may be found before the one that is in use.
        namesakes = {
            place / Path(*file.parts[-depth:])
            for file in good.files
            for place in (path.parent, folder.root)
            for depth in (1, 2)
        }
        watched = _stamps({path, *good.files, *namesakes})
        return Entry(good, (), {file: now.get(file, stamp) for file, stamp in watched.items()})
