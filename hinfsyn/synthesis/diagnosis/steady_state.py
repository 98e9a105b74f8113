"""Refuse a settling or rise time towards a final value that no stable design ends near.

With integral action the response ends there whatever the parameters, and nothing more is done. Without it a
prefilter or a high gain may still do, so a short search for the steady state alone decides.
"""

from collections.abc import Callable, Sequence

from hinfsyn.errors import HinfsynError, PlantError
from hinfsyn.goals.goal import Goal
from hinfsyn.goals.step.goal import Step
from hinfsyn.solver.multistart.options import Options
from hinfsyn.solver.starts.block_parameters import BlockStarts
from hinfsyn.solver.status import HALTS, Status
from hinfsyn.synthesis.tune_result import TuneResult
from hinfsyn.tunable import Design

# Each such search may take 0.2 of the time that is left. If that is too little, the tuning goes ahead.
TIME_SHARE = 0.2


def check_final_values(
    goals: Sequence[Goal], starts: BlockStarts, options: Options, tune: Callable[..., TuneResult]
) -> None:
    """Raise `PlantError` for a `Step` goal that fails in the steady state."""
    values = starts.design.values
    for goal in goals:
        steady = goal._steady_state(values(starts.typical(starts.first))) if isinstance(goal, Step) else None
        if steady is None or not Design(goal.loops).parameters or not (left := options.seconds_left) > 0:
            continue
        seconds = options.time_limit and TIME_SHARE * left
        try:
            best = tune(hard=steady, initial=values(starts.first), workers=1, progress=False, time_limit=seconds)
        except HinfsynError:
            continue
        if best.status is Status.INTERRUPTED:
            raise KeyboardInterrupt
        if best.unmet and best.status not in HALTS:
            raise PlantError(
                f"{goal.name}: the structure cannot reach final={steady.final:g}. In the best stable design found, "
                f"{best.report[0].figures}. It needs an integrator, as in a PI or PID block, or a tuned gain on the "
                "step's path. If it has one, set final to where the response should end: 0 for a disturbance"
            )
