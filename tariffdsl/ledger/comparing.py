"""How bills that were worked again differ from those that stand. A rebill and `verify` share it."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import Any

import polars as pl
from attrs import astuple, frozen

from tariffdsl.billing.frames import money_type
from tariffdsl.engine.state import State
from tariffdsl.fleet.carrying import shown
from tariffdsl.render.money import show_money

KEY = ("account", "from", "through")
Key = tuple[str, date, date]
Tables = tuple[pl.DataFrame, pl.DataFrame]
"""Some bills, and their lines."""

_LINE = ("id", "label", "section", "quantity", "unit", "rate", "amount")


@frozen
class Difference:
    """`bill` is the standing bill, and `before` its total. They are None for a new period.

    `after` is None if no bill came out for the same days. `differs` has any of `lines`, `notes`,
    `state` and `readings`, or else `days` or `failure`. `details` are sentences.
    """

    account: str
    first: date
    last: date
    bill: int | None
    before: Decimal | None
    after: Decimal | None
    differs: list[str]
    details: list[str]

    @property
    def key(self) -> Key:
        return self.account, self.first, self.last


def as_frame(found: Sequence[Difference], currency: str) -> pl.DataFrame:
    money, texts = money_type(currency), pl.List(pl.String)
    schema: dict[str, Any] = {"account": pl.String, "from": pl.Date, "through": pl.Date}
    schema |= {
        "bill": pl.Int64,
        "before": money,
        "after": money,
        "differs": texts,
        "details": texts,
    }
    return pl.DataFrame(
        [astuple(each, recurse=False) for each in found], schema, orient="row"
    ).sort(KEY)


def _by_key(tables: Tables) -> dict[Key, dict[str, Any]]:
    bills, lines = tables
    found: dict[Key, dict[str, Any]] = {
        (bill["account"], bill["from"], bill["through"]): bill | {"lines": []}
        for bill in bills.iter_rows(named=True)
    }
    for row in lines.select(*KEY, *_LINE).iter_rows():
        found[row[:3]]["lines"].append(row[3:])
    return found


def differences(standing: Tables, worked: Tables, currency: str) -> list[Difference]:
    """One for each standing bill that is not among those `worked`, just as it is.

    A worked bill for other days has one too, if it takes some of a standing bill's.
    """
    old, new, found = _by_key(standing), _by_key(worked), []
    ends: dict[str, date] = {}
    for key, bill in old.items():
        ends[key[0]] = max(key[2], ends.get(key[0], date.min))
        if key not in new:
            gone = ["No bill has these days any more."]
            found.append(Difference(*key, bill["bill"], bill["total"], None, ["days"], gone))
        elif changes := _changes(bill, new[key], currency):
            details = [detail for texts in changes.values() for detail in texts]
            totals = bill["total"], new[key]["total"]
            found.append(Difference(*key, bill["bill"], *totals, list(changes), details))
    for key, bill in new.items():
        if key not in old and key[1] <= ends.get(key[0], date.min):
            added = ["No bill had these days before."]
            found.append(Difference(*key, None, None, bill["total"], ["days"], added))
    return found


def _changes(old: dict[str, Any], new: dict[str, Any], currency: str) -> dict[str, list[str]]:
    found = {}
    if old["lines"] != new["lines"]:
        found["lines"] = list(_of_lines(old["lines"], new["lines"], currency))
    if set(old["notes"]) != set(new["notes"]) or old["complete"] != new["complete"]:
        found["notes"] = [f"Note gone: {x}" for x in old["notes"] if x not in new["notes"]]
        found["notes"] += [f"New note: {x}" for x in new["notes"] if x not in old["notes"]]
    # A state that was stored in an earlier form may still be the same state.
    if old["state"] != new["state"] and State.from_json(old["state"]) != State.from_json(
        new["state"]
    ):
        found["state"] = list(_of_states(old["state"], new["state"]))
    if old["readings_sha256"] != new["readings_sha256"]:
        found["readings"] = ["The readings are not those that were billed."]
    return found


def _of_lines(old: list[Any], new: list[Any], currency: str) -> Iterator[str]:
    def total(lines: list[Any], label: str) -> str:
        amounts = [line[-1] for line in lines if line[1] == label]
        return show_money(sum(amounts, Decimal()), currency) if amounts else "no line"

    changed = (Counter(old) - Counter(new)) + (Counter(new) - Counter(old))
    for label in dict.fromkeys(line[1] for line in changed):
        before, after = total(old, label), total(new, label)
        same = f"{label}: still {after}, with another quantity, rate or section"
        yield same if before == after else f"{label}: {before} to {after}"


def closing_values(state: str) -> dict[str, str]:
    """What a bill hands on to the next, such as a balance or a month's peak, in words."""
    values = json.loads(state)["bills"][-1]["values"]
    return {name: shown(stored) for name, stored in values.items()}


def _of_states(old: str, new: str) -> Iterator[str]:
    before, after = closing_values(old), closing_values(new)
    if before == after:
        yield "What it hands on from earlier bills has changed."
    for name in dict.fromkeys([*before, *after]):
        if before.get(name) != after.get(name):
            yield f"`{name}`: {before.get(name, 'not known')} to {after.get(name, 'not known')}"
