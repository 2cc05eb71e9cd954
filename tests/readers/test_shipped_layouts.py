"""Each shipped layout reads its sample as its [sample] table says, and saves as one that does."""

import tomllib
from datetime import datetime
from fractions import Fraction

import pytest
from readers.meter_files import values

from tariffdsl.core.resources import LAYOUTS, layout_names
from tariffdsl.readers.inspection import inspect_files
from tariffdsl.readers.options import ReadOptions
from tariffdsl.readers.saved_layout import layout_text


def require_as_stated(name, options):
    stated = tomllib.loads((LAYOUTS / f"{name}.layout").read_text("utf-8"))["sample"]
    (path,) = (LAYOUTS / "samples").glob(f"{name}.*")
    found = inspect_files([path], stated.pop("zone"), options)
    span = [datetime.timestamp(stated.pop(edge)) for edge in ("start", "end")]
    assert found.data.channels.keys() == stated.keys()
    for channel in found.data.channels.values():
        right = [Fraction(str(number)) for number in stated[channel.name]]
        right += right[-1:] * (len(channel.starts) - len(right))
        assert values(channel) == right
        assert [channel.starts[0], channel.ends[-1]] == span
        assert (channel.starts[1:] == channel.ends[:-1]).all()
    return found


@pytest.mark.parametrize("name", layout_names())
def test_a_sample_is_recognised_and_read(name):
    found = require_as_stated(name, ReadOptions())
    assert any(f"read by the layout {name} (" in note.text for note in found.data.notes)
    saved = require_as_stated(name, ReadOptions(layout=layout_text(found, "Ours")))
    assert "Data was read by the layout Ours." in [note.text for note in saved.data.notes]


def test_each_sample_has_a_layout():
    assert sorted(path.stem for path in (LAYOUTS / "samples").iterdir()) == layout_names()
