"""A diagram with delays or measured responses, as it will run."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.export.irrational.held_response import HeldResponse, Pulled, Response
from hinfsyn.export.irrational.winding import Winding, winding
from hinfsyn.export.routines import Routine, joined_response
from hinfsyn.export.sampled_gain import frequency_grid
from hinfsyn.export.sampled_loop import Channel, SampledLoop
from hinfsyn.lti.graph import reachable
from hinfsyn.lti.irrational.measurement import MeasuredResponse
from hinfsyn.lti.response import DirectResponse
from hinfsyn.lti.spectrum import continuous_poles
from hinfsyn.lti.system import System
from hinfsyn.tunable import Loop
from hinfsyn.tunable.diagram.wiring import Part
from hinfsyn.tunable.irrational.kinds import Delay, Measured

# The order of the stand-in that stability is counted from. Any order gives the same verdict.
REFERENCE_ORDER = 8
# The phase is followed from 1e-3 of the loop's lowest frequency, and without a sampler to 1e3 times its highest.
REACH = 1e3


class IrrationalLoop:
    """A loop with no uncertainty, closed by a routine for each of its tuned blocks. A tuned delay is one of those."""

    def __init__(self, loop: Loop, routines: Sequence[Routine], dt: float) -> None:
        self.loop, self.dt, self._routines = loop, dt, routines
        systems = [routine.system for routine in routines]
        #: The stand-in: the same loop with rational approximations.
        self.reference = SampledLoop(loop.approximated(REFERENCE_ORDER), systems, dt)
        fixed = list(zip((block for block in loop.parts if not block.parameters), loop._fixed, strict=True))
        delays = [(part, exact) for block, part in fixed if isinstance(exact := block.irrational, Delay)]
        data = [(part, exact) for block, part in fixed if isinstance(exact := block.irrational, Measured)]
        self._times = np.array([exact.time for _, exact in delays], dtype=float)
        self._data = [exact.fitted(REFERENCE_ORDER) for _, exact in data]
        #: The sum of all delays, which sets the pace of the ripple.
        self.total_delay = float(self._times.sum()) + sum(routine.delay for routine in routines)
        # In place of the irrational blocks there are wires, out to q and in from v.
        apart = [part for part, _ in (*delays, *data)]
        read, driven = ([s for part in apart for s in getattr(part, side)] for side in ("inputs", "outputs"))
        self._q, self._v = ([(key, k) for k in range(len(side))] for key, side in (("q", read), ("v", driven)))
        wires = Part(System.static(np.eye(len(read) + len(driven))), [*read, *self._v], [*self._q, *driven])
        parts = [*(part for block, part in fixed if block.is_rational), wires]
        self._without = SampledLoop(loop, systems, dt, parts)
        self._held: dict[Channel, tuple[HeldResponse, Array]] = {}
        self._windings: dict[tuple[str, ...], Winding] = {}

    @property
    def data(self) -> MeasuredResponse | None:
        """A measured response, at whose frequencies alone the loop is known."""
        return self._data[0].data if self._data else None

    @property
    def has_algebraic_loop(self) -> bool:
        return self._without.has_algebraic_loop

    @property
    def stable(self) -> bool:
        return self.is_stable_with(())

    def is_stable_with(self, openings: tuple[str, ...]) -> bool:
        try:
            unstable = (abs(self._poles(openings)) >= 1).sum()
            return bool(unstable + self._winding(openings).excess + self._inner_excess(openings) == 0)
        except np.linalg.LinAlgError:
            return False

    def frequencies(self, openings: tuple[str, ...]) -> tuple[Array, Array]:
        """Return the stand-in's poles in the s-plane, and frequencies that show the exact loop's poles and ripple."""
        return continuous_poles(self._poles(openings), self.dt), self._winding(openings).omega

    def controller(self, omega: Array) -> Array:
        return joined_response("decentralized", self._routines, omega)

    def analogue(self, channel: Channel) -> Pulled:
        """Return the fixed blocks, from the channel's inputs and the holds to its outputs and the samplers."""
        system = replace(self._without.analogue(channel, extra=(self._v, self._q)), dt=self.loop.dt)
        data = [lambda omega, each=each: each.responses(omega)[0] for each in self._data]
        return Pulled(system, self._times, data, len(self._q), len(self._v))

    def at_samples(self, channel: Channel) -> Response:
        """Return the response of `analogue` at the samples, with all its inputs held."""
        if self.loop.dt:
            return self.analogue(channel)
        if channel not in self._held:
            self._held[channel] = HeldResponse(self.analogue(channel), self.dt), self._without.late(channel)
        held, late = self._held[channel]
        return lambda omega: held(omega) + late * np.expm1(-1j * omega * self.dt)[:, None, None]

    def between_samples(self, channel: Channel, offset: float) -> Response:
        """Return the response of `analogue` at `offset` seconds after each sample, when the holds have changed."""
        return HeldResponse(self.analogue(channel), self.dt, offset)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What the verdict rests on."""
        if self.data is None:
            return ()
        top, nyquist = self.data.omega[-1], np.pi / self.dt
        beyond = f" They end at {top:.4g} rad/s, below the Nyquist frequency, and the plant is taken to roll off there."
        return ("The check rests on the measured data." + beyond * bool(top < nyquist and not self.loop.dt),)

    def _poles(self, openings: tuple[str, ...]) -> Array:
        """Return the stand-in's poles, but for integrators that the openings leave outside any feedback."""
        A = self.reference.modes(openings).A
        paths = reachable(A)
        keep = ((paths & paths.T).sum(axis=1) > 1) | (A.diagonal() != 1) | (not openings)
        return np.linalg.eigvals(A[np.ix_(keep, keep)])

    def _winding(self, openings: tuple[str, ...]) -> Winding:
        if openings not in self._windings:
            channel = Channel((), (), openings)
            exact, rational = self.at_samples(channel), DirectResponse(self.reference.at_samples(channel))
            K = DirectResponse(self.reference.controller)

            def ratio(omega: Array) -> Array:
                return _return_difference(exact(omega), self.controller(omega)) / _return_difference(
                    rational(omega), K(omega)
                )

            poles = continuous_poles(self._poles(openings), self.dt)
            self._windings[openings] = winding(ratio, self._coarse(poles, self.dt), self.total_delay)
        return self._windings[openings]

    def _inner_excess(self, openings: tuple[str, ...]) -> int:
        """Return how many more unstable poles the fixed blocks have than their stand-ins, if they close loops."""
        channel = Channel((), (), openings)
        pulled = self.analogue(channel)
        if not pulled.has_cycle:
            return 0
        inner, dt = DirectResponse(pulled.inner), self.loop.dt
        stand_ins = self.loop.approximated(REFERENCE_ORDER)
        fixed = [block for block in self.loop.parts if not block.parameters]
        systems = [
            DirectResponse(replace(part.system, dt=dt))
            for kind in (Delay, Measured)
            for block, part in zip(fixed, stand_ins._fixed, strict=True)
            if isinstance(block.irrational, kind)
        ]
        rational = replace(pulled, times=np.empty(0), data=systems)

        def ratio(omega: Array) -> Array:
            G = inner(omega)
            return _return_difference(G, pulled.blocks(omega)) / _return_difference(G, rational.blocks(omega))

        poles = continuous_poles(np.linalg.eigvals(self.reference.analogue(channel).A), dt)
        return winding(ratio, self._coarse(poles, dt), float(self._times.sum()), ends_real=bool(dt)).excess

    def _coarse(self, poles: Array, dt: float) -> Array:
        """Return frequencies that show these poles and the data, up to the Nyquist frequency of `dt` if it has one."""
        known = np.empty(0) if self.data is None else self.data.omega[self.data.omega > 0]
        poles = poles[abs(poles.real) > 1e-12 * abs(poles).max(initial=0.0)]
        sizes = np.concatenate([abs(poles), known, [1 / (self.total_delay or self.dt)]])
        band = min(sizes.min(), 1 / self.dt) / REACH, np.pi / dt if dt else REACH * sizes.max()
        curve = frequency_grid(-abs(poles.real) + 1j * poles.imag, band, dt)
        lattice = np.geomspace(*band, int(20 * np.log10(band[1] / band[0])))
        folded = abs((known + np.pi / dt) % (2 * np.pi / dt) - np.pi / dt) if dt else known
        return curve.grid(np.concatenate([curve.fine_grid(), lattice, folded]))


def _return_difference(P: Array, K: Array) -> Array:
    return np.linalg.det(np.eye(P.shape[1]) - P @ K)
