"""The conditions of Glover and Doyle: can a controller of any order reach a given γ?

They need Hamiltonians with no eigenvalue on the axis, and a slow weight pole puts one within rounding of it. The test
then runs on P(s + ε). If K(s) reaches γ on P(s), then K(s + ε) reaches it on P(s + ε), by the maximum modulus
principle. So a γ that is out of reach on the shifted plant is out of reach on the plant itself, for any ε > 0.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.linalg import lapack

from hinfsyn._typing import Array
from hinfsyn.lti.plant import Plant

# The test needs condition numbers below 1/TRUSTED, and a verdict whose relative margin exceeds TRUSTED.
TRUSTED = 1e-7
# An eigenvalue of a balanced Hamiltonian H is clear of the axis if |Re λ| > AXIS_GAP·max|Hᵢⱼ|.
AXIS_GAP = 1e-9
# The shift is ε = SHIFT·max|Hᵢⱼ|: little more than clears the axis, since a larger one lowers the bound.
SHIFT = 2 * AXIS_GAP
# If that leaves the verdict open it is 3e-7·max|Hᵢⱼ|, since rounding moves a double eigenvalue by some 1e-8.
WIDE_SHIFT = 3e-7


class RiccatiTest:
    """Called with a γ above Parrott's bound, it tells whether a controller gives a continuous plant a lower norm.

    False is a claim about the plant, and True may be one about the shifted plant. None means that the conditions do
    not apply, as on a singular problem, or that rounding could have decided them.
    """

    def __init__(self, plant: Plant) -> None:
        self._control = Equation.of(plant.A, plant.B1, plant.B2, plant.C1, plant.D11, plant.D12)
        self._filter = Equation.of(plant.A.T, plant.C1.T, plant.C2.T, plant.B1.T, plant.D11.T, plant.D21.T)
        #: Whether an earlier γ needed the shift, in which case no time is spent on trying without it.
        self._shifted = False

    def __call__(self, gamma: float) -> bool | None:
        if self._control is None or self._filter is None:
            return None
        first, second = self._control.hamiltonian(gamma), self._filter.hamiltonian(gamma)
        if first is None or second is None:
            return None
        if not self._shifted and (verdict := _verdict(first, second, gamma, 0.0)) is not None:
            return verdict
        for shift in (SHIFT, WIDE_SHIFT):
            if (verdict := _verdict(first, second, gamma, shift * max(first.size, second.size))) is not None:
                self._shifted = True
                return verdict
        return None


def _verdict(first: "Hamiltonian", second: "Hamiltonian", gamma: float, shift: float) -> bool | None:
    """The conditions are X ⪰ 0, Y ⪰ 0 and ρ(XY) < γ². Here z and w are divided by γ, and X and Y by γ²."""
    if (X := first.solution(shift)) is None or X is False:
        return X
    if (Y := second.solution(shift)) is None or Y is False:
        return Y
    coupling = abs(np.linalg.eigvals(X @ Y)).max() * gamma**2
    return None if abs(coupling - 1) < 100 * TRUSTED else bool(coupling < 1)


@dataclass(frozen=True, eq=False)
class Equation:
    """The data of the Riccati equation for X, or its dual for Y, with the columns of D12 scaled to length 1."""

    A: Array
    B1: Array
    B2: Array
    C1: Array
    D11: Array
    D12: Array

    @classmethod
    def of(cls, A: Array, B1: Array, B2: Array, C1: Array, D11: Array, D12: Array) -> "Equation | None":
        """Return None unless D12 clearly has full column rank."""
        lengths = np.linalg.norm(D12, axis=0)
        if len(D12) < len(lengths) or not lengths.all() or not np.linalg.cond(D12 / lengths) < TRUSTED**-0.5:
            return None
        return cls(A, B1, B2 / lengths, C1, D11, D12 / lengths)

    def hamiltonian(self, gamma: float) -> "Hamiltonian | None":
        """Return the Hamiltonian with z divided by γ, or None where it would need a nearly singular inverse."""
        n, disturbances = self.B1.shape
        B, C, D = np.hstack([self.B1, gamma * self.B2]), self.C1 / gamma, np.hstack([self.D11 / gamma, self.D12])
        R = D.T @ D - np.diag(np.arange(D.shape[1]) < disturbances)
        sizes = abs(np.linalg.eigvalsh(R))
        if not sizes.min() > TRUSTED * sizes.max():
            return None
        solved = np.linalg.solve(R, np.hstack([D.T @ C, B.T]))
        drift, G, Q = self.A - B @ solved[:, :n], B @ solved[:, n:], C.T @ C - C.T @ D @ solved[:, :n]
        # Solving for X/unit evens out the two off-diagonal blocks.
        weight = max(np.linalg.norm(Q), TRUSTED * np.linalg.norm(C) ** 2)
        unit = np.sqrt(weight / np.linalg.norm(G)) if weight and G.any() else 1.0
        H = np.empty((2 * n, 2 * n), order="F")
        if not n:
            return Hamiltonian(H, 0.0, np.empty(0), H, H, solved)
        H[:n, :n], H[:n, n:], H[n:, :n], H[n:, n:] = drift, -G * unit, -Q / unit, -drift.T
        if not np.isfinite(H.sum()):
            return None
        H, _, _, scales, _ = lapack.dgebal(H, scale=1, permute=0, overwrite_a=1)
        scales[n:] *= unit
        B2 = B[:, disturbances:]
        spread = np.linalg.solve(R[disturbances:, disturbances:], B2.T).T
        return Hamiltonian(H, float(abs(H).max()), scales, self.A - spread @ self.D12.T @ C, spread @ B2.T, solved)


@dataclass(frozen=True, eq=False)
class Hamiltonian:
    """A matrix H, balanced by `scales`, whose largest entry is `size`. X's state feedback gives `A` − `G`·X."""

    H: Array
    size: float
    scales: Array
    A: Array
    G: Array
    #: R⁻¹·[DᵀC, Bᵀ]. The worst disturbance and the best control are (w, u/γ) = −gains·[I; X]·x.
    gains: Array

    def solution(self, shift: float) -> Array | Literal[False] | None:
        """Return the stabilising X ⪰ 0 for A − shift·I; False if X is clearly indefinite; None if nothing is clear."""
        n = len(self.A)
        H = self.H + np.diag(np.repeat([-shift, shift], n))
        _, stable, real, _, Z, _, failed = lapack.dgees(lambda re, im: re < 0, H, sort_t=1, lwork=140 * n + 5000)
        if failed or stable != n or abs(real).min() < AXIS_GAP * self.size:
            return None
        if not np.linalg.cond(Z[:n, :n]) < 1e-2 / TRUSTED**2:
            return None
        basis = Z[:, :n] * self.scales[:, None]
        X = np.linalg.solve(basis[:n].T, basis[n:].T)
        # X ⪰ 0 just when its feedback stabilises. Unlike the sign of X, that is not swayed by noise where X is zero.
        poles = np.linalg.eigvals(self.A - self.G @ X) - shift
        if poles.real.max() < 0:
            return X
        accurate = abs(X - X.T).max() < 1e-4 * abs(X).max()
        return False if accurate and poles.real.max() > TRUSTED * abs(poles).max() else None
