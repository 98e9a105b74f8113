"""`loop_margins`: the margins that a design review asks for."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from hinfsyn.errors import PlantError
from hinfsyn.goals.frequency import Margins
from hinfsyn.goals.goal import Signals
from hinfsyn.goals.margins.classical import LoopMargins
from hinfsyn.loops.closed_loop import ClosedLoop
from hinfsyn.loops.exact.doubts import doubts
from hinfsyn.tunable import Design, Loop
from hinfsyn.tunable.uncertainty.quantities import named_scenario

# The phase margin of the disk with α = 1, for which a `Margins` goal's value is 1/α.
UNIT_DISK = math.degrees(2 * math.atan(0.5))


def loop_margins(loop: Loop, at: Signals, values: Any = None, *, openings: Signals | None = ()) -> LoopMargins:
    """Return the gain, phase, delay and disk margins of the feedback through some signals.

    Parameters
    ----------
    loop : Loop
    at : str or list of str
        Where the gain or phase changes. With several, each gets its own margins, and all get one disk margin.
    values : dict or result, optional
        Parameters and uncertain values by name. Those left out take their starting or nominal values.
    openings : str or list of str, optional
        Signals to cut, such as an outer loop's.

    Returns
    -------
    LoopMargins
        If the loop is unstable, `stable` is False and every margin is 0.

    Examples
    --------
    >>> import control
    >>> import hinfsyn as hs
    >>> G = control.tf(2, [1, 3, 3, 1], inputs="u", outputs="y")
    >>> loop_margins(hs.interconnect([G, control.summing_junction(["r", "-y"], "u")]), "u")
    Margins at u
      Gain   12.04 dB up
      Phase  67.6 deg at 0.7664 rad/s
      Delay  1.539 s
      Disk   7.456 dB or 44.06 deg
    """
    if not isinstance(loop, Loop):
        raise PlantError(
            f"loop must be one loop from hs.interconnect, not {type(loop).__name__}, as in "
            "loop_margins(loop, 'u', result). For a list of loops, take each in turn"
        )
    design, scenario = Design([loop]), named_scenario(loop.uncertain, values, loop.dt)
    tuned, bound = design.values(design.vector(values)), loop.bind(scenario)

    def disk_goal(signals: Signals) -> Margins:
        return Margins(bound, signals, phase_deg=UNIT_DISK, openings=openings, name="loop_margins")

    goal = disk_goal(at)
    signals, value = loop.expand(at), goal.evaluate(tuned)
    if value == np.inf:
        return LoopMargins(stable=False, by_signal=dict.fromkeys(signals, LoopMargins(stable=False)))
    with np.errstate(all="ignore"):
        classical = goal._classical(bound, tuned)
        own = {signal: disk_goal(signal).evaluate(tuned) if len(signals) > 1 else value for signal in signals}
        by_signal = {signal: replace(classical[signal], disk=float(np.divide(1, own[signal]))) for signal in signals}
        margins = LoopMargins._least(by_signal, float(np.divide(1, value)))
        notes = _data_notes(goal, bound, tuned, margins)
    if len(scenario) < len(loop.uncertain):
        notes.append(
            "Uncertain values that were not given are nominal. For the worst case, use hs.worst_case on a Margins goal."
        )
    return replace(margins, notes=tuple(notes))


def _data_notes(goal: Margins, loop: Loop, values: Any, margins: LoopMargins) -> list[str]:
    """Return what the margins of a loop with measured data rest on, and where those data fall short."""
    if not loop._data:
        return []
    omega, compiler = loop._data[0].omega, goal._compiler(values)
    note = (
        f"These margins rest on {len(omega)} measured frequencies from {omega[0]:.4g} to {omega[-1]:.4g} rad/s, joined "
        "by straight lines. A crossing outside them is not seen"
    )
    has_origin = omega[0] > 0 and any(each.phase_crossover == 0 for each in margins.by_signal.values())
    note += ", but for the gain margin at 0 rad/s, which is extrapolated." if has_origin else "."
    return [note, *doubts(ClosedLoop(compiler.whole(loop), compiler.point))]
