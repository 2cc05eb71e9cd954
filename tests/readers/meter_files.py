"""What the readers' tests share. Expected instants come from the standard library."""

from datetime import datetime, timedelta
from fractions import Fraction
from zoneinfo import ZoneInfo

from tariffdsl.core.data import Wanted
from tariffdsl.core.units import KW, KWH, parse_unit

ZONE = "America/Denver"
HOUR = 3600
WANTED = {
    "load": Wanted("number", KWH, metered=True),
    "export": Wanted("number", KWH, metered=True, optional=True),
    "generation": Wanted("number", KWH, metered=True, optional=True),
    "market_price": Wanted("number", parse_unit("$/MWh")),
    "payment": Wanted("number", parse_unit("$")),
    "power_factor": Wanted("number"),
    "losses": Wanted("number", parse_unit("%")),
    "nominated": Wanted("number", KW),
    "curtailed": Wanted("yes/no"),
    "resource": Wanted("choice", choices=("wind", "solar")),
    "service_start": Wanted("date"),
}


def at(text):
    moment = datetime.fromisoformat(text)
    return int((moment if moment.tzinfo else moment.replace(tzinfo=ZoneInfo(ZONE))).timestamp())


def clock_at(instant):
    return datetime.fromtimestamp(instant, ZoneInfo(ZONE))


def values(channel):
    """Each value in the channel's unit, or None where it is not present."""
    present = [True] * len(channel.starts) if channel.present is None else channel.present[0]
    cells = zip(channel.values[0].tolist(), present, strict=True)
    return [value * channel.scale if sound else None for value, sound in cells]


def readings(channel):
    return list(zip(channel.starts.tolist(), channel.ends.tolist(), values(channel), strict=True))


def exact(*numbers):
    return [None if number is None else Fraction(str(number)) for number in numbers]


def series(start, step, numbers):
    """Readings that follow each other from `start`."""
    first = at(start)
    return [(first + n * step, first + (n + 1) * step, v) for n, v in enumerate(exact(*numbers))]


def hourly(heading, *cells, start="2025-07-17 00:00", separator=","):
    first = datetime.fromisoformat(start)
    rows = [f"{first + timedelta(hours=n):%F %R}{separator}{cell}" for n, cell in enumerate(cells)]
    return "\n".join([f"start{separator}{heading}", *rows, ""])


def notes(data):
    return " ".join(note.text for note in data.notes)


def flaws(channel):
    return [flaw.diagnostic.message for flaw in channel.flaws]


def entry(content, own, *related, up=None):
    links = [
        ("self", own),
        ("up", up or own.rpartition("/")[0]),
        *(("related", r) for r in related),
    ]
    tags = "".join(f'<link rel="{relation}" href="{href}"/>' for relation, href in links)
    return f"<entry>{tags}<content>{content}</content></entry>"


def espi_channel(number, cells, *, point=1, step=HOUR, extra="", **codes):
    """The block, meter reading and reading type of one Green Button channel, from 2025-07-17."""
    codes = {"flowDirection": 1, "uom": 72, "powerOfTenMultiplier": 0} | codes
    kind = "".join(f"<e:{name}>{code}</e:{name}>" for name, code in codes.items())
    block = "".join(
        f"<e:IntervalReading>{extra}<e:timePeriod><e:duration>{step}</e:duration><e:start>"
        f"{at('2025-07-17') + n * step}</e:start></e:timePeriod><e:value>{cell}</e:value>"
        "</e:IntervalReading>"
        for n, cell in enumerate(cells)
    )
    path = f"UsagePoint/{point}/MeterReading/{number}"
    return [
        entry(f"<e:IntervalBlock>{block}</e:IntervalBlock>", f"{path}/IntervalBlock/1"),
        entry("<e:MeterReading/>", path, f"{path}/IntervalBlock", f"ReadingType/{number}"),
        entry(f"<e:ReadingType>{kind}</e:ReadingType>", f"ReadingType/{number}"),
    ]


def feed(*channels):
    """Reading types come in the opposite order to their blocks, so only links can pair them."""
    entries = [c[0] for c in channels] + [part for c in channels[::-1] for part in c[1:]]
    spaces = 'xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi"'
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<feed {spaces}>{"".join(entries)}</feed>'
