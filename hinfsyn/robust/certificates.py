"""From a lifted loop to the proofs: its linear fractional form, and the bounds that follow."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.goals.compiler import GoalCompiler
from hinfsyn.goals.gain_terms import GainTerm
from hinfsyn.goals.goal import Goal
from hinfsyn.loops.closed_loop import ClosedLoop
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
from hinfsyn.tunable.uncertainty.quantities import dynamics_among, where

# Where no enclosure serves up to the margin found, ranges grown by these factors are tried. The last shows robustness.
SMALLER_GROWTHS = (10.0, 3.0, 1.5, 1.05)
# A margin within this factor of an enclosure's growth is as good as it can give: the proof itself stops 1 to 2 % short.
ENCLOSURE_GAP = 1.03

NOT_EXACT = "functions such as exp and sqrt are enclosed by polynomials, which are too coarse for more"


@dataclass(frozen=True)
class Certificate:
    """A proved bound, why it is not tighter, and the scenarios that the proof found hard: starts for another search."""

    bound: float
    reason: str = ""
    hard: tuple[dict[Any, float], ...] = ()


class Prover:
    """The proofs about one loop at the design x. Raises `NotProvableError` if it has no rational form or enclosure."""

    def __init__(self, search: LoopSearch, x: Array) -> None:
        self._search, self._x = search, x
        self._parts = self._pulled_out(1.0)
        self._is_enclosed = any(real.is_remainder for part in self._parts for real in part.model.reals)

    def _pulled_out(self, growth: float) -> list[proof.UncertainPart]:
        """Return the uncertain blocks, in a form that holds while the ranges grow by up to `growth`."""
        lifted, parts = self._search.lifted, []
        reals = {real: proof.Real(real, real.nominal, *real.bounds) for real in lifted.reals}
        known = dict(zip(self._search.design.parameters, self._x.tolist(), strict=True))
        weights = dict(zip(lifted.dynamics, lifted.weights, strict=True))
        for block, rows, columns in lifted.pieces:
            if dynamics := dynamics_among(block.uncertain):
                model = proof.UncertainSystem.of_dynamics(proof.Dynamic(dynamics[0], block.shape, weights[dynamics[0]]))
            else:
                model = proof.pull_out(System.static(block.symbolic.as_gain()), reals, known, growth)
            parts.append(proof.UncertainPart(model, _wires("y", columns), _wires("u", rows)))
        return parts

    def model(self, plant: Plant, growth: float = 1.0) -> proof.UncertainSystem:
        """Return a plant of the lifted loop, closed by K, with the uncertain quantities pulled out."""
        sizes = (*plant.D11.shape, plant.ncon, plant.nmeas)
        z, w, u, y = (_wires(name, np.arange(size)) for name, size in zip("zwuy", sizes, strict=True))
        parts = self._parts if growth == 1 else self._pulled_out(growth)
        return proof.join([Part(joined(plant), w + u, z + y), *parts], w, z, dt=plant.dt)

    def check_well_posed(self) -> None:
        """Raise `PlantError` if a divisor or an algebraic loop passes through zero within the ranges."""
        values = proof.singular_point(self.model(self._search.stabilised[0].plant))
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
        bound, reason, hard = 0.0, "", []
        for found in self._gain_proofs(goal, terms, worst, attained, watch, options):
            hard += [found.values] if found.values and (found.reason or found.attained > attained) else []
            bound, reason = max(bound, found.bound), found.reason if found.bound > bound else reason
            if bound == np.inf:
                break
        return Certificate(bound, NOT_EXACT if self._is_enclosed and reason == UNSTABLE else reason, tuple(hard))

    def margin(self, attained: float, frequency: float | None, watch: Watch, **options: Any) -> Certificate:
        """Bound the whole loop's stability margin from below. `options` are those of `proof.prove_margin`."""
        plant, options = self._search.stabilised[0].plant, {"frequency": frequency, "tick": watch.is_due, **options}
        if self._is_enclosed:
            return self._enclosed_margin(plant, attained, options)
        found = proof.prove_margin(self.model(plant), attained, **options)
        hard = (found.values,) if found.values and (found.reason or found.attained < attained) else ()
        return Certificate(found.bound, found.reason, hard)

    def _enclosed_margin(self, plant: Plant, attained: float, options: dict[str, Any]) -> Certificate:
        """Bound the margin of a loop whose enclosures each hold only up to the growth that they were made for."""
        level, best = options.get("level"), Certificate(0.0, NOT_EXACT)
        aim = level or min(attained, MAX_MARGIN)
        for growth in [aim, *(each for each in SMALLER_GROWTHS if each < aim and not level)]:
            if best.bound * ENCLOSURE_GAP >= growth or options["tick"]():
                break
            with suppress(proof.NotProvableError):
                found = proof.prove_margin(self.model(plant, growth), attained if level else growth, **options)
                is_tight = found.bound * ENCLOSURE_GAP >= (level or attained)
                if found.bound >= best.bound:
                    hard = (found.values,) if found.values else ()
                    reason = found.reason if found.reason == REASONS[Outcome.OUT_OF_WORK] else NOT_EXACT
                    best = Certificate(found.bound, "" if is_tight else reason, hard)
        return best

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
        system = term.system(ClosedLoop(term.lft, self._x))
        return best_scaling(Spectrum(system.A, system.dt), system)


def _wires(name: str, indices: Array) -> list[tuple[str, int]]:
    return [(name, index) for index in indices.tolist()]
