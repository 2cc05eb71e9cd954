"""Ratchets: earlier months' peaks as a floor under the flat demand charge and kWh/kW limits."""

from __future__ import annotations

from decimal import Decimal

from attrs import frozen

from tariffdsl.core import limits
from tariffdsl.urdb.draft import SERVICE_START, Draft, figure, incomplete, month_table
from tariffdsl.urdb.record import Record, shown

_REST_OF_A_YEAR = 11
_OLD_FIELD = "demandratchetpercentage"


@frozen
class _Ratchet:
    """`percents` are of the peak that was set in each month."""

    field: str
    percents: list[Decimal]
    months_back: int
    assumption: str = ""


def billing_demand(record: Record) -> str:
    """The name of the demand that the flat charge bills, and that sizes kWh/kW limits."""
    has_ratchet = record.number("lookbackpercent") or _by_month(record)
    return "billing_demand" if has_ratchet else "peak_demand"


def write(record: Record, draft: Draft, is_used: bool) -> None:
    """`is_used` is whether anything in the record goes by billing demand."""
    found = [each for each in (_look_back(record, draft), _by_month(record)) if each]
    for spare in found[1:] if is_used else found:
        reason = "the record has no flat demand charge or kWh/kW limit for it to apply to"
        if is_used:
            reason = f"`{record.key('lookbackpercent')}` is used in its place"
        details = [shown(record.get(spare.field), 200)]
        draft.leave_out(record.key(spare.field), reason, not is_used, details)
    if not (found and is_used):
        return
    ratchet, source, share = found[0], "peak_demand", "ratchet_share * "
    draft.need_input(SERVICE_START)
    draft.add(month_table("ratchet_share", [f"{figure(each)}%" for each in ratchet.percents]))
    if len(set(ratchet.percents)) > 1:
        source, share = "ratchet_demand", ""
        draft.add(
            "# The share is that of the month in which the peak was set.",
            "bill_share per bill = highest(ratchet_share)",
            "ratchet_demand per bill = if bill_share > 0 then bill_share * peak_demand else 0 kW",
        )
    draft.add(
        f"# This bill and the {ratchet.months_back} before it.",
        f"recent_peaks per bill = last {ratchet.months_back + 1} {source} since service_start",
        "billing_demand per bill =\n"
        f"    max(peak_demand, {share}highest(recent_peaks where known(recent_peaks)))",
        ratchet.assumption and draft.assume(ratchet.assumption),
        incomplete(
            "The demand ratchet leaves out earlier bills that are unknown. Give their data, "
            f"--state, the history of {source}, or service_start for a new account.",
            "not known(highest(recent_peaks))",
        ),
    )


def _percents(record: Record, field: str, shares: list[Decimal]) -> list[Decimal]:
    """Records write a half as 0.5 or as 50."""
    if min(shares) < 0 or max(shares) > 100:
        raise record.error(f"`{record.key(field)}` is not a share from 0 to 100%")
    return [share * 100 for share in shares] if max(shares) <= 1 else shares


def _look_back(record: Record, draft: Draft) -> _Ratchet | None:
    share, span = record.number("lookbackpercent"), record.number("lookbackrange")
    flags = record.monthly("lookbackmonths") or []
    if not share:
        for field, is_set in (("lookbackrange", span), ("lookbackmonths", any(flags))):
            if is_set:
                reason = "there is no `lookbackpercent` to go with it"
                draft.leave_out(record.key(field), reason, False, [shown(record.get(field), 200)])
        return None
    if span and not (0 < span < limits.LOOK_BACK and span == int(span)):
        raise record.error(f"`{record.key('lookbackrange')}` is {span}, not a count of months")
    if any(flag not in (0, 1) for flag in flags):
        raise record.error(f"`{record.key('lookbackmonths')}` must be 12 times true or false")
    shares = [share if flag else Decimal(0) for flag in flags] if any(flags) else [share] * 12
    assumption = (
        f"`{record.key('lookbackpercent')}` comes with no range, so it looks back 11 months."
    )
    return _Ratchet(
        "lookbackpercent",
        _percents(record, "lookbackpercent", shares),
        int(span or _REST_OF_A_YEAR),
        "" if span or any(flags) else assumption,
    )


def _by_month(record: Record) -> _Ratchet | None:
    shares = record.monthly(_OLD_FIELD)
    if not shares or not any(shares):
        return None
    assumption = (
        f"`{record.key(_OLD_FIELD)}` doesn't say how it applies, so it is read as the share of "
        "each month's peak that is a floor for the next 11 months."
    )
    return _Ratchet(_OLD_FIELD, _percents(record, _OLD_FIELD, shares), _REST_OF_A_YEAR, assumption)
