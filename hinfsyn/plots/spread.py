"""The ordinary loops that a plot draws for uncertain ones: the nominal, seeded samples, and the worst case."""

from typing import Any

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.goals.frequency import FrequencyGoal
from hinfsyn.goals.goal import Goal
from hinfsyn.lti.system import System
from hinfsyn.plots.sampling import Sampler
from hinfsyn.robust.analysis import watched
from hinfsyn.robust.dynamics import realised
from hinfsyn.robust.exploration import THOROUGH
from hinfsyn.robust.margin import StabilityMargin
from hinfsyn.robust.search import Case, LoopSearch
from hinfsyn.robust.watch import INTERRUPTED
from hinfsyn.robust.worst_case import WorstCase, search_for
from hinfsyn.tunable import Loop
from hinfsyn.tunable.irrational.kinds import FIRST_ORDER
from hinfsyn.tunable.naming import Values
from hinfsyn.tunable.uncertainty.box import Box
from hinfsyn.tunable.uncertainty.quantities import Scenario, named_scenario

# Samples in one plot, shared among its uncertain loops: enough to show the spread, and still separate lines.
SAMPLES = 24
# The fewest samples of one loop, however many loops there are: two opposite corners and one inner point.
MIN_SAMPLES = 3
# Sampled dynamics have σ₁(Δ) = size·bound. The sizes take turns, and most are 1, where the extreme responses are.
DYNAMICS_SIZES = (1.0, 1.0, 0.5, 1.0, 0.75)

# The results of an analysis, which hold a loop, its tuned parameters and some uncertain values.
Analysis = WorstCase | StabilityMargin


class Spread:
    """The members of a goal's uncertain set that are drawn, at one design. Uncertain values that are named are fixed.

    Attributes
    ----------
    values : dict
        The tuned parameters.
    nominal, samples : list of Loop
        Ordinary loops. A loop with no uncertainty is its own nominal. There are no samples if nothing varies.
    """

    def __init__(self, goal: Goal, values: Any, *, with_dynamics: bool = True) -> None:
        self._analysis = values if isinstance(values, Analysis) and values.loop in goal.loops else None
        if isinstance(values, Analysis):
            tuned = {name: value for name, value in values.parameters.items() if name not in values.values}
            values = Values(tuned, getattr(values.parameters, "names", None))
        self._goal = goal
        self._search, self._x = search_for(goal, values)
        self.values = self._search.design.values(self._x)
        searches = list(self._search.searches.values())
        self.nominal = [each.loop.bind(each.scenario(each.nominal)) for each in searches]
        # As in their values, goals on poles and H2 norms take uncertain dynamics as 0.
        self._with_dynamics = with_dynamics and isinstance(goal, FrequencyGoal)
        varying = [each for each in searches if each.lifted.reals or (self._with_dynamics and each.lifted.dynamics)]
        self.samples = [
            each.loop.bind(scenario)
            for each in varying
            for scenario in self._scenarios(each, max(SAMPLES // len(varying), MIN_SAMPLES))
        ]

    def worst(self) -> Case:
        """Search for the goal's worst case, as `goal.evaluate` does."""
        warm = []
        if (given := self._analysis) is not None:
            # A proof can lead to a case that the search alone misses. It is only a start: it may lie outside the set.
            warm.append(self.at(given.loop, named_scenario(given.loop.uncertain, given.values, given.loop.dt)))
        with watched("Worst case", None, None) as watch:
            (cases,) = self._search.run(self._x, warm, depth=THOROUGH, watch=watch)
        if watch.stopped == INTERRUPTED:
            raise KeyboardInterrupt
        return cases[0]

    def at(self, loop: Loop, scenario: Scenario) -> Case:
        """Measure the goal on one of its loops. Quantities that the scenario leaves out are nominal, or as fixed."""
        search = self._search.searches[loop]
        with np.errstate(all="ignore"):
            return search.measure(self._goal, search.scenario(search.nominal) | dict(scenario), self._x)

    def _scenarios(self, search: LoopSearch, count: int) -> list[Scenario]:
        """Return scenarios of which up to a third are at corners of the box, and the rest a Latin hypercube in it."""
        lifted, random = search.lifted, np.random.default_rng(0)
        box = Box(lifted.reals)
        corners = box.corners(max(count // 3, 2))
        points = np.vstack([corners, box.interior(count - len(corners))])
        scenarios = [search.scenario(values) for values in box.values(points)]
        if self._with_dynamics and lifted.dynamics:
            signal = search.loop.signals[0]
            frequencies = _typical_frequencies(
                search.loop.approximated(FIRST_ORDER).system(signal, signal, self.values), count
            )
            for dynamics, weight in zip(lifted.dynamics, lifted.weights, strict=True):
                sizes = np.resize(DYNAMICS_SIZES, count)
                for scenario, omega, size in zip(scenarios, random.permutation(frequencies), sizes, strict=True):
                    unit = size * np.outer(*(_direction(random, length) for length in dynamics.shape))
                    scenario[dynamics] = realised(unit, omega, weight, lifted.dt)
        return list(scenarios)


def _typical_frequencies(system: System, count: int) -> Array:
    """Return frequencies that span those of a system's poles, below the Nyquist frequency."""
    top = np.pi / (2 * system.dt) if system.dt else np.inf
    sizes = np.minimum(Sampler(system).pole_frequencies, top)
    return np.geomspace(sizes.min(), sizes.max(), count) if len(sizes) else np.full(count, min(1.0, top))


def _direction(random: np.random.Generator, length: int) -> Array:
    """Return a random complex unit vector."""
    vector = random.normal(size=length) + 1j * random.normal(size=length)
    return vector / np.linalg.norm(vector)
