"""Searches generated tariffs for one that breaks a law of the language."""

import argparse
import gc
import os
import re
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from itertools import count
from multiprocessing import get_context
from pathlib import Path

from laws import reproduction
from laws.adapter import parsed_lines_remembered
from laws.catalogue import LAWS, TRIALS
from laws.differential import against
from laws.search import Tally, search, smallest

MOST_CASES_PER_TASK = 100
DIFFERENTIAL = {"same-in-both": ["bill_in_both"]}


def _options():
    parser = argparse.ArgumentParser("python -m laws", description=__doc__)
    add = parser.add_argument
    add("only", nargs="*", metavar="NAME", help="laws or trials to try; all unless given")
    add("--tariffs", type=int, default=20_000, help="how many to bill")
    add("--seed", type=int, default=1)
    add("--jobs", type=int, default=2)
    add("--show", type=int, default=1, help="how many of each kind of breach to reduce and show")
    add("--out", type=Path, default=Path("build/laws"), help="where their files are saved")
    add("--case", metavar="LABEL", help="give one trial the case that a report names")
    add("--against", metavar="PYTHON", help="compare bills with another installation's instead")
    options = parser.parse_args()
    if unknown := set(options.only) - {*LAWS, *TRIALS}:
        parser.error(f"no {', '.join(unknown)} among {', '.join([*LAWS, *TRIALS])}")
    if options.case and len(_names(_chosen(options))) != 1:
        parser.error("--case needs the name of one trial")
    return options


def _chosen(options):
    """The names of the trials to run, by law."""
    if options.against:
        return DIFFERENTIAL
    only = set(options.only or LAWS)
    chosen = {
        law: [trial.__name__ for trial in trials if only & {law, trial.__name__}]
        for law, trials in LAWS.items()
    }
    return {law: names for law, names in chosen.items() if names}


def _names(laws):
    return [name for names in laws.values() for name in names]


@contextmanager
def _trial(options, name):
    if options.against:
        with against(options.against) as trial:
            yield trial
    else:
        yield TRIALS[name]


def _start_worker():
    gc.set_threshold(50_000)
    parsed_lines_remembered().start()


def _search(options, name, examples, turn):
    with _trial(options, name) as trial:
        return search(trial, examples, f"{options.seed} {turn}")


def _report(options, name, label):
    """Whether the case breaks the law, and all that there is to say of it."""
    with _trial(options, name) as trial:
        verdict = smallest(trial, label)
    if not verdict:
        return False, f"{name} has nothing to try in case {label}"
    folder = options.out / re.sub(r"\W+", "-", f"{name} {label}")
    words = f"--against {options.against}" if options.against else name
    return bool(verdict.breach), reproduction.report(verdict, folder, f"{words} --case {label}")


def _tallies(options, pool, names):
    """Gives the trials turns until enough tariffs are billed, or a turn adds none."""
    tallies, total, began = {name: Tally() for name in names}, Tally(), time.monotonic()
    # With fewer trials than processes, each has several tasks in a turn.
    turns, names = count(), names * -(-options.jobs // len(names))
    while (left := options.tariffs - len(total.billed)) > 0:
        examples = min(left // len(names) + 5, MOST_CASES_PER_TASK)
        tasks = [pool.submit(_search, options, name, examples, next(turns)) for name in names]
        for name, task in zip(names, tasks, strict=True):
            for (_, breach), found in task.result().breaches.items():
                print(f"{name} --case {found[0][1]}: {breach}", file=sys.stderr)
            tallies[name].add(task.result())
            total.add(task.result())
        broken, seconds = sum(map(len, total.breaches.values())), time.monotonic() - began
        print(
            f"{len(total.billed):,} billed, {broken:,} breaches, {seconds:.0f} s", file=sys.stderr
        )
        if options.tariffs - len(total.billed) == left:
            break
    return tallies, total


def _summary(laws, tallies, total):
    for law, names in laws.items():
        is_broken = any(tallies[name].breaches for name in names)
        yield f"{law}: {'BROKEN' if is_broken else 'holds'}"
        for name in names:
            tally = tallies[name]
            yield f"  {name}: billed {len(tally.billed):,} of {tally.tried:,}"
            for (_, breach), found in sorted(tally.breaches.items()):
                yield f"    {len(found):,} x {breach}"
    yield f"{len(total.billed):,} distinct tariffs billed, in {total.tried:,} trials"
    yield f"Constructs not reached: {', '.join(total.missed) or 'none'}"


def main():
    options = _options()
    laws = _chosen(options)
    if options.case:
        is_broken, report = _report(options, _names(laws)[0], options.case)
        print(report)
        return int(is_broken)
    os.environ["POLARS_MAX_THREADS"] = "1"
    with ProcessPoolExecutor(options.jobs, get_context("spawn"), _start_worker) as pool:
        tallies, total = _tallies(options, pool, _names(laws))
        reports = [
            pool.submit(_report, options, name, label)
            for (name, _), found in sorted(total.breaches.items())
            for _, label in found[: options.show]
        ]
        for task in reports:
            print(task.result()[1], end="\n\n", flush=True)
    print(*_summary(laws, tallies, total), sep="\n")
    is_idle = any(len(tally.billed) <= tally.tried // 4 for tally in tallies.values())
    if too_few := is_idle or len(total.billed) < options.tariffs:
        print("Too few tariffs were billed.")
    return int(too_few or bool(total.breaches))
