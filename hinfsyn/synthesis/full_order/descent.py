"""The way down to the least γ: by bisection on a regular problem, and through ever less regularised ones on any other.

Four small terms make any problem regular: a weight on u, a weight on y, noise on u and noise on y. The optimum falls
to the true one as they shrink, and the controller grows more extreme. So they shrink only while γ gains by it, and
each is put back if the others gain as much without it.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.solver.starts.riccati import regularised
from hinfsyn.synthesis.full_order.bounds import parrott_bound_under, riccati_bound
from hinfsyn.synthesis.full_order.candidates import Candidate, Judge
from hinfsyn.synthesis.full_order.equations import Equations, Solution, has_full_rank
from hinfsyn.synthesis.full_order.image import Image
from hinfsyn.synthesis.full_order.realisations import realisations

# Bisection brackets the optimum to a relative 0.03 %.
RESOLUTION = 3e-4
# While γ is still falling fast, a tenth of its last fall is fine enough.
COARSE_SHARE = 0.1
# At the optimum a pole of the controller runs to infinity, so γ is raised by twice the bracket's width. If the
# controller then fails its check, the next multiples are tried.
BACK_OFFS = (2.0, 3.0, 5.0, 10.0, 50.0)
# A γ within 0.2 % of the best is as good, and no reason for a more extreme controller.
MIN_GAIN = 2e-3
# The added terms start at 1e-2 of the plant's typical gains. Those may be far above its gains near the bandwidth, so
# the terms have no least size, and the descent ends only after they have fallen by PATIENCE decades in vain.
FIRST_DECADE, PATIENCE = -2.0, 10
# Where the plant has a weight on u, or noise on y, the added one starts at 1e-10. A weight with a slow pole would
# magnify a larger one, and bring the other terms down with it into rounding.
SPARE_DECADE = -10.0
# The descent ends after this many controllers in a row have failed their check.
MAX_FAILURES = 3
# Above 100 states a failed step costs seconds. Then fewer back-offs are tried, and the descent ends at a failure that
# was a half step already, or that would have gained less than 1 %. Only the last controller's norm is certified.
COSTLY_STATES, COSTLY_BACK_OFFS, COSTLY_GAIN = 100, (2.0, 10.0), 1e-2
# The most steps of the descent, and the most levels of γ that one bisection tries.
MAX_STEPS, MAX_LEVELS = 60, 60
# If no γ up to 1e15 times the first guess is within reach, none is.
MAX_RISE = 1e15


class Descent:
    """`run` leaves its findings in the attributes. They hold once `certify` has followed, even if `tick` raised."""

    def __init__(self, image: Image, judge: Judge, target: float, tick: Callable[["Descent"], None]) -> None:
        self._image, self._units, self._judge, self._target = image, image.units, judge, target
        self._tick = lambda: tick(self)
        plant = image.units.plant
        self.is_regular = has_full_rank(plant.D12) and has_full_rank(plant.D21.T)
        #: Each steady controller that was the best so far, with the count of `levels` at that time.
        self.found: list[tuple[Candidate, int]] = []
        #: No controller has a γ below this.
        self.bound = 0.0
        #: How many values of γ the equations were solved for.
        self.levels = 0
        #: Whether the best controller comes from a regularised problem.
        self.regularised = False
        #: Whether a lower γ was within reach of the equations, but their controllers failed the check.
        self.cut_short = False
        self._is_costly = plant.nstates > COSTLY_STATES
        self._unsteady: Candidate | None = None
        self._reserve: Candidate | None = None
        self._parrott: list[float] = []
        self._latest: tuple[Equations, Solution] | None = None

    @property
    def best(self) -> Candidate | None:
        """The best steady controller. One whose value rounding errors show in stands in only where there is none."""
        return self.found[-1][0] if self.found else self._reserve or self._unsteady

    @property
    def gamma(self) -> float:
        """The best steady value so far."""
        return self.found[-1][0].norm.value if self.found else np.inf

    def run(self) -> None:
        if self.is_regular:
            equations = Equations(self._units.plant)
            if (bracket := self._least(equations, self._units.gain, 0.0)) and self._design(equations, *bracket):
                self._bound(None)
                if self._judge.cancels_undamped_pole(self.found[-1][0]):
                    # Only rounding moved that pole off the axis, and made the problem look regular.
                    self._reserve, self.found = self.best, []
        if not self._is_done():
            self._regularise()
            if self.best is not None and not self._is_done():
                self._bound(self.best.spectrum.radius if not self.is_regular else None)
        if self._reserve is not None and self._reserve.norm.value * (1 + MIN_GAIN) < self.gamma:
            self.found.append((self._reserve, self.levels))

    def salvage(self) -> None:
        """After a halt, try the controller for the last γ that was within reach, if there is no other."""
        if self.best is None and self._latest is not None:
            self._offer(*self._latest)

    def certify(self) -> None:
        """Replace a rough norm of the best controller by a certified one. If it fails that check, the next is taken."""
        if not self._is_costly:
            return
        spares = [each for each in (self._unsteady, self._reserve) if each is not None]
        rough, self.found = [*((each, self.levels) for each in spares), *self.found], []
        self._reserve = self._unsteady = None
        while rough and rough[-1][0].norm.value < self.gamma:
            earlier, levels = rough.pop()
            if (candidate := self._judge(earlier.controller)) is None:
                continue
            if not candidate.steady:
                self._unsteady = self._unsteady or candidate
            elif candidate.norm.value < self.gamma:
                self.found = [*rough[len(spares) :], (candidate, levels)]
                if candidate.norm.value <= earlier.norm.value * (1 + MIN_GAIN):
                    return

    def _is_done(self) -> bool:
        return self.gamma <= max(self._target, self.bound * (1 + MIN_GAIN), self._judge.negligible)

    def _regularise(self) -> None:
        kept = decades = self._first_decades()
        failures, stride, coarse = 0, 1.0, None
        failed: set[tuple[float, ...]] = set()
        for _ in range(MAX_STEPS):
            if self._is_done() or failures == MAX_FAILURES or (kept - decades).min() > PATIENCE:
                break
            equations = self._equations(decades)
            if tuple(decades) in failed:
                failures += 1
            elif bracket := self._least(equations, self._units.gain, COARSE_SHARE, self.gamma * (1 - MIN_GAIN)):
                solution, width = bracket
                needed, equations = self._needed(decades, kept, equations, solution.gamma * (1 + width))
                if self._design(equations, solution, width):
                    kept = decades = needed
                    failures, self.regularised, self.cut_short = 0, True, False
                    coarse = (equations, width) if width > RESOLUTION else None
                else:
                    # Many decades after the last gain, a γ that seems within reach is rounding error.
                    failures += 1
                    failed.add(tuple(decades))
                    self.cut_short |= bool(self.found) and (kept - decades).max() <= 2
                    is_minor = stride < 1 or solution.gamma > self.gamma * (1 - COSTLY_GAIN)
                    if self._is_costly and self.regularised and is_minor:
                        break
                    if self.regularised and stride == 1 and (kept - decades).max() == 1:
                        # Rounding sets in between this step and the last, so go on by half steps.
                        decades, stride = kept, 0.5
            decades = decades - stride
        if coarse and not self._is_done() and (bracket := self._least(coarse[0], 0.0, 0.0, self.gamma)):
            self._design(coarse[0], *bracket)

    def _first_decades(self) -> Array:
        """Return the sizes of the weights on u and y, and of the noise on u and y, to start from."""
        plant, least = self._units.plant, 10.0**FIRST_DECADE
        has_weight, has_noise = (
            has_full_rank(D) and np.linalg.norm(D, -2) > least * gain
            for D, gain in ((plant.D12, self._units.sight), (plant.D21.T, self._units.reach))
        )
        return np.where([has_weight, False, False, has_noise], SPARE_DECADE, FIRST_DECADE)

    def _equations(self, decades: Array) -> Equations:
        units, sizes = self._units, 10.0**decades
        return Equations(regularised(units.plant, sizes[:2] * units.sight, sizes[2:] * units.reach))

    def _needed(self, decades: Array, kept: Array, equations: Equations, gamma: float) -> tuple[Array, Equations]:
        """Raise each term back to its `kept` size, or towards it, as far as γ stays within reach."""
        for term in np.flatnonzero(decades < kept):
            low, high = decades[term], kept[term]
            trial = decades.copy()
            trial[term] = high
            while low < trial[term]:
                if self._solve(raised := self._equations(trial), gamma):
                    decades, equations, low = trial.copy(), raised, trial[term]
                else:
                    high = trial[term]
                trial[term] = low + (high - low) // 2
        return decades, equations

    def _least(
        self, equations: Equations, guess: float, share: float, ceiling: float = np.inf
    ) -> tuple[Solution, float] | None:
        """Return the solution at the least γ below `ceiling`, or at the target, and its bracket's relative width.

        The width may be as much as `share` times the fall from the ceiling.
        """
        if self._target and (at_target := self._solve(equations, self._target)):
            return at_target, 0.0
        low = max(self.bound, equations.floor, self._target, self._judge.negligible / 2)
        gamma, step = (ceiling, 1 + 4 * MIN_GAIN) if ceiling < np.inf else (max(guess, 2 * low), 2.0)
        limit, reached, failed = min(ceiling, MAX_RISE * gamma), None, False
        for _ in range(MAX_LEVELS):
            if solution := self._solve(equations, gamma):
                reached = solution
            else:
                low, failed = gamma, True
            if reached is None:
                if gamma >= limit:
                    return None
                gamma, step = min(gamma * step, limit), step**2
                continue
            width = max(RESOLUTION, share * min(1 - reached.gamma / ceiling, 0.1))
            if reached.gamma <= low * (1 + width):
                return reached, width
            middle = np.sqrt(low * reached.gamma)
            gamma, step = (middle, step) if failed else (max(reached.gamma / step, middle), min(step**3, MAX_RISE))
        return reached and (reached, RESOLUTION)

    def _solve(self, equations: Equations, gamma: float) -> Solution | None:
        self._tick()
        self.levels += 1
        if solution := equations.solve(gamma):
            self._latest = equations, solution
        return solution

    def _design(self, equations: Equations, solution: Solution, width: float) -> bool:
        """Back off from a solution until its controller passes the check. Return whether the best was bettered.

        A `width` of 0 marks the user's target, which is first tried as it is.
        """
        before, multiples = self.gamma, COSTLY_BACK_OFFS if self._is_costly and self.found else BACK_OFFS
        for multiple in multiples if width else (0.0, *multiples):
            gamma = solution.gamma * (1 + multiple * (width or RESOLUTION))
            backed_off = self._solve(equations, gamma) if gamma < self.gamma else None
            if backed_off and self._offer(equations, backed_off):
                break
        return self.gamma < before

    def _offer(self, equations: Equations, solution: Solution) -> bool:
        """Judge a solution's controller, and keep it if it is the best. Return whether it keeps its promise."""
        with suppress(np.linalg.LinAlgError):
            for controller in realisations(self._image.restore(equations.controller(solution, self._image.infinity))):
                if (candidate := self._judge(controller, self.gamma, rough=self._is_costly)) is None:
                    continue
                if not candidate.steady:
                    self._unsteady = self._unsteady or candidate
                    continue
                if candidate.norm.value < self.gamma:
                    self.found.append((candidate, self.levels))
                if candidate.norm.value <= solution.gamma * (1 + RESOLUTION):
                    self._parrott = self._parrott or [parrott_bound_under(self._judge.plant, candidate)]
                    self.bound = max(self.bound, *self._parrott)
                    return True
        return False

    def _bound(self, radius: float | None) -> None:
        assert self.best is not None
        self.bound = riccati_bound(self._units.plant, self.best.norm.value, self.bound, radius, self._tick)
