"""A diagram as it will run: its tuned blocks are routines, each behind a sampler and in front of a hold.

The fixed blocks are joined in continuous time and only then discretised, so the loop is exact at the samples.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from hinfsyn._typing import Array
from hinfsyn.export.hold import held, held_noise, read_later
from hinfsyn.lti.graph import reachable
from hinfsyn.lti.lft import closed_loop
from hinfsyn.lti.plant import Plant
from hinfsyn.lti.spectrum import Spectrum
from hinfsyn.lti.system import System
from hinfsyn.tunable import Loop
from hinfsyn.tunable.algebra import side_by_side
from hinfsyn.tunable.diagram.loop import DRIVER
from hinfsyn.tunable.diagram.wiring import Part, connect


class Channel(NamedTuple):
    """Scalar signals of a loop: those that inputs are added to, those that are read, and those that are cut."""

    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    openings: tuple[str, ...] = ()


class SampledLoop:
    """A loop with no uncertainty, closed by a discrete system for each of its tuned blocks.

    `fixed` takes the place of the loop's own fixed blocks.
    """

    def __init__(self, loop: Loop, controllers: Sequence[System], dt: float, fixed: Sequence[Part] = ()) -> None:
        self.loop, self.dt, self._controllers, self._fixed = loop, dt, controllers, fixed or loop._fixed
        self.controller = replace(side_by_side(controllers), dt=dt)
        blocks = list(loop.blocks.values())
        self._sampled = [signal for block in blocks for signal in block.inputs]
        driven = [signal for block in blocks for signal in block.outputs]
        self._holds = [("hold", signal) for signal in driven]
        self._wires = Part(System.static(np.eye(len(driven))), self._holds, driven)
        # A signal that only a tuned block reads must still exist when that block is taken out.
        self._readers = Part(System.static(np.zeros((0, len(self._sampled)))), self._sampled, [])

    def analogue(self, channel: Channel, parts: Sequence[Part] = (), extra: tuple[Any, Any] = ((), ())) -> System:
        """Return the fixed blocks, from the channel's inputs and the holds to its outputs and the samplers.

        The `extra` inputs and outputs come last.
        """
        read = [*channel.outputs, *self._sampled]
        return connect(
            [*(parts or self._fixed), self._wires, self._readers],
            [*channel.inputs, *self._holds, *extra[0]],
            [*(signal.removesuffix(DRIVER) for signal in read), *extra[1]],
            channel.openings,
            [signal.endswith(DRIVER) for signal in read] + [False] * len(extra[1]),
        )

    def at_samples(self, channel: Channel, *, noise: bool = False) -> System:
        """Return `analogue` at the samples. Its inputs are held too, unless they are white `noise`."""
        system = self.analogue(channel)
        if self.loop.dt:
            return replace(system, dt=self.dt)
        sampled = _read_late(held(system, self.dt), self.late(channel))
        return held_noise(system, sampled, len(channel.inputs)) if noise else sampled

    def closed(self, channel: Channel, *, noise: bool = False, offset: float | None = None) -> System:
        """Return the closed loop at the samples, or with its outputs read `offset` seconds after each.

        With openings it keeps only the states on a path through it.
        """
        sampled = self.at_samples(channel, noise=noise)
        if offset is not None:
            later, rows = read_later(self.analogue(channel), offset), len(channel.outputs)
            C = np.pad(later.C[:rows], [(0, 0), (0, sampled.nstates - later.nstates)])
            sampled = replace(
                sampled, C=np.vstack([C, sampled.C[rows:]]), D=np.vstack([later.D[:rows], sampled.D[rows:]])
            )
        system = closed_loop(Plant.from_system(sampled, len(self._sampled), len(self._holds)), self.controller)
        if not channel.openings:
            return system
        paths = reachable(system.A) | np.eye(system.nstates, dtype=bool)
        return _with_states(system, (paths @ system.B.any(axis=1)) & (system.C.any(axis=0) @ paths))

    def modes(self, openings: tuple[str, ...] = ()) -> System:
        """Return a system with the loop's poles. With openings, those that are still in feedback with a tuned block."""
        channel = self._any_channel(openings)
        sampled = self.at_samples(channel)
        system = closed_loop(Plant.from_system(sampled, len(self._sampled), len(self._holds)), self.controller)
        if not openings:
            return system
        # The graph's nodes are the plant's states and then the tuned blocks.
        blocks = self._controllers
        reads, drives = (scipy.linalg.block_diag(*(np.ones(K.D.shape[side]) for K in blocks)) for side in (1, 0))
        B, C, D = (
            abs(sampled.B[:, 1:]) @ drives.T,
            reads @ abs(sampled.C[1:]),
            reads @ abs(sampled.D[1:, 1:]) @ drives.T,
        )
        paths = reachable(np.block([[sampled.A, B], [C, D]]))
        in_feedback: Any = (paths & paths.T)[:, sampled.nstates :].any(axis=1)
        own = np.repeat(in_feedback[sampled.nstates :], [K.nstates for K in blocks])
        # A block that is left outside any feedback keeps its poles, but for its integrators.
        return _with_states(
            system, np.append(in_feedback[: sampled.nstates], own | (self.controller.A.diagonal() != 1))
        )

    @cached_property
    def spectrum(self) -> Spectrum:
        """The poles of the whole loop. Raises `numpy.linalg.LinAlgError` if it is ill-posed or overflows."""
        return Spectrum(self.modes().A, self.dt)

    @property
    def stable(self) -> bool:
        try:
            return self.spectrum.stable
        except np.linalg.LinAlgError:
            return False

    def inside_plant(self, channel: Channel) -> tuple[Array, Array]:
        """Mark the channel's inputs and outputs that have continuous dynamics on both sides, within the feedback."""
        signals = tuple(dict.fromkeys(s.removesuffix(DRIVER) for s in channel.inputs + channel.outputs))
        system, size = self.analogue(Channel(signals, signals, channel.openings)), len(signals)
        paths = reachable(system.A) | np.eye(system.nstates, dtype=bool)
        from_holds, to_samplers = paths @ system.B[:, size:].any(axis=1), system.C[size:].any(axis=0) @ paths
        inside = ((system.C[:size] != 0) @ from_holds) & (to_samplers @ (system.B[:, :size] != 0)) & (not self.loop.dt)
        marks = dict(zip(signals, inside.tolist(), strict=True))
        return np.array([marks[s] for s in channel.inputs]), np.array(
            [marks[s.removesuffix(DRIVER)] for s in channel.outputs]
        )

    @cached_property
    def has_algebraic_loop(self) -> bool:
        """Whether a tuned block's output comes back to its input within one sample."""
        return self._closes(self.analogue(self._any_channel()).D[1:, 1:])

    def _closes(self, direct: Array) -> bool:
        """Whether these direct paths from the holds to the samplers close a loop with the blocks' own."""
        return bool(reachable(abs(direct) @ abs(self.controller.D)).diagonal().any())

    def late(self, channel: Channel) -> Array:
        """Return the part of the feedthrough that arrives a sample late.

        Code cannot solve an algebraic loop: it reads the plant before it changes the plant's input. Junctions between
        tuned blocks are computed in the same sample, unless they close such a loop themselves.
        """
        D, (inputs, outputs) = self.analogue(channel).D, map(len, channel[:2])
        if not self.has_algebraic_loop:
            return np.zeros_like(D)
        junctions = [
            p if _is_junction(p) else replace(p, system=replace(p.system, D=0 * p.system.D)) for p in self._fixed
        ]
        if self._closes(self.analogue(self._any_channel(), junctions).D[1:, 1:]):
            late, rows = D, np.zeros(outputs, dtype=bool)
        else:
            late, read = D - self.analogue(channel, junctions).D, tuple(s.removesuffix(DRIVER) for s in channel.outputs)
            rows = np.asarray(self.analogue(Channel(read, ()), junctions).D[:, :outputs].any(axis=0))
        columns = [signal not in self.loop.inputs for signal in channel.inputs]
        return late * np.outer([*rows, *[True] * (len(D) - outputs)], [*columns, *[True] * (D.shape[1] - inputs)])

    def _any_channel(self, openings: tuple[str, ...] = ()) -> Channel:
        return Channel(self.loop.signals[:1], self.loop.signals[:1], openings)


def closed_by(P: Array, K: Array) -> Array:
    """Return the responses P with their last outputs fed back to their last inputs through the responses K."""
    z, w = P.shape[1] - K.shape[2], P.shape[2] - K.shape[1]
    around = np.linalg.solve(np.eye(K.shape[2]) - P[:, z:, w:] @ K, P[:, z:, :w])
    return P[:, :z, :w] + P[:, :z, w:] @ K @ around


def _is_junction(part: Part) -> bool:
    return not part.system.nstates and bool(np.isin(part.system.D, (-1, 0, 1)).all())


def _read_late(system: System, late: Array) -> System:
    """Return a discrete system in which the part `late` of D acts one sample later."""
    stored = np.eye(late.shape[1])[late.any(axis=0)]
    A = scipy.linalg.block_diag(system.A, np.zeros((len(stored),) * 2))
    return System(A, np.vstack([system.B, stored]), np.hstack([system.C, late @ stored.T]), system.D - late, system.dt)


def _with_states(system: System, keep: Array) -> System:
    return replace(system, A=system.A[np.ix_(keep, keep)], B=system.B[keep], C=system.C[:, keep])
