"""Tariffs of a few lines, and data for them, for tests with bills worked by hand."""

import re

import polars as pl
from support import HEADING, times

PRORATED = HEADING + "  prorated by days\n"
LOAD = "input load: kWh;"
RISE = "from 2025-01-01;\trate = 0.10 $/kWh; from 2025-07-01;\trate = 0.20 $/kWh;"
SEASONS = "season summer = Jul 1 to Sep 30; periods seasons;\thigh summer;\tlow otherwise;"
TOU = "periods tou;\tpeak Mon to Fri, 3 pm to 8 pm;\toff_peak otherwise;"
EVENTS = "table events;\tstart: time;\tend: time;\twaived: yes/no default no;"
HOLIDAYS_AT_A_DOLLAR = 'charge x "X" = count(days where h) * $1'
# Fifteen days on each side of the rise, and of the start of summer.
ACROSS = {"reads": ["2025-06-16", "2025-07-16"]}
JULY = {"start": "2025-07-01", "through": "2025-07-31"}
ONE_DAY = {"start": "2025-07-01", "through": "2025-07-01"}
SUMMER = {"start": "2025-06-01", "through": "2025-08-31"}
SEPTEMBER = {"start": "2025-09-01", "through": "2025-09-30"}


def text(body):
    """In these short tariffs a semicolon ends a line, and a tab indents one."""
    return re.sub("; *", "\n", body).replace("\t", "  ") + "\n"


def readings(*rows):
    """From dates with the kWh used between them: `"2025-06-01", 300, "2025-07-01"`."""
    days, used = [times(day, day)[0].isoformat() for day in rows[::2]], rows[1::2]
    return pl.DataFrame({"start": days[:-1], "end": days[1:], "load (kWh)": list(map(str, used))})


UNEVEN = readings("2025-06-16", 100, "2025-07-01", 900, "2025-07-16")


def totals(bills):
    return [str(bill.total) for bill in bills]


def rows(bill):
    return [str(line.amount) for line in bill.lines]


def marked(bills, words):
    return [any(words in note for note in bill.notes) for bill in bills]
