"""`hinfsyn norm`."""

import math
from argparse import Namespace

import numpy as np

from hinfsyn.cli import console, inputs
from hinfsyn.cli.values import UsageError
from hinfsyn.errors import PlantError
from hinfsyn.files.documents import to_json
from hinfsyn.lti import Plant, System
from hinfsyn.lti.lft import closed_loop
from hinfsyn.lti.plant import fitted_controller
from hinfsyn.norms import hinfnorm
from hinfsyn.synthesis.result import Result

MOST_PRINTED_PEAKS = 5


def run(options: Namespace) -> int:
    if options.band and not (options.band[0] <= options.band[1] and math.isfinite(options.band[0])):
        raise UsageError("--band needs a finite LOW that is at most HIGH, not {:g} {:g}".format(*options.band))
    if options.controller_variable is not None and options.controller is None:
        options.controller = options.system
    system, what = _system(options)
    norm = hinfnorm(system, band=options.band)
    stable = not math.isnan(norm.frequency)
    if options.json:
        peaks = [peak._asdict() for peak in norm.peaks]
        console.say(to_json({"norm": norm.value, "frequency": norm.frequency, "stable": stable, "peaks": peaks}))
        return 0
    band = f", from {options.band[0]:g} to {options.band[1]:g} rad/s" if options.band else ""
    lines = [f"H-infinity norm of {what}{band}"]
    lines.append(f"  {norm.value:.9g} at {norm.frequency:.6g} rad/s" if stable else "  inf, because it is not stable")
    if others := norm.peaks[1 : 1 + MOST_PRINTED_PEAKS]:
        lines += ["Next highest peaks", *(f"  {peak.value:.9g} at {peak.frequency:.6g} rad/s" for peak in others)]
    console.say("\n".join(lines))
    return 0


def _system(options: Namespace) -> tuple[System, str]:
    """Return the system whose norm is asked for, and its description."""
    word = options.system
    loaded = inputs.read(word, options.nmeas, options.ncon, options.variable)
    if options.controller is not None:
        saved = inputs.read(options.controller, variable=options.controller_variable, flag="--controller-variable")
        controller = inputs.as_controller(saved, options.controller)
        plant = loaded.plant if isinstance(loaded, Result) else loaded
        try:
            loop = closed_loop(*fitted_controller(plant, controller, "the controller"))
        except np.linalg.LinAlgError:
            raise PlantError("the controller makes the algebraic loop ill-posed: I − D22·K is singular") from None
        return loop, f"{options.variable or word} closed by {options.controller_variable or options.controller}, w to z"
    if isinstance(loaded, Result):
        return loaded._loop, f"the closed loop in {word}, w to z"
    if isinstance(loaded, Plant):
        return System(loaded.A, loaded.B1, loaded.C1, loaded.D11, loaded.dt), f"{word} in open loop, w to z"
    return loaded, word
