"""Energy charges, fuel adjustments, and the rules for exported energy."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from decimal import Decimal
from enum import Enum

from attrs import evolve

from tariffdsl.urdb import banks, ratchets, tier_limits, tiers
from tariffdsl.urdb.draft import LOAD, Draft, assumed, incomplete, month_table, note, price
from tariffdsl.urdb.record import Record, shown
from tariffdsl.urdb.structures import Structure, read_structure, unit_name
from tariffdsl.urdb.tier import Tier
from tariffdsl.urdb.tier_limits import ENERGY_PERIOD
from tariffdsl.urdb.tiers import Tiered
from tariffdsl.urdb.windows import name_periods, periods_block

_EXPORT = 'input export: kWh default {} "Energy received from the customer"'


class _Rule(Enum):
    """The values of `dgrules`, in lower case."""

    NET_METERING = "net metering"
    INSTANTANEOUS = "net billing instantaneous"
    HOURLY = "net billing hourly"
    BUY_ALL_SELL_ALL = "buy all sell all"


def write(record: Record, draft: Draft) -> bool:
    """Gives whether any tier is sized by demand, which the file must then define."""
    schedules = ("energyweekdayschedule", "energyweekendschedule")
    structure = read_structure(record, draft, "energyratestructure", schedules)
    has_fuel = _fuel_rate(record, draft)
    if structure is None:
        draft.warn("the record has no `energyratestructure`, so the file has no price for energy")
        if has_fuel:
            draft.need_input(LOAD)
            draft.add(_fuel_line(draft, "load priced at fuel_rate"))
        return False
    draft.need_input(LOAD)
    demand = ratchets.billing_demand(record)
    bought = Tiered("energy", _by_name(draft, structure), "energy", "Energy", demand)
    clauses = [*structure.clauses, *tier_limits.check_units(record, draft, structure)]
    sold = _sold(bought)
    rule, assumptions = _rule(record, draft, sold is not None)
    if rule is _Rule.NET_METERING:
        _net_metering(draft, bought, sold, clauses, assumptions, structure, has_fuel)
    else:
        _net_billing(record, draft, bought, sold, clauses, assumptions, rule, has_fuel)
    return tier_limits.go_by_demand(bought.tiers)


def _net_billing(
    record: Record,
    draft: Draft,
    bought: Tiered,
    sold: Tiered | None,
    clauses: Sequence[str],
    assumptions: list[str],
    rule: _Rule | None,
    has_fuel: bool,
) -> None:
    """Use is bought and exports are sold, with no netting beyond the hour."""
    fuel = "load priced at fuel_rate"
    if rule is _Rule.HOURLY:
        _net_by_the_hour(draft, bought, sold is not None)
        fuel = f"{_bill_total(bought, 'energy')} priced at average(fuel_rate)"
    else:
        draft.need_input(_EXPORT.format("0"))
        bought = _metered(draft, bought, "load")
        sold = sold and _metered(draft, sold, "export")
    tiers.write(draft, bought, clauses)
    if has_fuel:
        draft.add(_fuel_line(draft, fuel))
    if rule is _Rule.BUY_ALL_SELL_ALL:
        assumptions.append(
            assumed("`load` is all that the site uses, and `export` all that it makes.")
        )
    if sold:
        tiers.write(draft, sold, assumptions + _unpriced_exports(bought))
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
            priced.append(Tier(rate, limit=tier.limit, unit=tier.unit, block=tier.block))
        by_period[period] = priced if len({tier.rate for tier in priced}) > 1 else priced[-1:]
    return Tiered(
        "surplus", by_period, "export", "Export credit", bought.demand, "credit", "export_"
    )


def _unpriced_exports(bought: Tiered) -> list[str]:
    text = "Exports earn nothing where the record gives no `sell` rate."
    is_partial = any(own[0].sell is None for own in bought.tiers.values())
    return [assumed(text)] if is_partial else []


def _rule(record: Record, draft: Draft, sells: bool) -> tuple[_Rule | None, list[str]]:
    """How exports are treated, and the clause that says so if the record doesn't."""
    stated, old = record.text("dgrules"), record.text("usenetmetering").lower()
    if unit_name(stated) == "net billing":
        text = "The record's Net Billing names no interval, so no export offsets any use."
        return _Rule.INSTANTANEOUS, [draft.assume(text)]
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


def _net_by_the_hour(draft: Draft, bought: Tiered, sells: bool) -> None:
    grain = bought.grain
    draft.need_input(_EXPORT.format("none"))
    draft.add(
        "# Exports offset use within the same hour.",
        "has_export per bill = export is not none",
        "hourly_use per hour = max(load - export, 0 kWh)",
        "hourly_surplus per hour = max(export - load, 0 kWh)",
        f"energy {grain} = if has_export then sum(hourly_use) else sum(load)",
        f"surplus {grain} = if has_export then sum(hourly_surplus) else 0 kWh" if sells else "",
    )


def _net_metering(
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
    draft.need_input(_EXPORT.format("0" if sold else "none"))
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
    tiers.write(draft, bought, clauses)
    if has_fuel:
        quantity = _bill_total(bought, "energy")
        draft.add(_fuel_line(draft, f"{quantity} priced at average(fuel_rate)"))
    if sold:
        tiers.write(draft, sold, assumptions + _unpriced_exports(bought))
        text = "Assumed: a surplus is paid for at the sell rate on its own bill, and not banked."
        draft.add(note(text, f"{_bill_total(bought, 'surplus')} > 0 kWh"))
    elif not banks_energy:
        charges = draft.line_ids[first_line:]
        banks.write_money_bank(draft, charges, _retail_credits(draft, bought, has_fuel))


def _retail_credits(draft: Draft, bought: Tiered, has_fuel: bool) -> list[str]:
    """Credits a surplus at the first tier's price and its fuel part, and gives the lines' names."""
    first_line, rate = len(draft.line_ids), bought.rate_name(0)
    kind, quantity = "credit", "surplus"
    if any(own[0].price < 0 for own in bought.tiers.values()):
        # `check` takes a credit at a negative rate for a slip.
        kind, quantity = "charge", "-surplus"
    formula = f"{quantity} priced at {rate}"
    draft.add(draft.line("export_credit", "Export credit", formula, bought.by, kind=kind))
    if has_fuel:
        formula = f"-{_bill_total(bought, 'surplus')} priced at average(fuel_rate)"
        draft.add(draft.line("export_fuel_adjustment", "Fuel adjustment on exports", formula))
    return draft.line_ids[first_line:]
