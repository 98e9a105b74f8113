"""Poles on their way to infinity: far beyond the plant in continuous time, and at z = −1 in discrete time."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.loops.closed_loop import ClosedLoop
from hinfsyn.loops.paths import Paths
from hinfsyn.lti.spectrum import pole_position
from hinfsyn.lti.system import System
from hinfsyn.synthesis.diagnosis.block import BlockAt, resolvents
from hinfsyn.synthesis.diagnosis.examination import Examination, leading

# A pole is fast beyond FAST times the fastest frequency of the plant and the goals, where it adds 0.6° of lag.
FAST = 100.0
# Feedback has not moved a pole that is within this relative distance of where it is in open loop.
UNMOVED = 0.1
# A cure brings a fast pole back to USEFUL times the frequency that it was compared with.
USEFUL = 10.0
# If that loses stability or too much of the value, it goes part of the way, to at most LEAST_MOVE times its frequency.
LEAST_MOVE = 0.2
# Beyond AT_LIMIT times the search's default radius, it is that radius and no goal that stops a pole.
AT_LIMIT = 0.1
# A goal sees a fast pole if it peaks above REACH times the pole's frequency.
REACH = 0.03
# A sampled pole rings if |z + 1| < RINGING: its response alternates in sign, and lasts ten samples or more.
RINGING = 0.1
# A cure brings a ringing pole back to the Tustin frequency CALM/dt, which is z = −1/3.
CALM = 4.0
GROWING = "The gains were still growing"
WEIGH = "weight the control signal or add measurement noise"


def fast_poles(design: Examination) -> Iterator[str]:
    """Warn of poles of the controller, and then of the closed loop, that are far faster than the plant."""
    fastest, loops = design.subject.fastest, [each for each in design.loops if not each.spectrum.dt]
    closed = max(loops, key=lambda each: each.spectrum.radius, default=None)
    if closed is None or design.problem.max_radius < np.inf:
        return
    blocks = [block for block in design.blocks if not block.system.dt]
    tuned = np.concatenate([[], *(block.spectrum.poles for block in blocks)])
    if abs(tuned).max(initial=0.0) > FAST * design.problem.frequencies[0]:
        high = min(_loop_frequency(closed, tuned) or fastest, fastest)
        for block in blocks:
            yield from _fast_block_poles(design, block, high)
    if closed.spectrum.radius <= FAST * fastest or not design.knows_fast_poles:
        return
    sizes, controller = abs(closed.spectrum.poles), design.free_controller
    poles = tuned if controller is None else np.linalg.eigvals(controller.A)
    own = (abs(poles) > FAST * fastest).sum()
    # A fast pole of the controller gives the closed loop one too. Any further one comes from high gain.
    high_gain, index = (sizes > FAST * fastest).sum() > own, int(sizes.argmax())
    where = f"a closed-loop pole is at {pole_position(closed.spectrum.poles[index], 0)}, {_beyond(design)}"
    if controller is not None:
        gain = _largest_gain(controller, fastest, 10 * sizes[index])
        cure = _slow_down(design, USEFUL * fastest / sizes[index], partial(_slower_controllers, design))
        if high_gain:
            design.said_growing = True
            yield f"{GROWING}: the controller's gain reaches {gain:.3g}, and {where}. {cure}"
        else:
            pole = pole_position(poles[abs(poles).argmax()], 0)
            yield (
                f"The controller has a pole at {pole}, {_beyond(design)}; up there its gain reaches {gain:.3g}. {cure}"
            )
    elif high_gain and design.subject.design is not None:
        sensitivities = design.pole_sensitivities(closed, np.array([index]))[0, : len(design.subject.design.names)]
        places = leading(sensitivities)
        outward = design.moved(places, 2 ** np.sign(sensitivities[places]))
        if design.named.isdisjoint(places) and _is_free(design, places[0], outward, sizes[index]):
            design.said_growing = True
            powers = np.sign(sensitivities[places]) / abs(sensitivities[places]).sum()
            cure = _slow_down(design, USEFUL * fastest / sizes[index], _along(design, places, powers))
            yield f"{GROWING}: with {design.cite(places)}, {where}. {cure}"


def ringing_poles(design: Examination) -> Iterator[str]:
    """Warn of tuned poles of a sampled controller that are near z = −1."""
    rings = "so its output rings at the Nyquist frequency"
    for block in design.blocks:
        dt, poles = block.system.dt, block.spectrum.poles
        for index, sensitivities in _tuned(design, block, np.flatnonzero((abs(poles + 1) < RINGING) & (dt > 0))):
            order = leading(sensitivities)
            if design.is_at_bound(block.places[order[0]]):
                continue
            cure = _calm(design, block, index, order[0]) or _weigh_nyquist(dt)
            cited = design.cite(block.places[order])
            yield f"With {cited}, {block.name} has a pole at {pole_position(poles[index], dt)}, {rings}. {cure}"
    if design.loops and design.loops[0].spectrum.dt and (controller := design.free_controller) and controller.nstates:
        pole = min(np.linalg.eigvals(controller.A), key=lambda pole: abs(pole + 1))
        if abs(pole + 1) < RINGING:
            where = pole_position(pole, controller.dt)
            yield f"The controller has a pole at {where}, {rings}. {_weigh_nyquist(controller.dt)}"


def _tuned(design: Examination, block: BlockAt, indices: Array) -> Iterator[tuple[int, Array]]:
    """Yield those of a block's poles that hang on a parameter not yet named, fastest first, with sensitivities."""
    for index in indices[np.argsort(-abs(block.frequencies[indices]))]:
        sensitivities = block.pole_sensitivities(index)
        if sensitivities is not None and block.places[abs(sensitivities).argmax()] not in design.named:
            yield index, sensitivities


def _loop_frequency(closed: ClosedLoop, tuned: Array) -> float:
    """Return the fastest pole of the plant inside the feedback loop, or of the closed loop, whichever is faster.

    Closed-loop poles that are only those of a weight, or the blocks' own poles `tuned`, do not count.
    """
    A, inside = closed.lft.plant.A, Paths(closed.lft, closed.x).in_tuned_feedback()
    plant, outside = (np.linalg.eigvals(A[np.ix_(states, states)]) for states in (inside, ~inside))
    poles = closed.spectrum.poles
    unmoved = (abs(poles[:, None] - np.append(tuned, outside)) <= UNMOVED * abs(poles[:, None])).any(axis=1)
    return float(abs(np.append(plant, poles[~unmoved])).max(initial=0.0))


def _fast_block_poles(design: Examination, block: BlockAt, high: float) -> Iterator[str]:
    low, indices = min(design.problem.frequencies[0], high), np.flatnonzero(abs(block.spectrum.poles) > FAST * high)
    for index, sensitivities in _tuned(design, block, indices):
        pole, powers = block.spectrum.poles[index], block.escape(sensitivities, low, high)
        first = int((powers * sensitivities).argmax())
        if not _is_free(design, block.places[first], design.moved(block.places, 2**powers), abs(pole)):
            continue
        back, cure = USEFUL * high / abs(pole), ""
        if not block.is_redundant(first, low, 10 * abs(pole)):
            cure = design.bound(block.places[first], block.places, powers, [back, np.sqrt(back)])
        cure = cure or _slow_down(design, back, _along(design, block.places, powers))
        cited = design.cite(block.places[list(dict.fromkeys([first, *leading(powers)]))])
        yield (
            f"With {cited}, {block.name} has a pole at {pole_position(pole, 0)}, {_beyond(design, high)}; "
            f"up there its gain reaches {_largest_gain(block.system, high, 10 * abs(pole)):.3g}. {cure}"
        )


def _is_free(design: Examination, place: int, outward: Array, frequency: float) -> bool:
    """Whether neither a bound on the parameter nor a goal keeps a fast pole from going further out."""
    if design.is_at_bound(place):
        return False
    return frequency > AT_LIMIT * design.problem.radius or not design.is_held(outward, REACH * frequency)


def _calm(design: Examination, block: BlockAt, index: int, first: int) -> str:
    """Return a bound on the parameter `first` that takes a ringing pole well away from z = −1."""
    dt, frequency = block.system.dt, abs(block.frequencies[index])
    sensitivities = block.pole_sensitivities(index)
    assert sensitivities is not None
    if block.is_redundant(first, design.problem.frequencies[0], np.pi / dt):
        return ""
    # A frequency moves in proportion to the pole's Tustin frequency. A coefficient in z moves in proportion to z.
    in_z = abs(sensitivities[first]) > 1 / RINGING / 2
    factors = (
        [1 / 3, 0.8] if in_z else [(calm * CALM / dt / frequency) ** (1 / sensitivities[first]) for calm in (1, 4)]
    )
    return design.bound(block.places[first], block.places[[first]], np.ones(1), factors)


def _weigh_nyquist(dt: float) -> str:
    return f"Weight the control signal more near {np.pi / dt:.3g} rad/s, or use a controller of lower order."


def _beyond(design: Examination, frequency: float = np.inf) -> str:
    fastest = design.subject.fastest
    owner = "the feedback loop" if frequency < 0.99 * fastest else "the plant and its goals"
    return f"far beyond the dynamics of {owner}, which end near {min(frequency, fastest):.3g} rad/s"


def _slow_down(design: Examination, back: float, move: Callable[[float], Iterable[Array]]) -> str:
    """Return the advice of a `max_radius` that can be met, or else of what stops high gain from paying.

    `move(t)` gives designs in which the fast pole may be about t times as fast, and t = `back` would be ideal.
    """
    option = design.knows_fast_poles and design.max_radius(move(back), move(min(np.sqrt(back), LEAST_MOVE)))
    return f"{option} Or {WEIGH}." if option else f"To stop that, {WEIGH}."


def _along(design: Examination, places: Array, powers: Array) -> Callable[[float], Iterable[Array]]:
    return lambda factor: [design.moved(places, factor**powers)]


def _slower_controllers(design: Examination, factor: float) -> Iterator[Array]:
    """Yield variations of the free controller that may multiply the closed loop's fast poles by `factor`.

    The first scales the part of K = [[A, B], [C, D]] that acts on those modes, K·C·(B·K·C)⁻¹·B·K for their modal B and
    C. The others scale the controller's own fast poles, its gain, or both.
    """
    assert design.free_controller is not None
    order, closed = design.free_controller.nstates, design.loops[0]
    K, (B, C), sizes = closed.gain.K, closed.modal_sides, abs(closed.spectrum.poles)
    # With uncertain dynamics, K also has zeros in their place, and x ends with their scalings.
    rows, columns = map(np.unique, closed.gain.entries)
    K, rest = K[np.ix_(rows, columns)], design.x[len(rows) * len(columns) :]
    B, C = B[np.ix_(sizes > factor * sizes.max(), rows)], C[np.ix_(columns, sizes > factor * sizes.max())]
    yield np.append(K - (1 - factor) * (K @ C @ np.linalg.pinv(B @ K @ C) @ B @ K).real, rest)
    poles, vectors = np.linalg.eig(K[:order, :order])
    fast = abs(poles) > FAST * design.subject.fastest
    # Scaling a mode's row of [A, B] moves its pole and keeps its steady-state gain.
    slowed = K.copy()
    slowed[:order] = ((vectors * np.where(fast, factor, 1.0)) @ np.linalg.solve(vectors, K[:order])).real
    gains = np.where(np.arange(len(K)) < order, 1.0, factor)[:, None]
    yield from (np.append(each, rest) for each in ([slowed, K * gains, slowed * gains] if fast.any() else [K * gains]))


def _largest_gain(system: System, low: float, high: float) -> float:
    """Return about the largest gain of a continuous system from `low` to `high` rad/s and at ∞."""
    responses = system.C @ resolvents(system, low, high, np.pi / 2) @ system.B + system.D
    return float(np.linalg.norm([*responses, system.D], 2, (1, 2)).max())
