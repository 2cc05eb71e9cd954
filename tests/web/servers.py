"""Starts `tariffdsl serve` or `tariffdsl workbench` on a free port of loopback."""

import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).parents[2]

FLAT = """\
tariff "Flat"
  source "Made up"
  zone America/Denver

input load: kWh

charge energy "Energy" = load priced at energy_rate

from 2025-01-01
  source "Made up"
  energy_rate = 10 cents/kWh
"""

TWO_TABLES = (
    FLAT
    + """
table peaks
  start: time
  end: time
table outages
  start: time
  end: time
charge peak "Peak" = load where during peaks priced at 1 $/kWh
  section "Events"
credit outage "Outage" = load where during outages priced at 2 $/kWh
  section "Events"
"""
)
METERS = (
    FLAT
    + """
table meters by meter
  each has load, rent
input rent: $/month per account default 5 $/month
  "Rent of a meter"
charge meter_charge "Meter" = rent
"""
)
RENTS = "meter,rent ($/month)\nbarn,12\nhouse,\n"
PEAK = "start,end\n2025-07-01 16:00,2025-07-01 19:00\n"
OUTAGE = "start,end\n2025-07-01 02:00,2025-07-01 03:00\n"

# Forty steps on every minute, whose exact figures grow to hundreds of digits.
HEAVY = (
    FLAT.replace("load priced at energy_rate", "highest(x40) priced at 1 $/kW")
    + "x0 per 1 min = load in kW\n"
    + "".join(f"x{n + 1} per 1 min = x{n} * 1.23456789 + 1 kW\n" for n in range(40))
)


@contextmanager
def running(*arguments, cwd, token=None):
    """Gives the address that the command prints. It must end cleanly, with no traceback."""
    environment = {key: value for key, value in os.environ.items() if key != "TARIFFDSL_TOKEN"}
    # NiceGUI behaves differently if it sees that it is under pytest.
    environment.pop("PYTEST_CURRENT_TEST", None)
    environment |= {"PYTHONPATH": str(ROOT)} | ({"TARIFFDSL_TOKEN": token} if token else {})
    command = [sys.executable, "-m", "tariffdsl", *map(str, arguments), "--port", "0"]
    log = Path(cwd, ".errors")
    with (
        log.open("w") as errors,
        subprocess.Popen(
            command, cwd=cwd, env=environment, stdout=subprocess.PIPE, stderr=errors, text=True
        ) as server,
    ):
        try:
            address = re.search(r"http://\S+", server.stdout.readline())
            assert address, log.read_text()
            yield address[0]
        finally:
            server.send_signal(signal.SIGINT)
            try:
                server.wait(30)
            finally:
                server.kill()
    assert "Traceback" not in log.read_text(), log.read_text()
