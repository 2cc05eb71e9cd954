"""Each file in bad/ is named for the error that it gives. The manual shows them all."""

from pathlib import Path

import pytest

BAD = sorted(Path(__file__).with_name("bad").glob("*.csv"))


@pytest.mark.parametrize("path", BAD, ids=lambda path: path.stem)
def test_a_bad_meter_file_gives_its_error_and_no_bill(path, command):
    days = ["--from", "2025-07-01", "--through", "2025-07-01"]
    status, output, errors = command("bill", "examples/time-of-use", "--data", path, *days)
    assert (status, output) == (1, "")
    assert errors.startswith(f"error[{path.stem}]")
    assert "\n  help: " in errors
