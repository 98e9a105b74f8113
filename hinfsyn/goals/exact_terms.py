"""The terms of frequency-domain goals on loops with delays or measured data."""

from dataclasses import replace

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.criteria.criterion import Criterion
from hinfsyn.criteria.exact.delayed_gain import DelayedGain
from hinfsyn.criteria.exact.measured_gain import MeasuredGain, PointWeights
from hinfsyn.criteria.exact.ripple import RippleCurve
from hinfsyn.criteria.limits.deflation import Deflation
from hinfsyn.criteria.limits.magnitude import Magnitude
from hinfsyn.errors import PlantError
from hinfsyn.goals.gain_terms import PINNED_ROUNDING, SCALING_TOLERANCE, GainTerm, best_scaling, unbounded
from hinfsyn.loops.closed_loop import ClosedLoop
from hinfsyn.lti.irrational.measurement import MeasuredResponse
from hinfsyn.lti.system import System


class ExactGainTerm(GainTerm):
    """A `GainTerm` whose LFT has a remainder. With measured data, only the measured frequencies count."""

    def system(self, closed: ClosedLoop) -> System:
        raise TypeError("a loop with delays or measured data has no state-space model")

    def criterion(self, typical: Array) -> Criterion:  # type: ignore[override]
        assert self.lft.remainder is not None
        if self.lft.remainder.vanishes_below(self.band[1]):
            return super().criterion(typical)
        found = self.exact(ClosedLoop(self.lft, typical))
        if isinstance(found, float):
            raise PlantError(unbounded(self.label, found))
        return found

    def exact(self, closed: ClosedLoop) -> DelayedGain | MeasuredGain | float:
        """Return the criterion that suits a closed loop, or a frequency at which gain/limit is unbounded."""
        assert self.lft.remainder is not None
        if (data := self.lft.remainder.data) is not None:
            return MeasuredGain(self.lft, self.plant, point_weights(data, self.limit, self.band))
        deflation = Deflation.of(closed.channel(self.plant).T11, self.limit, self.band)
        if deflation.obstacle is not None:
            return float(deflation.obstacle)
        weight = deflation.limit.weight(self.band, self.plant.dt)
        return DelayedGain(self.lft, self.plant, self.band, weight, deflation if deflation.is_needed else None)

    def scales(self, closed: ClosedLoop) -> Array | None:
        """Return the diagonal D for which the term is the gain of D·T·D⁻¹, if it has one."""
        return None

    def measure(self, closed: ClosedLoop) -> tuple[float, float]:
        if isinstance(criterion := self.exact(closed), float):
            return np.inf, criterion
        value, frequency = criterion.verify(closed, self.scales(closed))
        return 1.0 if 1 < value <= 1 + PINNED_ROUNDING and self.is_pinned(closed) else value, frequency

    def is_pinned(self, closed: ClosedLoop) -> bool:
        """The stand-in shows it: only at ω = 0 and ω = ∞ can a gain be pinned, and there a delay is 1 in both."""
        assert self.lft.remainder is not None
        return self.lft.remainder.data is None and super().is_pinned(closed)


class ExactScaledGainTerm(ExactGainTerm):
    """The exact form of a `ScaledGainTerm`."""

    @classmethod
    def of(cls, scaled: GainTerm, term: GainTerm) -> "ExactScaledGainTerm":
        """`scaled` is `term` with D pulled out, which leaves the taps where they were in K."""
        lft = replace(scaled.lft, remainder=term.lft.remainder)
        return cls(lft, scaled.plant, scaled.limit, scaled.band, scaled.label)

    def scales(self, closed: ClosedLoop) -> Array:
        criterion = self.exact(closed)
        assert not isinstance(criterion, float)

        def peak(scales: Array, hints: Array) -> tuple[float, Array]:
            curve = criterion.curve(closed, scales)
            if isinstance(criterion, MeasuredGain):
                found = criterion.scan(curve)
            else:
                assert isinstance(curve, RippleCurve)
                found = curve.scan(hints, tolerance=SCALING_TOLERANCE / 10, floor=0.9, limit=8)
            return found.value, curve.response(found.peak_omega[:1])[0]

        return best_scaling(len(self.plant.D11), peak, lambda scales: criterion.verify(closed, scales))


def point_weights(data: MeasuredResponse, limit: Magnitude, band: tuple[float, float]) -> PointWeights:
    """Return 1/limit at the measured frequencies in a band, other than where the limit is 0. There must be some."""
    with np.errstate(all="ignore"):
        limits = limit(data.omega)
        counts = data.inside(band) & (limits > 0)
        if not counts.any():
            raise PlantError(
                f"the band from {band[0]:g} to {band[1]:g} rad/s holds no measured frequency"
                f"{' at which the limit is above 0' * bool(data.inside(band).any())}; the data go from "
                f"{data.omega[0]:.6g} to {data.omega[-1]:.6g} rad/s"
            )
        return PointWeights(data.omega, np.where(counts, 1 / limits, 0.0))
