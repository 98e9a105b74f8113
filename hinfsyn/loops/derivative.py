"""The responses through which a change of K reaches a channel: T(K + Δ) = T + T12·Δ·T21 + T12·Δ·T22·Δ·T21 + …"""

from functools import cached_property

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.loops.closed_loop import ClosedLoop
from hinfsyn.lti.lft import ClosedLoopMaps
from hinfsyn.lti.response import ModalResponse, Response
from hinfsyn.lti.system import System

# Up to 8,192 residues (states × outputs × inputs), one call for all four blocks beats three for those that are needed.
MAX_JOINT_ENTRIES = 2**13


class ChannelDerivative:
    """T12, T21 and T22 of one channel of a closed loop. `T11` is a response whose modal B and C may be reused."""

    def __init__(self, closed: ClosedLoop, maps: ClosedLoopMaps, T11: Response) -> None:
        self._closed, self._maps, self._T11, self._joint = closed, maps, T11, None
        (z, w), (y, u) = maps.T11.D.shape, maps.T22.D.shape
        if isinstance(T11, ModalResponse) and len(T11.poles) * (z + y) * (w + u) <= MAX_JOINT_ENTRIES:
            D = np.zeros((z + y, w + u))
            D[:z, w:], D[z:, :w], D[z:, w:] = maps.T12.D, maps.T21.D, maps.T22.D
            (B1, C1), (B2, C2) = self._modal_sides, closed.modal_sides
            B, C = np.concatenate([B1, B2], axis=1), np.concatenate([C1, C2])
            self._joint = ModalResponse(System(maps.T11.A, B, C, D, maps.T11.dt), T11.poles, B, C)

    def __call__(self, omega: Array) -> tuple[Array, Array, Array]:
        """Return T12, T21 and T22 at each frequency."""
        if self._joint is None:
            return self.sides[0](omega), self.sides[1](omega), self._closed.T22(omega)
        T, (z, w) = self._joint(omega), self._maps.T11.D.shape
        return T[:, :z, w:], T[:, z:, :w], T[:, z:, w:]

    def between(self, omega: Array, left: Array, right: Array) -> tuple[Array, Array]:
        """Return left[i]ᴴ·T12(ωᵢ) and T21(ωᵢ)·right[i], one row for each frequency."""
        if self._joint is None:
            return self.sides[0].adjoint_times(omega, left).conj(), self.sides[1].times(omega, right)
        T12, T21, _ = ChannelDerivative.__call__(self, omega)
        return (left.conj()[:, None, :] @ T12)[:, 0], (T21 @ right[:, :, None])[:, :, 0]

    @cached_property
    def sides(self) -> tuple[Response, Response]:
        """T12 and T21, each as a response of its own."""
        maps, spectrum = self._maps, self._closed.spectrum
        if not isinstance(self._T11, ModalResponse):
            return spectrum.response(maps.T12), spectrum.response(maps.T21)
        (B1, C1), (B2, C2) = self._modal_sides, self._closed.modal_sides
        return ModalResponse(maps.T12, spectrum.poles, B2, C1), ModalResponse(maps.T21, spectrum.poles, B1, C2)

    @property
    def _modal_sides(self) -> tuple[Array, Array]:
        """The channel's own B and C in the coordinates of the eigenvectors."""
        T11, own = self._T11, self._maps.T11
        assert isinstance(T11, ModalResponse)
        spectrum = self._closed.spectrum
        return (
            T11.B if T11.system.B is own.B else spectrum.modal_inputs(own.B),
            T11.C if T11.system.C is own.C else spectrum.modal_outputs(own.C),
        )
