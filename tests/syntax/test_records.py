"""The quick `frozen` must behave as attrs' own does."""

import pickle

import attrs
import pytest

from tariffdsl.core import records
from tariffdsl.syntax import tree


@pytest.mark.parametrize("frozen", [attrs.frozen, records.frozen], ids=["attrs", "ours"])
def test_records_compare_hash_and_show_by_their_fields(frozen):
    @frozen
    class Point:
        place: str = attrs.field(eq=False, repr=False)
        x: int = 0

    @frozen
    class Other(Point):
        pass

    @frozen(eq=False)
    class Unique:
        x: int

    assert Point("here", 1) == Point("there", 1) != Point("here", 2)
    assert Point("here", 1) != Other("here", 1)
    assert len({Point("here", 1), Point("there", 1), Other("here", 1), Unique(1), Unique(1)}) == 4
    assert repr(Other("here", 1)).endswith("Other(x=1)")
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        Point("here").x = 2


def test_a_node_survives_pickling():
    name = tree.Name(None, "load")
    assert pickle.loads(pickle.dumps(name)) == name
