"""Recovery from a tangent program that could not be solved: τ grows, and the loop tries again."""

from hinfsyn.nonsmooth.bundle.correction import SecondOrderCorrection
from hinfsyn.nonsmooth.bundle.method import Memory, Method
from hinfsyn.nonsmooth.bundle.tangent import Step
from hinfsyn.nonsmooth.bundle.working_model import WorkingModel

# τ grows tenfold after a failure, which soon makes Q + τM positive definite and well conditioned.
RECOVERY_FACTOR = 10.0
# d = 0 leaves the largest plane at 0, so a step that leaves it above 1e-9 was not solved for properly.
MAX_LEVEL = 1e-9


def solve_or_recover(
    working: WorkingModel, correction: SecondOrderCorrection, method: Method, memory: Memory
) -> Step | None:
    """Return the solution of the tangent program; or raise τ and return None.

    A correction may use up all the decrease, which does not make the centre critical. τ then gets the ordinary
    increase that the correction stood in for.
    """
    step = working.minimise(correction.take())
    if step is None or step.level > MAX_LEVEL or (correction.in_use and working.decrease(step) <= method.tolerance):
        memory.scale_proximity(method.tighten if correction.in_use else RECOVERY_FACTOR, method)
        return None
    return step
