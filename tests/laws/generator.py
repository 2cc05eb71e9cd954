"""The Hypothesis strategy: a well-typed tariff, and an account to bill with it."""

import hashlib
from dataclasses import dataclass, replace
from datetime import date, timedelta
from random import Random

import numpy as np
from hypothesis import strategies as st

from laws.account import ONE_DAY, STEPS, Account, Readings, edges, midnight
from laws.declarations import Writer
from laws.forms import ACCOUNT_CONSTRUCTS, CONSTRUCTS
from laws.model import Declaration, Tariff, name

# Each zone with the months in which its clock changes, or any for one that doesn't.
ZONES = {
    "America/Denver": (3, 11),
    "Australia/Lord_Howe": (4, 10),
    "Asia/Kathmandu": (1, 7, 12),
    "America/Santiago": (4, 9),
    "America/Havana": (3, 11),
    "America/St_Johns": (3, 11),
    "Pacific/Chatham": (4, 9),
    "Europe/London": (3, 10, 12),
    "UTC": (1, 2, 6, 12),
}
CYCLES = ("months", "part months", "reads", "short reads")
LONGER_PERIODS = ("every 2 months", "every year", "every season")
READINGS = (
    *[("15 min",), ("30 min",), ("hour",), ("hour",), ("day",), ("bill",)],
    *[("hour", "15 min"), ("15 min", "30 min"), ("30 min", "hour"), ("day", "hour")],
    ("bill", "day"),
)
BY_EVENT = {"by event", "flat by event"}
OF_EVENTS = BY_EVENT | {"during", "baseline", "events so far"}
OF_EVENTS |= {construct for construct in CONSTRUCTS if construct.startswith("event")}
MOST_DRAFTS = 8
RIDER = """shared "Rider"
  source "Made up"
parameter share: number default 100%
parameter applies: yes/no default yes
input load: kWh
charge rider "Rider" = load * share priced at 0.02 $/kWh
  when applies
charge rider_hours "Hours" = count(hours) * $0.01
"""


@dataclass(frozen=True)
class Case:
    """`case_named` makes it again from its `label`.

    `seed` settles what a trial does with it, in a way that lasts while the case is reduced.
    """

    label: str
    theme: set[str]
    tariff: Tariff
    account: Account
    seed: int

    def shuffled(self, items, key=str):
        def rank(item):
            return hashlib.sha256(f"{self.seed} {key(item)}".encode()).digest()

        return sorted(items, key=rank)

    def pick(self, items, key=str):
        return next(iter(self.shuffled(items, key)), None)


def cases(themes=()):
    """Hypothesis draws the setting, and a seed from which the formulas grow.

    That is far cheaper than a draw for each choice. The seed's parts are under 100, since
    Hypothesis favours larger numbers that it finds in the source, and a seeded run would then
    change whenever the engine did.
    """
    sizes = len(ZONES), len(CYCLES), len(READINGS), 100, 99, 98, 97
    numbers = st.tuples(*(st.sampled_from(range(size)) for size in sizes))
    return numbers.map(lambda drawn: case_named("-".join(map(str, drawn)), themes))


def case_named(label, themes=()):
    """Each case leans to a theme: one of those given, or any one construct."""
    zone, cycle, steps, *_ = map(int, label.split("-"))
    zone, cycle, steps = list(ZONES)[zone], CYCLES[cycle], READINGS[steps]
    random = Random(f"{label} {themes}")
    theme = random.choice(themes if themes and random.random() < 0.7 else CONSTRUCTS)
    wanted = set(theme.split(" + "))
    if wanted & {"rolling window", "during outages"}:
        steps = ("15 min",)
    (billed,) = random.choices(["monthly", *LONGER_PERIODS], [88, 4, 4, 4])
    billed = next((each for each in LONGER_PERIODS if each in wanted), billed)
    account = _account(random, zone, _reads(random, zone, cycle, billed), "reads" in cycle, steps)
    drafts = []
    for _ in range(MOST_DRAFTS):
        tariff = _tariff(random, zone, account, cycle, billed, wanted)
        missing = wanted - tariff.constructs() - ACCOUNT_CONSTRUCTS
        drafts.append((len(missing), tariff))
        if not missing:
            break
    _, tariff = min(drafts, key=lambda draft: draft[0])
    return Case(label, wanted, tariff, account, random.getrandbits(32))


# ---- The account


def _month(number):
    return date(2025 + (number - 1) // 12, (number - 1) % 12 + 1, 1)


def _reads(random, zone, cycle, billed):
    count, month = random.choice([2, 2, 3]), random.choice(ZONES[zone]) - random.randint(0, 1)
    months = 2 if billed == "every 2 months" else 1
    if "months" in cycle and billed in ("every year", "every season"):
        # Whole years are slow to bill, so these are the end of one and the start of the next.
        edge = _month(13) if billed == "every year" else _month(month) + timedelta(14)
        return edge - timedelta(random.choice([20, 40])), edge, edge + timedelta(25)
    if "months" in cycle:
        month -= (month - 1) % months
        reads = [_month(month + bill * months) for bill in range(count + 1)]
        if cycle == "part months":
            reads[0] += timedelta(random.choice([0, 12, 24]))
            reads[-1] -= timedelta(random.choice([9, 20]))
        return tuple(reads)
    reads = [_month(month) + timedelta(random.choice([0, 3, 15, 27]))]
    for _ in range(count):
        lengths = [28, 30, 31, 33] if cycle == "reads" else [2, 5, 9, 16]
        reads.append(reads[-1] + timedelta(random.choice(lengths) * months))
    return tuple(reads)


def _account(random, zone, reads, by_reads, steps):
    numbers = np.random.default_rng(random.getrandbits(32))
    first = reads[0] - timedelta(random.choice([0, 0, 10]))
    end = reads[-1] + timedelta(random.choice([0, 2, 2]))
    parts = zip(steps, [first, reads[1]], [reads[1], end][-len(steps) :], strict=False)
    cuts = np.unique(np.concatenate([edges(zone, a, b, step, reads) for step, a, b in parts]))

    def energy(watts):
        # Each day and each three weeks have a level of their own, so that runs and peaks differ.
        days = (cuts[:-1] - cuts[0]) // 86400
        level = numbers.uniform(0.4, 1.6, 400)[days] * numbers.uniform(0.5, 1.5, 20)[days // 21]
        power = watts * level * numbers.uniform(0.5, 1.5, len(days))
        return Readings(cuts[:-1], cuts[1:], (power * np.diff(cuts) / 36000).astype(int) * 10)

    hours = edges(zone, first, end, "hour")
    prices = numbers.integers(-20, 300, len(hours) - 1)
    readings = {"load": energy(9000), "market": Readings(hours[:-1], hours[1:], prices, "$/MWh")}
    if random.random() < 0.5:
        readings["export"] = energy(4000)
    fill_gaps = None
    if "day" not in steps and "bill" not in steps and random.random() < 0.25:
        fill_gaps, load = random.choice(["zero", "linear"]), readings["load"]
        near = np.searchsorted(load.starts, midnight(zone, random.choice(reads[1:])))
        gap = np.clip(near + random.choice([-100, -1, 0, 1, 30]), 1, len(load.starts) - 2)
        readings["load"] = load.only(np.arange(len(load.starts)) != gap)

    def later():
        return reads[0] + timedelta(random.randrange(1, (reads[-1] - reads[0]).days))

    dated = {
        "factor": ((first, 0.9), (later(), 1.2)),
        "nominated (kW)": ((later(), 11),),
        "enrolled": ((later(), True),),
        "allowance (kWh)": tuple((day, 100 + day.month) for day in reads[: random.choice([1, -1])]),
    }
    settings = {"voltage": "primary", "contract": "7 kW", "cap": "12 kW"}
    return Account(
        reads,
        by_reads,
        readings,
        steps,
        dated={heading: rows for heading, rows in dated.items() if random.random() < 0.6},
        events=_events(random, zone, reads, end),
        settings={"service_start": str(reads[0])}
        | {word: value for word, value in settings.items() if random.random() < 0.5},
        fill_gaps=fill_gaps,
        as_of=later() if random.random() < 0.05 else None,
    )


def _events(random, zone, reads, end):
    days = [reads[0] + timedelta(n) for n in range((reads[-1] - reads[0]).days)]
    days = random.sample(days[len(days) // 5 :], min(3, len(days) // 2))
    events = []
    for day in sorted({*days[: random.randint(0, 3)], random.choice(reads[1:]) - ONE_DAY}):
        hours = edges(zone, day, min(day + 2 * ONE_DAY, end), "hour").tolist()
        start = random.choice([16, 22] if day + ONE_DAY in reads else [7, 16, 22])
        stop = min(start + random.choice([1, 4, 4]), len(hours) - 1)
        events.append((hours[start], hours[stop], random.random() < 0.2))
    return tuple(events)


# ---- The tariff


def _grains(random, account, wanted):
    """What the data can give. Now and then a tariff asks for more, and should be refused."""
    coarsest = max(map(STEPS.index, account.steps)) - (random.random() < 0.03)
    grains = {"fixed", "dated", "metered", "bill"}
    for step, more in enumerate([["15 min"], ["half hour"], ["hour", "clock"], ["day"]]):
        grains.update(more if coarsest <= step else ())
    if "hour" in grains and (random.random() < 0.25 or wanted & OF_EVENTS):
        grains |= {"event", "event hour"}
    return frozenset(grains)


def _proration(writer):
    rules = [("prorated by days", "prorated by days"), ("prorated over", "prorated over 30 days")]
    if not any(each.kind == "cycle" for each in writer.declarations):
        # A season is no whole number of months, so it can't go unprorated.
        rules.append(("not prorated", "not prorated"))
    construct, clause = writer.random.choice(rules)
    return writer.text(clause, construct=construct)


def _tariff(random, zone, account, cycle, billed, wanted):
    first, end = account.reads[0], account.reads[-1]
    days = [first + timedelta(n) for n in range((end - first).days)]
    writer = Writer(random, days, _grains(random, account, wanted), wanted)
    heading = []
    if billed == "every season":
        begins, ends = account.reads[1], account.reads[1] - ONE_DAY
        season = f"season term = {begins:%b} {begins.day} to {ends:%b} {ends.day}"
        writer.declare("cycle", "term", season)
        heading.append(writer.text("billed every term", construct=billed))
    elif billed != "monthly":
        heading.append(writer.text(f"billed {billed}", construct=billed))
    elif cycle == "reads" and writer.chance(0.5, "whole bill"):
        heading.append(writer.text("whole from 27 to 33 days", construct="whole bill"))
    if writer.chance(0.9):
        heading.append(_proration(writer))
    if writer.chance(0.05):
        heading.append(writer.assumption())
    if writer.chance(0.05, "checked"):
        heading.append(
            writer.text(f"checked {writer.some_day() - timedelta(365)}", construct="checked")
        )
    # The last day then ends on the morning after, which the readings have to reach.
    goes_on = account.readings["load"].ends[-1] > midnight(zone, end)
    if goes_on and "hour" in writer.grains and writer.chance(0.05, "late day"):
        heading.append(writer.text("day starts at 6 am", construct="late day"))
    writer.load()
    lines = []
    for _ in range(random.choice([1, 1, 1, 2, 2, 3])):
        lines.append(_line(writer, lines))
        if lines[-1].head.parts[1].construct == "line of lines" and writer.chance(
            0.3, "not billed"
        ):
            lines[0] = _with(lines[0], writer.text("not billed", construct="not billed"))
        if writer.is_full:
            break
    if writer.chance(0.08, "section", "subtotal"):
        lines = _in_a_section(writer, lines)
    if writer.chance(0.1, "amendment", "replace", "withdraw"):
        lines[-1:] = _amended(writer, lines[-1])
    if writer.chance(0.1, "amended version"):
        _amend_a_version(writer)
    extras = []
    if writer.chance(0.15, "note", "incomplete", "require"):
        extras.append(_check(writer))
    if writer.chance(0.07, "use", "use as", "parameter", "use when"):
        extras.append(_use(writer, writer.random.choice(["", "extra"])))
    elif writer.chance(0.02, "two uses"):
        extras += [_use(writer, alias, "two uses") for alias in ("one", "two")]
    return Tariff(zone, tuple(heading), (*writer.declarations, *lines, *extras)).pruned()


def _shape(writer, earlier):
    """The unit of a line's quantity, or `fee` for a monthly or daily sum, or `tax` on others."""
    weights = {"kWh": 8, "kW": 4, "money": 3, "fee": 1.5, "tax": len(earlier)}
    if writer.wanted & {"line of lines", "not billed"} and earlier:
        return "tax"
    for form in writer.wanted_forms:
        weights |= dict.fromkeys(weights.keys() & form.units.split(), 20)
    return writer.random.choices(list(weights), weights.values())[0]


def _line(writer, earlier):
    """The head's parts are its `by`, its quantity and perhaps its price."""
    random, word, depth = (
        writer.random,
        writer.fresh("line"),
        writer.random.choice([0, 0, 1, 1, 2, 2, 3]),
    )
    shape = _shape(writer, earlier)
    grains = ["bill", "bill", "bill", "bill", "event", "event"]
    if shape != "kW":
        grains += ["metered", "metered", "day", "hour", "15 min", "event hour"]
    if writer.wanted & BY_EVENT:
        grains = ["event"]
    for form in writer.wanted_forms:
        grains += [grain for grain in grains if form.fits(shape, grain)] * 3
    grain = writer.grain_among(grains, shape) or "bill"
    if shape == "tax":
        others = [name(line.names[0]) for line in earlier]
        parts = [writer.text(" + ".join("{}" for _ in others), *others, construct="line of lines")]
        formula = writer.words("<{} priced at 3%|max($900 - ({}), $0)>")
    elif shape == "fee":
        per = random.choice(["month", "day"])
        parts, formula = [writer.text(f"31 $/{per}", construct=f"per {per}")], "{}"
    elif shape == "money":
        parts, formula = [writer.formula(shape, grain, "bill", depth)], "{}"
    else:
        unit = "price" if shape == "kWh" else "demand_price"
        is_dated = writer.chance(0.3, "version", "table by seasons")
        price = writer.beside(unit, "dated" if is_dated else grain, "", 1)
        parts = [writer.formula(shape, grain, "bill", depth), price]
        formula = "{} priced at {}"
        if shape == "kW" and grain == "bill" and writer.chance(0.4):
            per = random.choice(["month", "day"])
            parts[1] = writer.text(f"({{}}) / 1 {per}", parts[1], construct=f"per {per}")

    by = writer.text("")
    if "event" in grain and (shape == "kW" or writer.chance(0.5, "by event")):
        by = writer.text(" by event", construct="by event")
        if shape == "kW" and writer.chance(0.15, "flat by event"):
            flat = writer.formula("kW", "fixed", "", 0)
            parts[0] = writer.text("{}{}", writer.in_events(), flat, construct="flat by event")
            parts[1] = writer.formula("demand_price", "fixed", "", 0)
    elif grain in ("metered", "15 min", "hour") and "clock" in writer.grains and writer.chance(0.2):
        by = writer.text(" by {}", writer.time_of_use(), construct="by periods")
    elif shape in ("kW", "fee") and "hour" in writer.grains and writer.chance(0.2, "every period"):
        if shape == "kW":
            fine = writer.formula("kW", writer.grain_among(["15 min", "hour"], "kW"), "", depth)
            parts[0] = writer.text("highest({}) otherwise 0 kW", fine)
        by = writer.text(" by {}", writer.time_of_use(), construct="by periods")
    elif writer.chance(0.04, "by choice"):
        by = writer.text(
            " by {}", random.choice([writer.enrolled, writer.voltage])(), construct="by choice"
        )
    elif writer.chance(0.07):
        by = writer.text(" by {}", writer.seasons(), construct="by seasons")
    clauses = []
    if writer.chance(0.1 if writer.is_full else 0.3, "when"):
        condition = writer.beside("flag", grain, "bill" if grain == "bill" else "", 1)
        clauses.append(writer.text("when {}", condition, construct="when"))
    if (
        shape in ("kW", "fee")
        and by.construct == "by periods"
        and writer.chance(0.3, "every period")
    ):
        clauses.append(writer.text("owed in every period", construct="every period"))
    if shape == "fee" and writer.chance(0.3):
        clauses.append(_proration(writer))
    if writer.chance(0.1):
        clauses.append(writer.assumption())
    if writer.chance(0.05, "rounded"):
        # A larger step would outgrow the half cent that a trial allows for each row.
        clauses.append(writer.text("rounded to $0.01, halves to even", construct="rounded"))
    sign = "credit" if writer.chance(0.15) else "charge"
    construct = "priced at" if "priced" in formula else "sum of money"
    construct = "credit" if sign == "credit" else construct
    head = writer.text(f'{sign} {word} "Line"{{}} = {formula}', by, *parts, construct=construct)
    return Declaration("line", (word,), head, clauses=tuple(clauses))


def _with(line, clause):
    has_it = any(each.template == clause.template for each in line.clauses)
    return line if has_it else replace(line, clauses=(*line.clauses, clause))


def _in_a_section(writer, lines):
    """A last line taxes the section. It names its lines unseen, so that it keeps them near."""
    word, unseen = writer.fresh("line"), [name(line.names[0]) for line in lines]
    subtotal = writer.text('lines in "Wires"', *unseen, construct="subtotal")
    head = writer.text(f'charge {word} "Line"{{}} = {{}} priced at 3%', writer.text(""), subtotal)
    section = writer.text('section "Wires"', construct="section")
    return [*(_with(line, section) for line in lines), Declaration("line", (word,), head)]


def _amended(writer, line):
    line = replace(line, home="amendment")
    way = writer.random.choice(["amendment", "replace", "withdraw"])
    if way == "withdraw":
        head, old = writer.text("withdraw old_fee", construct=way), 'charge old_fee "Old" = $9'
        return [line, Declaration("withdrawal", (), head, home="amendment", replaces=old)]
    old = f'charge {line.names[0]} "Old" = $9' if way == "replace" else ""
    mark = writer.text('source "Amended"', construct=way)
    return [replace(line, replaces=old, clauses=(*line.clauses, mark))]


def _amend_a_version(writer):
    """The latest version comes from an amendment, which may replace one with other figures."""
    versions = [each for each in writer.declarations if each.kind == "version"]
    if not versions:
        return
    last, mark = versions[-1], writer.text('source "Update"', construct="amended version")
    old = str(last).replace("0.", "1.") if writer.chance(0.5) else ""
    new = replace(last, home="amendment", replaces=old, clauses=(*last.clauses, mark))
    writer.declarations[writer.declarations.index(last)] = new


def _check(writer):
    kind = writer.random.choice(["note", "incomplete", "require"])
    grain = writer.grain_among(["bill", "bill", "day", "hour", "event"], "flag")
    if kind == "require":
        template = writer.words('require {} < <14|30|9000|9000> kW "Over the limit"')
        formula = writer.formula("kW", grain, "bill", 1)
        formula = writer.text("{}", formula, unit="kW", pinned=True)
        template = template.replace("{}", "({})")
    else:
        template, formula = f'{kind} "Remark" when {{}}', writer.formula("flag", grain, "bill", 1)
    return Declaration("check", (), writer.text(template, formula, construct=kind))


def _use(writer, alias, construct="use as"):
    head = writer.text("use rider", construct="use")
    if alias:
        head = writer.text(f"use rider as {alias}", construct=construct)
    given = [
        writer.text(f"{word} = {{}}", writer.formula(unit, "dated", "", 0), construct="parameter")
        for word, unit in [("share", "number"), ("applies", "flag")]
        if writer.chance(0.5)
    ]
    if writer.chance(0.3, "use when"):
        given.append(
            writer.text("when {}", writer.formula("flag", "bill", "bill", 0), construct="use when")
        )
    return Declaration("use", (), head, clauses=tuple(given), files=(("rider.tariff", RIDER),))
