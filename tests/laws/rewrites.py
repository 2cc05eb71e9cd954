"""Trials of the laws that rewrite a tariff: Naming, Itemising, Counting once and Order.

A trial takes a case and gives a verdict, or None if the case has nothing for it to try.
"""

from dataclasses import replace
from datetime import timedelta

from laws.model import Declaration, Text, definition, name
from laws.trial import SHARED_BY_DAYS, about, as_generated, same_bills

# An hour's amount, or a value stated per hour, can't take a half-hour boundary: `check` says so.
TOO_FINE = ["grain-mismatch"]
ALL_DAY = "midnight to 6:30 am or 6:30 am to midnight"
CHANGING_RATES = (
    "sum of readings + version",
    "sum of readings + table by seasons",
    "sum of readings + when",
)
ALL_WEEK = "Mon to Fri or Sat to Sun"


def _some_formula(case, test):
    found = [(host, text) for host, text in case.tariff.formulas() if test(text)]
    return case.pick(found, key=lambda pair: pair[1].serial) or (None, None)


def _some_line(case, test):
    return case.pick(filter(test, case.tariff.of_kind("line")), key=lambda line: line.names)


def _is_prorated(tariff):
    return any("prorated" in clause.template for clause in tariff.heading)


def _mid_bill(case):
    first, end = case.pick(case.account.bills)
    return first + timedelta((end - first).days // 2)


# ---- Naming


@about(*CHANGING_RATES)
def name_a_part(case):
    """A part with an aggregate or a reading in it is named with the grain that it was read at."""

    def can_be_named(text):
        return not text.is_name and (not text.is_anchored or text.context in ("bill", text.grain))

    _, part = _some_formula(case, can_be_named)
    if not part:
        return None
    per = part.context if part.is_anchored and part.context == part.grain else ""
    per = case.pick([per, ""]) if per == "bill" else per
    tariff = case.tariff.swapped(part, name("named")).adding(definition("named", part, per))
    return same_bills(case, tariff, rows_may_differ=True)


@about(*CHANGING_RATES, *CHANGING_RATES, "by event + version")
def name_a_quantity(case):
    line = _some_line(case, lambda line: line.head.parts[1].unit and not line.head.parts[0].parts)
    if not line:
        return None
    part = line.head.parts[1]
    per = case.pick(["bill", ""]) if part.grain == "bill" else ""
    tariff = case.tariff.swapped(part, name("named")).adding(definition("named", part, per))
    return same_bills(case, tariff, rows_may_differ=True)


@about(*CHANGING_RATES, "by event + version", "by event + version")
def multiply_by_the_price(case):
    """Readings `priced at` a rate cost the same as the readings times the rate."""

    def prices_readings(line):
        return "priced at" in line.head.template and _adds_up_readings(line.head.parts[1])

    line = _some_line(case, prices_readings)
    if not line:
        return None
    template = line.head.template.replace("{} priced at {}", "({}) * ({})")
    tariff = case.tariff.swapped(line.head, replace(line.head, template=template))
    return same_bills(case, tariff, rows_may_differ=True, free_notes=SHARED_BY_DAYS)


@about(*CHANGING_RATES)
def inline_a_name(case):
    plain = {each.names[0]: each for each in case.tariff.of_kind("value") if not each.clauses}

    def can_be_inlined(text):
        head = text.is_name and text.template in plain and plain[text.template].head
        return head and (not head.parts[0].is_anchored or head.grain == text.context)

    host, word = _some_formula(case, can_be_inlined)
    if not word or _is_split_by_periods(host):
        return None
    tariff = case.tariff.swapped(word, plain[word.template].head.parts[0]).pruned()
    return same_bills(case, tariff, rows_may_differ=True)


def _is_split_by_periods(host):
    """An aggregate written in such a line is taken for each period, and a named one is not."""
    return host.kind == "line" and bool(host.head.parts[0].parts)


def _has_own_rows(bill):
    return any(line.startswith("line_") for line, _ in bill.rows)


def _same_when_moved(case, alias):
    if not (tariff := _moved(case, alias)):
        return None
    # A heading's assumption goes with its own rows. In the used file it goes with values, which a
    # bill with none of those rows reads too.
    result = as_generated(case).result
    is_empty = result.billed and not all(map(_has_own_rows, result.bills))
    return same_bills(case, tariff, **({"free_notes": "^Assumed"} if is_empty else {}))


def _moved(case, alias):
    tariff = case.tariff
    movable = [each for each in tariff.of_kind("line", "value") if each.home == "tariff"]
    root = case.pick(movable, key=lambda each: each.names)
    moved = tariff.closure([root]) if root else ()
    if not moved or any(each.home != "tariff" for each in moved):
        return None
    # An alias changes what the table of events is called, and the keys of a rate table.
    if alias and any(each.kind in ("events", "outages", "periods") for each in moved):
        return None
    homes = (replace(each, home="used") if each in moved else each for each in tariff.declarations)
    return replace(tariff, declarations=tuple(homes), alias=alias)


@about("whole bill + per month", "version", "count of hours")
def move_to_a_used_file(case):
    return _same_when_moved(case, "")


@about("whole bill + per month", "prorated over + per month", "version", "lengths")
def use_the_whole_tariff(case):
    if any(each.home != "tariff" for each in case.tariff.declarations):
        return None
    return same_bills(case, replace(case.tariff, is_wrapped=True))


@about("amendment", "replace", "withdraw", "amended version")
def write_out_an_amendment(case):
    if all(each.home == "tariff" for each in case.tariff.declarations):
        return None
    kept = [each for each in case.tariff.declarations if each.kind != "withdrawal"]
    whole = tuple(replace(each, home="tariff", replaces="") for each in kept)
    # What the amended file's heading assumes need not cover the amendment's own lines.
    return same_bills(case, replace(case.tariff, declarations=whole), free_notes="^Assumed")


# ---- Itemising


def _itemised(case, line, *rows, needs=()):
    periods = Declaration("periods", ("parts",), Text("periods parts"), tuple(map(Text, rows)))
    return case.tariff.swapped(line.head.parts[0], Text(" by parts")).adding(periods, *needs)


def _adds_up_readings(text):
    if text.construct == "sum of readings":
        return True
    return text.unit in ("kWh", "money") and text.grain in ("metered", "15 min", "hour")


@about("sum of readings", "energy per span", "event hour")
def itemise_by_time_of_day(case):
    def can_be_itemised(line):
        by, quantity = line.head.parts[:2]
        return not by.parts and (_adds_up_readings(quantity) or quantity.grain == "event hour")

    line = _some_line(case, can_be_itemised)
    if not line or not case.account.is_as_fine_as("hour"):
        return None
    early = case.pick(["7 am to 3 pm", "11 pm to 1 am", "Sat to Sun", f"{_mid_bill(case):%b}"])
    tariff = _itemised(case, line, f"early {early}", "late otherwise")
    return same_bills(case, tariff, rows_may_differ=True, free_notes=SHARED_BY_DAYS)


@about("peak", "per month", "bands")
def itemise_by_seasons(case):
    line = _some_line(case, lambda line: not line.head.parts[0].template)
    if not line:
        return None
    first = _mid_bill(case) if _is_prorated(case.tariff) else case.account.reads[1]
    last = first + timedelta(200)
    head = Text(f"season later = {first:%b} {first.day} to {last:%b} {last.day}")
    season = Declaration("season", ("later",), head)
    tariff = _itemised(case, line, "late later", "early otherwise", needs=[season])
    return same_bills(case, tariff, rows_may_differ=True, free_notes=SHARED_BY_DAYS)


@about("event energy", "event hour")
def itemise_by_event(case):
    def can_be_itemised(line):
        by, quantity = line.head.parts[:2]
        return not by.template and "event" in quantity.grain

    line = _some_line(case, can_be_itemised)
    tariff = line and case.tariff.swapped(line.head.parts[0], Text(" by event"))
    return tariff and same_bills(case, tariff, rows_may_differ=True)


# ---- Counting once


def _can_meet_finer(text):
    """A window rightly makes a daily value hourly, so only hours meet one that ends within them."""
    return text.grain in ("metered", "hour", "event hour")


def _too_fine(case):
    """Looking back on an hour that is cut in two could mean either, and `check` warns of it."""
    looks_back = case.tariff.constructs() & {"neighbour", "known", "last spans"}
    return [*TOO_FINE, "ambiguous"] if looks_back else TOO_FINE


def _is_too_coarse(case):
    """`check` refuses an hourly value under a half-hour period, which these trials may repair."""
    return as_generated(case).result.code in TOO_FINE


@about("top", "count", "run", "excess")
def meet_a_condition(case):
    _, part = _some_formula(case, _can_meet_finer)
    if not part or _is_too_coarse(case):
        return None
    ways = [f"{{}} where ({ALL_DAY})", f"if {ALL_DAY} then {{}} else 0"]
    template = f"{{}} and ({ALL_DAY})" if part.unit == "flag" else case.pick(ways)
    tariff = case.tariff.swapped(part, Text(template, (part,), unit=part.unit))
    # Some formulas need every value, and so can't follow a `where`.
    return same_bills(case, tariff, rows_may_differ=True, may_refuse=["left-out", *_too_fine(case)])


@about("top", "count", "average")
def meet_a_rate(case):
    """A rate table has one figure in each of its periods, which end on the half hour."""
    _, part = _some_formula(case, lambda text: _can_meet_finer(text) and text.unit != "flag")
    if not part or not case.account.is_as_fine_as("30 min") or _is_too_coarse(case):
        return None
    rows = Text("early midnight to 6:30 am"), Text("late otherwise")
    periods = Declaration("periods", ("parts",), Text("periods parts"), rows)
    rate = Declaration("rates", ("one",), Text("one by parts"), (Text("early 1"), Text("late 1")))
    met = Text("{} * one", (part,), unit=part.unit)
    tariff = case.tariff.swapped(part, met).adding(periods, rate)
    return same_bills(case, tariff, rows_may_differ=True, may_refuse=_too_fine(case))


@about("peak", "sum of readings", "by event")
def apply_every_day(case):
    def has_no_condition(line):
        return line.head.parts[1].unit and all(each.construct != "when" for each in line.clauses)

    line = _some_line(case, has_no_condition)
    if not line:
        return None
    always = case.pick([ALL_WEEK, "Jan to Jun or Jul to Dec"])
    met = replace(line, clauses=(*line.clauses, Text(f"when {always}")))
    # Weekdays have a grain of their own, and only a line of that grain or finer must take them.
    may_refuse = ["grain-mismatch"] if always == ALL_WEEK and not _is_daily(line) else []
    tariff = case.tariff.swapped(line, met)
    return same_bills(case, tariff, rows_may_differ=True, may_refuse=may_refuse)


def _is_daily(line):
    return line.head.parts[1].grain in ("metered", "15 min", "hour", "day")


@about("period + top", "period + count", "table by periods", "split by periods")
def cut_a_period(case):
    """Two rows with one name add up, so the periods are as they were."""
    rows = [text for text in case.tariff.walk() if text.template.startswith("peak 3 pm to 8 pm")]
    if not rows:
        return None
    halves = (
        replace(rows[0], template=rows[0].template.replace("3 pm to 8 pm", window))
        for window in ("3 pm to 6:30 pm", "6:30 pm to 8 pm")
    )
    tariff = case.tariff.swapped(rows[0], Text("{}\n  {}", tuple(halves)))
    return same_bills(case, tariff, may_refuse=_too_fine(case))


@about("peak + figure", "bands + figure", "sum of readings + figure")
def restate_a_rate(case):
    """A new version, in the middle of a bill, has the figure that the old one had."""

    def is_plain(text):
        return text.construct == "figure" and "price" in text.unit

    _, rate = _some_formula(case, is_plain)
    if not rate or not _is_prorated(case.tariff):
        return None
    versions = (
        Declaration("version", ("same",), Text(f"from {day}"), (Text(f"same = {rate}"),))
        for day in ("2020-01-01", _mid_bill(case))
    )
    tariff = case.tariff.swapped(rate, name("same")).adding(*versions)
    return same_bills(case, tariff, rows_may_differ=True, free_notes=SHARED_BY_DAYS)


# ---- Order


@about("version", "two uses", "line of lines")
def shuffle_declarations(case):
    declarations = case.shuffled(case.tariff.declarations, lambda each: each.head.serial)
    return same_bills(case, replace(case.tariff, declarations=tuple(declarations)))


@about("two holiday rules + holidays", "two holiday rules + holidays", "table by periods")
def reverse_rows(case):
    """The rows of holidays, periods and rate tables, and the rules after a holiday."""

    def turned(declaration):
        if declaration.kind not in ("holidays", "periods", "rates"):
            return declaration
        rows = declaration.rows[::-1]
        if declaration.kind == "holidays":
            pieces = [row.template.split(", ") for row in rows]
            rows = tuple(Text(", ".join([first, *rules[::-1]])) for first, *rules in pieces)
        return replace(declaration, rows=rows)

    declarations = tuple(map(turned, case.tariff.declarations))
    if declarations == case.tariff.declarations:
        return None
    return same_bills(case, replace(case.tariff, declarations=declarations))


@about("count of hours", "last bills", "version")
def use_with_an_alias(case):
    return _same_when_moved(case, "other")


@about("require + by event", "require")
def reword_a_requirement(case):
    """The message comes to show a value, of any grain."""
    checks = [each.head for each in case.tariff.of_kind("check") if "require" in each.head.template]
    shown = case.pick(case.tariff.of_kind("value", "special"), key=lambda each: each.names)
    if not checks or not shown:
        return None
    template = checks[0].template.replace("Over the limit", f"See {{{{{shown.names[0]}}}}}")
    tariff = case.tariff.swapped(checks[0], replace(checks[0], template=template))
    # A value for each row of a table has no place in a message about hours.
    return same_bills(case, tariff, may_refuse=["grain-mismatch"])
