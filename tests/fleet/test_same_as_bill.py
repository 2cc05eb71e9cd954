"""On any number of workers, `batch` gives each account exactly what `bill` gives it alone."""

import os
from contextlib import ExitStack, closing
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from attrs import field, frozen
from fleet.fleets import alone, times, wait_for_all, write_csv, written

import tariffdsl
from tariffdsl.core.resources import shipped_ids
from tariffdsl.fleet.options import BatchOptions
from tariffdsl.fleet.run import run_batch
from tariffdsl.fleet.workers import Cores

ACCOUNTS = 14
SEED = int(os.environ.get("FLEET_SEED", 7))


@frozen
class Case:
    """`own` are usual powers in kW, `shared` usual hourly values, and `settings` the choices."""

    first: str
    last: str
    own: dict
    shared: dict = field(factory=dict)
    settings: dict = field(factory=dict)
    dated: dict = field(factory=dict)
    minutes: tuple = (15, 60)
    has_events: bool = False


BPA_PRICES = {
    f"{name} ($/MWh)": 40 for name in ("incremental_cost", "energy_index", "market_price")
}
ECR = Case("2025-09-20", "2025-11-10", {"export": 4})
CASES = {
    "idaho-power/ecr": ECR,
    "idaho-power/ecr-order-36785": ECR,
    "idaho-power/schedule-33": Case(
        "2025-10-01",
        "2025-11-30",
        {"load": 30_000, "generation": 30_000},
        {
            "irradiance (kWh/m2)": 0.1,
            **{f"{name}_price ($/MWh)": 35 for name in ("forecast", "market", "supplemental")},
        },
        {
            "power_factor": ["1", "0.92", "0.85"],
            "ppa_payment": ["$0", "$125_000.50"],
            "rider_rate": ["3.1%"],
            "franchise_rate": ["1%", "1.5%"],
            "pca_rate": ["0.8 cents/kWh"],
            "idaho_share": ["95%"],
            "service_start": ["2025-10-01"],
            "commercial_operation": ["2023-05-15", "2025-10-20"],
        },
        dated={"contract_demand (kW)": 20_000},
        minutes=(15, 5),
    ),
    "idaho-power/schedule-20": Case(
        "2024-07-01",
        "2024-08-31",
        {"load": 4_000},
        settings={"service": ["large_general", "large_power"]},
        has_events=True,
    ),
    "idaho-power/schedule-82": Case(
        "2024-06-15",
        "2024-09-15",
        {"load": 2_000},
        settings={"aggregated": ["yes", "no", None], "terminated": [None, None, "2024-08-15"]},
        dated={"nominated (kW)": 300},
        has_events=True,
    ),
    "bpa/acs-22-load": Case(
        "2022-03-01",
        "2022-04-30",
        {"load": 200_000, "schedule": 200_000},
        BPA_PRICES,
        {"eim": ["yes", "no"], "reserves": ["bpa", "self", "default"]},
    ),
    "bpa/acs-22-generation": Case(
        "2022-11-01",
        "2022-11-30",
        {"generation": 100_000, "schedule": 100_000},
        BPA_PRICES,
        {
            "eim": ["yes", "no"],
            "resource": ["wind", "solar", "thermal"],
            "installed_capacity": ["150 MW", "220.5 MW"],
            "purchase_price": ["0.25 $/kW/day"],
        },
        dated={"purchased_capacity (MW)": 10},
        minutes=(5, 60),
    ),
    "examples/time-of-use": Case("2025-02-10", "2025-03-31", {"load": 2}),
    "examples/ten-in-ten": Case("2024-07-01", "2024-08-31", {"load": 500}, has_events=True),
    "examples/net-billing": Case(
        "2025-04-01",
        "2025-06-30",
        {"load": 1, "export": 2},
        settings={"service_start": ["2025-04-01"], "opening_credit": ["$0", "$80.25"]},
    ),
}


@pytest.fixture(scope="module")
def pools():
    """One worker, two threads, and three processes."""
    with ExitStack() as stack:
        found = {count: stack.enter_context(closing(Cores(count))) for count in (1, 2, 3)}
        wait_for_all(found[3], 3)
        yield found


def day(text, days):
    return str(date.fromisoformat(text) + timedelta(int(days)))


def readings(case, zone, number, random):
    """The first few accounts are alike, so that some are sure to be billed together."""
    odd = number >= 5
    minutes = case.minutes[odd and random.random() < 0.3]
    unit = "kW" if odd and random.random() < 0.3 else "kWh"
    before, after = (random.choice([25, 30, 3, -4]), random.choice([3, 9])) if odd else (25, 3)
    starts = times(day(case.first, -before), day(case.last, after), minutes, zone)
    columns = {}
    for name, power in case.own.items():
        size = power * (1 if unit == "kW" else minutes / 60) * random.uniform(0.8, 1.2)
        each = 60 // minutes if name == "schedule" else 1
        values = size * random.uniform(0.5, 1.5, len(starts) // each).repeat(each)
        columns[f"{name} ({unit})"] = values.round(random.choice([1, 3, 7]))
    frame = pl.DataFrame({"start": starts, **columns})
    at = int(random.integers(len(frame)))
    last = pl.col(frame.columns[-1])
    flaws = ["none", "gap", "copy", "conflict", "blank", "negative"]
    match "late" if number == ACCOUNTS - 1 else random.choice(flaws) if odd else "none":
        case "late":
            return frame.tail(len(frame) // 4)
        case "gap":
            return pl.concat([frame.head(at), frame.slice(at + 3)])
        case "copy":
            return pl.concat([frame.head(at + 1), frame.slice(at)])
        case "conflict":
            return pl.concat([frame, frame.slice(at, 1).with_columns(last + 1)])
        case "blank" | "negative" as flaw:
            cell = pl.lit(None if flaw == "blank" else -1.0)
            changed = pl.when(pl.int_range(pl.len()) != at).then(last).otherwise(cell)
            return frame.with_columns(changed)
    return frame


def events(case, weeks):
    days = [day("2024-07-16", 7 * week) for week in weeks]
    hours = {"start": "16:00", "end": "19:00", "notified": "12:00"}
    columns = {name: [f"{each} {hour}" for each in days] for name, hour in hours.items()}
    table = pl.DataFrame(columns, dict.fromkeys(hours, pl.String))
    return table if case.settings else table.drop("notified")


def joined(frames):
    return pl.concat(
        frame.select(pl.lit(name).alias("account"), pl.all()) for name, frame in frames.items()
    )


def stored(frames, path, random, zone):
    """Writes the accounts' rows in some form and order, and gives them back as `bill` gets them."""
    rows = joined(frames)
    match order := random.choice(["by account", "by time", "shuffled"]):
        case "by time":
            rows = rows.sort("start", maintain_order=True)
        case "shuffled":
            rows = rows[random.permutation(len(rows))]
    numbers = pl.selectors.float()
    match form := random.choice(["floats", "decimals", "local", "csv", "folder"]):
        case "decimals":
            rows = rows.with_columns(numbers.cast(pl.Decimal(18, 7)))
        case "local" if order != "shuffled":  # Only their order tells the autumn's two hours apart.
            rows = rows.with_columns(pl.col("start").dt.replace_time_zone(None))
    if form == "csv":
        path = write_csv(rows, path.with_suffix(".csv"))
    elif form == "folder":
        path.mkdir()
        for number, part in enumerate(rows.iter_slices(len(rows) // 3)):
            part.write_parquet(path / f"{number}.parquet")
    else:
        rows.write_parquet(path := path.with_suffix(".parquet"), row_group_size=5_000)
    return path, {name: rows.filter(account=name).drop("account") for name in frames}


def test_every_shipped_tariff_has_a_case():
    """An amendment, which has the state id of what it amends, goes by that tariff's case."""
    programs = [tariffdsl.load(name)._program for name in shipped_ids() if "examples/" not in name]
    filed = {program.state_id for program in programs if program.kind == "tariff"}
    assert len(filed) >= 6 and filed <= CASES.keys()


@pytest.mark.parametrize("workers", [1, 2, 3])
@pytest.mark.parametrize("name", CASES)
def test_each_account_gets_what_bill_gives_it(name, workers, pools, tmp_path):
    case, tariff = CASES[name], tariffdsl.load(name)
    random = np.random.default_rng([SEED, workers, *name.encode()])
    names = [f"{random.integers(1000)}-{number}" for number in range(ACCOUNTS)]
    by_columns = {}
    for number, account in enumerate(names):
        frame = readings(case, tariff.zone, number, random)
        by_columns.setdefault(tuple(frame.columns), {})[account] = frame
    data, own = [], {}
    for number, frames in enumerate(by_columns.values()):
        path, frames = stored(frames, tmp_path / f"readings-{number}", random, tariff.zone)
        data.append(path)
        own |= {account: [frame] for account, frame in frames.items()}
    for heading, size in case.dated.items():
        frames = {
            account: pl.DataFrame(
                {
                    "from": [day(case.first, random.choice([-40, -40, 0])), day(case.first, 31)],
                    heading: (size * random.uniform(0.5, 1.5, 2)).round(random.integers(3)),
                }
            )
            for account in names
        }
        data.append(joined(frames))
        own = {account: [*own[account], frames[account]] for account in names}
    if case.shared:
        hours = times(day(case.first, -31), day(case.last, 10), 60, tariff.zone)
        series = {
            heading: (size * random.uniform(0.2, 3, len(hours))).round(3)
            for heading, size in case.shared.items()
        }
        data.append(write_csv(pl.DataFrame({"start": hours, **series}), tmp_path / "shared.csv"))
        own = {account: [*own[account], data[-1]] for account in names}
    settings = {
        account: {key: texts[random.integers(len(texts))] for key, texts in case.settings.items()}
        for account in names
    }
    table = pl.DataFrame([{"account": account, **cells} for account, cells in settings.items()])
    weeks = {account: [(0, 1, 3), (0, 1, 3), (2,), ()][n % 4] for n, account in enumerate(names)}
    tables = {"events": joined({account: events(case, weeks[account]) for account in names})}

    days = {"start": case.first, "through": case.last}
    order = BatchOptions(
        data=data,
        out=tmp_path / "lines.parquet",
        accounts=table,
        reading=tariffdsl.ReadOptions(for_every_account=bool(case.shared)),
        tables=tables if case.has_events else {},
        partition_rows=int(random.choice([12_000, 30_000, 10**6][: 4 - workers])),
        **days,
    )
    found = written(run_batch(tariff._program, order, pools[workers]))

    assert found.keys() == set(names)
    for account in names:
        assert found[account] == alone(
            tariff,
            own[account],
            settings={key: text for key, text in settings[account].items() if text},
            tables={"events": events(case, weeks[account])} if case.has_events else {},
            **days,
        )
    billed = [bills for bills in found.values() if isinstance(bills, list)]
    assert len(billed) >= 3
    assert len({bills[0][3] for bills in billed}) > 1
