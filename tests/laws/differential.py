"""Sets this tree's bills against those of another checkout, which runs in a process of its own."""

import os
import pickle
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from laws.running import bill, difference
from laws.trial import Run, Verdict, about, as_generated


@contextmanager
def against(python):
    """Gives a trial that bills each case here, and with the tariffdsl that `python` imports."""
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}
    words, pipe = [python, "-P", "-m", __name__], subprocess.PIPE
    with subprocess.Popen(words, stdin=pipe, stdout=pipe, env=environment) as other:

        @about()
        def bill_in_both(case):
            pickle.dump((case.tariff, case.account), other.stdin)
            other.stdin.flush()
            here = as_generated(case)
            there = Run(f"with {python}", case.tariff, case.account, pickle.load(other.stdout))
            breach = difference(there.result, here.result)
            if not breach and there.result.status != here.result.status:
                breach = f"{there.result.status} then {here.result.status}"
            return Verdict(breach, here.result.billed, (there, here))

        yield bill_in_both


def _serve():
    while sys.stdin.buffer.peek(1):
        pickle.dump(bill(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    _serve()
