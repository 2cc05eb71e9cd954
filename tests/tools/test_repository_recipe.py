"""Runs the hooks' commands and the documented CI script on a small repository of tariffs."""

import os
import re
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
TARIFF = """\
tariff "Flat"
  source "Made up"
  zone UTC

use common/fees

charge fee "Fee" = daily_fee

example "Two days"
  bill 2025-01-01 through 2025-01-02
  expect total = $2
"""

pytestmark = pytest.mark.skipif(
    not (shutil.which("git") and shutil.which("bash")), reason="needs git and bash"
)


@pytest.fixture
def shell(tmp_path):
    for name, text in {
        "city/flat": TARIFF,
        "common/fees": 'shared "Fees"\n  source "Made up"\ndaily_fee = 1 $/day\n',
    }.items():
        path = tmp_path / f"work/tariffs/{name}.tariff"
        path.parent.mkdir(parents=True)
        path.write_text(text)
    environment = {
        **{name: value for name, value in os.environ.items() if not name.startswith("GIT_")},
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "BASE": "HEAD",
        "RUNNER_TEMP": str(tmp_path),
        "GITHUB_STEP_SUMMARY": str(tmp_path / "summary.md"),
    }

    def shell(script):
        command, folder = ["bash", "-ec", script], tmp_path / "work"
        return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)

    commit = "git -c user.name=test -c user.email=test@example.com commit -qm Start"
    assert shell(f"git init -q; git add tariffs; {commit}").returncode == 0
    return shell


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


def test_the_ci_script_stops_a_failing_example_and_then_reports_the_change(shell, tmp_path):
    page = (ROOT / "docs/reviewing.md").read_text(encoding="utf-8")
    script = textwrap.dedent(re.search(r"run: \|\n(.*?)```", page, re.DOTALL)[1])
    edit(tmp_path / "work/tariffs/common/fees.tariff", "1 $", "1.50 $")
    done = shell(script)
    assert done.returncode == 1
    assert "actual $3.00" in done.stdout
    edit(tmp_path / "work/tariffs/city/flat.tariff", "$2", "$3")
    done = shell(script)
    assert done.returncode == 0, done.stderr
    assert "| `1 $/day` | `1.50 $/day` | +50.00% |" in (tmp_path / "summary.md").read_text()


def test_each_hook_names_a_command_that_runs(shell):
    entries = re.findall(r"entry: (.*)", (ROOT / ".pre-commit-hooks.yaml").read_text())
    assert [shell(f"{entry} tariffs").returncode for entry in entries] == [0, 0, 0]
