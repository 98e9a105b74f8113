"""Closed-loop poles that the tuning has left near the origin or the imaginary axis."""

from collections.abc import Iterator

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.criteria.pole_region import REAL_PART, pole_planes
from hinfsyn.loops.closed_loop import ClosedLoop
from hinfsyn.lti.spectrum import continuous_poles, pole_position
from hinfsyn.synthesis.diagnosis.block import MIN_SENSITIVITY, BlockAt
from hinfsyn.synthesis.diagnosis.examination import Examination, leading
from hinfsyn.synthesis.fixed_modes import fixed_poles

# A pole is at the stability margin if it decays slower than SLOW_POLE·`Problem.margin` and than a tenth of the plant's
# slowest frequency, since the plant itself may have poles as slow.
SLOW_POLE = 1e4
# A pole rests on `min_decay` if it decays less than BINDING times as fast.
BINDING = 1.01
# A closed-loop pole within this relative distance of a fixed pole, or within rounding of it, is that pole.
SAME_POLE = 1e-3
# A real pole is a tail if it is GAP times slower than the loop's other tuned poles. That of a sound PI is less.
GAP = 10.0
# A cure brings a tail to the next pole's frequency over CURED_GAP.
CURED_GAP = 5.0
# A parameter sets a tail if the tail's relative sensitivity to it is above PROPORTIONAL. That to ki is about 1.
PROPORTIONAL = 0.5
# The most poles of a loop, slowest first, among which tails are looked for.
MAX_POLES = 10
# The most loops that are looked at, slowest first: a long list of models repeats one fault.
MAX_LOOPS = 3


def collapsed_integrators(design: Examination) -> Iterator[str]:
    """Warn of each real pole that one parameter has taken towards the origin, with no goal to hold it there."""
    if (blocks := design.subject.design) is None or not design.knows_slow_poles:
        return
    tried = set(design.named)
    for closed in sorted(design.loops, key=lambda each: abs(each.spectrum.s_poles).min(initial=np.inf))[:MAX_LOOPS]:
        for index, sensitivities, pace in _tails(design, closed):
            pole, sensitivities = closed.spectrum.s_poles[index].real, sensitivities[: len(blocks.names)]
            block, place = _integral_gain(design, sensitivities, -pole)
            if abs(sensitivities[place]) < PROPORTIONAL or place in tried or design.is_at_bound(place):
                continue
            tried.add(place)
            power = np.sign(sensitivities[[place]])
            if -pole < BINDING * design.problem.min_decay or (
                -pole > _margin(design) and design.is_held(design.moved(place, 0.5 ** power[0]))
            ):
                continue
            back, cure = pace / CURED_GAP / -pole, ""
            if block is None or not block.is_redundant(list(block.places).index(place), -pole / 10, pace):
                cure = design.bound(place, np.array([place]), power, [back, np.sqrt(back)])
            design.said_slow = True
            what = f"The integral action of {block.name} has collapsed" if block else "The response has a slow tail"
            yield (
                f"{what}: {design.cite([place])} leaves a closed-loop pole at "
                f"{_position(closed.spectrum.poles[index], closed.spectrum.dt)}, with a time constant "
                f"of {-1 / pole:.3g} against {1 / pace:.3g} for the loop's main response. "
                + (cure or _speed_up(design, closed, -pole, pace / CURED_GAP))
            )


def poles_at_the_margin(design: Examination) -> Iterator[str]:
    """Warn of the slowest pole that is barely stable or rests on `min_decay`, unless no parameter can move it."""
    if not design.knows_slow_poles:
        return
    min_decay = design.problem.min_decay
    edge = BINDING * min_decay or _margin(design)
    suspects = [each for each in design.loops if each.spectrum.abscissa > -edge and not design.said_slow]
    # A weight's pole is in every model, so the models with more slow poles than that come first.
    suspects.sort(key=lambda each: (-(each.spectrum.s_poles.real > -edge).sum(), -each.spectrum.abscissa))
    for closed in suspects[:MAX_LOOPS]:
        if (index := _slowest_movable(closed, edge)) is None:
            continue
        decay = -closed.spectrum.s_poles[index].real
        where = f"A closed-loop pole at {_position(closed.spectrum.poles[index], closed.spectrum.dt)}"
        if min_decay:
            yield f"{where} rests on the stability margin that you set, a decay rate of {min_decay:g}."
            return
        cause = ""
        if (blocks := design.subject.design) is not None:
            planes = pole_planes(closed, np.array([index]), np.array([REAL_PART]))
            cause = f" It depends most on {design.cite(leading((planes.slopes[0] * design.x)[: len(blocks.names)]))}."
        cure = _speed_up(design, closed, decay, max(design.problem.frequencies[0] / 5, 10 * decay))
        yield f"{where} is left at the stability margin: its time constant is {1 / decay:.3g}.{cause} {cure}"
        return


def _position(pole: complex, dt: float) -> str:
    """Return a pole for a message. A slow sampled pole would print as z = 1, so it is given in the s-plane."""
    return pole_position(continuous_poles(np.array([pole]), dt)[0], 0) + " (as log(z)/dt)" * bool(dt)


def _margin(design: Examination) -> float:
    return min(SLOW_POLE * design.problem.decay_margin, design.problem.frequencies[0] / 10)


def _tails(design: Examination, closed: ClosedLoop) -> Iterator[tuple[int, Array, float]]:
    """Yield the real tuned poles below a gap: each index and sensitivities, and the frequency above the gap."""
    poles = closed.spectrum.s_poles
    slowest = np.argsort(abs(poles))[:MAX_POLES]
    if not len(slowest) or abs(poles[slowest[-1]]) < GAP * abs(poles[slowest[0]]):
        return
    sensitivities = design.pole_sensitivities(closed, slowest)
    tuned = abs(sensitivities).max(axis=1) > MIN_SENSITIVITY
    # The poles above the last tuned one count too: they are the rest of a loop whose only parameter is ki.
    tuned[max(np.flatnonzero(tuned), default=len(tuned)) :] = True
    indices, sensitivities = slowest[tuned], sensitivities[tuned]
    sizes = abs(poles[indices])
    for below in np.flatnonzero(sizes[1:] > GAP * sizes[:-1])[:1]:
        for index, row in zip(indices[: below + 1], sensitivities, strict=False):
            if not poles[index].imag:
                yield index, row, sizes[below + 1]


def _integral_gain(design: Examination, sensitivities: Array, frequency: float) -> tuple[BlockAt | None, int]:
    """Return the block whose integrator makes a tail, if any, and the parameter that sets the tail.

    In a PI with high loop gain the tail is at ki/kp. It is ki that also sets the block's response below the tail.
    """
    for block in design.blocks:
        if abs(block.frequencies).min() < frequency / GAP:
            scores = block.influence(frequency / 1e3, frequency / 1e2) * abs(sensitivities[block.places])
            if scores.max() > PROPORTIONAL:
                return block, int(block.places[scores.argmax()])
    return None, int(sensitivities.argmax() if sensitivities.max() > PROPORTIONAL else sensitivities.argmin())


def _slowest_movable(closed: ClosedLoop, edge: float) -> int | None:
    """Return the index of the slowest pole that decays slower than `edge` and is not one of the fixed poles."""
    spectrum = closed.spectrum
    slow = [index for index in np.argsort(-spectrum.s_poles.real) if spectrum.s_poles[index].real > -edge]
    for pole in continuous_poles(fixed_poles(closed.lft, closed.x, 2 * edge), spectrum.dt):
        distances = abs(spectrum.s_poles[slow] - pole)
        if slow and distances.min() <= SAME_POLE * abs(pole) + spectrum.blur:
            slow.pop(int(distances.argmin()))
    return slow[0] if slow else None


def _speed_up(design: Examination, closed: ClosedLoop, decay: float, wanted: float) -> str:
    """Return the advice of a `min_decay` that can be met, for a pole that decays at `decay`."""
    fixed = fixed_poles(closed.lft, closed.x, 2 * wanted)
    rates = -continuous_poles(fixed, closed.spectrum.dt).real
    wanted = min(wanted, rates.min(initial=np.inf) / 2)
    if wanted < 2 * decay:
        where = _position(fixed[rates.argmin()], closed.spectrum.dt)
        return f"No controller can move the pole at {where}, which is as slow: if it is a weight's, make it faster."
    return design.min_decay([wanted, max(np.sqrt(wanted * decay), 2 * decay)]) or (
        "The goals barely see it: add a disturbance that excites it, and an output that shows it."
    )
