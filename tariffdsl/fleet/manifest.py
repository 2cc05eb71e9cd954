"""The record of a run, from which an auditor can repeat it."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from attrs import asdict

from tariffdsl.billing.options import as_text
from tariffdsl.compiler.program import Program
from tariffdsl.core.decimals import scaled
from tariffdsl.core.units import CURRENCIES
from tariffdsl.fleet.hashes import sha256_of
from tariffdsl.fleet.options import BatchOptions, Terms
from tariffdsl.fleet.output import draft_of
from tariffdsl.fleet.reading.sources import Source
from tariffdsl.fleet.store import writing

Record = dict[str, Any]
_COUNTS = ("billed", "failed", "bills", "incomplete", "lines")


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def content_hash(program: Program) -> str:
    """Of the texts of the tariff and of all that it uses, wherever their files may lie."""
    return _hash("".join(f"{each}\n" for each in sorted(map(_hash, program.files.values()))))


def what_was_asked(
    order: BatchOptions, terms: Terms, sources: Sequence[Source], digests: Sequence[str]
) -> Record:
    program, reading = terms.program, asdict(order.reading)
    reading["columns"] = dict(order.reading.columns)
    options = {
        "from": terms.start and str(terms.start),
        "through": terms.through and str(terms.through),
        "reads": [str(day) for day in order.read_days or ()],
        "as_of": terms.as_of and str(terms.as_of),
        "set": {name: as_text(name, value) for name, value in sorted(order.settings.items())},
        "reading": {name: value for name, value in reading.items() if value},
    }
    return {
        "format": "tariffdsl-manifest",
        "version": 1,
        "tariffdsl": version("tariffdsl"),
        "tariff": {"id": program.id, "sha256": content_hash(program)},
        "options": {name: value for name, value in options.items() if value},
        "inputs": [
            {
                "option": source.role,
                "given": source.given,
                "file": None if source.frame else source.origin,
                "bytes": source.stamp[0],
                "sha256": digest,
            }
            for source, digest in zip(sources, digests, strict=True)
        ],
    }


def fingerprint(asked: Record, order: BatchOptions) -> str:
    """Stands for everything that a run's finished work rests on."""
    return _hash(json.dumps([asked, order.partition_rows, order.state_out is not None]))[:32]


def control_totals(program: Program, partitions: Sequence[Record], rows: int) -> Record:
    places = CURRENCIES[program.currency][1]
    amounts = {
        name: sum(each["amounts"].get(name, 0) for each in partitions) for name in program.lines
    }
    return {
        "rows_read": rows,
        **{name: sum(each[name] for each in partitions) for name in _COUNTS},
        "currency": program.currency,
        "total": f"{scaled(sum(each['total'] for each in partitions), places):f}",
        "by_id": {name: f"{scaled(amount, places):f}" for name, amount in amounts.items()},
    }


def manifest(asked: Record, totals: Record, paths: Mapping[str, Path]) -> str:
    """It holds no time and no machine's name, so a repeated run's is the same."""
    outputs = {}
    for name, path in paths.items():
        if name != "manifest":
            with writing(path):
                outputs[name] = {"file": path.name, "sha256": sha256_of(draft_of(path))}
    return json.dumps({**asked, "totals": totals, "outputs": outputs}, indent=2) + "\n"
