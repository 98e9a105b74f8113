"""A plant closed by K(x)."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from hinfsyn._typing import Array
from hinfsyn.loops.tuned_gain import TunedGain
from hinfsyn.lti.irrational.remainder import Remainder
from hinfsyn.lti.lft import ClosedLoopMaps, StaticFeedback
from hinfsyn.lti.plant import Plant
from hinfsyn.lti.response import Response
from hinfsyn.lti.spectrum import Spectrum
from hinfsyn.tunable.structure import Structure


@dataclass(frozen=True, eq=False)
class LFT:
    """A plant and the structure that closes it. Criteria that share an LFT share its eigenvalues.

    Unless `must_be_stable` is False, a design that leaves it unstable is outside the search's domain.
    `opened` marks a diagram with signals cut. It is not the real loop, so `min_decay` and `max_radius` do not apply.
    With a `remainder`, the plant has rational stand-ins for delays or measured data, and `loops.exact` corrects them.
    """

    plant: Plant
    structure: Structure
    must_be_stable: bool = True
    opened: bool = False
    remainder: Remainder | None = None


class ClosedLoop:
    """An LFT at one x. Raises `numpy.linalg.LinAlgError` where the loop is ill-posed or not finite."""

    def __init__(self, lft: LFT, x: Array, gain: TunedGain | None = None) -> None:
        self.lft, self.x = lft, x
        self.gain = gain or TunedGain(lft.structure, x)
        self.remainder = None if lft.remainder is None else lft.remainder.at(self.gain.K)
        self._feedback = StaticFeedback(lft.plant, self.gain.K)
        self.maps = self._feedback.close(lft.plant)
        self.spectrum = Spectrum(self.maps.T11.A, lft.plant.dt)

    def channel(self, plant: Plant) -> ClosedLoopMaps:
        """Close a plant that differs from the LFT's only in its w and z."""
        return self.maps if plant is self.lft.plant else self._feedback.close(plant)

    @cached_property
    def T22(self) -> Response:
        """The response from a probe on the controls to the measurements, which every channel shares."""
        return self.spectrum.response(self.maps.T22)

    @cached_property
    def modal_sides(self) -> tuple[Array, Array]:
        """T22's B and C in the coordinates of the eigenvectors: pole i changes by B[i] @ ΔK @ C[:, i]."""
        return self.spectrum.modal_inputs(self.maps.T22.B), self.spectrum.modal_outputs(self.maps.T22.C)


def close_all(lfts: Iterable[LFT], x: Array) -> tuple[ClosedLoop, ...]:
    """Return the LFTs at x, with one `TunedGain` for each structure among them."""
    gains: dict[Structure, TunedGain] = {}
    closed = []
    for lft in lfts:
        closed.append(ClosedLoop(lft, x, gains.get(lft.structure)))
        gains[lft.structure] = closed[-1].gain
    return tuple(closed)
