"""Which states of an LFT matter, judged by where its matrices are zero. That holds for every x alike."""

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.loops.closed_loop import LFT
from hinfsyn.lti.graph import reachable
from hinfsyn.lti.plant import Plant


class Paths:
    """The graph of an LFT at a point x. Its nodes are the states, the controls and the measurements."""

    def __init__(self, lft: LFT, x: Array) -> None:
        plant, structure = lft.plant, lft.structure
        K = structure.gain(x) != 0
        K[structure.rows, structure.columns] = True
        n = self._n = plant.nstates
        self._plant = plant
        u, y = slice(n, n + plant.ncon), slice(n + plant.ncon, None)
        self._edges = edges = np.eye(n + plant.ncon + plant.nmeas)
        edges[:n, :n] += abs(plant.A)
        edges[:n, u], edges[y, :n], edges[y, u], edges[u, y] = plant.B2, plant.C2, plant.D22, K
        self._tuned = n + structure.rows, n + plant.ncon + structure.columns
        self._fed = np.concatenate([plant.B1.any(axis=1), np.zeros(plant.ncon, bool), plant.D21.any(axis=1)])
        self._read = np.concatenate([plant.C1.any(axis=0), plant.D12.any(axis=0), np.zeros(plant.nmeas, bool)])

    def in_channel(self) -> Array:
        """Mark the states on a path from w to z. The others have no part in that response."""
        paths = reachable(self._edges)
        return np.logical_and(paths[: self._n, self._fed].any(axis=1), paths[self._read, : self._n].any(axis=0))

    def taps_in_channel(self, controls: slice, measurements: slice) -> Array:
        """Mark the pairs of a control that reaches z and a measurement that w reaches."""
        paths, u, y = reachable(self._edges), self._n, self._n + self._plant.ncon
        to_z, from_w = paths[self._read, u:y][:, controls], paths[y:, self._fed][measurements]
        return np.outer(to_z.any(axis=0), from_w.any(axis=1))

    def in_tuned_feedback(self) -> Array:
        """Mark the states on a cycle through a tuned entry of K. No parameter moves the poles of the others."""
        paths, (controls, measurements) = reachable(self._edges), self._tuned
        return (paths[: self._n, controls] & paths[measurements, : self._n].T).sum(axis=1) > 0

    def has_feedthrough(self) -> bool:
        """Whether a path leads from w to z through no state."""
        n = self._n
        paths = reachable(self._edges[n:, n:])
        return bool(self._plant.D11.any() or paths[np.ix_(self._read[n:], self._fed[n:])].any())


def with_states(plant: Plant, keep: Array) -> Plant:
    """Return the plant with only the marked states."""
    A, B1, B2, C1, C2 = (
        plant.A[np.ix_(keep, keep)],
        plant.B1[keep],
        plant.B2[keep],
        plant.C1[:, keep],
        plant.C2[:, keep],
    )
    return Plant(A, B1, B2, C1, C2, plant.D11, plant.D12, plant.D21, plant.D22, dt=plant.dt, name=plant.name)
