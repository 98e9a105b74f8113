"""Where a measured grid is too coarse or too short for the Nyquist criterion to be safe."""

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.loops.closed_loop import ClosedLoop
from hinfsyn.loops.exact.nyquist import NyquistCurve
from hinfsyn.loops.exact.stacks import closing, eigenvalues, product
from hinfsyn.lti.irrational.gain_phase import excess_lead
from hinfsyn.lti.irrational.measurement import MeasuredResponse

# Two neighbouring points are too far apart if, seen from −1, the Nyquist curve turns by 50° between them, or its
# distance changes threefold.
MAX_TURN, MAX_RATIO = np.radians(50), 3.0
# Where the loop gain is below 3, they are also too far apart if it moves by half of that distance.
NEAR_CROSSOVER, MAX_STEP = 3.0, 0.5
# The loop has rolled off where its gain is below 0.5: the unmeasured rest of the curve is then taken to miss −1.
ROLLED_OFF = 0.5
# The crossover is within the data if the loop gain at their lowest frequency is above 1.5, or never gets there.
BELOW_CROSSOVER = 1.5
# A scalar response has reached its low-frequency asymptote if its phase is within 60° of that, and the slope of its
# gain within 0.7 (14 dB a decade). Half an integrator, as diffusion gives, passes both.
MAX_PHASE_ERROR, MAX_SLOPE_ERROR = np.radians(60), 0.7
# An unstable pole gains up to 180° on the minimum phase. Noise and the data's ends seldom give 75°.
MAX_LEAD = np.radians(75)
# At most 3 ranges of frequencies are named.
MAX_RANGES = 3


def doubts(closed: ClosedLoop) -> list[str]:
    """Return a warning for each way in which the data fall short, with the frequencies to measure."""
    if closed.remainder is None or (data := closed.remainder.data) is None:
        return []
    curve, omega = NyquistCurve(closed), data.omega
    measured = np.arange(closed.remainder.controls.stop - closed.remainder.controls.start) >= len(
        closed.remainder.times
    )

    def sensed(frequencies: Array) -> tuple[Array, Array]:
        """Return the measured blocks' response, and the exact loop's from their outputs round to their inputs."""
        samples = curve.at(frequencies)
        return samples.exact * measured[:, None], closing(samples.exact - samples.rational, samples.M)

    (G, T), found = sensed(omega), []
    # The logarithms of the ratios by which the eigenvalues of I + L change, if G alone steps to the next point.
    steps = np.log(1 - eigenvalues(np.nan_to_num(product(T[:-1], np.diff(G, axis=0)))) + 1e-300)
    is_coarse = ((abs(steps.imag) > MAX_TURN) | (abs(steps.real) > np.log(MAX_RATIO))).any(axis=1)
    is_near = (each := _loop_gain(G, T) < NEAR_CROSSOVER)[1:] | each[:-1]
    is_coarse |= is_near & (abs(np.expm1(steps)) > MAX_STEP).any(axis=1)
    if is_coarse.any():
        found.append(
            "The measured frequencies are too far apart to be sure of stability: between neighbouring points the "
            f"Nyquist curve jumps, as seen from -1. Measure more densely {_ranges(omega, is_coarse)}."
        )
    top = min(1000 * omega[-1], np.pi / data.dt if data.dt else np.inf)
    above = np.geomspace(omega[-1], top, 100)
    if top > 1.02 * omega[-1] and (is_high := _loop_gain(*sensed(above)) >= ROLLED_OFF).any():
        found.append(
            f"The data end at {omega[-1]:.4g} rad/s, before the loop has rolled off, so its stability rests on a guess "
            f"of the response above that. Measure up to at least {min(3 * above[is_high][-1], top):.3g} rad/s."
        )
    if omega[0]:
        below = np.geomspace(omega[0], 1e-6 * omega[0], 61)
        is_high = _loop_gain(*sensed(below)) > BELOW_CROSSOVER
        if not is_high[0] and is_high.any() and _needs_lower(closed):
            found.append(
                f"The data begin at {omega[0]:.4g} rad/s, and the loop crosses over below that, so its stability rests "
                f"on a guess of the response there. Measure down to {below[is_high][0] / 3:.3g} rad/s."
            )
        elif not curve.is_settled_at(omega[0]):
            found.append(
                f"The data begin at {omega[0]:.4g} rad/s, and do not show how the response goes on below that, which "
                f"the verdict on stability depends on. Measure down to {omega[0] / 10:.3g} rad/s."
            )
        found += [text for each in closed.remainder.fitted if (text := _unsettled(each.data))]
    return found + [text for each in closed.remainder.fitted if (text := _looks_unstable(each.data))]


def _needs_lower(closed: ClosedLoop) -> bool:
    """Whether some measured response may still change below its first point: its phase is 10° off the asymptote."""
    assert closed.remainder is not None
    return any(
        each.data.values[0].size > 1 or _phase_error(each.data) > MAX_PHASE_ERROR / 6
        for each in closed.remainder.fitted
    )


def _phase_error(data: MeasuredResponse) -> float:
    """Return how far the first point's phase is from that of ±1/s^integrators."""
    return float(abs(np.angle((data.values[0, 0, 0] * 1j**data.integrators) ** 2)) / 2)


def _unsettled(data: MeasuredResponse) -> str:
    """Return a warning if a scalar response does not begin as its stated number of integrators would have it."""
    if data.values[0].size > 1:
        return ""
    end = int(np.clip(data.omega.searchsorted(2 * data.omega[0]), 1, len(data.omega) - 1))
    sizes = abs(data.values[: end + 1, 0, 0]) + 1e-300
    falls = -np.polyfit(np.log(data.omega[: end + 1]), np.log(sizes), 1)[0]
    # A gain that rises from zero has zeros at the origin, which the criterion need not be told of.
    is_rising = not data.integrators and falls < -MAX_SLOPE_ERROR
    if is_rising or (abs(falls - data.integrators) <= MAX_SLOPE_ERROR and _phase_error(data) <= MAX_PHASE_ERROR):
        return ""
    return (
        f"At its lowest frequency, {data.omega[0]:.4g} rad/s, the measured gain has a slope of {-20 * falls:.0f} dB a "
        f"decade and a phase of {np.degrees(np.angle(data.values[0, 0, 0])):.0f} degrees, which do not fit "
        f"integrators={data.integrators}. The verdict on stability depends on that count: correct it, or measure down "
        f"to {data.omega[0] / 10:.3g} rad/s."
    )


def _looks_unstable(data: MeasuredResponse) -> str:
    """Return a warning if a scalar response that is stated to be stable has a phase that no stable system has."""
    if data.values[0].size > 1 or data.unstable_poles:
        return ""
    lead, low, high = excess_lead(data)
    if lead <= MAX_LEAD:
        return ""
    return (
        f"From {low:.3g} to {high:.3g} rad/s the measured phase leads by {np.degrees(lead):.0f} degrees more than a "
        "stable system with that gain can, which does not fit unstable_poles=0. The verdict on stability depends on "
        "that count: correct it, or check that a lag is recorded as a negative phase."
    )


def _loop_gain(G: Array, T: Array) -> Array:
    """Return the spectral radius of the open loop through G, given the closed loop T from G's outputs to its inputs."""
    return abs(eigenvalues(np.nan_to_num(product(closing(-G, T), G)))).max(axis=1)


def _ranges(omega: Array, is_marked: Array) -> str:
    """Return the runs of marked intervals, in words."""
    edges = np.flatnonzero(np.diff(np.concatenate([[0], is_marked, [0]]))).reshape(-1, 2)
    if len(edges) > MAX_RANGES:
        edges = np.array([[edges[0, 0], edges[-1, 1]]])
    return " and ".join(f"from {omega[first]:.4g} to {omega[last]:.4g} rad/s" for first, last in edges)
