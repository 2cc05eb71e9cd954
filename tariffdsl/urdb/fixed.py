"""Fixed charges, and the monthly and annual minimums."""

from __future__ import annotations

from decimal import Decimal

from attrs import frozen

from tariffdsl.urdb.draft import Draft, assumed, incomplete, price, wrapped_sum
from tariffdsl.urdb.record import Record, shown
from tariffdsl.urdb.structures import unit_name

_DAILY, _MONTHLY, _YEARLY = _UNITS = ("$/day", "$/month", "$/year")


@frozen
class _Amount:
    """`assumption` is what had to be assumed of its unit."""

    key: str
    number: Decimal
    unit: str
    assumption: str = ""

    @property
    def written(self) -> str:
        return price(self.number, self.unit)


def _amount(record: Record, field: str, unit_field: str) -> _Amount | None:
    number, unit = record.number(field), unit_name(record.text(unit_field))
    if not number:
        return None
    key = record.key(field)
    if not unit:
        return _Amount(key, number, _MONTHLY, f"`{key}` has no `{unit_field}`, so it is monthly.")
    if unit not in _UNITS:
        message = f"`{record.key(unit_field)}` is {shown(unit)}"
        raise record.error(message, f"the units are {', '.join(_UNITS)}")
    return _Amount(key, number, unit)


def _or_old(
    record: Record, draft: Draft, new: _Amount | None, field: str, unit: str
) -> _Amount | None:
    """Old records have a field for each unit. One that has been superseded is not billed too."""
    number, key = record.number(field), record.key(field)
    if new and number and (new.number, new.unit) != (number, unit):
        draft.leave_out(key, f"`{new.key}` is used in its place", False, [price(number, unit)])
    return new or (_Amount(key, number, unit) if number else None)


def _assumed_unit(draft: Draft, amount: _Amount) -> str:
    return amount.assumption and draft.assume(amount.assumption)


def write_charges(record: Record, draft: Draft) -> None:
    first = _amount(record, "fixedchargefirstmeter", "fixedchargeunits")
    if first := _or_old(record, draft, first, "fixedmonthlycharge", _MONTHLY):
        draft.rates.append(f"fixed_rate = {first.written}")
        draft.add(
            draft.line("fixed_charge", "Fixed charge", "fixed_rate"), _assumed_unit(draft, first)
        )
    if further := _amount(record, "fixedchargeeaaddl", "fixedchargeunits"):
        draft.need_input('input extra_meters: number per bill default 0 "Meters after the first"')
        draft.rates.append(f"extra_meter_rate = {further.written}")
        formula = "extra_meters priced at extra_meter_rate"
        draft.add(
            draft.line("extra_meter_charge", "Extra meters", formula), _assumed_unit(draft, further)
        )


def write_minimums(record: Record, draft: Draft) -> None:
    """Last of all, since a minimum counts every line before it."""
    stated = _amount(record, "mincharge", "minchargeunits")
    is_yearly = stated is not None and stated.unit == _YEARLY
    monthly = _or_old(record, draft, None if is_yearly else stated, "minmonthlycharge", _MONTHLY)
    yearly = _or_old(record, draft, stated if is_yearly else None, "annualmincharge", _YEARLY)
    if monthly:
        length = "days" if monthly.unit == _DAILY else "months"
        draft.rates.append(f"minimum_rate = {monthly.written}")
        formula = f"max(minimum_rate * {length} in bill - subtotal, $0)"
        draft.add(
            wrapped_sum("subtotal per bill", draft.line_ids),
            draft.line("minimum_charge", "Up to the minimum charge", formula),
            _assumed_unit(draft, monthly),
        )
    if yearly:
        _annual_minimum(
            draft, yearly, ["subtotal", "minimum_charge"] if monthly else draft.line_ids
        )


def _annual_minimum(draft: Draft, minimum: _Amount, counted: list[str]) -> None:
    draft.add("use urdb/year")
    draft.rates.append(f"annual_minimum_rate = {minimum.written}")
    draft.add(
        wrapped_sum("billed per bill", counted),
        "shortfall per bill = annual_minimum_rate * months in bill - billed",
        "shortfalls per bill = last 12 shortfall since year_start",
        draft.line(
            "annual_minimum_charge",
            "Up to the annual minimum",
            "max(sum(shortfalls where known(shortfalls)), $0)",
            when="year_end",
        ),
        assumed("The annual minimum is settled on December 31, and prorated for a part year."),
        incomplete(
            "The annual minimum covers only the known bills of this year. Give the others' data, "
            "--state, or service_start for a new account.",
            "year_end and not known(sum(shortfalls))",
        ),
    )
