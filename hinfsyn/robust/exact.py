"""The responses and poles that the search reads, for rational loops and for those with delays or data alike."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.loops.closed_loop import ClosedLoop
from hinfsyn.loops.derivative import ChannelDerivative
from hinfsyn.loops.exact.channel import ExactDerivative, ExactResponse
from hinfsyn.loops.exact.nyquist import MARGIN, RIPPLE_SAMPLES, NyquistCurve, ripple_step
from hinfsyn.lti.irrational.remainder import Remainder
from hinfsyn.lti.lft import ClosedLoopMaps
from hinfsyn.lti.plant import Plant
from hinfsyn.lti.response import Response
from hinfsyn.norms.curve import LIGHT_DAMPING, GainCurve
from hinfsyn.norms.peaks import Scan, local_maxima, scan

# Frequencies stay within this factor beyond the slowest and the fastest pole. A real system cannot have a complex
# value at 0 or ∞, and a gain changes by only about 1/MAX_SPAN² further out.
MAX_SPAN = 1e3
# The ripple of the delays is sampled over its first 12 periods, and for one period either side of each resonance.
RIPPLE_PERIODS = 12
# The exact loop has a pole of its own near the axis where its characteristic function is below half the stand-in's.
OWN_POLE = 0.5


def response_of(closed: ClosedLoop, plant: Plant) -> Response:
    """Return the exact response of a plant's channel."""
    maps = closed.channel(plant)
    return closed.spectrum.response(maps.T11) if closed.remainder is None else ExactResponse(closed, maps)


def derivative_of(closed: ClosedLoop, maps: ClosedLoopMaps, response: Response) -> ChannelDerivative:
    """Return the exact derivative of a channel whose `response_of` is at hand."""
    return ChannelDerivative(closed, maps, response) if closed.remainder is None else ExactDerivative(closed, maps)


@dataclass(frozen=True, eq=False)
class LoopCurve(GainCurve):
    """A gain whose grid follows the ripple of any delays. On measured data, it exists only at the measured points."""

    remainder: Remainder | None = None

    @classmethod
    def spanning(
        cls, closed: ClosedLoop, response: Response, poles: Array, band: tuple[float, float], top: float
    ) -> "LoopCurve":
        """Return the curve on the part of a band from `MAX_SPAN` below the poles up to `top`, or on its data."""
        high = min(band[1], max(top, band[0]))
        low = min(max(band[0], abs(poles).min() / MAX_SPAN), high)
        has_data = closed.remainder is not None and closed.remainder.data is not None
        return cls(response, poles, band if has_data else (low, high), remainder=closed.remainder)

    @cached_property
    def points(self) -> Array | None:
        """The measured frequencies in the band, if there are data. At ω = 0, gain/limit may be 0/0."""
        if self.remainder is None or (data := self.remainder.data) is None:
            return None
        omega = data.omega[data.inside(self.band)]
        return omega[omega > 0] if omega.any() else omega

    def widths(self, omega: Array) -> Array:
        return np.minimum(super().widths(omega), self._step) if self.points is None else np.zeros(len(omega))

    def grid(self, hints: Array) -> Array:
        if self.points is not None:
            return self.points
        if self.remainder is None:
            return super().grid(hints)
        poles, offsets = self.features, self._step * np.arange(-RIPPLE_SAMPLES, RIPPLE_SAMPLES + 1)
        windows = poles.imag[poles.real > -LIGHT_DAMPING * abs(poles), None] + offsets
        return super().grid(np.r_[hints, self._step * np.arange(RIPPLE_SAMPLES * RIPPLE_PERIODS), windows.ravel()])

    def scan(self, hints: Array, gains: Any = None, **options: Any) -> Scan:
        """Do what `peaks.scan` does: to this curve, or to one with the same grid and other `gains`."""
        curve = self if gains is None else gains
        if self.points is None:
            return scan(curve, hints, **options)
        omega, values = self.points, curve(self.points)
        if not values.max() < np.inf:
            raise np.linalg.LinAlgError("the frequency response is not finite")
        peaks = local_maxima(values)
        peaks = peaks[np.argsort(-values[peaks], kind="stable")[: options["limit"]]]
        return Scan(omega, values, omega[peaks], values[peaks])

    @property
    def _step(self) -> float:
        return np.inf if self.remainder is None else ripple_step(self.remainder)


def crossing_frequency(closed: ClosedLoop) -> float:
    """Return the frequency of the pole that has made a loop unstable. It is ∞ if a delay's poles have all done so."""
    poles = closed.spectrum.s_poles
    if closed.remainder is not None:
        curve = NyquistCurve(closed)
        if curve.unstable_poles == np.inf and curve.far_gain >= 1 - MARGIN:
            return np.inf
        if len(curve.sampled):
            ratios = abs(curve(curve.sampled))
            if ratios.min() < OWN_POLE or closed.spectrum.stable:
                return float(curve.sampled[ratios.argmin()])
    return float(abs(poles[poles.real.argmax()].imag))
