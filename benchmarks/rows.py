"""The benchmark's measurements. Each of those in `ROWS` can be run alone."""

import statistics
import time
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from pathlib import Path

import numpy as np
import polars as pl
from attrs import frozen

import tariffdsl
from benchmarks import filed, meters, nightly, reserves, sam, service
from benchmarks.commands import Cost, cost_of, usual

# SAM doesn't round, and we round each of a month's five metered lines to the cent.
_AGREEMENT = 5 * 0.005 + 1e-6
_GB = 1e9
_SAM_TURN = 100


@frozen
class Row:
    """`passed` is None for a figure with no target."""

    what: str
    measured: str
    target: str = ""
    passed: bool | None = None


@frozen(slots=False)
class Bench:
    """`count` is the number of meter-years that SAM bills. `folder` is for scratch files."""

    count: int
    repeats: int
    folder: Path

    @cached_property
    def watt_hours(self) -> np.ndarray:
        return meters.watt_hours(0, self.count)

    @cached_property
    def sam(self) -> tuple[np.ndarray, float]:
        """Its totals, and its median seconds for a meter-year."""
        totals, seconds = sam.bill(self.watt_hours)
        return totals, statistics.median(seconds)

    def beside_sam(self, timed: Callable[[], float]) -> tuple[float, float]:
        """The median seconds of some work, and of a meter-year in SAM.

        They take turns, since a virtual machine's speed can change twofold within a minute.
        """
        ours, theirs = [], []
        for _ in range(self.repeats):
            theirs += sam.bill(self.watt_hours[:_SAM_TURN])[1]
            ours.append(timed())
        return statistics.median(ours), statistics.median(theirs)

    def against_sam(
        self, what: str, times: tuple[float, float], dollars: np.ndarray, target: int
    ) -> Row:
        """`dollars` are the monthly totals of the first so many meters."""
        (seconds, each), totals = times, self.sam[0]
        worst = np.abs(dollars - totals[: len(dollars)]).max()
        ratio = each * len(dollars) / seconds
        measured = (
            f"{ratio:.1f} x SAM: {1000 * seconds / len(dollars):.3f} ms each against "
            f"{1000 * each:.2f} ms; {_agreement(worst)}"
        )
        return Row(what, measured, f"{target} x SAM", bool(ratio >= target and worst <= _AGREEMENT))

    def batch(self, count: int, write: Callable[[Path, int], None]) -> list[object]:
        """The command's arguments, once its data is written."""
        data = self.folder / "fleet.parquet"
        write(data, count)
        days = ["--from", meters.FIRST, "--through", meters.LAST]
        files = ["--data", data, "--out", self.folder / "lines.parquet"]
        return ["batch", meters.TARIFF, *files, *days, "--workers", 2]

    @cached_property
    def night(self) -> list[object]:
        return nightly.write(self.folder / "night", 10 * self.count)


def _median_seconds(work: Callable[[], object], repeats: int) -> float:
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - started)
    return statistics.median(seconds)


def sam_alone(bench: Bench) -> Iterator[Row]:
    yield Row("SAM, one meter-year in memory", f"{1000 * bench.sam[1]:.2f} ms")


def in_memory(bench: Bench) -> Iterator[Row]:
    tariff, rows, found = tariffdsl.load(meters.TARIFF), meters.frame(0, bench.count), []

    def bill() -> None:
        found[:] = [
            tariffdsl.bill_fleet(tariff, rows, start=meters.FIRST, through=meters.LAST, workers=2)
        ]

    seconds = bench.beside_sam(lambda: _median_seconds(bill, 1))
    dollars = found[0].bills["total"].cast(pl.Float64).to_numpy().reshape(bench.count, 12)
    what = f"`bill_fleet`, frame to frames, two cores, {bench.count:,} meter-years"
    yield bench.against_sam(what, seconds, dollars, 10)


def _night(bench: Bench, what: str, option: str, name: str, target: int) -> Iterator[Row]:
    count, out, costs = 10 * bench.count, bench.folder / name, []

    def once() -> float:
        out.unlink(missing_ok=True)
        costs.append(cost_of(["batch", *bench.night, option, out, "--workers", 2], 1))
        return costs[-1].seconds

    seconds, each = bench.beside_sam(once)
    is_ledger = option == "--ledger"
    bills = (
        tariffdsl.Ledger(out).bills()
        if is_ledger
        else pl.read_parquet(out.with_suffix(".bills.parquet"))
    )
    worst = np.abs(bills["total"].cast(pl.Float64).to_numpy() - nightly.dollars(count)).max()
    theirs, cost = each * count * nightly.READINGS / meters.READINGS, usual(costs)
    measured = (
        f"{theirs / seconds:.1f} x SAM: {seconds:.2f} s against {theirs:.1f} s; {_agreement(worst)}"
    )
    passed = bool(theirs / seconds >= target and worst <= _AGREEMENT)
    yield Row(
        f"a month of {count:,} accounts in daily files, {what}", measured, f"{target} x SAM", passed
    )
    yield Row("the same, in all", _in_all(cost))


def night_to_files(bench: Bench) -> Iterator[Row]:
    return _night(bench, "to Parquet", "--out", "night.parquet", 3)


def night_to_ledger(bench: Bench) -> Iterator[Row]:
    return _night(bench, "into a new SQLite ledger", "--ledger", "night.db", 2)


def one_meter(bench: Bench) -> Iterator[Row]:
    tariff = tariffdsl.load(meters.TARIFF)
    frames = [meters.frame(n, 1).drop("account") for n in range(min(bench.count, 100))]
    bills = []

    def bill_next() -> None:
        bills.append(tariff.bill(frames[len(bills)], start=meters.FIRST, through=meters.LAST))

    def bill_each() -> float:
        bills.clear()
        return _median_seconds(bill_next, len(frames)) * len(frames)

    seconds = bench.beside_sam(bill_each)
    dollars = np.array([[float(bill.total) for bill in year] for year in bills])
    yield bench.against_sam("one meter-year, `Tariff.bill(frame)`", seconds, dollars, 2)


def _agreement(worst: float) -> str:
    return f"bills {'agree within' if worst <= _AGREEMENT else 'DIFFER by'} ${worst:.3f}"


def _in_all(cost: Cost) -> str:
    memory = f"{cost.peak_bytes / _GB:.2f} GB" if cost.peak_bytes else "memory needs Linux"
    return f"{cost.seconds:.2f} s; {cost.cpu_seconds:.2f} s of CPU; {memory}"


def whole_batch(bench: Bench) -> Iterator[Row]:
    arguments, costs = bench.batch(bench.count, meters.write_parquet), []

    def once() -> float:
        costs.append(cost_of(arguments, 1))
        return costs[-1].seconds

    seconds = bench.beside_sam(once)
    bills = pl.read_parquet(bench.folder / "lines.bills.parquet")
    dollars = bills["total"].cast(pl.Float64).to_numpy().reshape(bench.count, 12)
    what = f"`batch`, sorted by account, two cores, {bench.count:,} meter-years"
    yield bench.against_sam(what, seconds, dollars, 5)
    yield Row("the same, in all", _in_all(usual(costs)))


def _scaling(order: str, write: Callable[[Path, int], None], bench: Bench) -> Iterator[Row]:
    small = cost_of(bench.batch(bench.count, write), min(bench.repeats, 3))
    yield Row(f"`batch`, {order}, {bench.count:,} meter-years", _in_all(small))
    large = cost_of(bench.batch(10 * bench.count, write), 1)
    (bench.folder / "fleet.parquet").unlink()
    ratio = large.seconds / small.seconds
    passed = ratio <= 11 and large.peak_bytes < 2 * _GB
    measured = f"{ratio:.1f} x the time: {_in_all(large)}"
    yield Row("the same, ten times the accounts", measured, "at most 11 x, under 2 GB", passed)


def from_csv(bench: Bench) -> Iterator[Row]:
    count = max(bench.count // 4, 1)
    filed.write_csv(meters.frame(0, count), bench.folder / "sorted.csv")
    files = ["--data", bench.folder / "sorted.csv", "--out", bench.folder / "other.parquet"]
    cost = cost_of(["batch", meters.TARIFF, *files, "--workers", 2], 1)
    yield Row(f"`batch` from CSV, {count:,} meter-years", _throughput(count, cost))


def _throughput(count: int, cost: Cost) -> str:
    return (
        f"{count / cost.seconds:,.0f} meter-years a second: {cost.seconds:.2f} s; "
        f"{cost.peak_bytes / _GB:.2f} GB"
    )


def schedules(bench: Bench) -> Iterator[Row]:
    for case in filed.CASES:
        count = max(bench.count * case.minutes // 30, 1)
        data, out = bench.folder / "filed.parquet", bench.folder / "filed-lines.parquet"
        case.fleet(count).write_parquet(data)
        arguments = [*case.arguments(bench.folder), "--data", data, "--out", out, "--workers", 2]
        what = f"`batch {case.tariff}`, {count:,} years of {case.minutes}-minute readings"
        yield Row(what, _throughput(count, cost_of(["batch", *arguments], 1)))


def commands(bench: Bench) -> Iterator[Row]:
    year, thermal = bench.folder / "year.csv", bench.folder / "thermal.csv"
    filed.write_csv(meters.frame(0, 1).drop("account"), year)
    filed.write_csv(filed.THERMAL.account(0), thermal)
    for what, arguments, target in [
        ("`check` of one file (Schedule 33)", ["check", "idaho-power/schedule-33"], 0.7),
        ("`bill`, a year of 15-minute CSV", ["bill", meters.TARIFF, "--data", year], 1.5),
        (
            "`bill bpa/acs-22-generation`, a thermal plant's year of 5-minute CSV",
            ["bill", *filed.THERMAL.arguments(bench.folder), "--data", thermal],
            2,
        ),
    ]:
        seconds = cost_of(arguments, bench.repeats).seconds
        yield Row(what, f"{seconds:.2f} s", f"{target} s", seconds <= target)


def over_http(bench: Bench) -> Iterator[Row]:
    found = service.measure(bench.repeats)
    what = "Month-long bills from 15-minute CSV text"
    yield Row(f"{what}, by two processes that call the library", f"{found.direct:.0f} a second")
    yield Row(
        f"{what}, by `serve` for {service.CLIENTS} clients at once",
        f"{found.served:.0f} a second ({found.served / found.direct:.0%} of that); "
        f"median {found.median * 1000:.0f} ms, 99th percentile {found.slowest * 1000:.0f} ms",
        "half of that",
        found.served >= found.direct / 2,
    )


def reserves_study(bench: Bench) -> Iterator[Row]:
    found = reserves.measure(bench.folder, reserves.MONTHS, bench.repeats)
    is_quick = found.cost.seconds <= 10 * found.numpy_seconds
    yield Row(
        f"The reserves study on {found.rows:,} one-minute rows of Parquet",
        reserves.told(found),
        "10 times NumPy, and 4 GB",
        is_quick and found.cost.peak_bytes < 4 * _GB and found.worst < 1e-6,
    )


ROWS: dict[str, Callable[[Bench], Iterator[Row]]] = {
    "sam": sam_alone,
    "nightly": night_to_files,
    "ledger": night_to_ledger,
    "batch": whole_batch,
    "memory": in_memory,
    "one": one_meter,
    "scaling": partial(_scaling, "sorted by account", meters.write_parquet),
    "scaling-by-time": partial(
        _scaling, "sorted by time", partial(meters.write_unsorted, scattered=False)
    ),
    "scaling-scattered": partial(
        _scaling, "in scattered order", partial(meters.write_unsorted, scattered=True)
    ),
    "csv": from_csv,
    "schedules": schedules,
    "commands": commands,
    "reserves": reserves_study,
    "service": over_http,
}
