"""The checks that tell at once when no values of a diagram's parameters can stabilise it."""

from collections.abc import Iterable

import numpy as np
from scipy.linalg import block_diag

from hinfsyn._typing import Array
from hinfsyn.errors import StabilizationError
from hinfsyn.goals.compiler import GoalCompiler
from hinfsyn.loops.closed_loop import LFT, ClosedLoop
from hinfsyn.loops.paths import Paths
from hinfsyn.lti.graph import reachable
from hinfsyn.lti.lft import close
from hinfsyn.lti.modes import check_plant, hidden_poles, lower_min_decay
from hinfsyn.lti.plant import Plant
from hinfsyn.lti.spectrum import Spectrum, continuous_poles, pole_position
from hinfsyn.lti.system import System
from hinfsyn.lti.units import Units
from hinfsyn.tunable import Block, Loop
from hinfsyn.tunable.diagram.feedback import Feedback
from hinfsyn.tunable.naming import listing

# A steady-state gain counts as zero if a relative error of ROUNDING in each of the plant's entries could produce it.
ROUNDING = 4 * np.finfo(float).eps
# It also counts as zero if the nearest zero, at about |G(0)/G′(0)|, is below AT_ORIGIN times the slowest pole:
# converting a transfer function to state space moves a zero at the origin that far.
AT_ORIGIN = 1e-11


def check_fixed_modes(compiler: GoalCompiler, min_decay: float) -> None:
    """Raise `StabilizationError`, naming the loop and the pole, where a pole that must move cannot."""
    try:
        _check_loops(compiler, compiler.stabilised, min_decay)
    except StabilizationError:
        # Name the slowest fixed pole of all the loops, so that a min_decay advised for it suits them all.
        def abscissa(lft: LFT) -> float:
            poles = fixed_poles(lft, compiler.point, 0.0 if lft.opened else min_decay)
            return continuous_poles(poles, lft.plant.dt).real.max(initial=-np.inf)

        if min_decay:
            _check_loops(compiler, [max(compiler.stabilised, key=abscissa)], min_decay)
        raise


def _check_loops(compiler: GoalCompiler, lfts: Iterable[LFT], min_decay: float) -> None:
    for lft in lfts:
        loop, openings = compiler.stabilised[lft]
        try:
            if not openings and loop.blocks and loop.surroundings.nstates:
                _check_surroundings(loop, min_decay)
            _check_wiring(lft, compiler, 0.0 if openings else min_decay)
        except StabilizationError as error:
            where = [f"in the loop {loop.name!r}"] * bool(loop.name) + [f"with {listing(openings)} open"] * bool(
                openings
            )
            raise StabilizationError(", ".join([*where, str(error)])) from None


def fixed_poles(lft: LFT, x: Array, decay: float) -> Array:
    """Return the poles that decay slower than `decay` and that no parameter moves, each as often as it is repeated."""
    plant, tuned = lft.plant, Paths(lft, x).in_tuned_feedback()
    outside = Spectrum(close(plant, lft.structure.gain(x)).T11.A[np.ix_(~tuned, ~tuned)], plant.dt)
    A, B, C = plant.A[np.ix_(tuned, tuned)], plant.B2[tuned], plant.C2[:, tuned]
    return np.append(outside.poles[outside.s_poles.real > -decay], hidden_poles(A, B, C, plant.dt, decay))


def check_integrators(loop: Feedback) -> None:
    """Raise `StabilizationError` where a block's integrator is in a feedback loop that has no steady-state gain."""
    if not any(map(_integrates, loop.blocks.values())):
        return
    G, blocks = loop.surroundings, list(loop.blocks.values())
    if (steady := _steady_paths(G)) is None:
        return
    wired = (G.D != 0) | ((G.C != 0) @ reachable(abs(G.A) + np.eye(G.nstates)) @ (G.B != 0))
    # Incidence matrices: readers[i, b] = 1 where block b reads G's output i; drivers[j, b] = 1 where it drives input j.
    readers, drivers = (block_diag(*(np.ones((block.shape[k], 1)) for block in blocks)) for k in (1, 0))
    in_feedback, in_steady_feedback = (reachable(readers.T @ paths @ drivers).diagonal() for paths in (wired, steady))
    for block, cancelled in zip(blocks, in_feedback & ~in_steady_feedback, strict=True):
        if cancelled and _integrates(block):
            where = f"in the loop {loop.name!r}, " if isinstance(loop, Loop) and loop.name else ""
            raise StabilizationError(
                f"{where}no values can stabilise the integrator of {block.description}: the plant around it has no "
                f"steady-state gain (a zero at {'z = 1' if loop.dt else 's = 0'}), as when a rate is measured. "
                "Use a controller without integral action, such as a PD or one of free order."
            )


def _integrates(block: Block) -> bool:
    """Tell whether a block has a state that shows, by a row or column of zeros, an integrator at all values."""
    integrators = np.eye(block.nstates) * bool(block.dt)
    zero = np.asarray(integrators == block.symbolic.A, dtype=bool)
    return bool(zero.all(axis=0).any() or zero.all(axis=1).any())


def _steady_paths(G: System) -> Array | None:
    """Mark the entries of G's steady-state gain that are not zero. Return None if G has, or may have, an integrator."""
    shift = np.eye(G.nstates) * bool(G.dt)
    try:
        inverse = np.linalg.inv(shift - G.A)
    except np.linalg.LinAlgError:
        return None
    states, size = inverse @ G.B, abs(G.A) + shift
    if not ROUNDING * (abs(inverse) * size.T).sum() < np.sqrt(ROUNDING):
        return None
    rounding_error = ROUNDING * (abs(G.D) + abs(G.C) @ abs(inverse) @ size @ abs(states))
    slowest = abs(np.linalg.eigvals(shift - G.A)).min() if G.nstates else 0.0
    slope = abs(G.C @ inverse @ states)
    return abs(G.D + G.C @ states) > np.maximum(rounding_error, AT_ORIGIN * slowest * slope)


def _check_surroundings(loop: Loop, min_decay: float) -> None:
    """Look for a pole of the fixed blocks that the tunable ones cannot reach or see."""
    G = loop.surroundings
    plant = Plant(G.A, 0 * G.B, G.B, 0 * G.C, G.C, dt=G.dt)
    check_plant(plant, Units.of(plant).plant, min_decay, goals=True)


def _check_wiring(lft: LFT, compiler: GoalCompiler, min_decay: float) -> None:
    """Look for a pole, of any block, that is in no feedback loop with a parameter."""
    fixed, dt = ~Paths(lft, compiler.point).in_tuned_feedback(), lft.plant.dt
    spectrum = Spectrum(ClosedLoop(lft, compiler.point).maps.T11.A[np.ix_(fixed, fixed)], dt)
    if spectrum.stable and spectrum.abscissa < -min_decay:
        return
    where = pole_position(spectrum.poles[spectrum.s_poles.real.argmax()], dt)
    fault = f"is slower than min_decay={min_decay:g}" if spectrum.stable else "is not stable"
    if lft.opened:
        cure = "A goal's channel must be stable with its openings; to shape an open-loop gain, use LoopShape."
    elif spectrum.stable:
        cure = f"{lower_min_decay(-spectrum.abscissa)}, or make that pole faster."
    else:
        cure = "Check the wiring: an integrator or an unstable block must be inside a feedback loop."
    raise StabilizationError(f"the pole at {where} {fault}, and it is in no feedback loop with a parameter. {cure}")
