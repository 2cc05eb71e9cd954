"""A folder of tariffs. No path that comes from here leads out of it, even by a link."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path

from attrs import frozen

from tariffdsl.core.errors import usage_error
from tariffdsl.core.resources import SUFFIX


@frozen
class Folder:
    root: Path

    @classmethod
    def at(cls, path: Path) -> Folder:
        if not path.is_dir():
            raise usage_error(f"{path} is not a folder", "name the folder that holds the tariffs")
        return cls(path.resolve())

    def holds(self, path: Path) -> bool:
        return Path(os.path.realpath(path)).is_relative_to(self.root)

    def path(self, name: str) -> Path:
        """Where a file of this name is, or would be."""
        path = self.root / name
        hidden = any(part.startswith(".") for part in Path(name).parts)
        if hidden or not name.isprintable() or not self.holds(path):
            message = f"`{name}` is hidden, or lies outside the folder"
            raise usage_error(message, "give a plain name", code="outside-folder")
        return path

    def files(self) -> Iterator[Path]:
        """Every file under the folder that isn't hidden."""
        for parent, folders, names in os.walk(self.root):
            folders[:] = [name for name in folders if not name.startswith(".")]
            for path in (Path(parent, name) for name in names if not name.startswith(".")):
                if path.is_file() and (not path.is_symlink() or self.holds(path)):
                    yield path

    def name_of(self, path: Path) -> str:
        return path.relative_to(self.root).as_posix()

    def tariff_ids(self) -> list[str]:
        """Each tariff's path from the folder, without the suffix."""
        names = (self.name_of(path) for path in self.files() if path.suffix == SUFFIX)
        return sorted(name.removesuffix(SUFFIX) for name in names)
