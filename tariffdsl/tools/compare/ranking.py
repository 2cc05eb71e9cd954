"""Puts tariffs in order of what the same data costs under each."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from decimal import Decimal

import polars as pl
from attrs import frozen

from tariffdsl.billing.options import BillOptions
from tariffdsl.core.errors import DataError, Diagnostic, Error, TariffError, data_error, usage_error
from tariffdsl.core.row_names import plain_name
from tariffdsl.core.words import counted, listed
from tariffdsl.tools.compare.comparison import Amounts, accounts_on_other_days
from tariffdsl.tools.compare.sides import Candidate, Fleet, Side, biller, common_currency
from tariffdsl.tools.inputs import inputs_of


@frozen
class Standing:
    """One tariff's result. Equal totals share a place.

    `extra` is how much more it costs than the cheapest, and `percent` is that as a share of the
    cheapest total, if that is above zero. `cheapest_for` counts the accounts that no other tariff
    bills for less.
    """

    place: int
    name: str
    title: str
    total: Decimal
    extra: Decimal
    percent: Decimal | None
    complete: bool
    cheapest_for: int


@frozen(eq=False)
class Ranking:
    """The standings, cheapest first, and the tariffs that couldn't bill the data, with the causes.

    `failures` has the `account` and `message` of each of a fleet's accounts that is left out.
    """

    standings: Sequence[Standing]
    unranked: Mapping[str, Sequence[Diagnostic]]
    currency: str
    is_fleet: bool
    notes: Sequence[str]
    failures: pl.DataFrame


def rank(
    candidates: Sequence[Candidate], request: BillOptions, fleet: Fleet | None = None
) -> Ranking:
    """Bills the request under each candidate. Raises only if none of them can bill it."""
    titles = {each.name: each.program.full_title for each in candidates}
    if len(titles) < len(candidates) or not candidates:
        raise usage_error("a ranking needs different tariffs or dates", "name each one once")
    currency = common_currency(candidates)
    sides: list[Side] = []
    errors: dict[str, Error] = {}
    with biller(candidates, request, fleet) as side:
        for candidate in candidates:
            try:
                sides.append(_with_bills(side(candidate)))
            except (DataError, TariffError) as error:
                errors[candidate.name] = error
        if not sides:
            raise DataError(*dict.fromkeys(d for e in errors.values() for d in e.diagnostics))
        failures = pl.concat(each.failures for each in sides).unique(maintain_order=True)
        bills = [each.bills.join(failures.lazy(), "account", "anti") for each in sides]
        days_differ = accounts_on_other_days(bills)
        sums = pl.concat(
            own.group_by("account").agg(name=pl.lit(each.name), total=pl.sum("amount"))
            for each, own in zip(sides, bills, strict=True)
        ).collect(engine="streaming")
    notes = [f"Not ranked: {name} can't bill this data." for name in errors]
    if failed := failures["account"].n_unique():
        notes.append(f"Left out: {counted(failed, 'account')} that failed under some tariff.")
    if days_differ:
        notes.append(
            "The tariffs bill different days, so the totals are not like for like. "
            "Give --from and --through, or --reads."
        )
    notes += _unlike_readings([each for each in candidates if each.name not in errors])
    return Ranking(
        standings=_standings(sums, sides, titles),
        unranked={name: error.diagnostics for name, error in errors.items()},
        currency=currency,
        is_fleet=fleet is not None,
        notes=[*notes, *_notes(sides)],
        failures=failures,
    )


def _unlike_readings(ranked: Sequence[Candidate]) -> list[str]:
    """A note, if one tariff needs readings that another has no input for."""
    metered = {one.name: [i for i in inputs_of(one.program) if i.metered] for one in ranked}
    needed = {plain_name(each.name) for own in metered.values() for each in own if each.required}
    lacks = [
        f"{name} takes no {listed((f'`{each}`' for each in sorted(missing)), 'or')}"
        for name, own in metered.items()
        if (missing := needed - {plain_name(each.name) for each in own})
    ]
    words = "The tariffs bill different readings, so the totals are not like for like"
    return [f"{words}: {'; '.join(lacks)}."] if lacks else []


def _with_bills(side: Side) -> Side:
    """Refuses a side whose accounts all failed, which would leave none to rank the others on."""
    if len(side.failures) and side.bills.head(1).collect().is_empty():
        account, cause = side.failures.row(0)
        message = f"under {side.name}: every account failed, as `{account}` did: {cause}"
        raise data_error("account", message, "`tariffdsl batch` lists every cause")
    return side


def _standings(
    sums: pl.DataFrame, sides: Sequence[Side], titles: Mapping[str, str]
) -> list[Standing]:
    if sums.is_empty():
        return []
    marked = sums.with_columns(best=pl.col("total") == pl.min("total").over("account"))
    rows = marked.group_by("name").agg(pl.sum("total", "best"))
    totals, best = (dict(rows.select("name", key).iter_rows()) for key in ("total", "best"))
    least = min(totals.values())
    return [
        Standing(
            place=1 + sum(other < totals[side.name] for other in totals.values()),
            name=side.name,
            title=titles[side.name],
            total=totals[side.name],
            extra=totals[side.name] - least,
            percent=Amounts(side.name, least, totals[side.name]).percent if least > 0 else None,
            complete=not side.incomplete,
            cheapest_for=best[side.name],
        )
        for side in sorted(sides, key=lambda side: totals[side.name])
    ]


def _notes(sides: Sequence[Side]) -> list[str]:
    """Each note once, after the names of the tariffs that have it unless they all do."""
    holders: dict[str, list[str]] = {}
    for side in sides:
        for note in side.notes:
            holders.setdefault(note, []).append(side.name)
    return [
        note if len(names) == len(sides) else f"{listed(names)}: {note}"
        for note, names in holders.items()
    ]
