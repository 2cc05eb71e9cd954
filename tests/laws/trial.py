"""What a trial of a law gives back."""

from dataclasses import dataclass

from laws.account import Account
from laws.model import Tariff
from laws.running import Outcome, bill, difference

# The note of a bill that shares something out, which a new boundary within it may call for.
SHARED_BY_DAYS = r"\bshared\b|by days"


@dataclass(frozen=True)
class Run:
    """One side of a comparison. `result` is an outcome, or what a command printed."""

    title: str
    tariff: Tariff
    account: Account
    result: Outcome | str


@dataclass(frozen=True)
class Verdict:
    """`breach` says in a few words how the law is broken, and is blank if it holds.

    `billed` is whether there were bills to compare. Two refusals agree, but prove little.
    """

    breach: str
    billed: bool
    runs: tuple[Run, ...]


def about(*themes):
    """Makes a trial's cases lean to these constructs. `a + b` asks for two in one tariff."""

    def marked(trial):
        trial.themes = themes
        return trial

    return marked


def as_generated(case):
    return Run("as generated", case.tariff, case.account, bill(case.tariff, case.account))


def same_bills(case, tariff=None, account=None, *, may_refuse=(), **leeway):
    """The verdict on a rewrite that should change nothing.

    `may_refuse` has the codes with which the manual lets the rewritten side be refused.
    """
    tariff, account = tariff or case.tariff, account or case.account
    before, after = as_generated(case), Run("rewritten", tariff, account, bill(tariff, account))
    if after.result.code in may_refuse:
        return None
    breach = difference(before.result, after.result, **leeway)
    return Verdict(breach, before.result.billed, (before, after))
