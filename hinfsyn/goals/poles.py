"""Goals on where poles lie."""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np

from hinfsyn.criteria.limits.magnitude import finite_positive
from hinfsyn.criteria.pole_region import PoleRegion
from hinfsyn.errors import PlantError
from hinfsyn.goals.compiler import GoalCompiler, Measurement, PlainTerm, Term
from hinfsyn.goals.goal import Goal, OpenableGoal, signal_label
from hinfsyn.loops.closed_loop import LFT
from hinfsyn.loops.paths import Paths, with_states
from hinfsyn.lti.plant import Plant
from hinfsyn.lti.spectrum import Spectrum
from hinfsyn.lti.units import frequency_range
from hinfsyn.tunable import Block, Loop
from hinfsyn.tunable.compiled import CompiledGain
from hinfsyn.tunable.expression import Expression
from hinfsyn.tunable.naming import suggestion
from hinfsyn.tunable.parameter import generic_point

# A block's fixed pole s counts as unstable if Re s > ON_AXIS·|its fastest fixed pole|, or ON_AXIS/dt in discrete time.
# The threshold is not 0, because rounding splits a double integrator into poles on both sides of the axis.
ON_AXIS = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class Poles(OpenableGoal):
    """Keep the closed loop's poles in a region. A discrete pole z counts as s = log(z)/dt.

    The value is the largest of 2 − decay/min_decay, 2 − damping/min_damping and |s|/max_frequency, and at least 0.

    Parameters
    ----------
    loop : Loop or list of Loop
    min_decay : float, optional
        Every pole has Re s ≤ −min_decay.
    min_damping : float, optional
        Every pole has −Re s/|s| ≥ min_damping, which is below 1.
    max_frequency : float, optional
        Every pole has |s| ≤ max_frequency, in rad/s.
    openings : str or list of str, optional
        Signals to cut. Only poles that a parameter can still move then count.
    name : str, optional
    """

    _: KW_ONLY
    min_decay: float | None = None
    min_damping: float | None = None
    max_frequency: float | None = None

    def _check(self, loop: Loop) -> None:
        self._cuts(loop)
        _check_region(self.min_decay, self.max_frequency)
        if self.min_damping is not None and finite_positive("min_damping", self.min_damping) >= 1:
            raise PlantError(f"min_damping must be below 1, the damping of a real pole, not {self.min_damping!r}")
        if self.min_decay is None and self.min_damping is None and self.max_frequency is None:
            raise PlantError("give min_decay, min_damping or max_frequency. Every loop is kept stable without asking")

    def _subject(self) -> str:
        return ""

    def _set_by(self, measured: Measurement) -> str:
        if [self.min_decay, self.min_damping, self.max_frequency].count(None) > 1:
            return ""
        if _too_fast(measured, self.max_frequency):
            return self._argument("max_frequency")
        # The damping asks the worst pole for the decay rate min_damping·|s|, where |s| is the measured frequency.
        by_damping = self.min_damping and self.min_damping * measured.frequency >= (self.min_decay or 0.0)
        return self._argument("min_damping" if by_damping or not self.min_decay else "min_decay")

    def _terms_on(self, loop: Loop, compiler: GoalCompiler) -> list[Term]:
        lft = compiler.whole(loop, self._cuts(loop))
        region = PoleRegion(lft, self.min_decay, self.min_decay or 1.0, self.min_damping, self.max_frequency)
        return [PlainTerm(region)]


@dataclass(frozen=True, eq=False, repr=False)
class StableController(Goal):
    """Keep tunable blocks stable on their own. Poles that no parameter moves, such as a PID's integrator, do not count.

    The value is as for `Poles`. Without `min_decay`, its part is 1 − decay/ω, for a typical frequency ω of the plant.

    Parameters
    ----------
    loop : Loop or list of Loop
    blocks : str or list of str, optional
        Names of tunable blocks. The default is all of them.
    min_decay, max_frequency : float, optional
        As for `Poles`.
    name : str, optional
    """

    blocks: str | list[str] | tuple[str, ...] | None = None
    _: KW_ONLY
    min_decay: float | None = None
    max_frequency: float | None = None

    def _check_irrational(self, loop: Loop) -> None:
        """The blocks' own poles are as well defined in any loop."""

    def _check(self, loop: Loop) -> None:
        _check_region(self.min_decay, self.max_frequency)
        for block in self._chosen(loop):
            lft, x = _alone(block, block.parameters), generic_point(block.parameters)
            fixed, A = ~Paths(lft, x).in_tuned_feedback(), lft.structure.gain(x)
            spectrum = Spectrum(A[np.ix_(fixed, fixed)], loop.dt)
            if spectrum.abscissa > ON_AXIS * (1 / loop.dt if loop.dt else spectrum.radius):
                raise PlantError(f"{block.description} has an unstable pole that no parameter moves")

    def _subject(self) -> str:
        return "" if self.blocks is None else signal_label(self.blocks)

    def _set_by(self, measured: Measurement) -> str:
        if self.max_frequency is None:
            return ""
        if _too_fast(measured, self.max_frequency):
            return self._argument("max_frequency")
        return self._argument("min_decay") if self.min_decay else "stability"

    def _chosen(self, loop: Loop) -> list[Block]:
        names = tuple(loop.blocks) if self.blocks is None else self.blocks
        for name in (names := names if isinstance(names, tuple) else (names,)):  # type: ignore[assignment]
            if not isinstance(name, str) or name not in loop.blocks:
                raise PlantError(f"{name!r} names no tunable block. {suggestion(str(name), list(loop.blocks))}")
        return [block for name in names if (block := loop.blocks[name]).nstates and block.kind != "delay"]

    def _terms_on(self, loop: Loop, compiler: GoalCompiler) -> list[Term]:
        compiler.whole(loop)
        unit = self.min_decay or frequency_range(Spectrum(loop.origin.surroundings.A, loop.dt))[1]
        terms: list[Term] = []
        for block in self._chosen(loop):
            lft = _alone(block, compiler.parameters)
            if (tuned := Paths(lft, compiler.point).in_tuned_feedback()).any():
                lft = LFT(with_states(lft.plant, tuned), lft.structure, must_be_stable=False)
                terms.append(PlainTerm(PoleRegion(lft, self.min_decay or 0.0, unit, None, self.max_frequency)))
        return terms


def _too_fast(measured: Measurement, max_frequency: float | None) -> bool:
    """Tell whether the measured value is |s|/max_frequency, rather than a decay rate or a damping."""
    return max_frequency is not None and math.isclose(measured.value, measured.frequency / max_frequency)


def _alone(block: Block, parameters: tuple[Expression, ...]) -> LFT:
    """Return the LFT whose K, and whose closed-loop A, is the block's A."""
    identity = np.eye(block.nstates)
    plant = Plant(0 * identity, identity, identity, identity, identity, dt=block.dt)
    return LFT(plant, CompiledGain(block.symbolic.A, parameters), must_be_stable=False)


def _check_region(min_decay: float | None, max_frequency: float | None) -> None:
    decay = 0.0 if min_decay is None else finite_positive("min_decay", min_decay)
    if max_frequency is not None and finite_positive("max_frequency", max_frequency) <= decay:
        raise PlantError(f"min_decay={min_decay} leaves no room inside max_frequency={max_frequency}")
