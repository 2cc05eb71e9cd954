"""Grows formulas from the forms, and declares what they need on the way."""

import itertools
import re
from collections import Counter
from dataclasses import replace
from datetime import timedelta
from functools import cache

from laws.forms import BESIDE, FINER, FORMS, LEVELS
from laws.model import Declaration, Text, definition, name

HOLE = re.compile(r"<(:\w+|\w+(?:@[\w ]+)?!?)>")
WORDS = re.compile(r"<((?:[<>]=?\|)+[<>]=?|[^<>]*\|[^<>]*)>")
FIGURES = {
    "price": ["0.10 $/kWh", "21.4 cents/kWh", "0.07 $/kWh", "0.33 $/kWh"],
    "demand_price": ["6 $/kW", "12 $/kW", "9.50 $/kW"],
    "number": ["1", "0.9", "1.25", "0.5"],
    "kW": ["5 kW", "9 kW", "14 kW"],
}
NEEDS = {
    "during": "event",
    "event count": "event",
    "half-hour window": "half hour",
    "split by periods": "hour",
    "balance by period": "hour",
    "rolling window": "15 min",
    "during outages": "15 min",
}


@cache
def _forms(unit, grain):
    return [form for form in FORMS if form.fits(unit, grain)]


@cache
def _usable_forms(unit, grain, grains):
    """The forms whose parts can all be had from data that gives these grains."""

    def is_usable(form):
        needs = {*re.findall(r"@(hour|day|clock)", form.template), NEEDS.get(form.construct, grain)}
        has_finer = "@finer" not in form.template or grains.intersection(FINER[grain])
        return has_finer and needs - {grain} <= grains

    return [form for form in _forms(unit, grain) if is_usable(form)]


class Writer:
    """`days` are the billed days. `grains` are those that the account's data can give.

    The constructs in `wanted` are chosen far more often than they otherwise would be.
    """

    def __init__(self, random, days, grains, wanted):
        self.random, self.days, self.grains, self.wanted = random, days, grains, wanted
        self.wanted_forms = [form for form in FORMS if form.construct in wanted]
        # Conditions and plain numbers stand only within other forms, which must come first.
        units = {form.units for form in self.wanted_forms} & {"flag", "number"}
        self._ways = [f"<{unit}" for unit in units]
        self.declarations = []
        # Small tariffs are quicker to bill and less often refused, so only a few may be large.
        self._room = random.choice([3, 3, 4, 4, 5, 6, 8, 60])
        self._serials = itertools.count(1)
        self._named, self._counts = {}, Counter()

    # ---- Formulas

    def chance(self, share, *constructs):
        """True that share of the time, and always if it leads to a construct that is wanted."""
        return self.random.random() < share or not self.wanted.isdisjoint(constructs)

    @property
    def is_full(self):
        return len(self.declarations) >= self._room

    def text(self, template, *parts, **facts):
        return Text(template, parts, serial=next(self._serials), **facts)

    def fresh(self, stem):
        self._counts[stem] += 1
        return f"{stem}_{self._counts[stem]}"

    def words(self, template):
        return WORDS.sub(lambda found: self.random.choice(found[1].split("|")), template)

    def grain_among(self, grains, unit):
        usable = [grain for grain in grains if grain in self.grains and _forms(unit, grain)]
        return self.random.choice(usable) if usable else None

    def beside(self, unit, grain, context, depth):
        own = self.grain_among(BESIDE[grain], unit)
        return self.formula(unit, own, context if own == grain else "", depth)

    def formula(self, unit, grain, context, depth):
        if (known := self._named.get((unit, grain))) and self.chance(0.25):
            return self._reference(self.random.choice(known), unit, grain, context)
        forms = _usable_forms(unit, grain, self.grains)
        if depth <= 0 or self.is_full:
            forms = [form for form in forms if form.leaf] or forms
        form = self.random.choices(forms, map(self._weight, forms))[0]
        if form.anchored and context != grain:
            return self.define(self._filled(form, unit, grain, grain, depth), grain, context)
        if grain != "metered" and not self.is_full and self.chance(0.12):
            per = "" if grain in LEVELS.split(", ") else grain
            return self.define(self._filled(form, unit, grain, per, depth), per, context)
        return self._filled(form, unit, grain, context, depth)

    def _weight(self, form):
        if form.construct in self.wanted:
            return 40
        return form.weight * 4 if any(hole in form.template for hole in self._ways) else form.weight

    def named(self, unit, grain, depth):
        body = self.formula(unit, grain, grain, depth)
        return replace(self.define(body, grain, ""), pinned=True)

    def define(self, body, per, context):
        word, clauses = self.fresh("value"), []
        if self.chance(0.1):
            clauses.append(self.assumption())
        if body.unit == "kW" and self.chance(0.04, "attached requirement"):
            limit = self.words('require {} < <25|9000|9000> kW "Too high"')
            clauses.append(self.text(limit, name(word), construct="attached requirement"))
        self.declarations.append(definition(word, body, per, clauses=tuple(clauses)))
        self._named.setdefault((body.unit, body.grain), []).append(word)
        return self._reference(word, body.unit, body.grain, context)

    def assumption(self):
        return self.text(f'assumed "{self.fresh("Reading")}"', construct="assumed")

    def _reference(self, word, unit, grain, context):
        return self.text(word, unit=unit, grain=grain, context=context, is_name=True)

    def _filled(self, form, unit, grain, context, depth):
        parts = []

        def fill(hole):
            parts.append(self._part(hole[1], unit, grain, context, depth - 1))
            return "{}"

        template = self.words(HOLE.sub(fill, form.template))
        facts = {"unit": unit, "grain": grain, "context": context, "anchored": form.anchored}
        if template == "{}" and not parts[0].unit:
            anchored = form.anchored or parts[0].anchored
            facts |= {"anchored": anchored, "serial": next(self._serials)}
            return replace(parts[0], construct=form.construct, **facts)
        return self.text(template, *parts, construct=form.construct, **facts)

    def _part(self, hole, own_unit, grain, context, depth):
        if hole.startswith(":"):
            return getattr(self, hole[1:])(own_unit, grain, depth)
        unit, _, wanted = hole.rstrip("!").partition("@")
        unit = own_unit if unit == "U" else unit
        if hole.endswith("!"):
            return self.named(unit, wanted or grain, depth)
        if wanted == "beside":
            return self.beside(unit, grain, context, depth)
        if wanted == "finer":
            wanted = self.grain_among(FINER[grain], unit)
        return self.formula(unit, wanted or grain, "" if wanted else context, depth)

    def declare(self, kind, names, head, *rows, **facts):
        """Gives the first of the names, which is declared only once."""
        names = tuple(names.split())
        if kind == "version" or not any(names == each.names for each in self.declarations):
            head, *rows = (self.text(t) if isinstance(t, str) else t for t in (head, *rows))
            self.declarations.append(Declaration(kind, names, head, tuple(rows), **facts))
        return name(names[0])

    # ---- Inputs. From here on, each method fills a hole, and is given its unit, grain and depth.

    def _input(self, word, terms):
        return self.declare("input", word, f"input {word}: {terms}")

    def load(self, *_):
        return self._input("load", "kWh")

    def export(self, *_):
        return self._input("export", "kWh default 0")

    def market(self, *_):
        return self._input("market", "$/MWh per hour")

    def factor(self, *_):
        return self._input("factor", "number per bill default 1")

    def nominated(self, *_):
        return self._input("nominated", "kW default 6 kW")

    def contract(self, *_):
        return self._input("contract", "kW per account default 10 kW")

    def cap(self, *_):
        return self._input("cap", "kW per account default none")

    def voltage(self, *_):
        return self._input("voltage", "one of primary, secondary default secondary")

    def allowance(self, *_):
        return self._input("allowance", "kWh per bill default 0")

    def enrolled(self, *_):
        return self._input("enrolled", "yes/no default no")

    def lamps(self, *_):
        thing = self.declare("unit", "lamp", "unit lamp")
        head = self.text("input lamps: {} per account default 3 lamps", replace(thing, pinned=True))
        return self.declare("input", "lamps", head)

    def service_start(self, *_):
        return self._input("service_start", "date per account")

    # ---- The calendar

    def some_day(self):
        firsts = [day for day in self.days[1:] if day.day == 1]
        return self.random.choice(firsts if firsts and self.chance(0.3) else self.days[1:])

    def day(self, *_):
        return self.text(str(self.some_day()))

    def months(self, *_):
        return self.text(f"{self.some_day():%b}")

    def _season_dates(self):
        edge, length = self.some_day(), timedelta(self.random.choice([9, 100, 100]))
        first, last = (edge, edge + length) if self.chance(0.5) else (edge - length, edge)
        return f"{first:%b} {first.day} to {last:%b} {last.day}"

    def season(self, *_):
        return self.declare("season", "summer", f"season summer = {self._season_dates()}")

    def weekday_season(self, *_):
        day = self.some_day()
        edge = f"<first|second|last> {day:%A} of {day:%B}"
        other = f"<last Sunday|first Monday> of {day + timedelta(180):%B}"
        first, last = (edge, other) if self.chance(0.5) else (other, edge)
        head = self.words(f"season light = {first} to <day before |>{last}")
        return self.declare("season", "light", head)

    def bill_season(self, *_):
        head = f"season dear = {self._season_dates()} by <first|last> day of bill"
        return self.declare("season", "dear", self.words(head))

    def holiday(self, *_):
        day, other = self.some_day(), self.some_day()
        weekday, after, before = (f"{day + timedelta(shift):%a}" for shift in (0, 1, -1))
        count = 2 if self.chance(0.3, "two holiday rules") else self.random.randint(0, 1)
        construct = "two holiday rules" if count == 2 else "holiday rule"
        rules = [f"{weekday} adds {after}", f"{weekday} <adds|adds|moves to> {before}"]
        rules = [self.words(rule) for rule in self.random.sample(rules, count)]
        own = rules if self.chance(0.7) else []
        rows = [
            self.text(", ".join([f"{day:%b} {day.day}", *own]), construct=construct),
            self.text(self.words(f"<first|last|third> {other:%A} of {other:%B}")),
            self.text(str(day + timedelta(self.random.choice([1, 3])))),
            self.text(self.words('"<Christmas Day|Labor Day>"'), construct="named holiday"),
        ]
        if self.chance(0.1, "public holidays"):
            rows[-1] = self.text("all public holidays", construct="public holidays")
        rows = [rows[0], *self.random.sample(rows[1:], self.random.randint(0, 2))]
        if self.chance(0.15, "holiday range"):
            last = other + timedelta(3)
            days = f"<{other} to {last}|{other:%b} {other.day} to {last:%b} {last.day}>"
            rows.append(self.text(self.words(days), construct="holiday range"))
        if self.chance(0.15, "free weekday"):
            moved = f"{other:%b} {other.day}, {other:%a} moves to next free weekday"
            rows.append(self.text(moved, construct="free weekday"))
        rows += [] if own else [self.text(rule) for rule in rules]
        return self.declare("holidays", "holiday", "holidays holiday in US", *rows)

    def time_of_use(self):
        halves = "half hour" in self.grains and self.chance(0.5)
        morning = "6:30 am to 9 am" if halves else self.words("<6 am to 9 am|11 pm to 3 am>")
        limit = self.random.choice([None, self.season, self.holiday])
        peak = self.words("peak 3 pm to 8 pm<, Mon to Fri|>")
        rows = (
            self.text(peak + self.words(", <not |>{}"), limit()) if limit else peak,
            self.text(f"shoulder {morning}", construct="half-hour window" if halves else ""),
            "off_peak otherwise",
        )
        return self.declare("periods", "tou peak shoulder off_peak", "periods tou", *rows)

    def seasons(self):
        rows = self.text("high {}", self.season()), "low otherwise"
        return self.declare("periods", "seasons high low", "periods seasons", *rows)

    def period(self, *_):
        self.time_of_use()
        return name(self.words("<peak|shoulder|off_peak>"))

    # ---- Rates

    def _figure(self, unit):
        return self.random.choice(FIGURES[unit])

    def _rate_table(self, unit, by, keys):
        word = self.fresh("rate")
        rows = [f"{key} {self._figure(unit)}" for key in keys]
        return self.declare("rates", word, self.text(f"{word} by {{}}", by), *rows)

    def rate_by_choice(self, unit, *_):
        return self._rate_table(unit, self.voltage(), ["primary", "secondary"])

    def rate_by_answer(self, unit, *_):
        return self._rate_table(unit, self.enrolled(), ["yes", "no"])

    def rate_by_season(self, unit, *_):
        return self._rate_table(unit, self.seasons(), ["high", "low"])

    def rate_by_period(self, unit, *_):
        return self._rate_table(unit, self.time_of_use(), ["peak", "shoulder", "off_peak"])

    def rate_by_month(self, unit, *_):
        keys = ["Jan, Apr, Oct", "Feb to Mar", "May to Sep", "Nov, Dec"]
        return self._rate_table(unit, self.text("month"), keys)

    def rate_by_keys(self, unit, grain, _depth):
        if grain == "clock":
            more = self.text("weekday, hour")
            keys = ["Mon to Fri, 3 pm to 8 pm", "Mon to Fri, 8 pm to 3 pm"]
            keys.append("Sat to Sun, midnight to midnight")
        else:
            more, keys = self.season(), ["yes", "no"]
        rows = [f"{voltage}, {key}" for voltage in ("primary", "secondary") for key in keys]
        return self._rate_table(unit, self.text("{}, {}", self.voltage(), more), rows)

    def rate_in_a_file(self, *_):
        rows = [f"{month},{hour},{month + hour}" for month in range(1, 13) for hour in range(24)]
        file = "prices.csv", "\n".join(["month,hour,price (cents/kWh)", *rows, ""])
        return self.declare("rates", "filed", "filed by month, hour in prices.csv", files=(file,))

    def rider(self, unit, *_):
        word, (first, last) = self.fresh("rate"), sorted([self.some_day(), self.some_day()])
        row = f"{word} = {self._figure(unit)}"
        rate = self.declare("rider", word, f"from {first} through {last}", row)
        own = self.fresh("value")
        return self.declare(
            "special", own, self.text(f"{own} = if known({{}}) then {{}} else 0", rate, rate)
        )

    def tier_by_version(self, *_):
        low, high = self.fresh("tier"), self.fresh("tier")
        rate = self.versioned("price")
        head = self.text("bands of {} per version of {}", self.load(), rate)
        limit = f"{low} up to 150 kWh/day * days in version"
        self.declare("bands", f"{low} {high}", head, limit, f"{high} above")
        return self._own("bill", "sum({})", name(self.random.choice([low, high])))

    def _versions(self, word, rows):
        changes = sorted({self.some_day() for _ in range(self.random.randint(1, 2))})
        for first in ["2020-01-01", *changes]:
            head = self.text(f"from {first}")
            if first == changes[-1] and self.chance(0.3):
                head = self.text(f"from {first} proposed", construct="proposed")
            if first == changes[-1] and self.chance(0.1, "version with an end"):
                head = self.text(
                    f"from {first} through 2026-12-31", construct="version with an end"
                )
            cited = [self.assumption()] if self.chance(0.15) else []
            self.declare("version", word, head, *rows(), clauses=tuple(cited))
        return name(word)

    def versioned(self, unit, *_):
        word = self.fresh("rate")
        return self._versions(word, lambda: [f"{word} = {self._figure(unit)}"])

    def versioned_table(self, unit, *_):
        word, by = self.fresh("rate"), self.time_of_use()

        def table():
            rows = [f"{key} {self._figure(unit)}" for key in ("peak", "shoulder", "off_peak")]
            return [self.text("\n    ".join([f"{word} by {{}}", *rows]), by)]

        return self._versions(word, table)

    def figures(self, *_):
        rows = [f"{place} | {self.words('<5|7>')}" for place in ("1", "1.0", "1.00")]
        self.declare("figures", "costs cost", "table costs", "place | cost", *rows)
        total = self.text("sum({}) / 20", name("cost"))
        return self.declare("figures", "cost_share", self.text("cost_share = {}", total))

    def figures_by_row(self, *_):
        self.figures()
        each = self._own("costs row", "{} * 2", name("cost"))
        word = self.fresh("value")
        return self.declare("figures", word, self.text(f"{word} = highest({{}}) / 10", each))

    def steps(self, unit, grain, depth):
        word, of = self.fresh("step"), self.named("kW", grain, depth)
        edges = ["from -90000 kW", self.words("<from|above> 8 kW"), "above 15 kW"]
        rows = [f"{edge} gives {self._figure(unit)}" for edge in edges]
        return self.declare("steps", word, self.text(f"steps {word} of {{}}", of), *rows)

    def curve(self, unit, grain, depth):
        word, of = self.fresh("curve"), self.named("kW", grain, depth)
        rows = [f"at {point} kW gives {self._figure(unit)}" for point in (-9000, 10, 9000)]
        return self.declare("steps", word, self.text(f"curve {word} of {{}}", of), *rows)

    def band(self, unit, grain, depth):
        low, high = self.fresh("tier"), self.fresh("tier")
        limits = {
            "hour": "6 kWh",
            "day": "150 kWh",
            "bill": "<900 kWh|3000 kWh|70 kWh/day * days in bill>",
        }
        head = self.text(f"bands of {{}} per {grain}", self.formula(unit, grain, grain, depth))
        rows = f"{low} up to {self.words(limits[grain])}", f"{high} above"
        self.declare("bands", f"{low} {high}", head, *rows)
        return name(self.random.choice([low, high]))

    # ---- Values that need a definition of their own

    def _own(self, per, template, *parts, clauses=()):
        word = self.fresh("value")
        parts = [replace(part, pinned=True) for part in parts]
        head = self.text(f"{word} per {per} = {self.words(template)}", *parts)
        return self.declare("special", word, head, *clauses)

    def reading_peak(self, *_):
        return self._own("bill", "highest({})", self._own("reading", "{} in kW", self.load()))

    def rolling_peak(self, _unit, grain, _depth):
        windows = self._own(self.words("rolling <15|30> min"), "{} in kW", self.load())
        if self.chance(0.5):
            return self._own(grain, "highest({})", windows)
        return self._own(grain, "highest({} where {}) otherwise 0 kW", windows, self.period())

    def coarse_power(self, *_):
        accept = 'accept coarser data "Demand was estimated"'
        return self._own("hour", "{} in kW", self.load(), clauses=[accept])

    def longer_peak(self, unit, _, depth):
        longer = self._own(
            self.words("<week|month>"), "highest({})", self.named(unit, "day", depth)
        )
        return self._own("day", "{}", longer)

    def season_peak(self, unit, _, depth):
        season, daily = self.season(), self.named(unit, "day", depth)
        word = self.fresh("value")
        head = self.text(f"{word} per {{}} = highest({{}})", season, daily)
        longer = self.declare("special", word, head)
        return self._own("day", "if {} then {} else {}", season, longer, daily)

    def split_peak(self, unit, _, depth):
        grain = self.grain_among(["15 min", "hour"], unit)
        by, fine = self.time_of_use(), self.named(unit, grain, depth)
        split = self._own(self.words("<day|bill> by {}"), "highest({})", by, fine)
        return self._own("bill", "<sum|highest>({} where {}) otherwise 0 kW", split, self.period())

    def recent_spans(self, unit, grain, depth):
        template = "<average|highest>(last <2|3|30> {} since {}) otherwise 0"
        return self._own(grain, template, self.named(unit, grain, depth), self.service_start())

    def recent_bills(self, unit, grain, depth):
        template = "<highest|average>(<|top 2 of >last <2|3|12> {} since {})"
        return self._own(grain, template, self.named(unit, grain, depth), self.service_start())

    def balance(self, unit, grain, depth):
        word, change = self.fresh("bank"), self.named(unit, grain, depth)
        allowance = self.words("<300|4000> kWh" if unit == "kWh" else "$<40|500>")
        head = f"{word} per bill = max(previous({{}}) + {{}} - {allowance}, 0)"
        opening = f"opens on {{}} with {self.words('<0|50>')} {'kWh' if unit == 'kWh' else 'cents'}"
        rows = self.text(head, name(word), change), self.text(opening, self.service_start())
        return self.declare("balance", word, *rows)

    def balance_by_period(self, *_):
        word, by = self.fresh("bank"), self.time_of_use()
        used = self._own("bill by {}", "{}", by, self.load())
        head = f"{word} per bill by {{}} = max(previous({{}}) + {{}} - <300|1500> kWh, 0)"
        opening = self.words("opens on {} with <0|50> kWh")
        rows = (
            self.text(self.words(head), by, name(word), used),
            self.text(opening, self.service_start()),
        )
        bank = self.declare("balance", word, *rows)
        return self._own("bill", "sum({} where {})", bank, self.period())

    # ---- Events

    def events(self, *_):
        columns = "start: time", "end: time", "waived: yes/no default no"
        return self.declare("events", "events start end waived", "table events", *columns)

    def outages(self, *_):
        """A file of its own declares them, so that `per event` still means the other table."""
        file = "outages.tariff", 'shared "Outages"\ntable outages\n  start: time\n  end: time\n'
        return self.declare("outages", "outages", "use outages", files=(file,))

    def in_events(self, *_):
        """Prints nothing, but keeps the table of events in the file."""
        return self.text("", self.events())

    def _column(self, word):
        self.events()
        return name(word)

    def event_start(self, *_):
        return self._column("start")

    def event_end(self, *_):
        return self._column("end")

    def waived(self, *_):
        return self._column("waived")

    def event_number(self, *_):
        return self._own("event", "count({}) so far in <month|year>", self.events())

    def daily_baseline(self, _unit, _grain, depth):
        days = self._own("event", "{}last <2|3> days where Mon to Fri", self.in_events())
        return self._own("event", "average({} on {})", self.named("kW", "day", depth), days)

    def baseline(self, _unit, _grain, depth):
        daily, hourly = self.named("kWh", "day", 0), self.named("kW", "hour", depth)
        event_day = self._own("day", "count({}) > 0", self.events())
        template = "top 2 by {} of last <3|4> days where <Mon to Fri and |>not {}"
        days = self._own("event", template, daily, event_day)
        return self._own("event hour", "average({} on {} at this hour)", hourly, days)
