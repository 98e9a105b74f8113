"""Whether an uncertain system exists on its whole box: no divisor and no algebraic loop may pass through zero."""

from collections.abc import Hashable

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.lti.graph import reachable
from hinfsyn.lti.system import System
from hinfsyn.robust.proof.cover import Cover
from hinfsyn.robust.proof.model import Real, UncertainSystem, signals_of

# The programs that one loop may take. A loop through one parameter needs none.
BUDGET = 400
# Rounding splits a k-fold real eigenvalue by ε^(1/k), so one with |Im λ| ≤ NEARLY_REAL·|λ| may be real.
NEARLY_REAL = 1e-3
# I − D·Δ counts as singular if the product of its eigenvalues near 0 is below this.
SINGULAR = 1e-10


def singular_point(model: UncertainSystem) -> dict[Hashable, float] | None:
    """Return values in the box at which det(I − M(∞) Δ) = 0, for the parameters on the offending loop only.

    Uncertain dynamics are taken as zero. None means that no such values were found, in a branch and bound that as a
    rule ends by proving there are none. `prove_gain` and `prove_margin` do not rely on it.
    """
    pairs = zip(model.blocks, signals_of(model.blocks), strict=True)
    reals = [(block, q[0], p[0]) for block, (q, p) in pairs if isinstance(block, Real)]
    D = model.system.D[np.ix_([q for _, q, _ in reals], [p for _, _, p in reals])]
    paths = reachable(D)
    # The determinant is a product over the strongly connected parts of D.
    for loop in sorted({tuple(np.flatnonzero(row).tolist()) for row in paths & paths.T if row.any()}):
        part = UncertainSystem(System.static(D[np.ix_(loop, loop)]), tuple(reals[k][0] for k in loop))
        if (delta := _search(part)) is not None:
            return {real.key: real.nominal + real.scale * float(d) for real, d in zip(part.reals, delta, strict=True)}
    return None


def _search(part: UncertainSystem) -> Array | None:
    """Return a singular δ, looking along the rays from the nominal through the points that the branching blames."""
    cover = Cover(part, lambda: False)
    box, owners = cover.box(), [cover.multipliers.keys.index(block.key) for block in part.blocks]
    low, high = np.subtract(box.centres, box.radii), np.add(box.centres, box.radii)
    found: list[Array] = []

    def refutes(points: Array, _: Array) -> bool:
        for point in points[points.any(axis=1)]:
            edge = point * (np.where(point > 0, high, low)[point != 0] / point[point != 0]).min()
            values = np.linalg.eigvals(part.system.D * edge[owners])
            for value in values[(abs(values.imag) <= NEARLY_REAL * values.real) & (values.real > 1 - NEARLY_REAL)]:
                fraction = min(1 / values[abs(values - value) <= 2 * NEARLY_REAL * abs(value)].real.mean(), 1.0)
                fractions = [fraction] if value.imag else [fraction, min(1 / value.real, 1.0)]
                found.extend(f * edge for f in fractions if np.minimum(abs(1 - f * values), 1).prod() < SINGULAR)
        return bool(found)

    if not refutes(np.vstack([np.diag(low), np.diag(high), low, high]), low) and len(low) > 1:
        cover.prove(box, [(np.inf, np.inf)], BUDGET, refutes)
    return found[0] if found else None
