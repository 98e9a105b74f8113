"""One channel of a loop with delays as a delay differential equation, at any x."""

from dataclasses import dataclass, field

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.loops.closed_loop import LFT, ClosedLoop
from hinfsyn.lti.lft import StaticFeedback
from hinfsyn.lti.system import System
from hinfsyn.norms.steps.delayed import MAX_ATTEMPTS, DelayedStep


@dataclass(frozen=True, eq=False)
class DelayEquation:
    """The LFT has zeros in the place of the delays, so its taps alone carry them. Its w and z are scalars."""

    lft: LFT
    #: The last response, by its x. Goals on one channel share it.
    _last: dict[bytes, DelayedStep] = field(default_factory=dict, repr=False)

    def at(self, x: Array) -> tuple[System, Array]:
        """Return the closed loop from (w, v) to (z, q), and the times by which v lags q."""
        plant, remainder, K = self.lft.plant, self.lft.remainder, self.lft.structure.gain(x)
        assert remainder is not None
        maps, v, q = StaticFeedback(plant, K).close(plant), remainder.controls, remainder.measurements
        B, C = np.hstack([maps.T11.B, maps.T22.B[:, v]]), np.vstack([maps.T11.C, maps.T22.C[q]])
        D = np.block([[maps.T11.D, maps.T12.D[:, v]], [maps.T21.D[q], maps.T22.D[q, v]]])
        return System(maps.T11.A, B, C, D), remainder.at(K).times

    def step(self, stand_in: ClosedLoop, attempts: int = MAX_ATTEMPTS) -> DelayedStep:
        """Return the step response of a stable loop, at the x of the same loop with its stand-ins."""
        if (response := self._last.get(key := stand_in.x.tobytes())) is None:
            slowest = abs(stand_in.spectrum.s_poles).min(initial=np.inf)
            response = DelayedStep(*self.at(stand_in.x), slowest=slowest, attempts=attempts)
            if response.is_whole or attempts == MAX_ATTEMPTS:
                self._last.clear()
                self._last[key] = response
        return response

    def __reduce__(self) -> tuple[type, tuple[LFT]]:
        return DelayEquation, (self.lft,)
