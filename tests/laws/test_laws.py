"""Each law on a few seeded tariffs. `make laws` is the long search."""

from itertools import product

import pytest

from laws import reproduction
from laws.adapter import parsed_lines_remembered
from laws.catalogue import LAWS, TRIALS
from laws.forms import CONSTRUCTS
from laws.generator import CYCLES, READINGS, ZONES, case_named
from laws.search import Tally, search, smallest

CASES_PER_LAW = 40


@pytest.fixture(autouse=True, scope="module")
def _quick_parsing():
    with parsed_lines_remembered():
        yield


@pytest.mark.parametrize("law", LAWS)
def test_law(law, tmp_path):
    total, examples = Tally(), CASES_PER_LAW // len(LAWS[law])
    for trial in LAWS[law]:
        tally = search(trial, examples, "quick")
        assert len(tally.billed) >= examples / 4, f"{trial.__name__} billed too few"
        total.add(tally)
    if not total.breaches:
        return
    (name, _), found = min(total.breaches.items(), key=lambda item: item[1])
    _, label = found[0]
    verdict = smallest(TRIALS[name], label)
    pytest.fail(reproduction.report(verdict, tmp_path, f"{name} --case {label}"), pytrace=False)


def test_the_generator_reaches_every_construct():
    reached = set()
    for construct, number in product(CONSTRUCTS, range(100)):
        if construct not in reached:
            setting = (number % len(choices) for choices in (ZONES, CYCLES, READINGS))
            case = case_named("-".join(map(str, [*setting, number])), [construct])
            reached |= case.tariff.constructs() | case.account.constructs()
    assert sorted(reached) == CONSTRUCTS


def test_every_theme_is_made_of_constructs():
    themes = [theme for trial in TRIALS.values() for theme in trial.themes]
    assert {word for theme in themes for word in theme.split(" + ")} <= set(CONSTRUCTS)
