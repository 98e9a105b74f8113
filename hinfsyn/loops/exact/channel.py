"""One channel of the exact loop, and the responses through which a change of K reaches it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.loops.closed_loop import ClosedLoop
from hinfsyn.loops.derivative import ChannelDerivative
from hinfsyn.loops.exact.stacks import closing, is_contraction, product, solved
from hinfsyn.lti.lft import ClosedLoopMaps
from hinfsyn.lti.response import Response
from hinfsyn.lti.system import System
from hinfsyn.norms.singular import spectral_norms

Respond = Callable[[System], Response]


class ExactResponse(Response):
    """The exact D·T·D⁻¹ at real frequencies, where the diagonal D has the `scales`, if there are any.

    `system` is the stand-in's channel. `respond` makes its responses, in place of the closed loop's spectrum.
    """

    #: The highest frequency at which the response can be computed.
    reach = np.inf

    def __init__(
        self, closed: ClosedLoop, maps: ClosedLoopMaps, scales: Array | None = None, respond: Respond | None = None
    ) -> None:
        assert closed.remainder is not None
        self.closed, self.maps, self.remainder = closed, maps, closed.remainder
        v, q, own, (z, w) = self.remainder.controls, self.remainder.measurements, maps.T11, maps.T11.D.shape
        B, C = np.concatenate([own.B, maps.T22.B[:, v]], axis=1), np.concatenate([own.C, maps.T22.C[q]])
        D = np.empty((len(C), B.shape[1]))
        D[:z, :w], D[:z, w:], D[z:, :w], D[z:, w:] = own.D, maps.T12.D[:, v], maps.T21.D[q], maps.T22.D[q, v]
        if scales is not None:
            B[:, :w], D[:, :w] = B[:, :w] / scales, D[:, :w] / scales
            C[:z], D[:z] = C[:z] * scales[:, None], D[:z] * scales[:, None]
            own = replace(own, B=B[:, :w], C=C[:z], D=D[:z, :w])
        super().__init__(own)
        self._joint = (respond or closed.spectrum.response)(System(own.A, B, C, D, own.dt))

    def __call__(self, omega: Array) -> Array:
        M11, correction = self.parts(omega)
        return M11 + correction

    def parts(self, omega: Array) -> tuple[Array, Array]:
        """Return the stand-in's response, and what the remainder adds to it."""
        M11, M1v, Mq1, Mqv = self._blocks(omega)
        return M11, product(product(M1v, closing(Mqv, self.remainder(omega))), Mq1)

    def with_envelope(self, omega: Array) -> Array:
        """Return σ₁ of T, σ₁ of T without the delays, and the most that they can add to that, whatever their phases.

        With N the loop from which the delays are cut out, the last is σ₁(|N₁ᵥ|·(I − |N_qv|)⁻¹·|N_q1|), or ∞.
        """
        M11, M1v, Mq1, Mqv = self._blocks(omega)
        exact, rational = self.remainder.responses(omega)
        gains = spectral_norms(M11 + product(product(M1v, closing(Mqv, exact - rational)), Mq1))
        removal, present = closing(Mqv, -rational), abs(rational)
        before, after = product(M1v, removal), product(Mqv, removal)
        N1v, Nq1, Nqv = M1v + product(before, Mqv), Mq1 + product(after, Mq1), Mqv + product(after, Mqv)
        loops = product(present, abs(Nqv))
        ripple = product(abs(N1v), solved(np.eye(loops.shape[1]) - loops, product(present, abs(Nq1))))
        is_bounded = is_contraction(loops) & (ripple.sum(axis=(1, 2)) < np.inf)
        ripples = spectral_norms(np.where(is_bounded[:, None, None], ripple, 0.0))
        return np.array([gains, spectral_norms(M11 + product(before, Mq1)), np.where(is_bounded, ripples, np.inf)])

    def with_phases(self, omega: float, phases: Array) -> Array:
        """Return T at one frequency for each row of `phases`, which take the place of the delays' own lags."""
        point = np.array([omega])
        (M11, M1v, Mq1, Mqv), (exact, rational) = self._blocks(point), self.remainder.responses(point)
        E = abs(exact) * np.exp(-1j * phases)[:, None, :] - rational
        return M11 + product(product(M1v, closing(Mqv, E)), Mq1)

    def _blocks(self, omega: Array) -> tuple[Array, Array, Array, Array]:
        M, (z, w) = self._joint(omega), self.system.D.shape
        return M[:, :z, :w], M[:, :z, w:], M[:, z:, :w], M[:, z:, w:]

    def _entries_per_point(self) -> int:
        return self._joint._entries_per_point()

    def _strictly_proper(self, points: Array) -> Array:
        raise TypeError("the exact response is known at real frequencies only")


class ExactDerivative(ChannelDerivative):
    """T12, T21 and T22 of the exact loop. A tunable delay's time reaches T through the derivative of its remainder."""

    def __init__(self, closed: ClosedLoop, maps: ClosedLoopMaps) -> None:
        super().__init__(closed, maps, closed.spectrum.response(maps.T11))

    def __call__(self, omega: Array) -> tuple[Array, Array, Array]:
        (M12, M21, M22), remainder = super().__call__(omega), self._closed.remainder
        assert remainder is not None
        v, q = remainder.controls, remainder.measurements
        X = closing(M22[:, q, v], remainder(omega))
        before, after = product(M12[:, :, v], X), product(M22[:, :, v], X)
        T12 = M12 + product(before, M22[:, q])
        T21, T22 = M21 + product(after, M21[:, q]), M22 + product(after, M22[:, q])
        for index, row, column in remainder.tuned:
            slopes = remainder.slopes(omega, index)[:, None]
            T12[:, :, row], T22[:, :, row] = T12[:, :, v.start + index] * slopes, T22[:, :, v.start + index] * slopes
            T21[:, column], T22[:, column] = T21[:, q.start + index], T22[:, q.start + index]
        return T12, T21, T22

    def between(self, omega: Array, left: Array, right: Array) -> tuple[Array, Array]:
        T12, T21, _ = self(omega)
        return (left.conj()[:, None, :] @ T12)[:, 0], (T21 @ right[:, :, None])[:, :, 0]
