"""From a lifted loop to the proofs: its linear fractional form, and the bounds that follow."""

from collections.abc import Hashable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.goals.compiler import GoalCompiler
from hinfsyn.goals.frequency import FrequencyGoal
from hinfsyn.goals.gain_terms import GainTerm
from hinfsyn.goals.goal import Goal
from hinfsyn.loops.closed_loop import ClosedLoop, close_all
from hinfsyn.loops.exact.nyquist import is_stable
from hinfsyn.lti.plant import Plant, joined
from hinfsyn.lti.spectrum import Spectrum
from hinfsyn.lti.system import System
from hinfsyn.robust import proof
from hinfsyn.robust.perturbed import best_scaling, scaled_plant
from hinfsyn.robust.proof.bounds import MAX_MARGIN, REASONS, UNSTABLE
from hinfsyn.robust.proof.cover import Outcome
from hinfsyn.robust.search import Case, LoopSearch
from hinfsyn.robust.watch import Watch
from hinfsyn.tunable.diagram.wiring import Part
from hinfsyn.tunable.uncertainty.box import Box
from hinfsyn.tunable.uncertainty.quantities import dynamics_among, where

# Where no enclosure serves up to the margin found, ranges grown by these factors are tried. The last shows robustness.
SMALLER_GROWTHS = (10.0, 3.0, 1.5, 1.05)
# A margin within this factor of an enclosure's growth is as good as it can give: the proof itself stops 1 to 2 % short.
ENCLOSURE_GAP = 1.03
# The starts among which an uncertain delay's time is spread, where the proof has not said which is worst.
SPREAD_STARTS = 12

NOT_EXACT = "functions such as exp and sqrt are enclosed by polynomials, which are too coarse for more"
TOO_LONG = "the delays spread over more phase than their approximations can follow"
ON_DATA = "a measured response does not show what lies between and beyond its frequencies"


@dataclass(frozen=True)
class Certificate:
    """A proved bound, why it is not tighter, and the scenarios that the proof found hard: starts for another search."""

    bound: float
    reason: str = ""
    hard: tuple[dict[Any, float], ...] = ()


class Prover:
    """The proofs about one loop at the design x. Raises `NotProvableError` if it has no rational form or enclosure."""

    def __init__(self, search: LoopSearch, x: Array) -> None:
        if search.loop._data:
            raise proof.NotProvableError(ON_DATA)
        self._exact, self._search, self._x = search, search, x
        if search.lifted.times:
            gains = [goal for goal in search.goals if isinstance(goal, FrequencyGoal)]
            self._search = LoopSearch(search.loop, gains, search.design, search.fixed, is_cut=True)
        lifted = self._search.lifted
        pairs = zip(lifted.reals, lifted.floors.tolist(), strict=True)
        self._reals = {real: proof.Real(real, real.nominal, *real.bounds, floor=floor) for real, floor in pairs}
        self._known = dict(zip(search.design.parameters, x.tolist(), strict=True))
        self._parts = self._pulled_out(1.0)
        self._is_delay_uncertain = any(delay.swing for delay in self._delays(1.0))
        self._is_enclosed = any(real.is_remainder for part in self._parts for real in part.model.reals)

    def _pulled_out(self, growth: float) -> list[proof.UncertainPart]:
        """Return the uncertain blocks, in a form that holds while the ranges grow by up to `growth`."""
        lifted, parts = self._search.lifted, []
        weights = dict(zip(lifted.dynamics, lifted.weights, strict=True))
        for block, rows, columns in lifted.pieces:
            if dynamics := dynamics_among(block.uncertain):
                model = proof.UncertainSystem.of_dynamics(proof.Dynamic(dynamics[0], block.shape, weights[dynamics[0]]))
            else:
                model = proof.pull_out(System.static(block.symbolic.as_gain()), self._reals, self._known, growth)
            parts.append(proof.UncertainPart(model, _wires("y", columns), _wires("u", rows)))
        return parts

    def _delays(self, growth: float) -> list[proof.Delay]:
        return [proof.Delay.of(time, self._reals, self._known, growth) for time in self._search.lifted.times]

    def model(self, plant: Plant, growth: float = 1.0) -> proof.UncertainSystem | proof.DelayedSystem:
        """Return a plant of the lifted loop, closed by K, with the uncertain quantities and any delays pulled out."""
        system, delays = self._without_delays(plant, growth), self._delays(growth)
        return proof.DelayedSystem(system, delays, self._is_stable) if delays else system

    def _without_delays(self, plant: Plant, growth: float) -> proof.UncertainSystem:
        sizes = (*plant.D11.shape, plant.ncon, plant.nmeas)
        z, w, u, y = (_wires(name, np.arange(size)) for name, size in zip("zwuy", sizes, strict=True))
        taps = self._search.lifted._remainder
        v, q = ([], []) if taps is None else (u[taps.controls], y[taps.measurements])
        parts = self._parts if growth == 1 else self._pulled_out(growth)
        return proof.join([Part(joined(plant), w + u, z + y), *parts], v + w, q + z, dt=plant.dt)

    def _is_stable(self, values: Mapping[Hashable, float]) -> bool:
        """Tell whether the loop with its exact delays is stable at some uncertain numbers, whole and with openings."""
        search, x = self._exact, self._x
        point = np.array([values.get(real, real.nominal) for real in search.lifted.reals])
        try:
            if values:
                return all(map(is_stable, close_all(search.stabilised, np.append(x, point))))
            # Every proof starts from this verdict, so it is not left to the lifted loop, whose delays are padded.
            return search.is_stable(search.scenario(point), x)
        except np.linalg.LinAlgError:
            return False

    def check_well_posed(self) -> None:
        """Raise `PlantError` if a divisor or an algebraic loop passes through zero within the ranges."""
        values = proof.singular_point(self._without_delays(self._search.stabilised[0].plant, 1.0))
        # A point that needs the remainder of an enclosure may not be one of the true loop.
        if values is not None and set(values) <= set(self._search.lifted.reals):
            raise PlantError(
                f"the loop does not exist at {where(values)}: a denominator's leading coefficient, another divisor or "
                "an algebraic loop passes through zero there. Narrow the ranges"
            )

    def gain(self, goal: Goal, worst: Case, attained: float, watch: Watch, **options: Any) -> Certificate:
        """Bound a gain goal from above. `worst` is its worst case on this loop, and the aim is just above `attained`.

        `options` are those of `proof.prove_gain`.
        """
        search = self._search
        terms = [term for term in search.terms[search.goals.index(goal)] if isinstance(term, GainTerm)]
        bound, reason, hard = 0.0, "", list[dict[Any, float]]()
        for found in self._gain_proofs(goal, terms, worst, attained, watch, options):
            hard += self._starts(found) if found.reason or found.attained > attained else ()
            bound, reason = max(bound, found.bound), found.reason if found.bound > bound else reason
            if bound == np.inf:
                break
        return Certificate(bound, NOT_EXACT if self._is_enclosed and reason == UNSTABLE else reason, tuple(hard))

    def margin(self, attained: float, frequency: float | None, watch: Watch, **options: Any) -> Certificate:
        """Bound the whole loop's stability margin from below. `options` are those of `proof.prove_margin`."""
        plant, options = self._search.stabilised[0].plant, {"frequency": frequency, "tick": watch.is_due, **options}
        if not (self._reals or self._search.lifted.dynamics) and attained == np.inf:
            return Certificate(options.get("level", np.inf))
        if self._is_enclosed or self._is_delay_uncertain:
            return self._enclosed_margin(plant, attained, options)
        found = proof.prove_margin(self.model(plant), attained, **options)
        hard = self._starts(found) if found.reason or found.attained < attained else ()
        return Certificate(found.bound, found.reason, hard)

    def _enclosed_margin(self, plant: Plant, attained: float, options: dict[str, Any]) -> Certificate:
        """Bound the margin of a loop whose enclosures and delays hold only up to the growth they were made for."""
        coarse = NOT_EXACT if self._is_enclosed else TOO_LONG
        level, best = options.get("level"), Certificate(0.0, coarse)
        aim = level or min(attained, MAX_MARGIN)
        for growth in [aim, *(each for each in SMALLER_GROWTHS if each < aim and not level)]:
            if best.bound * ENCLOSURE_GAP >= growth or options["tick"]():
                break
            with suppress(proof.NotProvableError):
                found = proof.prove_margin(self.model(plant, growth), attained if level else growth, **options)
                is_tight = found.bound * ENCLOSURE_GAP >= aim
                if found.bound >= best.bound:
                    reason = found.reason if found.reason == REASONS[Outcome.OUT_OF_WORK] else coarse
                    best = Certificate(found.bound, "" if is_tight else reason, self._starts(found, growth))
        return best

    def _starts(self, found: proof.Proof, growth: float = 1.0) -> tuple[dict[Any, float], ...]:
        """Return the point that a proof blames. Where it took delays as discs, their times are spread over the set."""
        if found.values is None:
            return ()
        missing = [real for real in self._reals if real not in found.values and self._is_delay_uncertain]
        box = Box(missing, growth, np.array([self._reals[real].floor for real in missing]))
        points = box.values(box.interior(SPREAD_STARTS)).tolist() if missing else [[]]
        return tuple(found.values | dict(zip(missing, point, strict=True)) for point in points if point or found.values)

    def _gain_proofs(
        self, goal: Goal, terms: list[GainTerm], worst: Case, attained: float, watch: Watch, options: dict[str, Any]
    ) -> Iterator[proof.Proof]:
        # A term's own proof covers the stability of its LFT. With openings, that is not the whole loop.
        whole = self._search.stabilised[0]
        if any(term.lft is not whole for term in terms):
            found = proof.prove_margin(self.model(whole.plant), np.inf, level=1.0, tick=watch.is_due)
            yield replace(found, bound=0.0 if found.bound else np.inf, attained=attained)
        frequency = None if np.isnan(worst.measurement.frequency) else worst.measurement.frequency
        for term in terms:
            plant = term.plant
            if goal._on([worst.loop])._auxiliaries():
                # Any one scaling bounds the least gain over all of them. That of the worst case is the tightest there.
                plant = scaled_plant(plant, self._scaling(goal, worst))
            model = self.model(plant)
            yield proof.prove_gain(
                model, term.limit, term.band, attained, frequency=frequency, tick=watch.is_due, **options
            )

    def _scaling(self, goal: Any, worst: Case) -> Array:
        compiler = GoalCompiler(self._search.design, self._x, 0)
        (term,) = goal._unscaled_terms(worst.loop.bind(worst.scenario), compiler)
        system = ClosedLoop(term.lft, self._x).channel(term.plant).T11
        return best_scaling(Spectrum(system.A, system.dt), system)


def _wires(name: str, indices: Array) -> list[tuple[str, int]]:
    return [(name, index) for index in indices.tolist()]
