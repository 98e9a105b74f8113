"""`robust_stability`: the factor by which the uncertain set may grow before the loop is unstable."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.loops.exact.nyquist import is_stable
from hinfsyn.robust.analysis import printout, prover_for, read_values, rounded, user_values, watched, with_design
from hinfsyn.robust.ascent import Probe
from hinfsyn.robust.certificates import Certificate, Prover
from hinfsyn.robust.exact import crossing_frequency
from hinfsyn.robust.exploration import LOCAL, THOROUGH, Depth, distinct
from hinfsyn.robust.objectives import Perturbation, PerturbedObjective
from hinfsyn.robust.proof.bounds import MAX_MARGIN
from hinfsyn.robust.search import LoopSearch
from hinfsyn.robust.watch import Watch
from hinfsyn.tunable import Loop
from hinfsyn.tunable.uncertainty.box import Box
from hinfsyn.tunable.uncertainty.quantities import Quantity, Scenario

# Each box searched is this many times larger than the last, until one holds an unstable loop. It is no round number,
# so that a corner does not land exactly where a coefficient is zero.
GROWTH_STEP = 2.7
# The most boxes searched. Each one that holds an unstable loop lowers the margin.
MAX_ROUNDS = 40
# A margin is accepted when no unstable loop is found in a box that is smaller by this relative amount.
MARGIN_TOLERANCE = 1e-6
# The points of a path that are tested before the bisection, since it may enter and leave an unstable region.
PATH_SAMPLES = 8
# The most bisections along a path. They end at a tenth of MARGIN_TOLERANCE.
BISECTIONS = 60
# A scenario at the edge of stability is stretched by these relative amounts, until its own loop is unstable.
STRETCHES = (1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 0.0, -1e-4, 1e-3, -1e-3, 1e-2, 1e-1)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StabilityMargin:
    """The result of `robust_stability`. It can be passed as `values`, to get the unstable loop.

    Attributes
    ----------
    lower_bound : float
        The loop is proved stable while every range and bound grows by less than this factor. 0 if nothing is proved.
    upper_bound : float
        The growth at which the set holds `values`. It is ∞ if no unstable loop was found.
    values : dict
        The uncertain values that destabilise `loop`, by name; empty if none were found.
    frequency : float
        That of the pole that crosses the axis, in rad/s; NaN if there is none.
    loop : Loop
        The one of the loops that has the least `upper_bound`.
    parameters : dict
        The tuned parameters, together with `values`.
    notes : tuple of str
    """

    lower_bound: float
    upper_bound: float
    values: dict[str, Any]
    frequency: float
    loop: Loop
    parameters: dict[str, Any]
    notes: tuple[str, ...]
    _place: str = field(default="")

    def __repr__(self) -> str:
        verdict = "proved stable" if self.lower_bound >= 1 else "unstable" if self.upper_bound <= 1 else "undecided"
        at = "" if np.isnan(self.frequency) else f", at {self.frequency:.5g} rad/s"
        unstable = f"{self.upper_bound:.5g} times the ranges{at}{self._place}{', with' if self.values else ''}"
        lines = [
            f"Robust stability within the ranges: {verdict}",
            f"Proved stable below  {rounded(self.lower_bound, up=False)} times the ranges",
            f"Unstable at          {unstable if self.upper_bound < np.inf else 'no values that were found'}",
        ]
        return printout(lines, self.values, self.notes)


@dataclass(frozen=True)
class Instability:
    """A scenario whose own loop is unstable, and the least growth at which the set holds it."""

    growth: float = np.inf
    scenario: dict[Quantity, Any] | None = None
    frequency: float = np.nan


class MarginSearch:
    """The search for the least growth that destabilises one loop at the design x. `best` is the result so far.

    It looks for an unstable point in a box, follows a path from the nominal point to it as far as the edge of
    stability, and looks again in the box that just leaves that edge out.
    """

    def __init__(self, search: LoopSearch, x: Array, watch: Watch) -> None:
        self._search, self._x, self._watch = search, x, watch
        self._box = Box(search.lifted.reals)
        self.best = self._verified(search.scenario(self._box.nominal), 0.0)

    def run(self, warm: Sequence[Scenario] = (), depth: Depth = THOROUGH) -> Instability:
        lifted = self._search.lifted
        with self._watch.guard():
            if self.best.growth and lifted.dynamics:
                peak = self._mu(self._box.nominal)
                if peak.value > 1 / MAX_MARGIN**2:
                    self._accept(self._box.nominal, peak)
            if self.best.growth and lifted.reals:
                self._shrink(list(warm), depth)
        return self.best

    def _shrink(self, warm: list[Scenario], depth: Depth) -> None:
        growth = 1.0 if self.best.growth == np.inf else np.inf
        # After a success, climbs from that point alone are enough until they fail.
        current = depth
        for _ in range(MAX_ROUNDS):
            before = self.best.growth
            ceiling = min(before * (1 - MARGIN_TOLERANCE), MAX_MARGIN)
            growth, found = min(growth, ceiling), list[Probe]()
            space = self._search.space(self._x, self._watch, growth)
            points, known = self._search.starts(space, warm, current)
            self._search.destabilising(space, points, known, current, found, dynamics=True)
            # Both the deepest points and the nearest may lead to the least growth.
            nearest = sorted(found, key=lambda probe: self._box.growth_to(space.box.values(probe.u)))[:2]
            for probe in dict.fromkeys([*distinct(found)[:2], *nearest]):
                self._follow_path(space.box.values(probe.u), growth)
            if self.best.growth < before and self.best.scenario is not None:
                warm, current, growth = [self.best.scenario], LOCAL, np.inf
            elif current is not depth:
                current = depth
            elif growth == ceiling:
                return
            else:
                growth *= GROWTH_STEP

    def _follow_path(self, values: Array, growth: float) -> None:
        """Find where the set, scaled by a factor in (0, 1], first stops being stable at its point nearest to `values`.

        Unlike a ray, this path moves only the numbers that set the growth, which may not be those that destabilise.
        """

        def nearest(factor: float) -> Array:
            box = Box(self._box.reals, factor * growth)
            return np.clip(values, box.lower, box.upper)

        def is_unstable(factor: float) -> bool:
            return self._mu(nearest(factor)).value * factor * growth >= 1

        high = next((k / PATH_SAMPLES for k in range(1, PATH_SAMPLES) if is_unstable(k / PATH_SAMPLES)), 1.0)
        low = high - 1 / PATH_SAMPLES
        for _ in range(BISECTIONS):
            if high - low < MARGIN_TOLERANCE / 10 * high:
                break
            middle = (low + high) / 2
            low, high = (low, middle) if is_unstable(middle) else (middle, high)
        edge = nearest(high)
        self._accept(edge, self._mu(edge))

    def _mu(self, values: Array) -> Probe:
        """Return the peak of μ at some uncertain numbers: ∞ if the loop is unstable, and 0 without dynamics."""
        search = self._search
        space = search.space(self._x, self._watch, 2 * self._box.growth_to(values) or 1.0)
        u = space.box.coordinates(values)
        if search.lifted.dynamics:
            peaks = (PerturbedObjective(space, lft, None, THOROUGH.tolerance)(u) for lft in search.stabilised)
            return max(peaks, key=lambda peak: peak.value)
        return Probe(u, 0.0 if space.is_stable(u) else np.inf, 0.0, u)

    def _accept(self, values: Array, peak: Probe) -> None:
        """Keep a point at the edge of stability, with the Δ of its peak of μ, if it lowers the margin."""
        perturbation = peak.detail if isinstance(peak.detail, Perturbation) and peak.value > 0 else None
        nominal = self._box.nominal
        for stretch in STRETCHES:
            moved = values if perturbation else nominal + (1 + stretch) * (values - nominal)
            moved = np.maximum(moved, self._search.lifted.floors)
            size = (1 + stretch) / peak.value if perturbation else 0.0
            growth = max(self._box.growth_to(moved), size)
            found = self._verified(self._search.scenario(moved, perturbation, size), growth)
            if found.scenario is not None:
                self.best = found if found.growth < self.best.growth else self.best
                return

    def _verified(self, scenario: dict[Quantity, Any], growth: float) -> Instability:
        """Return the instability of a scenario if its ordinary loop is unstable or does not exist, and else none."""
        try:
            closed = self._search.closed_at(scenario, self._x)
            return Instability() if is_stable(closed) else Instability(growth, scenario, crossing_frequency(closed))
        except (PlantError, np.linalg.LinAlgError):
            return Instability(growth, scenario)


def robust_stability(
    loop: Loop | Sequence[Loop], values: Any = None, *, time_limit: float | None = None, progress: bool | None = None
) -> StabilityMargin:
    """Bound the factor by which every uncertain range, about its nominal value, may grow with the loop stable.

    The bounds on uncertain dynamics grow by the same factor. The loop is robustly stable if it is above 1.

    Parameters
    ----------
    loop : Loop or list of Loop
    values, time_limit, progress : optional
        As for `worst_case`.

    Returns
    -------
    StabilityMargin

    Examples
    --------
    >>> import hinfsyn as hs
    >>> a = hs.Uncertain("a", 1.0, percent=25)
    >>> margin = robust_stability(hs.interconnect([hs.tf([1], [1, a], inputs="u", outputs="y")]))
    >>> round(margin.lower_bound, 2), round(margin.upper_bound, 2)
    (3.96, 4.0)
    """
    loops = tuple(loop) if isinstance(loop, list | tuple) else (loop,)
    if not loops or not all(isinstance(each, Loop) for each in loops):
        raise PlantError(
            "the first argument of robust_stability must be a loop from hs.interconnect, or a list of them"
        )
    with watched("Robust stability", time_limit, progress) as watch:
        design, x, fixed = read_values(loops, values)
        searches = [LoopSearch(each, [], design, fixed[each]) for each in loops]
        provers = [prover_for(search, x) for search in searches]
        margins = [MarginSearch(search, x, watch) for search in searches]
        watch.stage(0.0, 0.4, "searching")
        for margin in margins:
            margin.run()
        watch.stage(0.4, 1.0, "proving")
        certificates = [
            _proved(margin, margins, prover, watch) for margin, prover in zip(margins, provers, strict=True)
        ]
    index = int(np.argmin([margin.best.growth for margin in margins]))
    best, certificate = margins[index].best, min(certificates, key=lambda each: each.bound)
    if certificate.bound > best.growth:
        certificate = Certificate(0.0, "the loop is too ill-conditioned")
    named = {} if best.scenario is None else user_values(loops[index], best.scenario)
    label = f"the loop {loops[index].name!r}" if loops[index].name else f"loop {index}"
    return StabilityMargin(
        lower_bound=certificate.bound,
        upper_bound=best.growth,
        values=named,
        frequency=best.frequency,
        loop=loops[index],
        parameters=with_design(design, x, named),
        notes=_notes(best, certificate, watch),
        _place=f" on {label}" if len(loops) > 1 else "",
    )


def _proved(margin: MarginSearch, margins: Sequence[MarginSearch], prover: Prover | str, watch: Watch) -> Certificate:
    """Prove one loop stable up to the least margin of all, and search again where the proof finds it hard."""
    least = min((each.best for each in margins), key=lambda best: best.growth)
    if isinstance(prover, str) or not least.growth:
        return Certificate(0.0, prover if isinstance(prover, str) else "")
    certificate = Certificate(0.0)
    with watch.guard():
        watch.check()
        certificate = prover.margin(least.growth, None if np.isnan(least.frequency) else least.frequency, watch)
        if certificate.hard and margin.run(certificate.hard, LOCAL).growth < 0.99 * least.growth and certificate.reason:
            again = prover.margin(margin.best.growth, None, watch)
            certificate = again if again.bound >= certificate.bound else certificate
        if certificate.bound < 1 < min(each.best.growth for each in margins):
            # The ranges themselves lie in the gap between the bounds, and they are what matters most.
            at_one = prover.margin(margin.best.growth, None, watch, level=1.0)
            certificate = replace(certificate, bound=max(certificate.bound, at_one.bound))
    cut_short = watch.stopped and (certificate.reason or not certificate.bound)
    return replace(certificate, reason=watch.stopped) if cut_short else certificate


def _notes(best: Instability, certificate: Certificate, watch: Watch) -> tuple[str, ...]:
    notes = []
    if not best.growth:
        notes.append("The nominal loop is unstable.")
    elif not certificate.bound:
        notes.append(f"Nothing is proved, because {certificate.reason}. The margin may be smaller than the one found.")
    elif certificate.reason:
        notes.append(f"The proved bound is loose, because {certificate.reason}.")
    if best.scenario is not None and np.isnan(best.frequency):
        notes.append(
            "The loop does not exist there: a block is undefined, a delay negative or an algebraic loop ill-posed."
        )
    if watch.stopped:
        notes.append(f"The analysis ended early, because {watch.stopped}.")
    elif best.scenario is None and certificate.bound < np.inf:
        notes.append(f"The search went up to {MAX_MARGIN:g} times the ranges.")
    return tuple(notes)
