"""The record of a run, from which an auditor can repeat it."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from attrs import asdict

from tariffdsl.billing.options import as_text
from tariffdsl.billing.tariff_hash import tariff_hash, text_hash
from tariffdsl.core.currencies import CURRENCIES
from tariffdsl.core.decimals import scaled
from tariffdsl.fleet.hashes import sha256_of
from tariffdsl.fleet.options import BatchOptions
from tariffdsl.fleet.output import draft_of
from tariffdsl.fleet.store import writing
from tariffdsl.fleet.terms import FOR_ALL, Order
from tariffdsl.fleet.versions import versions

Record = dict[str, Any]
COUNTS = ("billed", "failed", "not_due", "bills", "incomplete", "lines")


def what_was_asked(options: BatchOptions, order: Order, digests: Sequence[str]) -> Record:
    """It never holds the ledger's address, which may have a password in it."""
    reading = asdict(options.reading) | {"columns": dict(options.reading.columns)}
    given = {
        "from": options.start and str(options.start),
        "through": options.through and str(options.through),
        "rebill_from": options.rebill_from and str(options.rebill_from),
        "reads": [str(day) for day in options.read_days or ()],
        "as_of": options.as_of and str(options.as_of),
        "set": {name: as_text(name, value) for name, value in sorted(options.settings.items())},
        "reading": {name: value for name, value in reading.items() if value},
    }
    tariffs = {
        name: {"id": terms.program.id, "sha256": tariff_hash(terms.program)}
        for name, terms in order.terms.items()
    }
    return {
        "format": "tariffdsl-manifest",
        "version": 2,
        **versions(),
        "tariff": tariffs.pop(FOR_ALL, None),
        "tariffs": tariffs,
        "options": {name: value for name, value in given.items() if value},
        "inputs": [
            {
                "option": source.role,
                "given": source.given,
                "file": None if source.frame else source.origin,
                "bytes": source.stamp[0],
                "sha256": digest,
            }
            for source, digest in zip(order.sources, digests, strict=True)
        ],
    }


def fingerprint(asked: Record, options: BatchOptions, order: Order) -> str:
    """Stands for everything that a run's finished work rests on."""
    rest = [options.partition_rows, order.saves_state, order.for_ledger, list(options.tables)]
    return text_hash(json.dumps([asked, rest, order.unusable], default=str))[:32]


def control_totals(order: Order, partitions: Sequence[Record], rows: int) -> Record:
    places = CURRENCIES[order.currency][1]
    amounts = {name: 0 for program in order.programs for name in program.line_labels}
    for each in partitions:
        for name, amount in sorted(each["amounts"].items()):
            amounts[name] = amounts.get(name, 0) + amount
    return {
        "rows_read": rows,
        **{name: sum(each[name] for each in partitions) for name in COUNTS},
        "currency": order.currency,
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
    document = {**asked, "totals": totals, "outputs": outputs}
    return json.dumps(document, indent=2, default=str) + "\n"
