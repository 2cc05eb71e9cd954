"""A doubtful spelling bills as it always has and is flagged. Its clear spellings are not."""

import pytest
from support import HEADING, tariff

NAMES = """\
input load: kWh
input enrolled: yes/no default yes
season summer = Jun 1 to Sep 30
periods tou
  night  10 pm to 6:30 am
  day    otherwise
limit by tou
  night  50 kW
  day    40 kW
hourly per hour = load in kW
used per bill = sum(load)
"""
ONE_DAY = {"settings": {"load": "60 kW"}, "start": "2025-07-01", "through": "2025-07-01"}


def outcome(folder, formula):
    """The day's total, whether it is complete, and the warnings."""
    body = f'{NAMES}charge x "X" = {formula}\n'.replace("; ", "\n").replace(";\t", "\n  ")
    rules = tariff(folder, body, HEADING + "  prorated by days\n")
    (bill,) = rules.bill(**ONE_DAY)
    codes = {each.code for each in rules.warnings} - {"unused"}
    assert ("ambiguous" in codes) == any("ambiguous" in note for note in bill.notes)
    return str(bill.total), bill.complete, codes


@pytest.mark.parametrize(
    ("formula", "total"),
    [
        ("$1000 priced at 1/2%", "50000.00"),
        ("$1000 * round(0.95 / 0.8, 2)", "2000.00"),
        ("$1000 priced at r; r = 7.5", "7500.00"),
        ("if hourly > 50 kW then $50 else $0", "1200.00"),
        ("$50 * (if hourly > 50 kW then 1 else 0)", "1200.00"),
        ("fee where hourly > 50 kW; fee = $50", "1200.00"),
        ("if this day >= 2025-01-01 then $25 else $0", "25.00"),
        ("count(night) * $1", "17.00"),
        ("highest(previous(hourly - limit)) priced at 1 $/kW", "20.00"),
        ("if known(next(used)) then $1 else $2", "2.00"),
    ],
)
def test_a_doubtful_spelling_holds_the_bill_back(tmp_path, formula, total):
    assert outcome(tmp_path, formula) == (total, False, {"ambiguous"})


@pytest.mark.parametrize(
    ("formula", "total"),
    [
        ("$1000 priced at 0.5%", "5.00"),
        ("$1000 priced at 1 / 0.02", "50000.00"),
        ("$1000 * round(0.95 / 0.8, 0.01)", "1190.00"),
        ("$1000 * round(0.95 / 0.8, 2.0)", "2000.00"),
        ("round(103 kW, 5 kW) priced at 1 $/kW", "105.00"),
        ("$1000 priced at r; r = 7.5%", "75.00"),
        ("$1000 priced at r; r = 750%", "7500.00"),
        ("if any(hourly > 50 kW) then $50 else $0", "50.00"),
        ("sum(if hourly > 50 kW then $50 else $0)", "1200.00"),
        ("count(hourly > 50 kW) * $50", "1200.00"),
        ("if summer then $5 else $6", "5.00"),
        ("if enrolled then $5 else $0", "5.00"),
        ("fee; from 2025-01-01;\tfee = $5; from 2026-01-01;\tfee = $6", "5.00"),
        ("fee; fee by month;\tJan to Jun $5;\tJul to Dec $6", "6.00"),
        ("count(dark) * $1; dark per 30 min = night", "17.00"),
        ("highest(previous(over)) priced at 1 $/kW; over per 30 min = hourly - limit", "20.00"),
        ("31 $/month;\tnot prorated", "31.00"),
        ("10 kW priced at 31 $/kW/month;\tprorated over 30 days", "10.33"),
        ("$5;\twhen enrolled", "5.00"),
        (
            'highest(q) priced at 1 $/kW; q per 15 min = load in kW;\taccept coarser data "E"',
            "60.00",
        ),
        ("owed; owed per bill = previous(owed) + $5;\topens on 2025-07-01 with $1", "6.00"),
        ('$0; charge y "Y" by tou = 1 $/day;\towed in every period', "2.00"),
        ("count(days where h) * $1; holidays h;\tJul 1, Sunday moves to Monday", "1.00"),
        (
            "$1 * count(h); holidays h;\tJul 1 to Jul 2, Sun moves to next free weekday",
            "1.00",
        ),
    ],
)
def test_a_clear_spelling_draws_no_warning(tmp_path, formula, total):
    assert outcome(tmp_path, formula) == (total, True, set())
