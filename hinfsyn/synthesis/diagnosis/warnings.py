"""All the warnings about one design."""

from contextlib import suppress

import numpy as np

from hinfsyn.synthesis.diagnosis.examination import Examination
from hinfsyn.synthesis.diagnosis.fast_poles import fast_poles, ringing_poles
from hinfsyn.synthesis.diagnosis.runaway import huge_gains, parameters_at_infinity
from hinfsyn.synthesis.diagnosis.slow_poles import collapsed_integrators, poles_at_the_margin

# The more specific checks come first, since a parameter is named only once.
CHECKS = (ringing_poles, fast_poles, parameters_at_infinity, collapsed_integrators, huge_gains, poles_at_the_margin)
UNSTEADY = (
    "The closed loop is so ill-conditioned that rounding errors show in the value. "
    "Cure any other warning first, or give the plant in better-scaled states."
)


def warnings_at(examination: Examination, *, steady: bool) -> tuple[str, ...]:
    """Return the warnings. `steady` says that the value does not depend on the last digits of the parameters."""
    warnings: list[str] = []
    for check in CHECKS:
        # A block that is singular where it is sampled must not cost the user a verified design.
        with suppress(np.linalg.LinAlgError):
            warnings.extend(check(examination))
    return (*warnings, *[UNSTEADY] * (not steady))
