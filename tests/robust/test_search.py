"""The search as a tuning uses it, and the slopes that it climbs."""

import control
import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.robust.exploration import LOCAL
from hinfsyn.robust.objectives import PerturbedObjective, PoleObjective, TermObjective
from hinfsyn.robust.search import WorstCaseSearch
from hinfsyn.robust.watch import Watch
from hinfsyn.tunable import Design


def test_several_goals_get_their_distinct_worst_cases_and_follow_them():
    a, k = hs.Uncertain("a", 0.1, bounds=(-1, 2)), hs.Parameter("k", 1.0)
    loop = hs.interconnect([hs.tf([k * (1 + a * a)], [1, 1], inputs="u", outputs="y")], outputs="y")
    search = WorstCaseSearch([hs.Gain(loop, "u", "y"), hs.Variance(loop, "u", "y")], Design([loop]))
    gains, variances = search.run(np.array([1.0]))
    assert [(case.value, case.scenario[a]) for case in gains] == [(pytest.approx(5), 2), (pytest.approx(2), -1)]
    assert variances[0].value == pytest.approx(5 / np.sqrt(2))
    followed = search.run(np.array([3.0]), gains[1:], LOCAL)[0]
    assert [case.value for case in followed] == pytest.approx([6])


def test_a_number_that_does_not_matter_makes_no_further_cases():
    a, b = hs.Uncertain("a", 1.0, percent=50), hs.Uncertain("b", 1.0, percent=50)
    loop = hs.interconnect([hs.tf([a * b], [1, b], inputs="u", outputs="y")])
    (cases,) = WorstCaseSearch([hs.Gain(loop, "u", "y")], Design([loop])).run(np.empty(0))
    assert [case.value for case in cases] == pytest.approx([1.5])


@pytest.mark.parametrize("dt", [0, 0.1])
def test_slopes_match_differences(dt):
    k, a = hs.Uncertain("k", 0.5, bounds=(0.03, 0.6)), hs.Uncertain("a", 1.0, percent=20)
    A = np.array([[-a, 2], [-2 * a, -1]]) * (dt or 1) + np.eye(2) * bool(dt)
    G = hs.ss(A, np.array([[k, 0], [0.2, k * a]]) * (dt or 1), np.eye(2), 0, dt=dt)
    G = G * hs.decentralized(1 + hs.uncertain_dynamics(0.3), 1 + hs.uncertain_dynamics(0.2))
    loop = hs.interconnect(
        [G.with_names(inputs="e", outputs="y"), control.summing_junction(["r", "-y"], "e", dimension=2)]
    )
    search = WorstCaseSearch([hs.Gain(loop, "r", "e", limit=2)], Design([loop])).searches[loop]
    space, (term,), u = search.space(np.empty(0), Watch()), search.terms[0], np.array([0.7, 0.4])
    with np.errstate(all="ignore"):
        for objective in (
            TermObjective(space, term, u, 1e-12),
            PerturbedObjective(space, term.lft, term, 1e-12),
            PerturbedObjective(space, term.lft, None, 1e-12),
            lambda u: PoleObjective(space, term.lft).start(u, -1 + 2j),
        ):
            differences = [(objective(u + step).score - objective(u - step).score) / 2e-4 for step in 1e-4 * np.eye(2)]
            assert objective(u).slope == pytest.approx(differences, rel=2e-3)
