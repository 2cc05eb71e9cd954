"""Times whole commands, start-up included."""

import os
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

from attrs import frozen


@frozen
class Cost:
    """`peak_bytes` adds up each process's own peak, and is 0 where there is no /proc."""

    seconds: float
    cpu_seconds: float
    peak_bytes: int


def _note_peaks(process: int, peaks: dict[int, int]) -> None:
    with suppress(OSError):
        for line in Path(f"/proc/{process}/status").read_text().splitlines():
            if line.startswith("VmHWM:"):
                peaks[process] = int(line.split()[1]) * 1024
        for child in Path(f"/proc/{process}/task/{process}/children").read_text().split():
            _note_peaks(int(child), peaks)


def cache_bytecode(folder: Path) -> None:
    """An installed package has its bytecode, which a work tree may have been told not to keep."""
    if os.environ.pop("PYTHONDONTWRITEBYTECODE", None):
        os.environ["PYTHONPYCACHEPREFIX"] = str(folder / "bytecode")
    modules = "alembic.command, tariffdsl.cli.batch, tariffdsl.api.batch, tariffdsl.api.ledger"
    subprocess.run([sys.executable, "-c", f"import {modules}"], check=True)
    _once(["test", "idaho-power/ecr"])


def _once(arguments: list[str]) -> Cost:
    peaks: dict[int, int] = {}
    ended = threading.Event()

    def watch() -> None:
        while not ended.wait(0.05):
            _note_peaks(process.pid, peaks)

    with tempfile.TemporaryFile() as output:
        before, started = os.times(), time.perf_counter()
        command = [sys.executable, "-m", "tariffdsl", *arguments]
        process = subprocess.Popen(command, stdout=output, stderr=output)
        watcher = threading.Thread(target=watch)
        watcher.start()
        process.wait()
        seconds, after = time.perf_counter() - started, os.times()
        ended.set()
        watcher.join()
        if process.returncode:
            output.seek(0)
            sys.exit(f"tariffdsl {' '.join(arguments)} failed:\n{output.read().decode()[-3000:]}")
    return Cost(seconds, sum(after[2:4]) - sum(before[2:4]), sum(peaks.values()))


def cost_of(arguments: list[object], repeats: int) -> Cost:
    return usual([_once(list(map(str, arguments))) for _ in range(repeats)])


def usual(costs: list[Cost]) -> Cost:
    """The median times, and the highest peak."""
    return Cost(
        statistics.median(cost.seconds for cost in costs),
        statistics.median(cost.cpu_seconds for cost in costs),
        max(cost.peak_bytes for cost in costs),
    )
