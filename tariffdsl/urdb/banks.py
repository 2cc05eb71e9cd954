"""Net metering where the record has no sell rate. The banks' rules are shipped in tariffs/urdb."""

from __future__ import annotations

from collections.abc import Sequence

from tariffdsl.urdb.draft import Draft, wrapped_sum
from tariffdsl.urdb.tiers import Tiered


def write_energy_bank(draft: Draft, bought: Tiered) -> None:
    """Without time of use, any kWh is as good as another."""
    draft.add(
        "# Net metering: exports offset use, kWh for kWh, on this bill or a later one.",
        "use urdb/energy-bank",
        "" if bought.by else "energy per bill = billed_energy",
    )
    if bought.by:
        draft.add(
            "# A bill that crosses a change of season is divided by the energy delivered in each.",
            f"delivered {bought.grain} = load",
            "billed_share per bill = if load > 0 kWh then billed_energy / load else 0",
            f"energy {bought.grain} = delivered * billed_share",
        )


def write_money_bank(draft: Draft, charges: Sequence[str], credits: Sequence[str]) -> None:
    """With time of use, a kWh is worth its own period's price, so the bank holds money."""
    draft.add(
        "# Credit for exports pays only for energy, on this bill or a later one.",
        "use urdb/money-bank",
        wrapped_sum("energy_charges", charges, "  "),
        wrapped_sum("export_credits", credits, "  "),
    )
    draft.line_ids += ["credit_brought_forward", "unused_credit"]
