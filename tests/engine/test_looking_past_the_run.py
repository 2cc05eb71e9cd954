"""A bill that looks back on what its run was not given says so. Bills are worked by hand."""

import pytest
from engine.short_tariffs import EVENTS, JULY, LOAD, RISE, TOU, marked, totals
from support import events, frame, refusal, times

from tariffdsl import State

JUNE = {"start": "2025-06-01", "through": "2025-06-30"}
IN_JUNE = "2025-06-10 16:00", "2025-06-10 18:00"
IN_JULY = "2025-07-10 16:00", "2025-07-10 20:00"
ONE_KW = {"load (kWh)": lambda _: 1}
LEFT_OUT = "an event on 2025-06-10, which is not among those given"


def billed(rules, days, *spans, state=None):
    state = state and State.from_json(state.to_json())
    return rules.bill(tables={"events": events(*spans)}, state=state, **days)


@pytest.mark.parametrize(
    ("formula", "in_july"),
    [
        ("count(events) so far in year * $1", "2.00"),
        ("(previous(length) otherwise 0 h) * 1 $/h", "2.00"),
        ("sum(last 2 length since 2025-01-01) * 1 $/h", "6.00"),
        ("whole(in_year * $1)", "2.00"),
    ],
)
def test_an_event_that_was_billed_and_is_left_out_marks_the_bill(compiled, formula, in_july):
    names = "length per event = end - start; in_year per year = count(events);"
    rules = compiled(f'{EVENTS}{names} fee per event = {formula}; charge x "X" by event = fee')
    state = billed(rules, JUNE, IN_JUNE).state
    (bill,) = billed(rules, JULY, IN_JUNE, IN_JULY, state=state)
    assert (str(bill.total), bill.complete) == (in_july, True)
    bills = billed(rules, JULY, IN_JULY, state=state)
    assert (marked(bills, LEFT_OUT), bills[0].complete) == ([True], False)


def test_an_event_is_remembered_until_nothing_looks_back_on_it(compiled):
    body = 'n per event = count(events) so far in year; charge x "X" by event = n * $1'
    rules = compiled(EVENTS + body)
    state = billed(rules, JULY, state=billed(rules, JUNE, IN_JUNE).state).state
    late = ("2025-12-10 16:00", "2025-12-10 18:00"), ("2026-01-10 16:00", "2026-01-10 18:00")
    bills = billed(rules, {"start": "2025-08-01", "through": "2026-01-31"}, *late, state=state)
    assert marked(bills, LEFT_OUT) == [False, False, False, False, True, False]


def test_a_total_that_state_holds_needs_no_earlier_events(compiled):
    body = 'n per bill = count(events); charge x "X" = (n + previous(n)) * $1'
    rules = compiled(EVENTS + body)
    state = billed(rules, JUNE, IN_JUNE).state
    (bill,) = billed(rules, JULY, IN_JULY, state=state)
    assert (str(bill.total), bill.complete) == ("2.00", True)


@pytest.mark.parametrize(("since", "complete"), [("2025-06-01", False), ("2025-07-01", True)])
def test_no_earlier_bill_is_a_guess_if_the_data_has_room_for_one(compiled, since, complete):
    before = "if known(previous(used)) then previous(used) else 0 kWh"
    rules = compiled(f'{LOAD} used per bill = sum(load); charge x "X" = ({before}) * 1 $/kWh')
    data = frame(times(since, "2025-09-10"), {"load (kWh)": lambda _: 1})
    bills = rules.bill(data, reads=["2025-07-11", "2025-08-11", "2025-09-11"])
    assert totals(bills) == ["0.00", "744.00"]
    assert [bill.complete for bill in bills] == [complete, True]


def test_an_event_that_runs_on_into_the_next_bill_is_missed_there(compiled):
    rules = compiled(f'{LOAD}{EVENTS} charge x "X" = load where during events priced at 1 $/kWh')
    overnight, load = ("2025-06-30 22:00", "2025-07-01 02:00"), {"settings": {"load": "1 kW"}}
    state = billed(rules, JUNE | load, overnight).state
    (bill,) = billed(rules, JULY | load, overnight, state=state)
    assert (str(bill.total), bill.complete) == ("2.00", True)
    assert marked(billed(rules, JULY | load, state=state), "an event on 2025-07-01") == [True]


def month(number):
    return frame(times(f"2025-0{number}-01", f"2025-0{number}-{31 - (number == 6)}"), ONE_KW)


def test_readings_that_were_billed_long_ago_are_missed(compiled):
    tag = "kw at 2025-05-20 16:00"
    body = f'kw per hour = load in kW; charge x "X" = (if known({tag}) then {tag} else 0) * 1 $/kW'
    rules, state, found = compiled(LOAD + body), None, []
    for number in (5, 6, 7):
        bills = rules.bill(month(number), state=state)
        state = State.from_json(bills.state.to_json())
        found.append((str(bills[0].total), bills[0].complete))
    assert found == [("1.00", True), ("0.00", False), ("0.00", False)]


@pytest.mark.parametrize("days", [{}, {"reads": ["2025-07-01", "2025-08-01"]}])
@pytest.mark.parametrize(
    "further", ["sum(used) so far in data", "if known(sum(last 3 used)) then 1 kWh else 2 kWh"]
)
def test_an_edit_that_looks_further_back_than_the_state_says_so(compiled, further, days):
    body = LOAD + 'used per bill = sum(load); charge x "X" = ({}) * 1 $/kWh'
    old = compiled(body.format("used + (if known(previous(used)) then 1 kWh else 0)"))
    state = old.bill(month(6), state=old.bill(month(5)).state).state
    (bill,) = compiled(body.format(further)).bill(month(7), state=state, **days)
    assert not bill.complete


def test_a_meter_cannot_leave_with_its_ratchet(compiled):
    rules = compiled(
        f"{LOAD} table meters by meter;\teach has load; used per bill = sum(load);"
        'charge x "X" = highest(last 3 used since 2025-06-01) priced at 1 $/kWh'
    )
    state = rules.bill(settings={"load[barn]": "1 kW", "load[house]": "1 kW"}, **JUNE).state
    assert "used[house]" in refusal(
        rules.bill, settings={"load[barn]": "1 kW"}, state=state, **JULY
    )


def test_an_event_is_missed_beside_another_on_its_day(compiled):
    body = 'n per event = count(events) so far in year; charge x "X" by event = n * $1'
    rules, later = compiled(EVENTS + body), ("2025-06-10 20:00", "2025-06-10 21:00")
    state = billed(rules, JUNE, IN_JUNE, later).state
    assert marked(billed(rules, JULY, later, IN_JULY, state=state), LEFT_OUT) == [True]


def test_state_that_was_priced_as_of_another_day_says_so(compiled):
    body = "owed per bill = previous(owed) + sum(load * rate);\topens on 2025-06-01 with $0;"
    rules = compiled(f'{LOAD}{RISE}{body} charge x "X" = owed')
    state = rules.bill(month(6), as_of="2025-07-01").state
    words = "earlier bill was priced at the rates in force on 2025-07-01"
    assert marked(rules.bill(month(7), state=state), words) == [True]
    assert marked(rules.bill(month(7), state=state, as_of="2025-07-01"), words) == [False]


def test_the_history_of_each_period_may_be_a_column(compiled, tmp_path):
    body = "kw per hour = load in kW; top per bill by tou = highest(kw);"
    rules = compiled(f'{LOAD}{TOU}{body} charge x "X" by tou = highest(last 2 top) * 1 $/kW')
    history = tmp_path / "history.csv"
    history.write_text("from,top for peak (kW),top for off_peak (kW)\n2025-06-01,50,30\n")
    assert totals(rules.bill([month(7), history], **JULY)) == ["80.00"]


def test_the_last_bills_end_does_not_pass_for_the_end_of_the_data(compiled):
    body = "daily per day = load; so per day = sum(daily) so far in bill;"
    rules = compiled(f'{LOAD}{body} charge x "X" = (next(so) otherwise 0) * 1 $/kWh')
    day = {"reads": ["2025-07-01", "2025-07-03"]}
    assert "a later bill" in refusal(rules.bill, month(7), **day)
    assert totals(rules.bill(month(7).head(48), **day)) == ["48.00"]
