"""What the codes of the ESPI schema say a Green Button channel holds."""

from __future__ import annotations

from collections.abc import Mapping

FLOWS = {"1": "load", "19": "export"}
NO_FLOW, NET_FLOW = "0", "4"
UNITS = {"72": "Wh", "169": "therm", "42": "m3", "128": "gal"}
ELECTRICITY = "electricity"
RUNNING_TOTALS = "running totals"

ESTIMATES = {"8", "9", "12", "ESTIMATED"}
"""From a reference day, interpolated, forecast, and the word that some feeds have for a code."""
DOUBTFUL = {
    "7": "edited by hand",
    "10": "questionable",
    "11": "derived",
    "13": "of mixed quality",
    "15": "normalised for weather, and so not what the meter read",
    "16": "of another quality than valid",
}
"""The qualities that get a note. Valid, raw, validated, verified and revenue-quality get none."""

_COMMODITIES = {
    **dict.fromkeys(["1", "2", "26"], ELECTRICITY),
    **dict.fromkeys(["7", "8"], "gas"),
    **dict.fromkeys(["9", "14"], "water"),
    **dict.fromkeys(["10", "12"], "heat"),
}
_SERVICES = {
    "0": ELECTRICITY,
    "ELECTRIC": ELECTRICITY,
    "1": "gas",
    "GAS": "gas",
    "2": "water",
    "4": "heat",
}
# Bulk quantity, continuous cumulative, cumulative, summation, latching and bounded quantity.
_REGISTERS = {"1", "2", "3", "9", "13", "14"}
_USE = {
    "accumulationBehaviour": {"0", "4"},  # None, and delta data.
    "dataQualifier": {"0", "12", "26"},  # None, normal and sum: no maximum, minimum or average.
    "kind": {"0", "12", "58"},  # None, energy and volume: no demand or losses.
}


def commodity_of(fields: Mapping[str, str], service: str) -> str:
    """Electricity only if neither the reading type nor its usage point says otherwise, or ""."""
    said = []
    if (code := fields.get("commodity") or "0") != "0":
        said.append(_COMMODITIES.get(code, f"commodity {code}"))
    if service:
        said.append(_SERVICES.get(service.upper(), f"service {service}"))
    return min(said, key=lambda name: name == ELECTRICITY, default="")


def other_than_use(fields: Mapping[str, str]) -> str:
    """What a reading type's values are, if they are not each interval's use."""
    if fields.get("accumulationBehaviour") in _REGISTERS:
        return RUNNING_TOTALS
    odd = (
        f"{name} {fields[name]}"
        for name, use in _USE.items()
        if (fields.get(name) or "0") not in use
    )
    return next(odd, "")
