"""Amounts of money as a bill prints them."""

from decimal import Decimal

from tariffdsl.core.currencies import CURRENCIES


def show_money(amount: Decimal, currency: str) -> str:
    if CURRENCIES[currency][0] == "$":
        return f"{'-' if amount < 0 else ''}${amount.copy_abs():,f}"
    return f"{amount:,f}"
