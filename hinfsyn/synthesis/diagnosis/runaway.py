"""Parameters that have run towards infinity with no pole to show it."""

from collections.abc import Iterator

import numpy as np

from hinfsyn.synthesis.diagnosis.block import BlockAt
from hinfsyn.synthesis.diagnosis.examination import Examination, leading
from hinfsyn.synthesis.diagnosis.fast_poles import GROWING, WEIGH

# A parameter no longer matters if the relative sensitivity of its block's response to it is below INERT on the whole
# band, as it is for a zero 100 times beyond the band.
INERT = 1e-2
# A cure brings that sensitivity back to NOTICEABLE.
NOTICEABLE = 0.1
# Doubling an inert parameter halves that sensitivity if it is on its way to infinity, and doubles it on the way to 0.
FADING = 0.75
# A gain is suspect if it is above HUGE in the user's units and also GROWTH times its ordinary size, `Problem.scales`.
# Either alone may come from a choice of units.
HUGE = 1e5
GROWTH = 1e4


def parameters_at_infinity(design: Examination) -> Iterator[str]:
    """Warn of each parameter that is so large that its block no longer depends on it, such as a lead's zero."""
    if not design.blocks:
        return
    slowest = min(abs(each.spectrum.s_poles).min(initial=np.inf) for each in design.loops)
    fastest = max(design.subject.fastest, *(each.spectrum.radius for each in design.loops))
    for block in design.blocks:
        dt = block.system.dt
        band = min(slowest, design.problem.frequencies[0]), np.pi / dt if dt else fastest
        influence = block.influence(*band)
        for index in np.flatnonzero((influence > 0) & (influence < INERT)):
            place = block.places[index]
            if place in design.named or design.is_at_bound(place):
                continue
            doubled = BlockAt(block.block, block.places, design.moved(place, 2.0))
            fading = doubled.influence(*band)[index] / influence[index]
            if 0 < fading < FADING:
                back = (influence[index] / NOTICEABLE) ** (-1 / np.log2(fading))
                cure = design.bound(place, block.places[[index]], np.ones(1), [back])
                yield (
                    f"{design.cite([place])} is as good as infinite: up to {band[1]:.3g} rad/s, {block.name} no longer "
                    f"depends on it. {cure + ' Or leave' if cure else 'Leave'} that term out."
                )


def huge_gains(design: Examination) -> Iterator[str]:
    """Warn of gains that are huge although the poles are ordinary, as when two in series offset each other."""
    scales, blocks = design.problem.scales, design.subject.design
    if design.said_growing or scales is None or design.problem.size(design.x) <= GROWTH:
        return
    if blocks is None:
        # Only D is the same in all state coordinates.
        controller = design.free_controller
        assert controller is not None
        gain, order = abs(controller.D).max(), controller.nstates
        growth = np.resize(abs(design.x / scales), controller.as_gain().shape)[order:, order:].max()
        if gain > HUGE and growth > GROWTH:
            yield f"{GROWING}: an entry of the controller's D has size {gain:.3g}. To stop that, {WEIGH}."
        return
    growth = abs(design.x / scales)[: len(blocks.names)]
    first = int(np.argmax(growth * (abs(design.x[: len(growth)]) > HUGE)))
    if abs(design.x[first]) <= HUGE or growth[first] <= GROWTH or first in design.named or design.is_at_bound(first):
        return
    # Parameters that grew or shrank about as much as this one are taken to have moved with it.
    logarithms = np.log(np.where(growth > 0, growth, 1.0))
    places = np.array(list(dict.fromkeys([first, *leading(logarithms)])))
    powers = np.sign(logarithms[places])
    if not design.is_held(design.moved(places, 2**powers)):
        cure = design.bound(first, places, powers, [100 / growth[first], 0.1]) or f"To stop that, {WEIGH}."
        yield f"{GROWING}: no goal holds back {design.cite(places)}. {cure}"
