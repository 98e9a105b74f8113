"""The checks that tell at once when no values of a diagram's parameters can stabilise it."""

import numpy as np

from hinfsyn.errors import StabilizationError
from hinfsyn.goals.circuit import Circuit, ClosedCircuit
from hinfsyn.goals.paths import Paths
from hinfsyn.goals.workbench import Workbench
from hinfsyn.lti.modes import check_stabilisable
from hinfsyn.lti.plant import Plant
from hinfsyn.lti.response import Spectrum
from hinfsyn.lti.units import Units
from hinfsyn.tunable import Loop
from hinfsyn.tunable.naming import listing


def check_fixed_modes(bench: Workbench, min_decay: float) -> None:
    """Raise `StabilizationError`, naming the loop and the pole, where a pole that must move cannot."""
    for circuit, (loop, openings) in bench.guarded.items():
        try:
            if not openings and loop.blocks and loop.surroundings.nstates:
                _check_surroundings(loop, min_decay)
            _check_wiring(circuit, bench, min_decay, opened=bool(openings))
        except StabilizationError as error:
            where = [f"in the loop {loop.name!r}"] * bool(loop.name) + [f"with {listing(openings)} open"] * bool(
                openings
            )
            raise StabilizationError(", ".join([*where, str(error)])) from None


def _check_surroundings(loop: Loop, min_decay: float) -> None:
    """Look for a pole of the fixed blocks that the tunable ones cannot reach or see."""
    G = loop.surroundings
    plant = Units.of(Plant(G.A, 0 * G.B, G.B, 0 * G.C, G.C, dt=G.dt)).plant
    check_stabilisable(plant.A, plant.B2, plant.C2, plant.dt, min_decay)


def _check_wiring(circuit: Circuit, bench: Workbench, min_decay: float, *, opened: bool) -> None:
    """Look for a pole, of any block, that is in no feedback loop with a parameter."""
    fixed, dt = ~Paths(circuit, bench.point).in_tuned_feedback(), circuit.plant.dt
    spectrum = Spectrum(ClosedCircuit(circuit, bench.point).loop.T11.A[np.ix_(fixed, fixed)], dt)
    if spectrum.stable and spectrum.abscissa < -min_decay:
        return
    pole = spectrum.poles[spectrum.s_poles.real.argmax()]
    where = f"{'z' if dt else 's'} = {pole.real + 0.0:.6g}" + (f" ± {abs(pole.imag):.6g}j" if pole.imag else "")
    fault = f"is slower than min_decay={min_decay:g}" if spectrum.stable else "is not stable"
    cure = (
        "A goal's channel must be stable with its openings; to shape an open-loop gain, use LoopShape."
        if opened
        else "Check the wiring: an integrator must be inside a feedback loop."
    )
    raise StabilizationError(f"the pole at {where} {fault}, and it is in no feedback loop with a parameter. {cure}")
