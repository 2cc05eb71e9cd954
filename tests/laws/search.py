"""Gives a trial many generated cases, and keeps count."""

import hashlib
import traceback
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field, replace

from hypothesis import HealthCheck, Phase, assume, given, seed, settings
from hypothesis.errors import Unsatisfiable

from laws.forms import CONSTRUCTS
from laws.generator import case_named, cases
from laws.reducing import reduced
from laws.trial import Verdict, as_generated


@dataclass
class Tally:
    """`billed` has a digest of each distinct tariff whose bills were compared.

    `breaches` has the length and label of each case that broke the law, shortest first, under
    the trial's name and the sort of breach.
    """

    tried: int = 0
    billed: set = field(default_factory=set)
    constructs: Counter = field(default_factory=Counter)
    breaches: dict = field(default_factory=dict)

    def add(self, other):
        self.tried += other.tried
        self.billed |= other.billed
        self.constructs += other.constructs
        for kind, found in other.breaches.items():
            self.breaches[kind] = sorted([*self.breaches.get(kind, []), *found])

    @property
    def missed(self):
        """The constructs that no billed tariff had."""
        return [word for word in CONSTRUCTS if word not in self.constructs]


def verdict_of(trial, case):
    """A traceback from any command breaks the law that was being tried."""
    try:
        return trial(case)
    except Exception as error:
        run = as_generated(case)
        crash = replace(run, title=trial.__name__, result=traceback.format_exc(-4))
        return Verdict(f"raised {type(error).__name__}", False, (run, crash))


def search(trial, examples, random_seed):
    """The search goes on after a breach, so that one run finds each kind."""
    tally = Tally()

    @seed(f"{trial.__name__} {random_seed}")
    @settings(
        max_examples=examples,
        phases=[Phase.generate],
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
    @given(cases(trial.themes))
    def try_one(case):
        verdict = verdict_of(trial, case)
        assume(verdict)
        found, text = Tally(tried=1), str(case.tariff.files())
        if verdict.billed:
            found.billed.add(hashlib.sha256(text.encode()).digest())
            found.constructs.update(case.tariff.constructs() | case.account.constructs())
        if verdict.breach:
            found.breaches[trial.__name__, verdict.breach] = [(len(text), case.label)]
        tally.add(found)

    # A trial that can use no case has billed none, which its caller reports.
    with suppress(Unsatisfiable):
        try_one()
    return tally


def smallest(trial, label):
    """The verdict on the case with this label, which is first reduced if it breaks the law."""
    case = case_named(label, trial.themes)
    first = verdict_of(trial, case)
    if not first or not first.breach:
        return first

    def still_breaks(smaller):
        verdict = verdict_of(trial, smaller)
        return verdict is not None and verdict.breach == first.breach

    return verdict_of(trial, reduced(case, still_breaks))
