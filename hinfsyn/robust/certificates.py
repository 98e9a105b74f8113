"""From a lifted loop to the proofs: its linear fractional form, and the bounds that follow."""

from collections.abc import Iterator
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
from hinfsyn.robust.search import Case, LoopSearch
from hinfsyn.robust.watch import Watch
from hinfsyn.tunable.diagram.wiring import Part
from hinfsyn.tunable.uncertainty.quantities import dynamics_among, where


@dataclass(frozen=True)
class Certificate:
    """A proved bound, why it is not tighter, and the scenarios that the proof found hard: starts for another search."""

    bound: float
    reason: str = ""
    hard: tuple[dict[Any, float], ...] = ()


class Prover:
    """The proofs about one loop at the design x. Raises `NotProvableError` if a number does not enter rationally."""

    def __init__(self, search: LoopSearch, x: Array) -> None:
        self._search, self._x, lifted = search, x, search.lifted
        reals = {real: proof.Real(real, real.nominal, *real.bounds) for real in lifted.reals}
        known = dict(zip(search.design.parameters, x.tolist(), strict=True))
        weights = dict(zip(lifted.dynamics, lifted.weights, strict=True))
        self._parts = []
        for block, rows, columns in lifted.pieces:
            if dynamics := dynamics_among(block.uncertain):
                model = proof.UncertainSystem.of_dynamics(proof.Dynamic(dynamics[0], block.shape, weights[dynamics[0]]))
            else:
                model = proof.pull_out(System.static(block.symbolic.as_gain()), reals, known)
            self._parts.append(proof.UncertainPart(model, _wires("y", columns), _wires("u", rows)))

    def model(self, plant: Plant) -> proof.UncertainSystem:
        """Return a plant of the lifted loop, closed by K, with the uncertain quantities pulled out."""
        sizes = (*plant.D11.shape, plant.ncon, plant.nmeas)
        z, w, u, y = (_wires(name, np.arange(size)) for name, size in zip("zwuy", sizes, strict=True))
        return proof.join([Part(joined(plant), w + u, z + y), *self._parts], w, z, dt=plant.dt)

    def check_well_posed(self) -> None:
        """Raise `PlantError` if a divisor or an algebraic loop passes through zero within the ranges."""
        values = proof.singular_point(self.model(self._search.stabilised[0].plant))
        if values is not None:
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
        return Certificate(bound, reason, tuple(hard))

    def margin(self, attained: float, frequency: float | None, watch: Watch, **options: Any) -> Certificate:
        """Bound the whole loop's stability margin from below. `options` are those of `proof.prove_margin`."""
        model = self.model(self._search.stabilised[0].plant)
        found = proof.prove_margin(model, attained, frequency=frequency, tick=watch.is_due, **options)
        hard = (found.values,) if found.values and (found.reason or found.attained < attained) else ()
        return Certificate(found.bound, found.reason, hard)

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
