from pathlib import Path

import pytest
from readers.meter_files import WANTED, ZONE

from tariffdsl.core.errors import DataError
from tariffdsl.readers.dataset import read_data
from tariffdsl.readers.options import ReadOptions


@pytest.fixture
def save(tmp_path, monkeypatch):
    """Write a file in a scratch folder, so that messages show its bare name."""
    monkeypatch.chdir(tmp_path)

    def save(content, name="meter.csv"):
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
        return Path(name)

    return save


@pytest.fixture
def read(save):
    """Read files with these contents, or these paths and frames."""

    def read(*contents, wanted=WANTED, zone=ZONE, **options):
        sources = [
            save(content, f"meter{number or ''}.csv")
            if isinstance(content, str | bytes)
            else content
            for number, content in enumerate(contents)
        ]
        return read_data(sources, zone=zone, wanted=wanted, options=ReadOptions(**options))

    return read


@pytest.fixture
def load(read):
    return lambda *contents, **options: read(*contents, **options).channels["load"]


@pytest.fixture
def refused(read):
    def refused(*contents, **options):
        with pytest.raises(DataError) as caught:
            read(*contents, **options)
        return str(caught.value)

    return refused
