"""Where the climbs start, and which of their summits are kept."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.norms.curve import LIGHT_DAMPING
from hinfsyn.robust.ascent import Probe, climb
from hinfsyn.robust.objectives import Objective, PoleObjective, Space, upper_poles

# Two points are one worst case if no coordinate differs by more than 2 % of its range.
SAME_CASE = 0.02
# Values that agree to this relative accuracy are level with each other.
PLATEAU = 1e-4
# Climbs start at least a quarter of a range apart in some coordinate.
START_SPACING = 0.25
# A pole is followed if its tangent predicts that it can go this fraction of its way to the axis within the box.
POLE_THREAT = 0.2
# The Newton steps that bring the frequencies of two resonances together.
CROSSING_STEPS = 3
# The most passes over the corners next to the best point.
MAX_FLIP_PASSES = 4


@dataclass(frozen=True)
class Depth:
    """How hard to search a box of n numbers.

    Attributes
    ----------
    corners : int
        The most corners sampled. The same limit holds for the crossings of resonances.
    interior : int
        interior·(n + 1) points inside the box are sampled.
    climbs : int
        The climbs for each objective, besides those from warm starts. Twice as many follow poles.
    tolerance : float
        The relative gain at which a climb ends.
    """

    corners: int
    interior: int
    climbs: int
    tolerance: float


# Only from the warm starts, to follow known worst cases as the design changes.
LOCAL = Depth(0, 0, 0, 1e-7)
# For the rounds of a tuning.
QUICK = Depth(8, 2, 3, 1e-5)
# For a figure that is reported.
THOROUGH = Depth(64, 12, 8, 1e-9)


def distinct(probes: Iterable[Probe], spacing: float = SAME_CASE) -> list[Probe]:
    """Return probes from the highest down, without those that are within `spacing` of a higher one."""
    kept: list[Probe] = []
    for probe in sorted(probes, key=lambda probe: -probe.value):
        if not kept or abs(probe.u - [other.u for other in kept]).max(axis=1, initial=0.0).min() > spacing:
            kept.append(probe)
    return kept


def samples(space: Space, depth: Depth, warm: Sequence[Array], resonances: Array) -> list[Array]:
    """Return the warm starts, the nominal point, corners, interior points, and points where resonances cross.

    `resonances` are s-plane poles of the goals' weights, which the loop's own poles can meet too.
    """
    box, nominal = space.box, space.box.coordinates(space.box.nominal)
    points = [*warm, nominal]
    if box.reals and depth.corners:
        points += [*box.corners(depth.corners), *box.interior(depth.interior * (len(nominal) + 1))]
        if space.is_stable(nominal):
            points += _crossings(space, nominal, resonances, depth.corners)
    return list({point.tobytes(): point for point in points}.values())


def _crossings(space: Space, start: Array, resonances: Array, count: int) -> list[Array]:
    """Return points at which two lightly damped poles have one frequency: the gain there is a narrow spike."""
    lft = space.stabilised[0]

    def poles_at(u: Array) -> tuple[Array, Array]:
        poles, slopes = upper_poles(space, lft, u)
        return np.append(poles, resonances), np.vstack([slopes, np.zeros((len(resonances), len(u)))])

    poles, slopes = poles_at(start)
    light = np.flatnonzero(abs(poles.real) < LIGHT_DAMPING * poles.imag)
    # A pair is tried if its tangents meet within twice the box. The narrowest spikes come first.
    pairs = [[i, j] for i, j in combinations(light, 2) if _can_meet(poles[i] - poles[j], slopes[i] - slopes[j], start)]
    pairs.sort(key=lambda pair: abs(poles[pair].real).sum() / abs((slopes[pair[0]] - slopes[pair[1]]).imag).sum())
    points = []
    for pair in pairs[:count]:
        u, two, gradients = start, poles[pair], slopes[pair]
        for _ in range(CROSSING_STEPS):
            gap, slope = (two[0] - two[1]).imag, (gradients[0] - gradients[1]).imag
            slope = np.where(np.where(gap * slope < 0, u < 1, u > 0), slope, 0.0)
            moved = np.clip(u - gap * slope / (slope @ slope + 1e-300), 0, 1)
            predicted, u = two + gradients @ (moved - u), moved
            if not space.is_stable(u):
                break
            there, there_slopes = poles_at(u)
            nearest = abs(there - predicted[:, None]).argmin(axis=1)
            two, gradients = there[nearest], there_slopes[nearest]
        points.append(u)
    return points


def _can_meet(gap: complex, slope: Array, u: Array) -> bool:
    return bool(abs(gap.imag) < 2 * _rise(-np.sign(gap.imag) * slope.imag, u))


def _rise(slopes: Array, u: Array) -> Array:
    """Return the most that a linear function with this gradient, or with each row, can gain within the box."""
    return (slopes * ((slopes > 0) - u)).sum(axis=-1)


def unstable_points(space: Space, points: Sequence[Array], depth: Depth, found: list[Probe]) -> None:
    """Add to `found` the local maxima of a pole's real part at which the loop is unstable, with Δ = 0.

    The climbs follow the poles whose tangents, at any of the points, come nearest to the axis.
    """
    threats = []
    for u in points:
        stable = space.is_stable(u)
        if not stable:
            found.append(Probe(u, 0.0, 0.0, 0 * u))
        for lft in space.stabilised if len(u) else ():
            try:
                poles, slopes = upper_poles(space, lft, u)
            except np.linalg.LinAlgError:
                continue
            ratios = _rise(slopes.real, u) / (abs(poles.real) + 1e-300)
            # Where two poles meet, their tangents are infinite and predict nothing, so ratios count only up to 1.
            # Beyond that, the least damped pole comes first.
            ranks = np.where(ratios < 1, ratios, 2 + poles.real / (abs(poles) + 1e-300))
            ranks = ranks if stable else np.where(poles.real >= 0, 3 + poles.real, 0.0)
            threats += [(ranks[k], u, lft, poles[k]) for k in np.flatnonzero(ranks > POLE_THREAT)]
    threats.sort(key=lambda threat: -threat[0])
    followed: list[tuple[Array, complex]] = []
    for _, u, lft, pole in threats:
        if len(followed) >= (2 * depth.climbs or len(points)):
            break
        # The same pole is followed again only from far away, and the second half of the climbs is kept for others.
        alike = [v for v, other in followed if abs(pole - other) < START_SPACING * abs(pole)]
        if any(abs(u - v).max() < START_SPACING for v in alike) or len(alike) > depth.climbs:
            continue
        followed.append((u, pole))
        objective = PoleObjective(space, lft)
        summit = climb(objective, objective.start(u, pole), max(depth.tolerance, 1e-7))
        if not space.is_stable(summit.u):
            found.append(summit)


def summits(objective: Objective, points: Sequence[Array], warm: Sequence[Array], depth: Depth) -> list[Probe]:
    """Return an objective's distinct local maxima, from the highest down. An infinite value ends the search."""
    sampled = sorted(map(objective, points), key=lambda probe: -probe.value)
    if not len(sampled[0].u) or sampled[0].value == np.inf:
        return sampled[:1]
    # Each lesser peak has a worst corner of its own, which a climb on the highest peak would never visit.
    guides = [objective(objective.space.box.coordinates(objective.space.box.nominal)), *sampled[: depth.climbs]]
    corners = {(slope > 0).tobytes(): (slope > 0).astype(float) for probe in guides for slope in probe.rivals}
    sampled += [objective(corner) for corner in list(corners.values())[: depth.corners]]
    starts = [*distinct(sampled, START_SPACING)[: depth.climbs], *map(objective, warm)] or sampled[:1]
    # Corners are often summits already, so the best points inside the box get climbs of their own.
    inside = [probe for probe in sampled if (probe.u % 1).any()]
    starts += distinct(inside, START_SPACING)[: (depth.climbs + 1) // 2]
    found = []
    for start in dict.fromkeys(starts):
        found.append(climb(objective, start, depth.tolerance))
        if found[-1].value == np.inf:
            return found[-1:]
    for _ in range(MAX_FLIP_PASSES if depth.climbs else 0):
        # A number can be harmful at both ends of its range, so try each at its other end.
        best = max(found, key=lambda probe: probe.value)
        flips = (np.where(axis, 1 - best.u.round(), best.u) for axis in np.eye(len(best.u), dtype=bool))
        rival = climb(objective, max(map(objective, flips), key=lambda probe: probe.value), depth.tolerance)
        found.append(rival)
        if not best.value * (1 + 10 * depth.tolerance) < rival.value < np.inf:
            break
    return _without_plateaus(objective, distinct(found))


def _without_plateaus(objective: Objective, found: Sequence[Probe]) -> list[Probe]:
    """Drop each summit that is level with a higher one and with their midpoint: they differ in what does not matter."""
    kept: list[Probe] = []
    for probe in found:
        level = [other for other in kept if probe.value >= other.value * (1 - PLATEAU)]
        if not any(
            abs(objective((probe.u + other.u) / 2).value - other.value) <= PLATEAU * other.value for other in level
        ):
            kept.append(probe)
    return kept
