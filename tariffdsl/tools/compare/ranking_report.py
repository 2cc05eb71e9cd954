"""A ranking as text, JSON, CSV and HTML."""

from __future__ import annotations

from attrs import asdict, astuple, fields_dict

from tariffdsl.core.words import listed
from tariffdsl.render.csv import csv_text
from tariffdsl.render.html import render
from tariffdsl.render.json import json_text
from tariffdsl.render.money import show_money
from tariffdsl.render.text import bullets, table_lines, wrapped
from tariffdsl.tools.compare.ranking import Ranking, Standing


def table(ranking: Ranking) -> tuple[list[str], list[list[str]]]:
    """The headings and rows that people are shown."""
    headings = ["Tariff", "Total", "Extra", "%", "Cheapest for"]
    rows = [
        [
            f"{each.place}. {each.name}" + ("" if each.complete else " (incomplete)"),
            show_money(each.total, ranking.currency),
            f"+{show_money(each.extra, ranking.currency)}" if each.extra else "",
            f"+{each.percent:,f}%" if each.extra and each.percent is not None else "",
            f"{each.cheapest_for:,}",
        ]
        for each in ranking.standings
    ]
    if ranking.is_fleet:
        return headings, rows
    return headings[:-1], [row[:-1] for row in rows]


def verdict(ranking: Ranking) -> str:
    firsts = [each.name for each in ranking.standings if each.place == 1]
    others = ranking.standings[len(firsts) :]
    if not firsts:
        return "No account was billed under every tariff."
    if not others:
        return "They all cost the same." if firsts[1:] else f"Only {firsts[0]} was billed."
    lead = show_money(others[0].extra, ranking.currency)
    words = f"{listed(firsts)} {'cost' if firsts[1:] else 'costs'} least, by {lead}."
    if all(each.complete for each in ranking.standings):
        return words
    return f"{words} Some bills are incomplete, so the order may change."


def as_text(ranking: Ranking) -> str:
    headings, rows = table(ranking)
    lines = [*table_lines(headings, rows, (False, True, True, True, True)), ""] if rows else []
    lines += wrapped(verdict(ranking))
    return "\n".join([*lines, "", *bullets(ranking.notes)] if ranking.notes else lines) + "\n"


def as_json(ranking: Ranking) -> str:
    unranked = [
        {"name": name, "code": each.code, "message": each.message, "help": each.help}
        for name, causes in ranking.unranked.items()
        for each in causes
    ]
    return json_text(
        {
            "currency": ranking.currency,
            "ranking": [asdict(each) for each in ranking.standings],
            "unranked": unranked,
            "failures": ranking.failures.to_dicts(),
            "notes": ranking.notes,
        }
    )


def as_csv(ranking: Ranking) -> str:
    return csv_text(list(fields_dict(Standing)), map(astuple, ranking.standings))


def as_html(ranking: Ranking) -> str:
    from tariffdsl.render import charts

    totals = {each.name: each.total for each in ranking.standings}
    chart = charts.amounts_by_line("Total", totals, ranking.currency) if totals else None
    headings, rows = table(ranking)
    page = {"verdict": verdict(ranking), "notes": ranking.notes, "chart": chart}
    return render("ranking.html", headings=headings, rows=rows, **page)


FORMS = {"text": as_text, "json": as_json, "csv": as_csv, "html": as_html}
