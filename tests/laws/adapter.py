"""The one place that reaches below the public interface."""

import sys
from functools import lru_cache
from unittest import mock

from lark import Lark

import tariffdsl
from laws.running import explanation


def spans_explained(tariff, account, line, day):
    """The starts and ends of the load that a line's working reaches, in the bill of `day`.

    A peak's working names only its winner, beside a count of its rivals. Those count as listed,
    since any of them would have won by being higher.
    """
    tracer_class = sys.modules[tariffdsl.Explanation.__module__].Tracer
    follow, spans = tracer_class.follow, []

    def recorded(tracer, roots):
        found = follow(tracer, roots)
        load = tracer.name("load")
        if load in found:
            axis = tracer.series(load).axis
            spans.extend(zip(axis.starts[found[load]], axis.ends[found[load]], strict=True))
        return found

    with (
        mock.patch.object(tracer_class, "follow", recorded),
        mock.patch.object(tracer_class, "_deciding", lambda self, node, cells, rivals: rivals),
    ):
        explanation(tariff, account, line, bill=day)
    return spans


def parsed_lines_remembered():
    """A context that saves a sixth of the time: a trial's two sides have nearly the same lines."""
    return mock.patch.object(Lark, "parse", lru_cache(maxsize=5000)(Lark.parse))
