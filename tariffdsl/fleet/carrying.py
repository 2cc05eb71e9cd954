"""State across a change of tariff or a break in service. Nothing in it is lost in silence."""

from __future__ import annotations

import json
from collections.abc import Mapping
from datetime import date
from fractions import Fraction
from typing import Any

from tariffdsl.compiler.ir import Type
from tariffdsl.compiler.program import Program
from tariffdsl.core.errors import data_error
from tariffdsl.core.units import printed_unit
from tariffdsl.core.words import listed
from tariffdsl.engine.job import IN_THE_DATA
from tariffdsl.engine.periods import ONE_DAY, regular
from tariffdsl.engine.state import State, kinds_kept

Stored = Mapping[str, Any]


def carried_into(text: str, program: Program, first: date, forfeit: bool) -> State | None:
    """The state `text` of an account's last bill, as a bill that starts on `first` can take it.

    A value carries over to one of the same name and unit. Any other must be nothing, or be given
    up by `forfeit`. After a break in service, none carries over.
    """
    document = json.loads(text)
    bills = document["bills"]
    resumes = date.fromisoformat(bills[-1]["through"]) + ONE_DAY
    has_break = resumes < first and bool(regular(program, resumes, first - ONE_DAY))
    lost: dict[str, Stored] = {}
    kinds = kinds_kept(program)
    is_unchanged = is_same_tariff = document["tariff"] == program.state_id
    for bill in bills:
        for name, stored in list(bill["values"].items()):
            if has_break or name not in kinds or not _fits(stored, kinds[name]):
                del bill["values"][name]
                is_unchanged = False
                # An edit may reword a value that has no name. If it is needed, the engine says so.
                is_reworded = is_same_tariff and ":" in name and not has_break
                if _is_something(stored) and not is_reworded and name != IN_THE_DATA:
                    lost[name] = stored
    if lost and not forfeit:
        values = listed(f"`{name}` of {shown(stored)}" for name, stored in lost.items())
        reason = f"`{program.id}` keeps nothing of the same name and unit"
        if has_break:
            reason = f"the account has no service from {resumes} through {first - ONE_DAY}"
        message = f"{values} can't be carried into the bill from {first}: {reason}"
        repair = (
            "settle it with the customer, and write yes under `forfeit` in the account's row "
            f"from {first}"
        )
        raise data_error("lost-balance", message, repair)
    if has_break:
        return None
    return State.from_json(
        text if is_unchanged else json.dumps(document | {"tariff": program.state_id})
    )


def shown(stored: Stored) -> str:
    """A stored value in words, as `744 kWh`."""
    value, unit = stored["value"], stored["unit"]
    if not isinstance(value, str):
        return {True: "yes", False: "no", None: "none"}[value]
    return f"${value}".replace("$-", "-$") if unit == "$" else f"{value} {unit or ''}".strip()


def _fits(stored: Stored, kind: Type) -> bool:
    if stored["unit"] is None:
        return stored["value"] is None or kind.kind != "number"
    return kind.kind == "number" and printed_unit(stored["unit"]).agrees(kind.unit)


def _is_something(stored: Stored) -> bool:
    return bool(stored["value"] if stored["unit"] is None else Fraction(stored["value"]))
