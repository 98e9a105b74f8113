"""A rational stand-in for a measured response, by the vector fitting of Gustavsen and Semlyen (1999).

The stand-in only guides a search, so it may be rough. It must, though, have exactly the stated numbers of unstable
poles and integrators, because the Nyquist criterion counts from them. It is strictly proper.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from hinfsyn._typing import Array
from hinfsyn.lti.irrational.measurement import MeasuredResponse
from hinfsyn.lti.response import DirectResponse
from hinfsyn.lti.system import System

# The poles settle within a few relocations, or else wander among equally good places.
RELOCATIONS = 6
# A fit uses at most 2,000 of the frequencies, evenly spread among them.
MAX_POINTS = 2000
# Poles stay within a factor of 10 of the measured band, since the data say nothing of any further out.
REACH = 10.0
# A resonance is at least a quarter as wide as the grid's spacing there. A narrower one would only fit noise.
MIN_WIDTH = 0.25
# An entry that is below 1 % of the largest in its row and in its column is fitted to that size, not to its own.
SMALL_ENTRY = 1e-2
# Fewer poles are preferred if their error is at most 1.3 times the least, which is then the noise.
NOISE_FACTOR = 1.3


def fitted(data: MeasuredResponse, most_poles: int, tolerance: float) -> System:
    """Return a fit with few poles whose relative error is about `tolerance`, or else as low as `most_poles` allow."""
    usable = (data.omega > 0) & (data.omega * data.dt < np.pi * (1 - 1e-6))
    chosen = np.flatnonzero(usable)[:: usable.sum() // MAX_POINTS + 1]
    omega, values = data.omega[chosen], data.values[chosen]
    if data.dt:
        # In the plane of the bilinear map, G·(z + 1)/2 is strictly proper where G is so in z.
        values = values * (np.exp(1j * omega * data.dt)[:, None, None] + 1) / 2
        omega = 2 / data.dt * np.tan(omega * data.dt / 2)
    is_wide = values.shape[1] < values.shape[2]
    values, unit = values.mT if is_wide else values, np.sqrt(omega[0] * omega[-1])
    most = max(min(most_poles, len(omega) // 4 * 2), 2)
    target = _Target(omega / unit, values, _weights(omega, values, most), data.unstable_poles, data.integrators)
    fits = []
    for count in sorted({2, most // 4 * 2 or 2, most // 3 * 2 or 2, most}):
        fits.append(target.fit(count + data.unstable_poles))
        if fits[-1][1] <= tolerance:
            break
    enough = max(tolerance, NOISE_FACTOR * min(error for _, error in fits))
    fit = next(fit for fit, error in fits if error <= enough)
    fit = replace(fit, A=fit.A * unit, B=fit.B * unit)
    if is_wide:
        fit = System(fit.A.T, fit.C.T, fit.B.T, fit.D.T)
    if not data.dt:
        return fit
    rate = 2 / data.dt * np.eye(fit.nstates)
    A, B = (np.linalg.solve(rate - fit.A, M) for M in (rate + fit.A, 2 * fit.B))
    return System(A, B, fit.C, fit.D, data.dt)


def _weights(omega: Array, values: Array, poles: int) -> Array:
    """Return weights that make errors relative, and every decade count alike, up to the lag that the poles can give.

    Further up, a delay or the noise turns the phase faster than any fit could follow, and the weights fade.
    """
    sizes = abs(values)
    neighbours = np.minimum(sizes.max(axis=1, keepdims=True), sizes.max(axis=2, keepdims=True))
    sizes = np.maximum(sizes, SMALL_ENTRY * neighbours) + 1e-12 * sizes.max()
    phases = np.unwrap(np.angle(values), axis=0)
    is_beyond = np.maximum.accumulate(phases[0] - phases, axis=0) > poles * np.pi / 2
    last = np.maximum((~is_beyond).sum(axis=0) - 1, 0)
    sizes = np.where(is_beyond, np.maximum(sizes, np.take_along_axis(sizes, last[None], 0)), sizes)
    fading = np.minimum(omega[last] / omega[:, None, None], 1.0) ** 2
    return np.sqrt(np.gradient(np.log(omega)))[:, None, None] * fading / sizes


@dataclass(frozen=True, eq=False)
class _Target:
    """Values to fit, with no more inputs than outputs. A list of poles holds one of each conjugate pair."""

    omega: Array
    values: Array
    weights: Array
    unstable: int
    integrators: int

    def fit(self, count: int) -> tuple[System, float]:
        """Return a fit whose entries share `count` poles besides the integrators, and its relative error."""
        seen = self.omega[(self.weights * abs(self.values)).max(axis=(1, 2)) > 0.1 * self._typical_weight]
        spread = np.geomspace(self.omega[0], seen.max(initial=self.omega[1]), count // 2 + 2)
        poles = np.append(spread[1:-1] * (-0.3 + 1j), [-spread[1]] * (count % 2))
        for _ in range(RELOCATIONS):
            poles = self._relocated(poles)
        A, B = self._states(poles)
        states = DirectResponse(System(A, B, np.eye(len(A)), 0 * B))(self.omega)
        rows = zip(self.weights.transpose(1, 0, 2), self.values.transpose(1, 0, 2), strict=True)
        C = np.array([_solved((states.mT * w[:, :, None]).reshape(-1, len(A)), (w * G).ravel()) for w, G in rows])
        error = np.linalg.norm(self.weights * (C @ states - self.values)) / np.linalg.norm(self.weights * self.values)
        scales = np.sqrt(np.linalg.norm(C) / np.linalg.norm(B)) or 1.0
        return System(A, B * scales, C / scales, np.zeros(self.values.shape[1:])), float(error)

    @property
    def _typical_weight(self) -> float:
        return float(np.sqrt(np.gradient(np.log(self.omega)).min()))

    @property
    def _chain(self) -> int:
        """The longest chain of integrators, judged by the slope of the gain at the lowest frequencies."""
        end = max(int(self.omega.searchsorted(2 * self.omega[0])), 1) % len(self.omega) or -1
        first, second = np.linalg.norm(self.values[[0, end]], 2, (1, 2)) + 1e-300
        slope = np.log(first / second) / np.log(self.omega[end] / self.omega[0])
        return int(np.clip(np.rint(slope), np.ceil(self.integrators / self.values.shape[2]), self.integrators))

    def _basis(self, poles: Array) -> Array:
        """Return, a column each, the states of `_modes` and then 1/s, 1/s², … for the integrators."""
        s = 1j * self.omega
        columns = []
        for pole in poles.tolist():
            upper, lower = 1 / (s - pole), 1 / (s - pole.conjugate())
            columns += [upper + lower, 1j * (upper - lower)] if pole.imag else [upper]
        return np.transpose(columns + [s ** -(power + 1) for power in range(self._chain)])

    def _residues(self, basis: Array) -> Array:
        """Return the matrix that multiplies each column of a basis in the best fit."""
        pairs = zip(*(part.reshape(len(basis), -1).T for part in (self.weights, self.values)), strict=True)
        return np.transpose([_solved(basis * w[:, None], w * G) for w, G in pairs]).reshape(-1, *self.values.shape[1:])

    def _relocated(self, poles: Array) -> Array:
        """Fit σ·G and σ = 1 + Σ cᵢ/(s − poleᵢ) with the same poles. The zeros of σ are better poles for G."""
        (A, b), basis, reduced = _modes(poles), self._basis(poles), []
        for w, G in zip(*(part.reshape(len(basis), -1).T for part in (self.weights, self.values)), strict=True):
            rows = w[:, None] * np.column_stack([basis, -G[:, None] * basis[:, : len(A)], G])
            triangle = np.asarray(np.linalg.qr(np.vstack([rows.real, rows.imag]), "r"))
            reduced.append(triangle[basis.shape[1] :, basis.shape[1] :])
        equations = np.vstack(reduced)
        zeros = np.linalg.eigvals(A - b @ _solved(equations[:, :-1], equations[:, -1])[None]) + 0j
        zeros = zeros[zeros.imag >= 0] + 1e-300
        zeros *= np.clip(abs(zeros), self.omega[0] / REACH, self.omega[-1] * REACH) / abs(zeros)
        spacing = np.interp(zeros.imag, self.omega, np.gradient(self.omega)) * (zeros.imag > 0)
        real = np.copysign(np.maximum(abs(zeros.real), MIN_WIDTH * np.minimum(spacing, abs(zeros))), zeros.real)
        return -abs(real) + 1j * zeros.imag if not self.unstable else real + 1j * zeros.imag

    def _states(self, poles: Array) -> tuple[Array, Array]:
        """Return A and B: the stable poles once for each input, the unstable ones and the integrators as stated."""
        inputs, basis = self.values.shape[2], self._basis(poles)
        residues = self._residues(basis) if self.unstable or self.integrators else np.zeros((0, 0, 0))
        parts, unstable = self._integrators(residues[len(residues) - self._chain :]), self._unstable(poles, residues)
        kept = {pole for pole, _ in unstable}
        A, b = _orthonormal(np.array([-abs(pole.real) + 1j * pole.imag for pole in poles.tolist() if pole not in kept]))
        parts += [(A, b * direction) for direction in np.eye(inputs)]
        for pole, direction in unstable:
            A, _ = _modes(np.array([abs(pole.real) + 1j * pole.imag]))
            parts.append((A, np.array([direction.real, -direction.imag])[: len(A)]))
        return block_diag(*(A for A, _ in parts)), np.vstack([B for _, B in parts])

    def _unstable(self, poles: Array, residues: Array) -> list[tuple[complex, Array]]:
        """Return the stated number of unstable poles, each with its input direction.

        They are those that the fit put in the right half plane and that matter most. Where it put too few there, the
        data disagree with the statement, and stable ones are mirrored.
        """
        candidates, column, left = [], 0, self.unstable
        for pole in poles.tolist() if left else ():
            residue = residues[column] + 1j * residues[column + 1] if pole.imag else residues[column]
            column += 2 if pole.imag else 1
            reach = np.linalg.norm(self.weights.min(axis=(1, 2)) / (1j * self.omega - pole))
            for size, direction in zip(*np.linalg.svd(residue, full_matrices=False)[1:], strict=True):
                candidates.append((size * reach * (1.0 if pole.real > 0 else 1e-3), pole, direction))
        chosen = []
        for _, pole, direction in sorted(candidates, key=lambda candidate: -candidate[0]):
            if left:
                is_split = left == 1 and pole.imag
                chosen.append((complex(abs(pole)), abs(direction)) if is_split else (pole, direction))
                left -= 2 if pole.imag and not is_split else 1
        return chosen

    def _integrators(self, residues: Array) -> list[tuple[Array, Array]]:
        """Return chains with the stated number of integrators in all, given the factors of 1/s, 1/s², …."""
        chains: list[tuple[Array, Array]] = []
        left, unused = self.integrators, np.eye(self.values.shape[2])
        while left:
            length = min(left, len(residues))
            directions = np.linalg.svd(residues[length - 1] @ unused.T)[2] @ unused
            chains.append((np.eye(length, k=-1), np.eye(length, 1) * directions[0]))
            left, unused = left - length, directions[1:]
        return chains


def _modes(poles: Array) -> tuple[Array, Array]:
    """Return a real A with these poles and their conjugates, and an input b that reaches them all."""
    blocks = [[[p.real, p.imag], [-p.imag, p.real]] if p.imag else [[p.real]] for p in poles.tolist()]
    b = [entry for pole in poles.tolist() for entry in ([2.0, 0.0] if pole.imag else [1.0])]
    return block_diag(*blocks) if blocks else np.zeros((0, 0)), np.array(b)[:, None]


def _orthonormal(poles: Array) -> tuple[Array, Array]:
    """Do the same for stable poles with orthonormal states, a cascade of all-passes (Takenaka and Malmquist).

    Close poles then need no huge residues that cancel, whose rounding errors would reach the reported gains.
    """
    blocks = [[[2 * p.real, abs(p)], [-abs(p), 0.0]] if p.imag else [[p.real]] for p in poles.tolist()]
    if not blocks:
        return _modes(poles)
    A = block_diag(*blocks)
    b = np.sqrt(-2 * A.diagonal())[:, None]
    return A - np.tril(b @ b.T, -1), b


def _solved(matrix: Array, right: Array) -> Array:
    """Return the real least-squares solution of complex equations."""
    matrix, right = np.concatenate([matrix.real, matrix.imag]), np.concatenate([right.real, right.imag])
    sizes = np.linalg.norm(matrix, axis=0) + 1e-300
    return np.linalg.lstsq(matrix / sizes, right, rcond=1e-8)[0] / sizes
