"""Utility tariffs as text, billed exactly. Only the names in `__all__` are public."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tariffdsl.api.batch import batch, bill_fleet
    from tariffdsl.api.ledger import Ledger, Verification
    from tariffdsl.api.tariff import Tariff, load
    from tariffdsl.billing.run import Bills
    from tariffdsl.core.errors import DataError, Diagnostic, Error, TariffError, UsageError
    from tariffdsl.engine.results import Bill, Line
    from tariffdsl.engine.state import State
    from tariffdsl.fleet.memory import FleetBills
    from tariffdsl.fleet.summary import BatchSummary
    from tariffdsl.readers.options import ReadOptions
    from tariffdsl.tools.explain.explanation import Explanation

    __version__: str

__all__ = [
    "BatchSummary",
    "Bill",
    "Bills",
    "DataError",
    "Diagnostic",
    "Error",
    "Explanation",
    "FleetBills",
    "Ledger",
    "Line",
    "ReadOptions",
    "State",
    "Tariff",
    "TariffError",
    "UsageError",
    "Verification",
    "batch",
    "bill_fleet",
    "load",
]

# Each is imported on first use, so that `tariffdsl check` doesn't wait for NumPy.
_HOMES = {
    "api.batch": ("batch", "bill_fleet"),
    "api.ledger": ("Ledger", "Verification"),
    "api.tariff": ("Tariff", "load"),
    "billing.run": ("Bills",),
    "tools.explain.explanation": ("Explanation",),
    "engine.results": ("Bill", "Line"),
    "engine.state": ("State",),
    "core.errors": ("DataError", "Diagnostic", "Error", "TariffError", "UsageError"),
    "fleet.memory": ("FleetBills",),
    "fleet.summary": ("BatchSummary",),
    "readers.options": ("ReadOptions",),
}


def __getattr__(name: str) -> object:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
