"""What is extreme about a full-order design, with its cause in the plant and its cure."""

import numpy as np

from hinfsyn.lti.spectrum import Spectrum, pole_position
from hinfsyn.lti.units import Units
from hinfsyn.solver.status import Status
from hinfsyn.synthesis.diagnosis.warnings import UNSTEADY
from hinfsyn.synthesis.full_order.descent import Descent
from hinfsyn.synthesis.full_order.equations import has_full_rank

# A closed-loop pole is fast at 100 times the plant's fastest frequency, as for a tuned controller.
FAST = 100.0
# Backing off from a regular optimum leaves one harmless pole some thousand times too fast, so there it takes more.
FAST_IF_REGULAR = 1e4
# A pole is all but on the axis if it decays 100 times slower than the plant's slowest frequency, or if it is within
# 1 % of the typical frequency from an undamped pole of the plant.
SLOW = 1e-2
# A pole of the plant is undamped if its real part is below 1e-12 of the fastest frequency.
ON_AXIS = 1e-12
# A discrete pole within 0.01 of z = −1 rings for hundreds of samples.
RINGING = 1e-2
# A closed-loop pole within 10 % of its decay rate from a pole of the plant has not been moved.
UNMOVED = 0.1
NO_WEIGHT = "some control has no direct weight (D12 lacks rank)"
FAST_CURE = "Weight every control and put noise on every measurement, enough to matter at high frequency"
SLOW_CURE = "Add a disturbance at the plant's input and a weight on its control"
SETTLE = "or settle for a gamma a few per cent higher with target="


def warnings_of(descent: Descent, status: Status, open_loop: Spectrum, units: Units) -> tuple[str, ...]:
    """Return the warnings about the descent's best controller."""
    assert descent.best is not None
    closed, plant, (slowest, typical, fastest) = descent.best.spectrum, units.plant, units.frequencies
    warnings = []
    if not plant.dt and closed.radius > (FAST_IF_REGULAR if descent.is_regular else FAST) * fastest:
        causes = {
            NO_WEIGHT: plant.D12,
            "some measurement has no noise (D21 lacks rank)": plant.D21.T,
        }
        cause = " and ".join(text for text, D in causes.items() if not has_full_rank(D))
        warnings.append(
            f"The closed loop has a pole at {closed.radius:.2g} rad/s, far beyond the plant's dynamics, because "
            f"{cause or 'a control is cheap or a measurement nearly exact'}. {FAST_CURE}, {SETTLE}."
        )
    distances = abs(closed.s_poles[:, None] - open_loop.s_poles)
    moved = distances.min(axis=1, initial=np.inf) > -UNMOVED * closed.s_poles.real
    undamped = abs(open_loop.s_poles.real) <= ON_AXIS * fastest
    slow = moved & (-closed.s_poles.real < SLOW * slowest)
    slow |= moved & (distances[:, undamped].min(axis=1, initial=np.inf) < SLOW * typical)
    slow |= moved & (abs(closed.poles + 1) < RINGING) & bool(plant.dt)
    if descent.regularised and slow.any():
        pole = closed.poles[slow][closed.s_poles.real[slow].argmax()]
        warnings.append(nearly_cancelled(pole, plant.dt))
    if status is Status.STALLED:
        warnings.append("Gamma was still falling as the gains grew, but rounding errors spoil any more extreme design.")
    return (*warnings, *[UNSTEADY] * (not descent.best.steady))


def nearly_cancelled(pole: complex, dt: float) -> str:
    """Return the warning about a closed-loop pole that is left beside an undamped pole or zero of the plant."""
    return (
        f"A closed-loop pole is left near the stability limit, at {pole_position(pole, dt)}. The controller all but "
        "cancels a pole or zero of the plant on that limit, such as an integrator, and gamma does not see it. "
        f"{SLOW_CURE}, {SETTLE}."
    )
