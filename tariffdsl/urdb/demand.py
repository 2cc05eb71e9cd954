"""Demand charges: flat, time-of-use, coincident and reactive."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from decimal import Decimal

from attrs import frozen

from tariffdsl.urdb import ratchets
from tariffdsl.urdb.draft import (
    LOAD,
    Draft,
    assumed,
    grouped,
    incomplete,
    month_table,
    price,
    quoted,
    rate_table,
)
from tariffdsl.urdb.record import Record, shown
from tariffdsl.urdb.structures import Structure, read_structure, unit_name
from tariffdsl.urdb.tier import Tier
from tariffdsl.urdb.windows import ALL_YEAR, describe, name_periods, periods_block

_PERIOD = "demand_period"
_FREE = (Tier(Decimal(0)),)


@frozen
class _Charge:
    """A rate structure for demand, the unit of its prices, and the clauses for its line."""

    structure: Structure
    unit: str
    clauses: tuple[str, ...]

    def monthly(self, period: int | None = None) -> list[Sequence[Tier]]:
        """The tiers in each month: those of `period`, or of the month's one priced period."""
        found: list[Sequence[Tier]] = []
        for month in range(12):
            own = [p for p in self.priced_in(month) if period in (None, p)]
            found.append(self.structure.tiers[own[0]] if own else _FREE)
        return found

    def priced_in(self, month: int) -> list[int]:
        periods = self.structure.schedule.periods_in(month)
        return [period for period in periods if not self.structure.is_free(period)]


def write(record: Record, draft: Draft, sizes_blocks: bool) -> None:
    """`sizes_blocks` is whether energy tiers go by the demand that a ratchet holds up."""
    weekly = ("demandweekdayschedule", "demandweekendschedule")
    flat = _charge(record, draft, "flatdemandstructure", ["flatdemandmonths"], "flatdemandunit")
    timed = _charge(record, draft, "demandratestructure", weekly, "demandrateunit")
    coincident = _charge(
        record, draft, "coincidentratestructure", ["coincidentrateschedule"], "coincidentrateunit"
    )
    is_used = flat is not None or sizes_blocks
    if is_used:
        _need_peak(record, draft)
    ratchets.write(record, draft, is_used)
    if flat:
        _write_tiers(
            draft, flat, flat.monthly(), ratchets.billing_demand(record), "flat_demand", "Demand"
        )
    if timed:
        _time_of_use(record, draft, timed)
    if coincident:
        _coincident(draft, coincident)
    _reactive(record, draft)
    record.get("demandwindow")  # With no demand to measure, it costs nothing.


def _charge(
    record: Record, draft: Draft, name: str, schedules: Sequence[str], unit_field: str
) -> _Charge | None:
    structure, stated = read_structure(record, draft, name, schedules), record.text(unit_field)
    if structure is None or all(map(structure.is_free, structure.tiers)):
        return None
    # Tiers seldom have a unit of their own, and the form's default of kW says little.
    units = {tier.unit for own in structure.tiers.values() for tier in own} | {unit_name(stated)}
    unit = " and ".join(sorted(units - {"", "kw"})) or "kw"
    key, clauses = structure.key, [*structure.clauses]
    if unit not in ("kw", "kva", "kw daily", "kva daily"):
        reason = f"its unit is {shown(unit)}, which readings of energy don't give"
        draft.leave_out(key, reason, True, [shown(record.get(name), 500)])
        return None
    if unit.startswith("kva"):
        draft.estimate(f"`{key}` is per kVA, but is billed on kW, as if the power factor were 1.")
    if unit.endswith("daily"):
        text = f"`{key}` is daily: each day of the bill is charged on the bill's highest demand."
        clauses.append(draft.assume(text))
    return _Charge(structure, "$/kW/day" if unit.endswith("daily") else "$/kW/month", (*clauses,))


def _averaged(record: Record, draft: Draft, name: str, formula: str) -> str:
    """Defines a power over the record's demand window."""
    minutes, key = record.number("demandwindow"), record.key("demandwindow")
    if minutes and minutes > 0 and minutes == int(minutes) and 60 % int(minutes) == 0:
        grain = "hour" if minutes == 60 else f"{int(minutes)} min"
        text = (
            f"The readings are coarser than the {int(minutes)}-minute demand window, "
            "so demand may be understated."
        )
        return f"{name} per {grain} = {formula}\n  accept coarser data {quoted(text, 22)}"
    definition = f"{name} per reading = {formula}"
    if not minutes:
        text = "The record gives no demand window, so demand is taken at the data's own interval."
        return f"{definition}\n{assumed(text)}"
    reason = f"{minutes} minutes don't divide an hour, so demand is at the data's own interval"
    draft.leave_out(key, reason, True)
    return definition


def _need_demand(record: Record, draft: Draft) -> None:
    draft.need_input(LOAD)
    draft.need(_averaged(record, draft, "demand", "load in kW"))


def _need_peak(record: Record, draft: Draft) -> None:
    _need_demand(record, draft)
    draft.need("peak_demand per bill = highest(demand)")


def _write_tiers(
    draft: Draft,
    charge: _Charge,
    tiers: Sequence[Sequence[Tier]],
    quantity: str,
    stem: str,
    label: str,
    when: str = "",
    periods: Sequence[str] = (),
) -> None:
    """Cuts the demand at every limit that any month or period has, so all share one set of tiers.

    A limit of 50 kW in summer and 80 kW in winter gives three tiers: to 50, to 80, and above.
    `tiers` are those of each of the `periods`, or with none, of each month.
    """
    limits = sorted({tier.limit for own in tiers for tier in own if tier.limit})
    lines, bands, by = [], [], _PERIOD if periods else ""
    for index, top in enumerate([*limits, None]):
        name = f"{stem}_tier_{index + 1}" if limits else stem
        cells = [
            next(t for t in own if t.limit is None or (top and top <= t.limit)).written(charge.unit)
            for own in tiers
        ]
        if top:
            draft.rates.append(f"{name}_limit = {grouped(top)} kW")
        draft.rates.append(
            rate_table(f"{name}_rate", by, dict(zip(periods, cells, strict=True)))
            if by
            else month_table(f"{name}_rate", cells)
        )
        reach = f"up to {name}_limit" if top else "above"
        bands.append(f"  {name}  {reach}")
        words = f"{label}, tier {index + 1}" if limits else label
        formula = f"{name if limits else quantity} priced at {name}_rate"
        lines.append(draft.line(f"{name}_charge", words, formula, by, when))
    if limits:
        draft.add(f"bands of {quantity}", *bands)
    draft.add(lines[0], *charge.clauses, *lines[1:])


def _time_of_use(record: Record, draft: Draft, charge: _Charge) -> None:
    structure, label = charge.structure, "Time-of-use demand"
    if not structure.schedule.has_time_of_use:
        _need_peak(record, draft)
        _write_tiers(draft, charge, charge.monthly(), "peak_demand", "demand", label)
        return
    _need_demand(record, draft)
    periods = name_periods(structure.schedule, structure.prices, draft.seasons, "demand_")
    draft.periods.append(periods_block(_PERIOD, structure.schedule, periods, draft.seasons))
    names = [period.name for period in periods.values()]
    draft.add(f"period_demand per bill by {_PERIOD} = highest(demand)")
    when = ""
    if any(period.months != ALL_YEAR for period in periods.values()):
        when = "in_season"
        seasons: Mapping[str, str] = {
            period.name: draft.seasons.condition(period.months) or "yes"
            for period in periods.values()
        }
        draft.add(
            "# A bill that crosses a change of season pays each period for its own season's days.",
            rate_table(when, _PERIOD, seasons),
        )

    tiers = [structure.tiers[number] for number in periods]
    _write_tiers(draft, charge, tiers, "period_demand", "demand", label, when, names)


def _coincident(draft: Draft, charge: _Charge) -> None:
    """When the utility's system peaked is not in the meter's data, so the demand is an input."""
    structure, about = charge.structure, "The customer's demand at the utility's system peak"
    parts: dict[int | None, tuple[str, str]] = {None: ("coincident_demand", "")}
    if any(len(charge.priced_in(month)) > 1 for month in range(12)):
        periods = name_periods(structure.schedule, structure.prices, draft.seasons, "coincident_")
        parts = {
            number: (f"{period.name}_demand", f", {period.label}")
            for number, period in periods.items()
            if not structure.is_free(number)
        }
    for number, (name, label) in parts.items():
        tiers = charge.monthly(number)
        months = frozenset(month for month in range(12) if tiers[month] is not _FREE)
        hours = "" if number is None else f" in {describe(structure.schedule, number)}"
        draft.need_input(f"input {name}: kW per bill default none {quoted(about + hours)}")
        stem = name.removesuffix("_demand")
        _write_tiers(
            draft, charge, tiers, name, stem, f"Coincident demand{label}", f"{name} is not none"
        )
        season = draft.seasons.condition(months)
        text = f"The charge for coincident demand is left out, as {name} was not given."
        draft.add(
            incomplete(text, f"{name} is none and any({season})" if season else f"{name} is none")
        )


def _reactive(record: Record, draft: Draft) -> None:
    rate = record.number("demandreactivepowercharge")
    if not rate:
        return
    draft.need_input('input reactive: kvarh default none "Reactive energy"')
    draft.rates.append(f"reactive_rate = {price(rate, '$/kvar/month')}")
    formula = "highest(reactive_demand) priced at reactive_rate"
    draft.add(
        "has_reactive per bill = reactive is not none",
        _averaged(record, draft, "reactive_demand", "reactive in kvar"),
        draft.line("reactive_charge", "Reactive demand", formula, when="has_reactive"),
        assumed("All of the highest reactive demand is charged, with no free allowance."),
        incomplete(
            "The reactive power charge is left out, as the data has no column reactive (kvarh).",
            "not has_reactive",
        ),
    )
