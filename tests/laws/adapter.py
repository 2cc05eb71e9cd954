"""The one place that reaches below the public interface: which readings `explain` follows."""

import sys
from unittest import mock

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
        for node, cells in found.items():
            if node.op.name == "INPUT" and node.detail == "load":
                series = tracer.series(node)
                places = cells // series.each
                spans.extend(zip(series.axis.starts[places], series.axis.ends[places], strict=True))
        return found

    with (
        mock.patch.object(tracer_class, "follow", recorded),
        mock.patch.object(tracer_class, "_deciding", lambda self, node, cells, rivals: rivals),
    ):
        explanation(tariff, account, line, bill=day)
    return spans
