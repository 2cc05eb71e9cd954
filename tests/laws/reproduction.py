"""Shows a broken law: the tariff, the data and both results."""

import difflib
import shlex
import textwrap

from laws.model import MAIN
from laws.running import written

MOST_ROWS = 6


def report(verdict, folder, arguments):
    """Saves the runs' files. `arguments` are those with which the search tries the case again."""
    _save(verdict, folder)
    return (
        f"===== {arguments}: {verdict.breach or 'the law holds'}\n{_shown(verdict)}\n"
        f"The files are in {folder}. To try it again: make laws ARGS='{arguments}'"
    )


def _shown(verdict):
    """Each run after the first shows only what it changes."""
    parts, before = [], None
    for run in verdict.runs:
        parts.append(f"--- {run.title}")
        text, data = _tariff_text(run.tariff), _data_text(run)
        if before is None:
            parts += [text, *data]
        else:
            changes = difflib.unified_diff(before[0].split("\n"), text.split("\n"), n=0)
            parts += [line for line in list(changes)[2:] if not line.startswith("@@")]
            parts += [each for each in data if each not in before[1]]
        parts.append(textwrap.indent(str(run.result).strip(), "  => "))
        before = text, data
    return "\n".join(parts)


def _save(verdict, folder):
    for number, run in enumerate(verdict.runs, 1):
        own = folder / str(number)
        own.mkdir(parents=True, exist_ok=True)
        (own / "bill.sh").write_text(f"tariffdsl {shlex.join(write_out(run, own))}\n")


def write_out(run, folder):
    """Writes a run's files, and gives the arguments that bill them from within that folder."""
    written(run.tariff.files(), folder)
    frames = run.account.frames(run.tariff) | run.account.tables(run.tariff)
    for word, frame in frames.items():
        frame.write_csv(folder / f"{word}.csv", datetime_format="%Y-%m-%dT%H:%M%:z")
    if run.account.state:
        (folder / "state.json").write_text(run.account.state)
    if run.account.history:
        (folder / "history.toml").write_text(_history(run.account))
    return _arguments(run)


def _tariff_text(tariff):
    files = tariff.files()
    return "\n".join(
        text.strip() if len(files) == 1 else f"# {name}\n{text.strip()}"
        for name, text in files.items()
    )


def _history(account):
    lines = []
    for word, values in account.history.items():
        lines += [f"[history.{word}]", *(f'{day} = "{value}"' for day, value in values.items())]
    return "\n".join(lines)


def _arguments(run):
    account, options = run.account, run.account.options(run.tariff)
    words = ["bill", MAIN]
    if account.by_reads:
        words += ["--reads", ",".join(map(str, account.reads))]
    else:
        words += ["--from", str(options["start"]), "--through", str(options["through"])]
    flags = [("--data", f"{word}.csv") for word in account.frames(run.tariff)]
    flags += [("--table", f"{word}={word}.csv") for word in account.tables(run.tariff)]
    flags += [("--set", f"{word}={value}") for word, value in options["settings"].items()]
    flags += [("--as-of", account.as_of), ("--fill-gaps", account.fill_gaps)]
    flags += [("--state", account.state and "state.json")]
    flags += [("--account", account.history and "history.toml")]
    return words + [str(word) for flag in flags if flag[1] for word in flag]


def _data_text(run):
    frames = run.account.frames(run.tariff) | run.account.tables(run.tariff)
    parts = [f"$ tariffdsl {shlex.join(_arguments(run))}", _history(run.account)]
    for word, frame in frames.items():
        rows = _stretches(frame) if word in run.account.readings else _rows(frame)
        more = [f"and {len(rows) - MOST_ROWS} more"] if len(rows) > MOST_ROWS else []
        heading = f"{word}.csv: {', '.join(frame.columns)}"
        parts.append("\n    ".join([heading, *rows[:MOST_ROWS], *more]))
    return [part for part in parts if part]


def _rows(frame):
    return [", ".join(map(str, row)) for row in frame.rows()]


def _stretches(frame):
    """Equal readings that follow one another are shown as one row."""
    stretches = []
    for start, end, value in frame.rows():
        if stretches and stretches[-1][1:3] == [start, value]:
            stretches[-1][1] = end
            stretches[-1][3] += 1
        else:
            stretches.append([start, end, value, 1])
    return [
        f"{start:%F %R%z} to {end:%F %R%z}: {count} of {value}"
        for start, end, value, count in stretches
    ]
