"""Quadrature of the inverse Laplace or z-transform, on circles around the poles.

For any rational F with these poles, however often repeated, the sum of the residues of F(s)·exp(st) is
Σ weights·F(points)·exp(points·t), with the same points for all t ≥ 0. That holds because each circle lies in the stable
region, where |exp(st)| ≤ 1. The trapezoidal rule on a circle converges geometrically.

Distances are those of the Möbius map that takes the stable region to the unit disc and a centre to 0. They are below 1,
have no unit, and tell how much the residues of two poles can cancel.
"""

from typing import NamedTuple

import numpy as np

from hinfsyn._typing import Array

# The circle around a lone pole has 12 points, at 0.08 of the distance to the others: an error of 0.08¹² = 7e-14.
LONE_POINTS = 12
LONE_RADIUS = 0.08
# The same error is allowed on the circle around a cluster.
QUADRATURE_ERROR = LONE_RADIUS**LONE_POINTS
# Terms may be 1e3 times their sum. Second derivatives cancel by the cube of that, and keep about five digits.
MAX_CANCELLATION = 1e3
# A cluster stops growing once 64 points will do for it.
# One that needs more than 20,000 is refused. A delay of 1,000 samples needs 16,000.
FEW_POINTS = 64
MAX_POINTS = 20_000
# Second derivatives have each pole three times, and a circle needs a point for each.
MULTIPLICITY = 3
# The passes that move a cluster's centre towards the middle of its poles.
CENTRING_PASSES = 3
# Round more than 3 poles, F is bounded at 32 points of the circle, where it may be 100 times its allowed mean.
FEW_POLES, PROBES, MAX_UNEVENNESS = 3, 32, 100.0
# The circle is widened up to 16 times to achieve that, each time by 0.3 of the room that is left.
WIDENINGS = 16


class Contour(NamedTuple):
    """∮ F(s) ds / 2πj = Σ weights·F(points)."""

    points: Array
    weights: Array


def distances(points: Array, centres: Array | complex, dt: float) -> Array:
    """Return the Möbius distances between stable points and centres."""
    return abs(_to_disc(points, centres, dt))


def lone_circles(poles: Array, others: Array, dt: float) -> Contour:
    """Return a circle around each pole, one a row. `others` holds, in rows, its distances to the other poles."""
    radii = LONE_RADIUS / np.sqrt(1 + (others**-2.0).sum(axis=1))
    return _circles(poles[:, None], radii[:, None], LONE_POINTS, dt)


def cluster_circles(poles: Array, seeds: Array, cancelling: Array, dt: float) -> tuple[Contour, Array]:
    """Return circles that enclose each of the poles marked as `seeds` once, and mark all the poles that they enclose.

    `cancelling` marks poles whose residues cancel. A circle keeps away from those, inside and outside.
    Raises `numpy.linalg.LinAlgError` if no circle will do.
    """
    clusters: list[tuple[Array, Contour]] = []
    enclosed = np.zeros(len(poles), bool)
    for seed in np.flatnonzero(seeds).tolist():
        if not enclosed[seed]:
            members, circle = _grown(poles, seed, [own for own, _ in clusters], cancelling, dt)
            clusters = [each for each in clusters if not (each[0] & members).any()] + [(members, circle)]
            enclosed |= members
    points, weights = (np.concatenate([np.empty(0, complex), *(each[k] for _, each in clusters)]) for k in (0, 1))
    return Contour(points, weights), enclosed


def _grown(poles: Array, seed: int, clusters: list[Array], cancelling: Array, dt: float) -> tuple[Array, Contour]:
    """Take in the nearest pole, with any cluster that it is in, until a circle with few points fits around them."""
    members, centre = np.arange(len(poles)) == seed, poles[seed]
    least, best = MAX_POINTS + 1.0, None
    while (size := int(members.sum())) * MULTIPLICITY < least and least > FEW_POINTS:
        for _ in range(CENTRING_PASSES if size > 1 else 0):
            images = _to_disc(poles[members], centre, dt)
            middle = complex(images.real.min() + images.real.max(), images.imag.min() + images.imag.max()) / 2
            centre = _from_disc(middle, centre, dt)[0]
        apart = distances(poles, centre, dt)
        inner, outer = apart[members].max(), apart[~members].min(initial=1.0)
        # On a circle of radius r, F is about r⁻¹ times its size on the axis for each pole inside, and d⁻¹ times for
        # each at a distance d outside.
        room = MAX_CANCELLATION * apart[cancelling & ~members].prod() + 1e-300
        radius = max(np.sqrt(inner * outer), LONE_RADIUS * outer, room ** (-1 / max(cancelling[members].sum(), 1)))
        if radius < outer and size > FEW_POLES:
            radius = _widened(centre, radius, outer, poles[cancelling], dt)
        if radius < outer:
            count = np.log(QUADRATURE_ERROR) / np.log(radius / outer) + MULTIPLICITY * size
            if count < least:
                least, best = count, (members.copy(), centre, radius)
        if members.all():
            break
        nearest = np.where(members, np.inf, apart).argmin()
        members |= next((own for own in clusters if own[nearest]), False)
        members[nearest] = True
    if best is None:
        raise np.linalg.LinAlgError("the poles are too ill-conditioned for a step response")
    return best[0], _circles(best[1], best[2], int(least) + 1, dt)


def _widened(centre: complex, radius: float, outer: float, cancelling: Array, dt: float) -> float:
    """Return a radius on which F is nowhere too large, or `outer`. Poles to one side raise F far above its mean."""
    for _ in range(WIDENINGS):
        points = _from_disc(radius * np.exp(2j * np.pi * np.arange(PROBES) / PROBES), centre, dt)[0]
        if distances(points[:, None], cancelling, dt).prod(axis=1).min() * MAX_CANCELLATION * MAX_UNEVENNESS >= 1:
            return radius
        radius = radius**0.7 * outer**0.3
    return outer


def _circles(centres: Array | complex, radii: Array | float, count: int, dt: float) -> Contour:
    images = radii * np.exp(2j * np.pi * (np.arange(count) + 0.5) / count)
    points, derivatives = _from_disc(images, centres, dt)
    return Contour(points, derivatives * images / count)


def _to_disc(points: Array, centres: Array | complex, dt: float) -> Array:
    mirrored = np.conj(centres)
    return (points - centres) / (1 - mirrored * points if dt else points + mirrored)


def _from_disc(images: Array | complex, centres: Array | complex, dt: float) -> tuple[Array, Array]:
    """Return the points with these images, and the derivatives of the points by the images."""
    mirrored = np.conj(centres)
    if dt:
        below = 1 + mirrored * images
        return (centres + images) / below, (1 - mirrored * centres) / below**2
    return (centres + mirrored * images) / (1 - images), (centres + mirrored) / (1 - images) ** 2
