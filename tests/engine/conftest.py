import pytest
from engine.short_tariffs import text
from support import HEADING, tariff, write_tariff


@pytest.fixture
def compiled(tmp_path):
    return lambda body, heading=HEADING: tariff(tmp_path, text(body), heading)


@pytest.fixture
def beside(tmp_path):
    """Writes a file for the tariff to use or amend."""
    return lambda name, body, heading=HEADING: write_tariff(tmp_path, text(body), heading, name)
