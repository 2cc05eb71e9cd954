"""Writing files so that a reader sees the old one or the new one, never a part."""

from __future__ import annotations

import os
import shutil
import uuid
from contextlib import suppress
from pathlib import Path

from tariffdsl.core.errors import data_error


def write_atomically(path: Path, content: str | bytes) -> None:
    data = content.encode("utf-8") if isinstance(content, str) else content
    target = Path(os.path.realpath(path))
    draft = target.parent / f".{target.name}.{uuid.uuid4().hex[:8]}.part"
    try:
        # A device or pipe, such as /dev/stdout, must be written to and not replaced.
        if path.exists() and not path.is_file():
            path.write_bytes(data)
            return
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        with suppress(OSError):
            draft.unlink()
        message = f"can't write {path}: {error.strerror}"
        repair = "check that the folder exists, is writable and has room"
        raise data_error("unwritable", message, repair) from None
