"""The functions of the uncertain numbers that the search climbs, for one design."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.criteria.pole_region import PoleRegion
from hinfsyn.criteria.step_peak import StepPeak
from hinfsyn.goals.compiler import Term
from hinfsyn.goals.gain_terms import GainTerm
from hinfsyn.loops.closed_loop import LFT, ClosedLoop, close_all
from hinfsyn.loops.exact.nyquist import is_stable
from hinfsyn.norms.peaks import NO_HINTS
from hinfsyn.robust.ascent import Probe
from hinfsyn.robust.lifted import LiftedLoop
from hinfsyn.robust.perturbed import PerturbedCurve, best_scaling, scaled_plant
from hinfsyn.robust.watch import Watch
from hinfsyn.tunable.uncertainty.box import Box


class Space:
    """A lifted loop at the design x, as a function of the coordinates u of a box."""

    def __init__(self, loop: LiftedLoop, stabilised: Sequence[LFT], x: Array, box: Box, watch: Watch) -> None:
        self.loop, self.stabilised, self.x, self.box, self.watch = loop, stabilised, x, box, watch
        self._key, self._closed = b"none", dict[LFT, ClosedLoop]()

    def point(self, u: Array) -> Array:
        """Return the lifted loop's x."""
        return np.concatenate([self.x, self.box.values(u)])

    def closed(self, lft: LFT, u: Array) -> ClosedLoop:
        """Return an LFT at u. Those of the last u are kept. Raises `numpy.linalg.LinAlgError` if it is ill-posed."""
        self.watch.check()
        if u.tobytes() != self._key:
            closed = close_all(self.stabilised, self.point(u))
            self._key, self._closed = u.tobytes(), dict(zip(self.stabilised, closed, strict=True))
        if lft not in self._closed:
            self._closed[lft] = ClosedLoop(lft, self.point(u))
        return self._closed[lft]

    def is_stable(self, u: Array) -> bool:
        """Tell whether the loop exists and is stable at u, with uncertain dynamics at zero."""
        try:
            return all(is_stable(self.closed(lft, u)) for lft in self.stabilised)
        except np.linalg.LinAlgError:
            return False

    def slopes(self, closed: ClosedLoop, gradients: Array) -> Array:
        """Turn gradients in the lifted x, one a row, into gradients in u."""
        slopes = gradients[:, len(self.x) :] * self.box.derivatives(closed.x[len(self.x) :])
        return np.where(np.isfinite(slopes), slopes, 0.0)


class Objective(ABC):
    """A function of u. Its value is infinite where the loop is unstable, and −∞ where it cannot be computed."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self._known: dict[bytes, Probe] = {}

    @property
    def best(self) -> Probe | None:
        """The highest point evaluated so far."""
        return max(self._known.values(), key=lambda probe: probe.value, default=None)

    def __call__(self, u: Array, near: Probe | None = None) -> Probe:
        key = u.tobytes()
        if key not in self._known:
            try:
                stable = self.space.is_stable(u)
                self._known[key] = self._probe(u, near) if stable else Probe(u, np.inf, np.inf, 0 * u)
            except np.linalg.LinAlgError:
                self._known[key] = Probe(u, -np.inf, -np.inf, 0 * u)
        return self._known[key]

    @abstractmethod
    def _probe(self, u: Array, near: Probe | None) -> Probe: ...


def _gain_probe(u: Array, value: float, slopes: Array, detail: Any) -> Probe:
    """Return the probe of a gain g, with the score −1/g². That is a parabola where two resonances cross."""
    size = np.float64(max(value, 1e-100))
    return Probe(u, value, float(-(size**-2)), 2 * slopes[0] / size**3, slopes[1:], detail)


class TermObjective(Objective):
    """A goal's term, with uncertain dynamics at zero. If `scaled`, it is a gain under its best diagonal scaling."""

    def __init__(self, space: Space, term: Term, generic: Array, accuracy: float, *, scaled: bool = False) -> None:
        super().__init__(space)
        self._term, self._accuracy, self._scaled = term, accuracy, scaled
        self._criterion: Any = term.criterion(space.point(generic))
        if isinstance(self._criterion, StepPeak):
            self._criterion = replace(self._criterion, floor=-np.inf)

    def _probe(self, u: Array, near: Probe | None) -> Probe:
        criterion, closed = self._criterion, self.space.closed(self._criterion.lft, u)
        if self._scaled:
            scaling = best_scaling(closed.spectrum, closed.channel(criterion.plant).T11)
            criterion = replace(criterion, plant=scaled_plant(criterion.plant, scaling))
        evaluation = criterion.evaluate(closed, NO_HINTS, self._accuracy)
        planes = evaluation.planes(evaluation.value)
        order = np.argsort(-planes.values, kind="stable")
        if isinstance(criterion, PoleRegion) and len(order) > 1:
            # Its last plane is the floor of 0, on which nothing could be climbed. Below 1, the value 1/(2 − score)
            # keeps the order of the scores and is positive.
            order = order[order < len(order) - 1]
            score, slopes = planes.values[order[0]], self.space.slopes(closed, planes.slopes[order])
            return Probe(u, score if score > 1 else 1 / (2 - score), score, slopes[0], slopes[1:])
        slopes = self.space.slopes(closed, planes.slopes[order])
        if isinstance(self._term, GainTerm):
            return _gain_probe(u, evaluation.value, slopes, None)
        return Probe(u, evaluation.value, evaluation.value, slopes[0], slopes[1:])


class Perturbation(NamedTuple):
    """The block-diagonal Δ̃, with σ₁ ≤ 1 and before the bounds are applied, that is worst at the frequency ω."""

    omega: float
    Delta: Array


class PerturbedObjective(Objective):
    """The peak of a gain term under the worst uncertain dynamics; with no term, the peak of μ on an LFT."""

    def __init__(self, space: Space, lft: LFT, term: GainTerm | None, accuracy: float, *, scaled: bool = False) -> None:
        super().__init__(space)
        self._lft, self._term, self._accuracy, self._scaled = lft, term, accuracy, scaled

    def _probe(self, u: Array, near: Probe | None) -> Probe:
        closed, term = self.space.closed(self._lft, u), self._term
        if term is not None and self._scaled:
            scaling = best_scaling(closed.spectrum, closed.channel(term.plant).T11)
            term = replace(term, plant=scaled_plant(term.plant, scaling))
        curve = PerturbedCurve(self.space.loop, closed, term, self._accuracy)
        value, omega, Delta = curve.peak()
        slopes = self.space.slopes(closed, curve.gradient(value, omega, Delta))
        return _gain_probe(u, value, slopes, Perturbation(omega, Delta))


def upper_poles(space: Space, lft: LFT, u: Array) -> tuple[Array, Array]:
    """Return an LFT's s-plane poles, one of each conjugate pair, and their complex gradients in u as rows."""
    closed = space.closed(lft, u)
    spectrum, (B, C) = closed.spectrum, closed.modal_sides
    chosen = spectrum.poles.imag >= 0
    left = B[chosen] / (spectrum.dt * spectrum.poles[chosen, None] if spectrum.dt else 1.0)
    real, imaginary = (space.slopes(closed, closed.gain.slopes(turn * left, C.T[chosen])) for turn in (1, -1j))
    return spectrum.s_poles[chosen], real + 1j * imaginary


class PoleObjective:
    """The real part of one pole of an LFT, which is followed from point to point: a slower pole cannot hide it."""

    def __init__(self, space: Space, lft: LFT) -> None:
        self._space, self._lft = space, lft

    def start(self, u: Array, pole: complex) -> Probe:
        """Return the probe of the pole that is nearest to `pole`."""
        try:
            poles, slopes = upper_poles(self._space, self._lft, u)
        except np.linalg.LinAlgError:
            return Probe(u, np.inf, np.inf, 0 * u)
        index = abs(poles - complex(pole.real, abs(pole.imag))).argmin()
        # A pole that has crossed the axis is what the climb is for, whichever it is.
        index = poles.real.argmax() if poles.real.max() > 0 else index
        return Probe(u, poles[index].real, poles[index].real, slopes[index].real, (), (poles[index], slopes[index]))

    def __call__(self, u: Array, near: Probe) -> Probe:
        pole, slope = near.detail
        return self.start(u, pole + slope @ (u - near.u))
