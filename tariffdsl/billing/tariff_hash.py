"""The hash by which bills, manifests and the ledger name a tariff's exact text."""

from __future__ import annotations

import hashlib
from functools import lru_cache
from pathlib import PurePath

from tariffdsl.compiler.program import Program


def text_hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


@lru_cache(maxsize=64)
def tariff_hash(program: Program) -> str:
    """Covers each file's text and which import it is, but not the folders in which they lie.

    It is the hash of one line for each file, in the order in which they are imported: the text's
    hash, and for an import, two spaces and its file name.
    """
    (_, own), *imports = program.files.items()
    lines = [text_hash(own), *(f"{text_hash(t)}  {PurePath(name).name}" for name, t in imports)]
    return text_hash("".join(f"{line}\n" for line in lines))
