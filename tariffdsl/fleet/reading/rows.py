"""What a partition hands to the readers."""

from __future__ import annotations

import numpy as np
import polars as pl
from attrs import frozen

from tariffdsl.core.clock import Ints
from tariffdsl.fleet.reading.sources import Source


@frozen(eq=False)
class Rows:
    """Some of one account's rows. `place` has each one's number in its file, or the first's."""

    source: Source
    frame: pl.DataFrame
    place: Ints | int

    @property
    def numbers(self) -> Ints:
        if isinstance(self.place, int):
            return np.arange(self.place, self.place + len(self.frame))
        return self.place
