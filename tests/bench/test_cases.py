import csv

import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.bench.cases import Selection
from hinfsyn.bench.suites import SUITES
from hinfsyn.solver.variants.apkarian_noll_prot import METHODS


def choose(folder=None, **changes):
    settings = dict.fromkeys(("plants", "suite", "min_states", "max_states", "orders", "starts"))
    return Selection(folder=folder, **settings | {"seeds": 0, "methods": "default", "time_limit": 9} | changes).cases()


def names(**changes):
    return [case.subject.name for case in choose(orders=0, **changes)[0]]


def test_plants_are_chosen_by_name_pattern_and_size():
    assert len(choose()[0]) == 5 * 3
    assert names(plants=["Quarter-Car", "*-s*", "quarter-car"]) == ["quarter-car", "two-mass-spring"]
    assert names(min_states=5, max_states=10) == ["flexible-beam"]


def test_every_combination_comes_once():
    cases, _ = choose(plants="quarter-car", orders=[2, 0, 2], seeds=range(2), methods="all")
    expected = [(order, seed, method) for order in (2, 0) for seed in (0, 1) for method in METHODS]
    assert [(case.order, case.seed, case.method) for case in cases] == expected


def test_an_unreadable_file_is_skipped_with_its_reason(folder):
    (folder / "broken.mat").write_bytes(b"")
    cases, skipped = choose(folder, orders=0)
    assert [case.subject.name for case in cases] == ["lag1", "lag2"]
    np.testing.assert_array_equal(cases[1].subject.unpacked().A, [[-2]])
    assert list(skipped) == ["broken"] and "empty" in skipped["broken"]


def test_a_suite_takes_the_plants_that_the_folder_has(folder, lag):
    hs.save_plant(lag(1), folder / "he6.mat")
    cases, skipped = choose(folder, suite="published", orders=[0, 2])
    assert [(case.order, case.published) for case in cases] == [(0, 192.35718), (2, 16.44215)]
    assert set(skipped) == {"AC2", "HE4", "AC18", "AC14", "BDT2", "AC10"}


def test_the_published_values_are_those_of_the_reference_table(shared):
    rows = csv.DictReader(shared("compleib/reference.csv").read_text().splitlines())
    expected = {(row["plant"], int(row["order"])): float(row["published"]) for row in rows if row["published"]}
    assert SUITES["published"].values == expected


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"plants": "nothing"}, "no plant is named 'nothing'; there are two-mass"),
        ({"suite": "published"}, "import-compleib"),
        ({"suite": "other"}, "the suites are: published"),
        ({"methods": ["newton"]}, "no method 'newton'; the methods are default"),
        ({"orders": [-1]}, "orders"),
        ({"seeds": []}, "seeds is empty"),
        ({"starts": 0}, "starts"),
        ({"time_limit": np.inf}, "time_limit"),
        ({"time_limit": np.nan}, "time_limit"),
        ({"min_states": 99}, "no case to run"),
    ],
)
def test_mistakes_are_named(changes, cause):
    with pytest.raises(hs.PlantError, match=cause):
        choose(**changes)
