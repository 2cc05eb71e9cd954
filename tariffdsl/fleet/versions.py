"""The versions of the software and data that can change a bill. It imports little."""

from __future__ import annotations

import zoneinfo
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path


@cache
def versions() -> dict[str, str | None]:
    """`system_tzdata` is None where the system has no zone files, and the package's are used."""
    packages = {name: version(name) for name in ("tariffdsl", "holidays", "tzdata")}
    return {**packages, "system_tzdata": _system_zones()}


def _system_zones() -> str | None:
    """Python takes a zone from the system's files before it looks in the `tzdata` package."""
    for folder in map(Path, zoneinfo.TZPATH):
        for name in ("tzdata.zi", "+VERSION"):
            with suppress(OSError, IndexError), (folder / name).open(errors="replace") as file:
                return file.readline().split()[-1]
        if (folder / "UTC").exists():
            return "unknown"
    return None
