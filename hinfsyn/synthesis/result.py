"""The result of `hinfstruct` and `mixsyn`."""

import math
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from hinfsyn._typing import ControlSystem
from hinfsyn.lti.plant import Plant, controller_names
from hinfsyn.lti.system import System
from hinfsyn.solver.points import Iteration
from hinfsyn.solver.status import Status
from hinfsyn.synthesis.mixed.integrators import weighted_loop
from hinfsyn.synthesis.mixed.problem import MixedProblem
from hinfsyn.synthesis.pickling import PickledWithoutCaches
from hinfsyn.synthesis.text import WIDTH, agreement, time_base
from hinfsyn.synthesis.uncertain.report import UncertaintyReport
from hinfsyn.tunable import Block
from hinfsyn.tunable.library.forms import Form

# What the statuses mean at full order, where there is no local search.
RICCATI_ENDS = {
    Status.OPTIMAL: "within 0.5 % of the optimum, or zero to rounding",
    Status.CONVERGED: "higher gains no longer lower gamma",
    Status.STALLED: "rounding errors spoil any design with higher gains",
}


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result(PickledWithoutCaches):
    """A tuned controller, and what is known of it. `print(result)` gives a short report.

    Attributes
    ----------
    controller : control.StateSpace
        u = K y, so that `P.lft(result.controller)` is the closed loop.
    closed_loop : control.StateSpace
        From w to z. It is internally stable.
    order : int
        The number of the controller's states.
    gamma, frequency : float
        The H∞ norm of that closed loop, and the frequency in rad/s where it is reached.
    lower_bound : float
        No controller of any order does better. It is 0 where nothing more is known.
    status : Status
        Why the search stopped.
    criticality : float
        The share of γ that the local model says one more step could remove: 0 at a critical point, and NaN at
        full order.
    warnings : tuple of str
        Runaway gains, and poles left at the stability margin.
    parameters : mapping
        The tuned parameters by name, where a `structure` was given.
    history : tuple
        The serious steps of the winning start, each with `value`, `proximity`, `null_steps` and `evaluations`.
    starts, evaluations, seconds
        The work of the whole search.
    agreeing_starts : int
        How many independent starts reached `gamma`, to 0.3 %. It is 0, for unknown, from a file that does not say.
    plant : Plant
        Of an uncertain plant, the worst case that was found. `closed_loop` and `gamma` belong to it.
    uncertainty : UncertaintyReport or None
        For an uncertain plant: the nominal γ, the values at the worst case, and what is proved.
    """

    plant: Plant
    #: The controller's matrices. `controller` is built from them on first use, which imports python-control.
    _realization: System
    gamma: float
    frequency: float
    lower_bound: float
    status: Status
    criticality: float
    warnings: tuple[str, ...] = ()
    parameters: Mapping[str, float] = field(default_factory=dict)
    history: tuple[Iteration, ...] = ()
    starts: int = 0
    agreeing_starts: int = 0
    evaluations: int = 0
    seconds: float = 0.0
    uncertainty: UncertaintyReport | None = None
    #: The uncertain plant, from which plots take their samples. A file does not hold it.
    _uncertain_plant: Block | None = None
    #: The controller's `inputs`, `outputs` and `name`, if any. By default it reads y[i] and drives u[i].
    _labels: Mapping[str, Any] = field(default_factory=dict)
    #: What kind of block the controller is, where a `structure` was given.
    _form: Form = field(default_factory=Form)
    #: The plant and the weights of `mixsyn`, for its plot. A file does not hold them.
    _mixed: MixedProblem | None = None

    @cached_property
    def controller(self) -> ControlSystem:
        return self._realization.to_control(**{**controller_names(self.plant, self.plant), **self._labels})

    @cached_property
    def closed_loop(self) -> ControlSystem:
        return self._loop.to_control()

    @cached_property
    def _loop(self) -> System:
        return weighted_loop(self.plant, self._realization)

    @property
    def order(self) -> int:
        return self._realization.nstates

    @property
    def _by_riccati(self) -> bool:
        """Whether this is a full-order design, which has no local model and so no criticality."""
        return math.isnan(self.criticality)

    def plot(self) -> Any:
        """Draw the overview, and return its matplotlib figure."""
        from hinfsyn.plots import overview_plot

        return overview_plot(self)

    def __repr__(self) -> str:
        return f"Result(gamma={self.gamma:.7g}, order={self.order}, status={self.status!r})"

    def __str__(self) -> str:
        kind = f"Controller of order {self.order}" if self.order else "Static gain"
        title = f"{kind}, {self.plant.nmeas} measurement(s) to {self.plant.ncon} control(s)"
        rows = {
            "time": time_base(self.plant.dt),
            "gamma": f"{self.gamma:.7g} at {self.frequency:.5g} rad/s",
            **self._uncertainty_rows(),
            "lower bound": self._bound_text(),
            "stopped": self.status.value,
            "criticality": f"{self.criticality:.2g} (0 at a critical point)",
            "search": f"{self.starts} start(s), {self.evaluations} evaluations, {self.seconds:.2f} s",
        }
        if self._by_riccati:
            del rows["criticality"], rows["search"]
            rows["stopped"] = RICCATI_ENDS.get(self.status, self.status.value)
            rows["method"] = f"Riccati equations at {self.evaluations} values of gamma, {self.seconds:.2f} s"
        if self.agreeing_starts and self.status not in (Status.OPTIMAL, Status.TARGET_REACHED):
            rows["agreement"] = agreement(self.agreeing_starts, self.starts)
        if self.parameters:
            rows["parameters"] = ", ".join(f"{name} = {value:.6g}" for name, value in self.parameters.items())
        lines = [f"{title}, for {self.plant.name}" if self.plant.name else title]
        for label, text in rows.items():
            lines.append(textwrap.fill(text, WIDTH, initial_indent=f"  {label:<13}", subsequent_indent=" " * 15))
        notes = [*(self.uncertainty.notes if self.uncertainty else ()), *(f"Warning: {text}" for text in self.warnings)]
        return "\n".join([*lines, *(textwrap.fill(note, WIDTH) for note in notes)])

    def _uncertainty_rows(self) -> dict[str, str]:
        if self.uncertainty is None:
            return {}
        (goal,) = self.uncertainty.goals
        return {
            "worst found": goal._place_text(),
            "nominal": f"{goal.nominal:.7g}",
            "proved": goal._proved_text(),
            "stability": self.uncertainty._stability_text(),
        }

    def _bound_text(self) -> str:
        if not self.lower_bound:
            return "none known"
        ratio = self.gamma / self.lower_bound
        gap = f"{100 * max(ratio - 1, 0.0):.3g} % above it" if ratio < 10 else f"{ratio:.3g} times as large"
        return f"{self.lower_bound:.7g} (gamma is {gap})"
