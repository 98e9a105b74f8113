"""The sensitivity of a loop with delays or measured data, with frequencies that separate the crossings that matter.

A delay makes L real infinitely often. A crossing at the gain margin k has |S − 1| = 1/(k − 1), and one with |L| ≥ 1 has
|S − 1| ≥ 1/2. So the ripple is sampled only where an envelope of |S − 1| reaches those of the crossings found so far.
"""

from dataclasses import replace

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.goals.margins.crossings import FLANKS, ScalarSensitivity, separating_grid
from hinfsyn.loops.closed_loop import ClosedLoop
from hinfsyn.loops.exact.channel import ExactResponse
from hinfsyn.loops.exact.nyquist import NyquistCurve
from hinfsyn.loops.exact.stacks import subdivided
from hinfsyn.lti.irrational.measurement import SAME_FREQUENCY
from hinfsyn.lti.plant import Plant
from hinfsyn.lti.system import System

# The ripple has a period of no less than 2π/Στ, and gets 16 samples in each.
PERIOD_SAMPLES = 16
# The envelope is read 40 times a decade, up to 1e6 times the fastest pole, but at no lag ωτ above 1e9.
PER_DECADE, FAR, MAX_LAG = 40, 1e6, 1e9
# Between those frequencies it is taken to rise by no more than 20 %.
ENVELOPE_ROOM = 1.2
# In each of 6 rounds, intervals of up to 256 samples are filled. The first round only looks, with 32.
ROUNDS, MAX_FILL, FIRST_FILL = 6, 256, 32
# In wider ones, the 4 highest points of the envelope get a window, and the intervals beside them are cut in 4.
WINDOWS, ZOOM_PARTS = 4, 4
# A window reaches 1 period to either side. With several delays it reaches 200, so that their phases can line up.
SEVERAL_PERIODS = 200
# Between two measured points the response is a straight line, which gets 4 samples.
DATA_PARTS = 4


def exact_sensitivity(closed: ClosedLoop, plant: Plant) -> ScalarSensitivity:
    """Return the sensitivity that is `plant`'s channel, in a stable loop with a remainder."""
    assert closed.remainder is not None
    less_one = closed.channel(replace(plant, D11=plant.D11 - 1))
    T, times = ExactResponse(closed, less_one, None, closed.spectrum.checked_response), closed.remainder.times
    step = 2 * np.pi / (PERIOD_SAMPLES * times.sum()) if len(times) else np.inf

    def response(omega: Array) -> Array:
        return 1 + T(omega)[:, 0, 0]

    if (data := closed.remainder.data) is not None:
        counts = np.clip(np.ceil(np.diff(data.omega) / step), DATA_PARTS, MAX_FILL)
        omega = np.union1d(data.omega, subdivided(data.omega, counts))
        ends = [0.0, *omega[omega * data.dt >= np.pi * (1 - SAME_FREQUENCY)]]
        return ScalarSensitivity(response, omega[omega > 0], np.array(ends))

    base, level = _base(closed, closed.channel(plant).T11, times), 0.0
    found = ScalarSensitivity(response, base, np.array([0.0, np.inf]))
    half = PERIOD_SAMPLES * (SEVERAL_PERIODS if times.min() < times.max() else 1)
    for round_ in range(ROUNDS):
        _, smooth, ripple = T.with_envelope(base)
        envelope, counts = smooth + ripple, np.ceil(np.diff(base) / step)
        matters = ENVELOPE_ROOM * np.maximum(envelope[1:], envelope[:-1]) >= level
        is_left = matters & (counts > (MAX_FILL if round_ else FIRST_FILL))
        beside = np.flatnonzero(np.append(is_left, False) | np.append(False, is_left))
        highest = beside[np.argsort(-envelope[beside], kind="stable")[:WINDOWS]]
        windows = (base[highest, None] + step * np.arange(-half, half + 1)).ravel()
        parts = [found.omega, base, subdivided(base, counts * (matters & ~is_left)), windows[windows > 0]]
        found = found._replace(omega=np.unique(np.concatenate(parts)))
        if not len(highest):
            break
        level = min(0.5, (response(found.crossings()[1]).real - 1).max(initial=0.0))
        is_near = np.isin(np.arange(len(counts)), [highest - 1, highest])
        base = np.union1d(base, subdivided(base, ZOOM_PARTS * (is_near & is_left)))
    return found


def _base(closed: ClosedLoop, stand_in: System, times: Array) -> Array:
    """Return frequencies that follow the rational part: the stand-in's crossings, and the resonances of L and of S."""
    poles, nyquist = closed.spectrum.s_poles, NyquistCurve(closed)
    sizes = np.append(abs(poles[poles != 0]), 1 / times)
    low, high = sizes.min() / 1e3, min(FAR * sizes.max(), MAX_LAG / times.max())
    parts = [np.geomspace(low, high, int(PER_DECADE * np.log10(high / low)) + 2), separating_grid(stand_in, poles)]
    if stand_in.D[0, 0] and len(poles):
        opened = np.linalg.eigvals(stand_in.A - stand_in.B @ stand_in.C / stand_in.D[0, 0])
        parts.append((abs(opened.imag)[:, None] - opened.real[:, None] * np.append(FLANKS, 1e-3)).ravel())
    omega = np.unique(np.concatenate([*parts, nyquist.sampled if nyquist.unstable_poles == 0 else []]))
    return omega[(omega >= low) & (omega <= high)]
