"""The PI or PID with the largest integral gain under a limit on the sensitivity.

After a step in the load, the integral of the error is 1/ki (Åström, Panagopoulos and Hägglund, 1998). The gain from the
load to the output tends to ω/ki at low frequency, so that gain is made small at the lowest measured frequency.
"""

from argparse import Namespace
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import control
import numpy as np

from hinfsyn._typing import ControlSystem
from hinfsyn.errors import PlantError
from hinfsyn.goals import Gain, Sensitivity
from hinfsyn.goals.goal import Goal
from hinfsyn.loops.exact.doubts import ROLLED_OFF
from hinfsyn.synthesis import TuneResult
from hinfsyn.synthesis.stand_ins import data_remarks
from hinfsyn.tunable import Block, Design, Loop, Parameter, interconnect, measured, pid

# By default the derivative's filter has tf = Td/10, as in most industrial controllers.
FILTER_RATIO = 10.0
# The name of the goal that keeps the loop's bandwidth within the data.
ROLL_OFF = "roll-off"
# Its limit on |T|, which keeps |L| ≤ 0.3/(1 − 0.3) below ROLLED_OFF whatever the phase.
LAST_GAIN = 0.3
# Sampled data that reach 98 % of the Nyquist frequency leave nothing unmeasured.
NEAR_NYQUIST = 0.98


@dataclass(frozen=True, eq=False)
class PidDesign:
    """One controller in a loop with each response, and the goals on them. The dictionaries go by the files' names."""

    responses: Mapping[str, ControlSystem]
    loops: Mapping[str, Loop]
    soft: list[Goal]
    hard: list[Goal]

    @classmethod
    def of(cls, responses: Mapping[str, ControlSystem], options: Namespace) -> "PidDesign":
        controller, error = _controller(options), control.summing_junction(["r", "-y"], "e")
        counts = {"integrators": options.integrators, "unstable_poles": options.unstable_poles}
        loops, soft, scale = {}, list[Goal](), 0.0
        for name, response in responses.items():
            try:
                plant = measured(response, inputs="u", outputs="y", **counts)
            except PlantError as cause:
                raise PlantError(f"{name}: {cause}") from None
            loops[name] = loop = interconnect([plant, controller, error], name=name)
            omega, gains = (each[response.omega > 0] for each in (response.omega, abs(response.frdata[0, 0])))
            lowest = float(omega[0])
            # One scale for all the responses, which frees the values from the plant's units.
            scale = scale or float(np.median((gains / omega)[gains > 0]))
            soft.append(Gain(loop, "u", "y", limit=scale * lowest, band=(lowest, lowest), name=f"load on {name}"))
        every = list(loops.values())
        hard: list[Goal] = [Sensitivity(every, "u", limit=options.ms, name="Ms")]
        # Under Ms alone, a PID can buy integral gain with lightly damped zeros, and the loop then rings.
        if (mt := options.mt or (options.ms if options.kind == "PID" else None)) is not None:
            hard.append(Gain(every, "r", "y", limit=mt, name="Mt"))
        if options.noise_gain is not None:
            hard.append(Gain(every, "r", "u", limit=options.noise_gain, name="noise gain"))
        return cls(responses, loops, soft, hard)

    def is_doubtful(self, result: TuneResult) -> bool:
        """Whether the data are too coarse or too short for the result's stability to be sure."""
        design = Design(list(self.loops.values()))
        return bool(data_remarks(design, design.vector(result.parameters))[1])

    def within_data(self, result: TuneResult) -> "PidDesign | None":
        """Return the design with a goal of roll-off, if the result's loop gain is still high where the data end.

        Data that stop short of the phase crossover put no limit on the gains, though the real plant does.
        """
        goals, is_needed = list[Goal](), False
        for name, loop in self.loops.items():
            last = float(self.responses[name].omega[-1])
            if not loop.dt or last < NEAR_NYQUIST * np.pi / loop.dt:
                S, T = loop.frequency_response("r", ["e", "y"], [last], result).frdata.ravel()
                is_needed |= abs(T) >= ROLLED_OFF * abs(S)
                goals.append(Gain(loop, "r", "y", limit=LAST_GAIN, band=(last, last), name=ROLL_OFF))
        return replace(self, hard=self.hard + goals) if is_needed else None


def _controller(options: Namespace) -> Block:
    signals: dict[str, Any] = {"inputs": "e", "outputs": "u"}
    if options.kind == "PI":
        return pid("PI", **signals)
    if options.tf is not None:
        return pid(tf=options.tf, fixed="tf", **signals)
    kp, tf = Parameter("kp"), Parameter("tf", bounds=(0, None))
    return pid(kp=kp, kd=(options.filter_ratio or FILTER_RATIO) * kp * tf, tf=tf, **signals)
