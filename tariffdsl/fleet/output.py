"""The files that a run leaves. All are written in full before any takes its name."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import BinaryIO

import polars as pl

from tariffdsl.core.errors import data_error, usage_error
from tariffdsl.core.words import counted, quoted
from tariffdsl.fleet.store import locked, scan, writing
from tariffdsl.render.csv import csv_rows


def output_paths(
    out: Path | None, state_out: Path | None, inputs: Iterable[Path]
) -> dict[str, Path]:
    """In the order in which they appear: the lines after what goes with them, then the manifest."""
    if out is None:
        return {}
    require_format(out)
    if state_out and state_out.suffix.lower() != ".parquet":
        raise usage_error(f"--state-out {state_out} is not a Parquet file", "end it in .parquet")
    paths = {name: out.with_suffix(f".{name}{out.suffix}") for name in ("bills", "failures")}
    paths |= {"state": state_out} if state_out else {}
    paths |= {"lines": out, "manifest": out.with_name(f"{out.name}.manifest.json")}
    real = [path.resolve() for path in paths.values()]
    if len(set(real)) < len(real):
        raise usage_error(f"--state-out {state_out} is one of the run's other files", "rename it")
    for path in paths.values():
        if path.is_dir():
            raise usage_error(f"{path} is a folder", "give the name of a file to write")
    for given in inputs:
        for path in paths.values():
            if path.resolve().is_relative_to(given.resolve()):
                message = f"writing {path} would change the input {given}"
                raise usage_error(message, "write it elsewhere, so that the run can be repeated")
    return paths


def require_format(out: Path) -> None:
    if out.suffix.lower() not in (".parquet", ".csv"):
        raise usage_error(f"--out {out} names no format", "end it in .parquet or .csv")


def require_no_state_lost(state_out: Path, accounts: pl.LazyFrame) -> None:
    """A run may write over the state of its own `accounts`, but not over that of others."""
    try:
        saved = scan(state_out).select("account", "state").select("account")
        others = saved.join(accounts, "account", "anti").collect()["account"]
    except (OSError, pl.exceptions.PolarsError):
        return  # There is no such file, or it is no fleet's state.
    if len(others):
        message = (
            f"{state_out} holds the state of {counted(len(others), 'account')} that this run "
            f"would lose, such as {quoted(others[0])}"
        )
        repair = "give another --state-out, or keep all accounts' state with --ledger"
        raise data_error("state", message, repair)


def hidden_beside(path: Path, suffix: str) -> Path:
    real = path.resolve()
    return real.with_name(f".{real.name}.{suffix}")


def draft_of(path: Path) -> Path:
    return hidden_beside(path, "part")


@contextmanager
def publishing(paths: Mapping[str, Path]) -> Iterator[None]:
    """Gives the drafts their names, if all were written."""
    state = paths.get("state")  # The others are named for --out, which has its own lock.
    with locked(hidden_beside(state, "lock"), state, "--state-out") if state else nullcontext():
        try:
            for path in paths.values():  # Found out now, and not after a night's work.
                with writing(path):
                    draft_of(path).touch()
            yield
            # An earlier run's lines must never stand beside this one's bills.
            for path in (paths["manifest"], paths["lines"]) if "manifest" in paths else ():
                with writing(path):
                    path.resolve().unlink(missing_ok=True)
            for path in paths.values():
                with writing(path):
                    draft_of(path).replace(path.resolve())
        finally:
            for path in paths.values():
                with suppress(OSError):
                    draft_of(path).unlink()


@contextmanager
def drafting(path: Path) -> Iterator[BinaryIO]:
    with writing(path), draft_of(path).open("wb") as file:
        yield file
        file.flush()
        os.fsync(file.fileno())


def draft_table(path: Path, rows: pl.LazyFrame) -> None:
    with drafting(path) as file:
        if path.suffix.lower() == ".parquet":
            rows.sink_parquet(file)
            return
        file.write((",".join(rows.collect_schema()) + "\n").encode())
        for part in rows.collect_batches():
            file.write(csv_rows(part).encode())
