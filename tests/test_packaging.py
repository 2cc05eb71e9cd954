"""The package works when installed outside the checkout."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
BILL = (
    "bill examples/time-of-use --set load=1kW --from 2025-07-01 --through 2025-07-31 --format json"
)


def run(*arguments, **options):
    done = subprocess.run(arguments, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def from_a_wheel(folder):
    run(sys.executable, "-m", "build", "--outdir", folder / "dist", ROOT)
    return next((folder / "dist").glob("*.whl"))


def from_git(folder):
    """A repository of the files as they stand, committed or not."""
    copy = folder / "repository"
    for name in ("tariffdsl", "tariffs", "layouts", "grammar"):
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("node_modules"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, copy)
    author = ["-c", "user.name=Test", "-c", "user.email=test@example.invalid"]
    for step in (["init"], ["add", "."], [*author, "commit", "--no-gpg-sign", "-m", "Test"]):
        run("git", *step, cwd=copy)
    return f"git+{copy.as_uri()}"


@pytest.mark.parametrize("source", [from_a_wheel, from_git])
def test_an_installed_copy_finds_its_grammar_and_tariffs(tmp_path, source):
    site = tmp_path / "site"
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--target", site, source(tmp_path))
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    library = run(
        sys.executable, "-c", "from tariffdsl.core.resources import *; print(LIBRARY)", **options
    )
    assert Path(library.strip()).is_relative_to(site.resolve())
    assert (site / "tariffdsl/py.typed").exists()
    output = run(sys.executable, "-m", "tariffdsl", *BILL.split(), **options)
    # 31 days at $0.40, 155 kWh at $0.52 and 589 kWh at $0.40.
    assert json.loads(output)["bills"][0]["total"] == "328.60"
    assert "Export credit" in run(sys.executable, "-m", "tariffdsl", "demo", "ecr", **options)
