"""The exact response of a loop with its delays and measured responses cut out, and then put back at each frequency."""

from dataclasses import dataclass

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.lti import System
from hinfsyn.lti.irrational.measurement import SAME_FREQUENCY, MeasuredResponse
from hinfsyn.lti.irrational.remainder import along_diagonal
from hinfsyn.lti.response import BATCH_ENTRIES, axis_points


@dataclass(frozen=True, eq=False)
class CutOut:
    """A closed loop without its irrational blocks: `system` goes from (w, v) to (z, q), and they go from q to v.

    The delays come first, each with one signal: v[k](t) = q[k](t − times[k]). The measured responses follow.
    """

    system: System
    times: Array
    data: tuple[MeasuredResponse, ...] = ()

    def __call__(self, omega: Array) -> Array:
        """Return the response from w to z. It is NaN at a pole, and raises `PlantError` beyond the data."""
        for data in self.data:
            low, high = data.omega[[0, -1]]
            if len(beyond := omega[(omega < low * (1 - SAME_FREQUENCY)) | (omega > high * (1 + SAME_FREQUENCY))]):
                raise PlantError(f"omega has {beyond[0]:g} rad/s, but the data go only from {low:g} to {high:g} rad/s")
        size = self.system.nstates + len(self.system.D)
        batches = np.array_split(omega, len(omega) * size**2 // BATCH_ENTRIES + 1)
        return np.concatenate([self._solved(batch) for batch in batches])

    def _solved(self, omega: Array) -> Array:
        """Solve for the states and v together, so that a pole of the loop without its delays does no harm."""
        delays = np.exp(-1j * omega[:, None] * self.times)[:, :, None] * np.eye(len(self.times))
        G = along_diagonal((delays, *(data(omega) for data in self.data)))
        system, n, (v, q) = self.system, self.system.nstates, G.shape[1:]
        whole, (z, w) = system.as_gain(), np.subtract(system.D.shape, (q, v))
        unknown, given = np.r_[:n, n + w : n + w + v], slice(n, n + w)
        rows = np.concatenate([np.broadcast_to(whole[:n], (len(omega), *whole[:n].shape)), G @ whole[n + z :]], axis=1)
        diagonal = np.where(np.arange(n + v) < n, axis_points(omega, system.dt)[:, None], 1.0)
        matrices = diagonal[:, :, None] * np.eye(n + v) - rows[:, :, unknown]
        is_pole = np.linalg.slogdet(matrices)[0] == 0
        matrices[is_pole] = np.eye(n + v)
        response = whole[n : n + z, unknown] @ np.linalg.solve(matrices, rows[:, :, given]) + whole[n : n + z, given]
        response[is_pole] = np.nan
        return response
