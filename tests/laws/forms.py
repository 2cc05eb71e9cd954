"""The formulas that tariffs are made of. To add one to the search, add a row to `FORMS`.

A template has a hole for each part:

    <kW>         a formula in that unit, of the form's own grain
    <kW@hour>    one of that grain
    <kW@finer>   one of a finer grain, for `sum` and its like
    <kW@beside>  a level of any grain that can stand beside the form's own
    <kW!>        the name of such a formula
    <:season>    what the method of that name in declarations.py gives
    <1|2|3>      one of these words

Beside the language's own grains, `fixed` is one value for all time, `dated` changes on some days,
as a rate or a season does, `clock` changes within the day, and `metered` has no grain yet.
"""

from dataclasses import dataclass

SPANS = "15 min, hour, day"
TIMED = f"{SPANS}, bill"
ALL = f"{TIMED}, event, event hour"
LEVELS = "fixed, dated, clock"
AFTER_FIRST = "this bill > <:service_start>"

FINER = {
    "hour": ["15 min"],
    "day": ["15 min", "hour", "hour"],
    "bill": ["15 min", "hour", "hour", "day", "day", "event"],
    "event": ["event hour"],
}
BESIDE = {
    "fixed": ["fixed"],
    "dated": ["fixed", "dated"],
    "clock": ["fixed", "dated", "clock"],
    "metered": ["fixed", "dated", "dated", "clock", "clock", "day", "hour"],
    "15 min": ["fixed", "dated", "clock", "clock", "15 min", "hour", "day", "bill"],
    "hour": ["fixed", "dated", "clock", "clock", "hour", "day", "bill"],
    "day": ["fixed", "dated", "day", "bill"],
    "bill": ["fixed", "fixed", "dated", "bill", "bill"],
    "event": ["fixed", "dated", "event"],
    "event hour": ["fixed", "dated", "event", "event hour"],
}


@dataclass(frozen=True)
class Form:
    """An `anchored` form takes its grain from the definition that it stands in.

    A `leaf` may be chosen however deep the formula has grown.
    """

    construct: str
    units: str
    grains: str
    template: str
    weight: float = 1
    anchored: bool = False
    leaf: bool = False

    def fits(self, unit, grain):
        return unit in self.units.split() and grain in self.grains.split(", ")


def leaf(*fields, **facts):
    return Form(*fields, leaf=True, **facts)


def anchored(*fields, **facts):
    return Form(*fields, anchored=True, **facts)


def anchored_leaf(*fields, **facts):
    return Form(*fields, anchored=True, leaf=True, **facts)


# `U` stands for the form's own unit.
FORMS = [
    # Figures and inputs
    leaf("figure", "kWh", "fixed", "<2|15|120|900> kWh"),
    leaf("figure", "kW", "fixed", "<3|8|12.5|20> kW", 3),
    leaf("figure", "money", "fixed", "$<5|31|240.50>"),
    leaf("figure", "price", "fixed", "<0.11 $/kWh|7.25 cents/kWh|310 $/MWh>", 3),
    leaf("other units", "price", "fixed", "<25 $/GJ|3 $/therm> in $/kWh", 0.3),
    leaf("other units", "kW", "fixed", "10 hp in kW", 0.3),
    leaf("counted things", "money", "fixed", "<:lamps> * 9.50 $/lamp", 0.5),
    leaf("figure", "demand_price", "fixed", "<2|9.50> $/kW"),
    leaf("figure", "number", "fixed", "<0.5|1.1|80%|2>", 3),
    leaf("account input", "kW", "fixed", "<:contract>"),
    leaf("choice", "flag", "fixed", "<:voltage> is <primary|secondary>"),
    leaf("table by choice", "number price", "fixed", "<:rate_by_choice>"),
    leaf("table of figures", "number", "fixed", "<:figures>", 0.7),
    leaf("row of a table", "number", "fixed", "<:figures_by_row>", 0.3),
    leaf("test for none", "flag", "fixed", "<:cap> is <not |>none", 0.3),
    leaf("dated input", "flag", "dated", "<:enrolled>"),
    leaf("amount per bill", "kWh", "bill", "<:allowance>", 0.7),
    leaf("metered input", "kWh", "metered", "<:load>", 5),
    leaf("optional input", "kWh", "metered", "<:export>", 0.5),
    leaf("optional input", "kWh", "metered", "<:load> - <:export>"),
    leaf("hourly input", "price", "hour", "<:market>"),
    leaf("input per bill", "number", "bill", "<:factor>"),
    leaf("dated input", "kW", "dated", "<:nominated>"),
    leaf("input with no value", "kW", "fixed", "<:cap> otherwise 16 kW"),
    # The calendar
    leaf("season", "flag", "dated", "<:season>", 3),
    leaf("season by bill", "flag", "bill", "<:bill_season>"),
    leaf("months", "flag", "dated", "<:months>"),
    leaf("date", "flag", "day", "this day <<=|>=> <:day>", 0.5),
    leaf("date", "flag", "bill", "this bill <<=|>=> <:day>", 0.3),
    leaf("start of a span", "flag", "day", "<month_of|year_of>(this day) <<=|>=> <:day>", 0.3),
    leaf("start of a span", "flag", "hour", "day_of(hour_of(this hour)) <<=|>=> <:day>", 0.3),
    leaf("weekdays", "flag", "day", "<Mon to Fri|Sat to Sun|Wed>"),
    leaf("holidays", "flag", "day", "<not |><:holiday>", 1.5),
    leaf("window", "flag", "clock", "<3 pm to 8 pm|10 pm to 6 am|2 am to 6 am|midnight to noon>"),
    leaf("standard time", "flag", "clock", "<2 pm to 8 pm|11 pm to 5 am> standard time", 0.3),
    leaf("season by weekday", "flag", "dated", "<:weekday_season>", 0.5),
    leaf("during outages", "flag", "clock", "<not |>during <:outages>", 0.5),
    leaf("half-hour window", "flag", "clock", "<6:30 am to 9 am|5 pm to 8:30 pm>"),
    leaf("period", "flag", "clock", "<:period>", 2),
    leaf("during", "flag", "clock", "during <:events>"),
    # Rates
    leaf("version", "price demand_price number kW", "dated", "<:versioned>", 3),
    leaf("table by seasons", "price demand_price number", "dated", "<:rate_by_season>"),
    leaf("table by yes or no", "price demand_price", "dated", "<:rate_by_answer>", 0.5),
    leaf("table by month", "price demand_price", "dated", "<:rate_by_month>", 0.5),
    leaf("table by periods", "price number", "clock", "<:rate_by_period>", 2),
    leaf("versioned table", "price", "clock", "<:versioned_table>"),
    leaf("several keys", "price number", "dated, clock", "<:rate_by_keys>"),
    leaf("table in a file", "price", "clock", "<:rate_in_a_file>"),
    leaf("rider", "price demand_price", "dated", "<:rider>"),
    leaf("per version", "kWh", "bill", "<:tier_by_version>", 0.7),
    leaf("steps", "number price", "hour, day, bill", "<:steps>"),
    leaf("curve", "number", "day, bill", "<:curve>", 0.5),
    Form("bands", "kWh", "hour, day, bill", "<:band>", 2),
    # Readings at a grain
    anchored_leaf("energy per span", "kWh", SPANS, "<kWh@metered>", 4),
    anchored_leaf("in kW", "kW", SPANS, "<kWh@metered> in kW", 4),
    anchored_leaf("sum of readings", "kWh", "bill", "sum(<kWh@metered>)", 5),
    anchored_leaf("mean power", "kW", "bill", "sum(<kWh@metered>) / (hours in bill)", 0.5),
    leaf("per reading", "kW", "bill", "<:reading_peak>", 0.2),
    leaf("rolling window", "kW", "day, bill", "<:rolling_peak>", 0.7),
    leaf("coarser data", "kW", "hour", "<:coarse_power>", 0.3),
    Form("in kWh", "kWh", "15 min, hour, event hour", "<kW> in kWh"),
    # Fine to coarse
    anchored("sum", "kWh money", "hour, day, bill, event", "sum(<U@finer>)", 3),
    anchored("peak", "kW", "hour, day, bill, event", "highest(<kW@finer>) otherwise 0 kW", 3),
    anchored_leaf("peak", "kW", "bill", "<highest|highest|lowest>(<kW@finer>) otherwise 0 kW", 4),
    anchored("average", "kW", "day, bill, event", "average(<kW@finer>) otherwise 0 kW"),
    anchored("count", "number", "day, bill", "count(<flag@finer>)", 2),
    anchored("count", "number", "day, bill", "count(<kW@finer>)"),
    anchored_leaf("count of days", "number", "bill", "count(days where <flag@day>)"),
    anchored_leaf("count of hours", "number", "day, bill", "count(hours where <flag@clock>)"),
    anchored("any and all", "flag", "day, bill", "<any|all>(<flag@finer>)"),
    anchored(
        "top", "kW", "day, bill", "average(<top|bottom> <2|3> of <kW@finer>) otherwise 0 kW", 1.5
    ),
    Form("week and month", "kW", "day", "<:longer_peak>", 0.5),
    Form("per season", "kW", "day", "<:season_peak>", 0.2),
    Form("split by periods", "kW", "bill", "<:split_peak>", 0.7),
    leaf("whole", "flag", "day", "<kWh> * 30 > whole(<kWh@bill>)", 0.5),
    Form("counted", "money", "bill", "<number> * <money@fixed>", 3),
    leaf("lengths", "kWh", "bill", "<8|200> kWh/day * (days in bill)", 0.5),
    leaf("lengths", "kWh", "bill", "<500|4000> kWh/month * (months in bill)", 0.3),
    # Span by span
    Form("arithmetic", "kWh kW money number", ALL, "<U> <+|-> <U>"),
    Form("arithmetic", "kWh", "metered", "<U> + <U>", 0.3),
    Form("arithmetic", "price demand_price", LEVELS, "<U> + <U@beside>", 0.5),
    Form("scaling", "kWh kW money", f"metered, {ALL}", "<U> * <number@beside>", 1.5),
    Form("scaling", "price demand_price", LEVELS, "<U> * <number@beside>", 0.5),
    Form("division", "kWh kW money", f"metered, {ALL}", "<U> / <3|0.95>", 0.3),
    leaf("division", "number", f"{SPANS}, event, event hour", "<kW> / 10 kW"),
    Form("power and root", "number", "day, bill", "<sqrt|abs>(<number> ^ 2)"),
    Form("min and max", "kW", ALL, "<min|max>(<kW>, <kW@beside>)"),
    Form("excess", "kW", ALL, "max(<kW> - <kW@beside>, 0)"),
    anchored("excess", "kWh money", "hour, day, bill", "max(<U> - <U@fixed>, 0)"),
    Form(
        "round",
        "kW",
        ALL,
        "<round|round_up|round_down|round_even|round_toward_zero>(<kW>, <1|0.5> kW)",
        0.4,
    ),
    Form("where", "kWh", f"metered, {ALL}", "<U> where <flag@beside>", 2.5),
    Form("where", "money", f"{SPANS}, event hour", "<U> where <flag@beside>", 1.5),
    anchored("where", "kW", "day, bill", "highest(<kW@hour> where <flag@clock>) otherwise 0 kW", 2),
    anchored("where", "kW", "bill", "average(<kW@day> where <flag@day>) otherwise 0 kW"),
    Form("otherwise", "kW", ALL, "(<kW> where <flag@beside>) otherwise <kW@fixed>", 0.5),
    Form("if", "kWh kW money number", ALL, "if <flag@beside> then <U> else <U>"),
    Form("if", "price demand_price number", "dated, clock", "if <flag> then <U@beside> else 0"),
    Form("fixed sum", "money", "bill", "if <flag> then <money@fixed> else $0"),
    leaf("cost", "money", f"metered, {ALL}", "<kWh> * <price@beside>", 3),
    leaf("cost", "money", "day, bill, event", "<kW> * <demand_price@beside>"),
    leaf("comparison", "flag", ALL, "<kW> <>|<|>=> <kW@beside>", 2),
    leaf("comparison", "flag", "bill", "<kWh> <>|<> <kWh@fixed>"),
    Form("between", "flag", ALL, "<kW> between 4 kW and <9|15> kW", 0.3),
    Form("and, or, not", "flag", f"dated, clock, {ALL}", "<flag> <and|or|and not> <flag@beside>"),
    # Along time
    Form("run", "flag", "15 min, hour", "<flag> for <more than|at least> <2|5|30> h", 1.5),
    Form("run", "flag", "day", "<flag> for <more than|at least> <2|4|9> days"),
    Form("unfinished", "flag", "hour, day", "unfinished(<flag>)", 0.2),
    Form("so far", "kWh", "hour, day", "sum(<kWh!>) so far in <week|month|bill|data>", 0.5),
    Form("so far", "flag", "hour, day", "(sum(<kWh!>) so far in <month|bill|data>) > 2000 kWh"),
    Form("so far", "kW", "hour, day", "<highest|lowest>(<kW>) so far in <week|month|bill>", 0.7),
    Form("neighbour", "kW kWh", "hour, day", "<previous|next>(<U>) otherwise 0"),
    Form("known", "flag", "hour, day", "known(<previous|next>(<kW>))", 0.3),
    Form("last spans", "kW", "hour, day", "<:recent_spans>", 0.7),
    Form("last bills", "kW kWh", "bill", "<:recent_bills>", 2),
    Form("previous bill", "kW kWh", "bill", f"if {AFTER_FIRST} then previous(<U!>) else 0"),
    Form("previous formula", "kWh", "bill", f"if {AFTER_FIRST} then previous(<U>) else 0"),
    Form("bills so far", "kWh", "bill", "sum(<kWh!>) so far in <year|data|data|data>", 0.7),
    Form("balance", "kWh money", "bill", "<:balance>", 1.5),
    leaf("balance by period", "kWh", "bill", "<:balance_by_period>", 0.7),
    # Events
    anchored_leaf("event energy", "kWh", "event", "sum(<kWh@event hour>)", 2),
    anchored_leaf("event energy", "kWh", "event", "<:in_events>sum(<kWh@metered>)"),
    anchored_leaf("event hour", "kWh", "event hour", "<:in_events><kWh@metered>", 2),
    anchored_leaf("event hour", "kW", "event hour", "<:in_events><kWh@metered> in kW", 2),
    leaf("at", "kW", "event", "<kW@hour!> at (<:event_start> - <1|3> h)"),
    anchored_leaf("at", "kW", "day, bill", "<kW@day!> at <:day>", 0.2),
    leaf("event column", "flag", "event", "<not |not |><:waived>", 3),
    leaf("event column", "number", "event", "(<:event_end> - <:event_start>) / 1 h"),
    Form("events so far", "number", "event", "<:event_number>"),
    anchored_leaf("event count", "number", "day, bill", "count(<:events>)"),
    Form("baseline", "kW", "event", "<:daily_baseline>"),
    Form("baseline", "kW", "event hour", "<:baseline>", 2),
]

# What stands outside formulas. declarations.py and generator.py make these.
OTHER_CONSTRUCTS = {
    *("priced at", "sum of money", "credit", "per month", "per day", "line of lines", "when"),
    *(
        "by periods",
        "by seasons",
        "by event",
        "holiday rule",
        "two holiday rules",
        "flat by event",
        "named holiday",
    ),
    *("prorated by days", "prorated over", "not prorated", "whole bill", "every 2 months"),
    *("every year", "every season", "every period", "checked", "holiday range", "free weekday"),
    *("section", "subtotal", "not billed", "rounded", "by choice", "use when", "late day"),
    *("proposed", "assumed", "note", "incomplete", "require", "attached requirement"),
    *(
        "use",
        "use as",
        "two uses",
        "amended version",
        "version with an end",
        "public holidays",
        "parameter",
        "amendment",
        "replace",
        "withdraw",
    ),
}
ACCOUNT_CONSTRUCTS = {"calendar cycle", "meter reads", "mixed readings", "filled gap", "as of"}

CONSTRUCTS = sorted({form.construct for form in FORMS} | OTHER_CONSTRUCTS | ACCOUNT_CONSTRUCTS)
