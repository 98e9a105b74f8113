"""The search for the worst cases of goals at a design."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.goals.compiler import GoalCompiler, Measurement, Term
from hinfsyn.goals.frequency import FrequencyGoal
from hinfsyn.goals.gain_terms import GainTerm
from hinfsyn.goals.goal import Goal, check_defined
from hinfsyn.loops.closed_loop import ClosedLoop, close_all
from hinfsyn.loops.exact.nyquist import is_stable
from hinfsyn.lti.spectrum import continuous_poles
from hinfsyn.robust.ascent import Probe
from hinfsyn.robust.dynamics import realised
from hinfsyn.robust.exploration import QUICK, Depth, distinct, samples, summits, unstable_points
from hinfsyn.robust.lifted import LiftedCompiler, LiftedLoop, search_order
from hinfsyn.robust.objectives import Objective, Perturbation, PerturbedObjective, Space, TermObjective
from hinfsyn.robust.watch import Watch
from hinfsyn.tunable import Design, Loop
from hinfsyn.tunable.uncertainty.box import Box
from hinfsyn.tunable.uncertainty.quantities import Quantity, Scenario, nominal_scenario

# Where μ = β > 1, Δ̃/β puts a pole on the axis. These powers of β, as factors on Δ̃, are tried until one is unstable.
DESTABILISING_POWERS = (0.0, -0.5, -0.9, -0.999, -1.0)


@dataclass(frozen=True, eq=False)
class Case:
    """A goal's exact measurement on one of its loops, bound to a scenario of all that loop's quantities."""

    measurement: Measurement
    loop: Loop
    scenario: dict[Quantity, Any]

    @property
    def value(self) -> float:
        return self.measurement.value


class LoopSearch:
    """The goals that share a loop, compiled once on its lifted form. The quantities in `fixed` do not vary.

    If `is_cut`, the delays have no stand-ins: that form serves the proofs, and cannot be searched.
    """

    def __init__(
        self, loop: Loop, goals: Sequence[Goal], design: Design, fixed: Scenario, *, is_cut: bool = False
    ) -> None:
        self.loop, self.goals, self.design, self.fixed = loop, goals, design, fixed
        self._fixed = nominal_scenario(loop.uncertain.values()) | dict(fixed)
        self.lifted = lifted = LiftedLoop(loop, fixed, None if is_cut else search_order(loop))
        self.nominal = Box(lifted.reals).nominal
        compiler = LiftedCompiler(design, lifted)
        compiler.whole(lifted)
        self.terms: list[Sequence[Term]] = [
            goal._unscaled_terms(lifted, compiler)
            if isinstance(goal, FrequencyGoal)
            else goal._terms_on(lifted, compiler)
            for goal in goals
        ]
        # The first is the whole loop, and the others are what openings leave of it.
        self.stabilised = list(compiler.stabilised)
        gains = [term for terms in self.terms for term in terms if isinstance(term, GainTerm)]
        roots = [np.empty(0), *(term.limit.zeros for term in gains), *(each.bound.poles for each in lifted.dynamics)]
        self._resonances = continuous_poles(np.concatenate(roots), loop.dt)

    def space(self, x: Array, watch: Watch, growth: float = 1.0) -> Space:
        return Space(self.lifted, self.stabilised, x, Box(self.lifted.reals, growth, self.lifted.floors), watch)

    def starts(self, space: Space, warm: Iterable[Scenario], depth: Depth) -> tuple[list[Array], list[Array]]:
        """Return the points to sample, and the distinct coordinates of the warm starts, which lead them."""
        values = (np.array([scenario.get(real, real.nominal) for real in self.lifted.reals]) for scenario in warm)
        known = list({(u := space.box.coordinates(each)).tobytes(): u for each in values}.values())
        return samples(space, depth, known, self._resonances), known

    def scenario(
        self, values: Array, perturbation: Perturbation | None = None, size: float = 1.0
    ) -> dict[Quantity, Any]:
        """Return the scenario with these uncertain numbers, and with real systems through size·Δ̃ times the bounds."""
        lifted = self.lifted
        scenario = self._fixed | dict(zip(lifted.reals, values.tolist(), strict=True))
        row = column = 0
        for dynamics, weight in zip(lifted.dynamics, lifted.weights, strict=True) if perturbation else ():
            (rows, columns), (omega, Delta) = dynamics.shape, perturbation  # type: ignore[misc]
            unit = size * Delta[row : row + rows, column : column + columns]
            scenario[dynamics] = realised(unit, omega, weight, lifted.dt)
            row, column = row + rows, column + columns
        return scenario

    def measure(self, goal: Goal, scenario: dict[Quantity, Any], x: Array) -> Case:
        """Measure a goal exactly, on the ordinary loop of a scenario. It is infinite where that loop does not exist."""
        try:
            bound = goal._on([self.loop.bind(scenario)])
            compiler = GoalCompiler(self.design, x, bound._auxiliaries())
            (measurement,) = compiler.measure([bound._terms(compiler)], compiler.point)
        except PlantError:
            measurement = Measurement(np.inf)
        return Case(measurement._replace(loop=goal.loops.index(self.loop)), self.loop, scenario)

    def closed_at(self, scenario: dict[Quantity, Any], x: Array) -> ClosedLoop:
        """Return the ordinary loop of a scenario. Raises `PlantError` or `LinAlgError` where it does not exist."""
        bound = self.loop.bind(scenario)
        check_defined(self.design.on([bound]), x)
        return ClosedLoop(GoalCompiler(self.design, x, 0).whole(bound), x)

    def is_stable(self, scenario: dict[Quantity, Any], x: Array) -> bool:
        """Tell whether the ordinary loop of a scenario is stable: whole, and with the openings of the gain goals."""
        bound, compiler = self.loop.bind(scenario), GoalCompiler(self.design, x, 0)
        compiler.whole(bound)
        for goal in self.goals:
            if isinstance(goal, FrequencyGoal):
                goal._unscaled_terms(bound, compiler)
        return all(map(is_stable, close_all(compiler.stabilised, x)))

    def destabilising(
        self, space: Space, points: list[Array], warm: list[Array], depth: Depth, found: list[Probe], *, dynamics: bool
    ) -> None:
        """Add to `found` points at which the loop is unstable, or at which uncertain `dynamics` can make it so.

        In the latter case the probe's value is μ, and its detail the `Perturbation`.
        """
        unstable_points(space, points, depth, found)
        for lft in self.stabilised if dynamics and self.lifted.dynamics else ():
            if not found:
                peaks = summits(PerturbedObjective(space, lft, None, depth.tolerance), points, warm, depth)
                found += [peak for peak in peaks if peak.value * space.box.growth >= 1]

    def run(self, x: Array, warm: Iterable[Scenario], depth: Depth, watch: Watch, count: int) -> list[list[Case]]:
        """Return up to `count` distinct local worst cases for each goal, from the worst down."""
        space, unstable = self.space(x, watch), list[Probe]()
        objectives: list[list[Objective]] = [[] for _ in self.goals]
        peaks: list[list[Probe]] = [[] for _ in self.goals]
        with watch.guard():
            self._explore(space, warm, depth, objectives, peaks, unstable)
        cases = []
        for goal, reached, climbed in zip(self.goals, peaks, objectives, strict=True):
            # An interrupted climb has left its best point with its objective.
            reached += [best for objective in climbed if watch.stopped and (best := objective.best) is not None]
            takes_dynamics = isinstance(goal, FrequencyGoal)
            threats = [probe for probe in unstable if takes_dynamics or not isinstance(probe.detail, Perturbation)]
            found = [self._destabilised(goal, space, probe) for probe in distinct(threats)[:count]]
            for probe in [] if any(case.value == np.inf for case in found) else distinct(reached)[:count]:
                found.append(self.measure(goal, self.scenario(space.box.values(probe.u), probe.detail), x))
            found = found or [self.measure(goal, self.scenario(self.nominal), x)]
            cases.append(sorted(found, key=lambda case: -case.value)[:count])
        return cases

    def _explore(
        self,
        space: Space,
        warm: Iterable[Scenario],
        depth: Depth,
        objectives: list[list[Objective]],
        peaks: list[list[Probe]],
        unstable: list[Probe],
    ) -> None:
        """Fill the three lists as the search goes, so that an interruption loses nothing."""
        if not self.lifted.reals and not self.lifted.dynamics:
            return
        points, known = self.starts(space, warm, depth)
        has_gains = any(isinstance(goal, FrequencyGoal) for goal in self.goals)
        self.destabilising(space, points, known, depth, unstable, dynamics=has_gains)
        if any(not isinstance(probe.detail, Perturbation) for probe in unstable):
            return
        generic = space.box.interior(3)[0]
        for goal, terms, own, reached in zip(self.goals, self.terms, objectives, peaks, strict=True):
            for term in () if unstable and isinstance(goal, FrequencyGoal) else terms:
                try:
                    own.append(self._objective(space, goal, term, generic, depth))
                except (PlantError, np.linalg.LinAlgError):
                    # The limit vanishes where the gain does not, so the term is infinite almost everywhere.
                    reached.append(Probe(generic, np.inf, np.inf, 0 * generic))
        # Objectives share each sample's closed loop.
        for u in points:
            for objective in (objective for own in objectives for objective in own):
                objective(u)
        for own, reached in zip(objectives, peaks, strict=True):
            for objective in own:
                reached += summits(objective, points, known, depth)
        # A climb that nears a pole on the axis can stall just short of it.
        tops = [max(reached, key=lambda probe: probe.value).u for reached in peaks if reached]
        if tops and not unstable:
            last = Depth(0, 0, 0, depth.tolerance)
            self.destabilising(space, tops, tops, last, unstable, dynamics=has_gains)

    def _objective(self, space: Space, goal: Goal, term: Term, generic: Array, depth: Depth) -> Objective:
        scaled = goal._on([self.loop])._auxiliaries() > 0
        if isinstance(term, GainTerm) and self.lifted.dynamics:
            return PerturbedObjective(space, term.lft, term, depth.tolerance, scaled=scaled)
        return TermObjective(space, term, generic, depth.tolerance, scaled=scaled)

    def _destabilised(self, goal: Goal, space: Space, probe: Probe) -> Case:
        """Return the case of a point at which the loop is unstable, or μ ≥ 1."""
        values = space.box.values(probe.u)
        if not isinstance(probe.detail, Perturbation):
            return self.measure(goal, self.scenario(values), space.x)
        for power in DESTABILISING_POWERS:
            case = self.measure(goal, self.scenario(values, probe.detail, probe.value**power), space.x)
            if case.value == np.inf:
                break
        return case


class WorstCaseSearch:
    """The search for the worst cases of some goals. Make it once, and run it at any number of designs.

    `design` must have every parameter of the goals' loops. `fixed` holds, for any loop, quantities that do not vary.
    """

    def __init__(self, goals: Sequence[Goal], design: Design, fixed: dict[Loop, Scenario] | None = None) -> None:
        self.goals, self.design = goals, design
        self.searches = {
            loop: LoopSearch(loop, [goal for goal in goals if loop in goal.loops], design, (fixed or {}).get(loop, {}))
            for loop in dict.fromkeys(loop for goal in goals for loop in goal.loops)
        }

    def run(
        self, x: Array, warm: Sequence[Case] = (), depth: Depth = QUICK, watch: Watch | None = None, count: int = 3
    ) -> list[list[Case]]:
        """Return each goal's distinct local worst cases, from the worst down: 1 to `count` for each of its loops.

        If the watch stops the search, they are the worst so far. Call it under `np.errstate(all="ignore")`.
        """
        cases: dict[Goal, list[Case]] = {goal: [] for goal in self.goals}
        watch = watch or Watch()
        for loop, search in self.searches.items():
            found = search.run(x, [case.scenario for case in warm if case.loop is loop], depth, watch, count)
            for goal, own in dict(zip(search.goals, found, strict=True)).items():
                cases[goal] += own
        return [sorted(cases[goal], key=lambda case: -case.value) for goal in self.goals]
