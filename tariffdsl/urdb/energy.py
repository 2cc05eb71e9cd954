"""Energy charges, fuel adjustments, and the rules for exported energy."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from decimal import Decimal
from enum import Enum

from attrs import evolve

from tariffdsl.urdb import banks, tiers
from tariffdsl.urdb.draft import LOAD, Draft, assumed, incomplete, month_table, note, price
from tariffdsl.urdb.record import Record, shown
from tariffdsl.urdb.structures import Structure, Tier, read_structure, unit_name
from tariffdsl.urdb.tiers import ENERGY_PERIOD, LIMIT_KINDS, Tiered
from tariffdsl.urdb.windows import name_periods, periods_block

_EXPORT = 'input export: kWh default {} "Energy received from the customer"'


class _Rule(Enum):
    """The values of `dgrules`, in lower case."""

    NET_METERING = "net metering"
    INSTANTANEOUS = "net billing instantaneous"
    HOURLY = "net billing hourly"
    BUY_ALL_SELL_ALL = "buy all sell all"


def write(record: Record, draft: Draft) -> None:
    schedules = ("energyweekdayschedule", "energyweekendschedule")
    structure = read_structure(record, draft, "energyratestructure", schedules)
    has_fuel = _fuel_rate(record, draft)
    if structure is None:
        draft.warn("the record has no `energyratestructure`, so the file has no price for energy")
        if has_fuel:
            draft.need_input(LOAD)
            draft.add(_fuel_line(draft, "load priced at fuel_rate"))
        return
    draft.need_input(LOAD)
    bought = Tiered("energy", _by_name(draft, structure), "energy", "Energy")
    clauses = [*structure.clauses, *_limit_clauses(record, draft, structure)]
    sold = _sold(bought)
    rule, assumptions = _rule(record, draft, sold is not None)
    if rule is _Rule.NET_METERING:
        _net_metering(record, draft, bought, sold, clauses, assumptions, structure, has_fuel)
        return

    fuel = "load priced at fuel_rate"
    if rule is _Rule.HOURLY:
        _net_by_the_hour(draft, bought, sold is not None)
        fuel = f"{_bill_total(bought, 'energy')} priced at average(fuel_rate)"
    else:
        draft.need_input(_EXPORT.format("0"))
        bought = _metered(draft, bought, "load")
        sold = sold and _metered(draft, sold, "export")
    tiers.write(record, draft, bought, clauses)
    if has_fuel:
        draft.add(_fuel_line(draft, fuel))
    if rule is _Rule.BUY_ALL_SELL_ALL:
        assumptions.append(
            assumed("`load` is all that the site uses, and `export` all that it makes.")
        )
    if sold:
        tiers.write(record, draft, sold, assumptions + _unpriced_exports(bought))
        return
    if rule:
        draft.warn(f"`{record.key('dgrules')}` buys exports, but the record has no `sell` rate")
    exported = "has_export and sum(hourly_surplus)" if rule is _Rule.HOURLY else "sum(export)"
    text = "Exports earn nothing here, as the record gives no rate for them."
    draft.add(incomplete(text, f"{exported} > 0 kWh"))


def _by_name(draft: Draft, structure: Structure) -> Mapping[str, Sequence[Tier]]:
    periods = name_periods(structure.schedule, structure.prices, draft.seasons)
    if len(periods) > 1:
        block = periods_block(ENERGY_PERIOD, structure.schedule, periods, draft.seasons)
        draft.periods.append(block)
    return {period.name: structure.tiers[number] for number, period in periods.items()}


def _limit_clauses(record: Record, draft: Draft, structure: Structure) -> list[str]:
    is_mixed = False
    for number, own in structure.tiers.items():
        for tier in own[:-1]:
            if tier.unit not in LIMIT_KINDS:
                raise record.error(
                    f"`{structure.key}[{number}]` has a limit in the `unit` {shown(tier.unit)}",
                    "limits can be in kWh, kWh daily, kWh/kW or kWh/kW daily",
                )
        is_mixed |= len({LIMIT_KINDS[tier.unit] for tier in own[:-1]}) > 1
    text = (
        f"`{structure.key}` mixes units of limit. Each is counted from zero, "
        "though some rate sheets mean blocks within blocks."
    )
    return [draft.assume(text)] if is_mixed else []


def _fuel_rate(record: Record, draft: Draft) -> bool:
    rates = record.monthly("fueladjustmentsmonthly")
    if not rates or not any(rates):
        return False
    draft.rates.append(month_table("fuel_rate", [price(rate, "$/kWh") for rate in rates]))
    return True


def _fuel_line(draft: Draft, formula: str) -> str:
    return draft.line("fuel_adjustment", "Fuel adjustment", formula)


def _sold(bought: Tiered) -> Tiered | None:
    """The sell rates, in tiers only where they differ from tier to tier."""
    if not any(tier.sell for own in bought.tiers.values() for tier in own):
        return None
    by_period = {}
    for period, own in bought.tiers.items():
        rate, priced = Decimal(0), []
        for tier in own:
            rate = rate if tier.sell is None else tier.sell
            priced.append(Tier(rate, limit=tier.limit, unit=tier.unit))
        by_period[period] = priced if len({tier.rate for tier in priced}) > 1 else priced[-1:]
    return Tiered("surplus", by_period, "export", "Export credit", "credit", "export_")


def _unpriced_exports(bought: Tiered) -> list[str]:
    text = "Exports earn nothing where the record gives no `sell` rate."
    is_partial = any(own[0].sell is None for own in bought.tiers.values())
    return [assumed(text)] if is_partial else []


def _rule(record: Record, draft: Draft, sells: bool) -> tuple[_Rule | None, list[str]]:
    """How exports are treated, and the clause that says so if the record doesn't."""
    stated, old = record.text("dgrules"), record.text("usenetmetering").lower()
    if stated:
        try:
            return _Rule(unit_name(stated)), []
        except ValueError:
            repair = f"the rules are {', '.join(rule.value.title() for rule in _Rule)}"
            message = f"`{record.key('dgrules')}` is {shown(stated)}, which is not a known rule"
            raise record.error(message, repair) from None
    if old in ("true", "yes", "1"):
        return _Rule.NET_METERING, []
    if old not in ("", "false", "no", "0"):
        raise record.error(f"`{record.key('usenetmetering')}` must be true or false")
    if not sells:
        return None, []
    if old:
        return _Rule.INSTANTANEOUS, []
    text = "The record has `sell` rates but no `dgrules`, so exports are net metered."
    return _Rule.NET_METERING, [draft.assume(text)]


def _metered(draft: Draft, tiered: Tiered, channel: str) -> Tiered:
    """With no tiers, readings are priced as they come, so a rate may change on any day."""
    if tiered.count == 1:
        return evolve(tiered, quantity=channel)
    draft.add(f"{tiered.quantity} {tiered.grain} = {channel}")
    return tiered


def _bill_total(tiered: Tiered, name: str) -> str:
    return f"sum({name})" if tiered.by else name


def _optional_export(draft: Draft) -> str:
    draft.need_input(_EXPORT.format("none"))
    return "has_export per bill = export is not none"


def _net_by_the_hour(draft: Draft, bought: Tiered, sells: bool) -> None:
    grain = bought.grain
    draft.add(
        "# Exports offset use within the same hour.",
        _optional_export(draft),
        "hourly_use per hour = max(load - export, 0 kWh)",
        "hourly_surplus per hour = max(export - load, 0 kWh)",
        f"energy {grain} = if has_export then sum(hourly_use) else sum(load)",
        f"surplus {grain} = if has_export then sum(hourly_surplus) else 0 kWh" if sells else "",
    )


def _net_metering(
    record: Record,
    draft: Draft,
    bought: Tiered,
    sold: Tiered | None,
    clauses: Sequence[str],
    assumptions: list[str],
    structure: Structure,
    has_fuel: bool,
) -> None:
    """A surplus is paid for if there are sell rates, and otherwise banked to the year's end."""
    grain, first_line = bought.grain, len(draft.line_ids)
    banks_energy = not sold and not structure.schedule.has_time_of_use
    banks_money = not sold and not banks_energy
    if sold:
        draft.need_input(_EXPORT.format("0"))
    else:
        draft.add(_optional_export(draft))
    if banks_energy:
        banks.write_energy_bank(draft, bought)
    else:
        where = " in the same period" if bought.by else ""
        draft.add(
            f"# Net metering: exports offset the bill's use{where}.",
            f"net_energy {grain} = load - {'export' if sold else '(export otherwise 0)'}",
            f"energy {grain} = max(net_energy, 0 kWh)",
            f"surplus {grain} = max(-net_energy, 0 kWh)",
        )
    tiers.write(record, draft, bought, clauses)
    if has_fuel:
        # A surplus that is credited at the retail price earns its fuel part too.
        quantity = _bill_total(bought, "net_energy" if banks_money else "energy")
        draft.add(_fuel_line(draft, f"{quantity} priced at average(fuel_rate)"))
    if sold:
        tiers.write(record, draft, sold, assumptions + _unpriced_exports(bought))
        text = "Assumed: a surplus is paid for at the sell rate on its own bill, and not banked."
        draft.add(note(text, f"{_bill_total(bought, 'surplus')} > 0 kWh"))
    if banks_money:
        banks.write_money_bank(draft, bought, draft.line_ids[first_line:])
