"""`hinfstruct` on an uncertain plant, which is drawn as a diagram and tuned against one gain goal."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.goals.frequency import Gain
from hinfsyn.lti.checks import frequency_band
from hinfsyn.lti.lft import closed_loop
from hinfsyn.lti.plant import Plant
from hinfsyn.lti.system import System, numbered, time_base
from hinfsyn.lti.units import Units
from hinfsyn.norms.hinf import UNSTABLE, Norm, weighted_norm
from hinfsyn.solver.multistart.options import Options
from hinfsyn.solver.multistart.working_set import Check
from hinfsyn.solver.problem import Problem
from hinfsyn.solver.run import Draw, Starts
from hinfsyn.solver.starts.resumed import Resumed
from hinfsyn.synthesis.goal_problem import largest
from hinfsyn.synthesis.parametrisation import Parametrisation
from hinfsyn.synthesis.statement import Outcome, Statement
from hinfsyn.synthesis.uncertain.cases import UncertainSet
from hinfsyn.synthesis.uncertain.dynamics import uncertain_set
from hinfsyn.synthesis.uncertain.report import UncertaintyReport
from hinfsyn.synthesis.uncertain.shortfall import solve_on_set
from hinfsyn.tunable import Block, Design, Loop, Parameter
from hinfsyn.tunable.block import make_block
from hinfsyn.tunable.library.matrices import state_space
from hinfsyn.tunable.uncertainty.quantities import Scenario, dynamics_among, nominal_scenario

# Unlike one plant, a set need not have a stabilising controller of the plant's order.
FREE_ADVICE = "There may be none of this order: try a higher one."

# The controller, and the norm of its closed loop on the worst plant.
Evidence = tuple[System | None, Norm]


class UncertainPlant:
    """An uncertain block as a plant in the standard form. One with no time base takes that of its `controllers`."""

    def __init__(self, P: Any, nmeas: int | None, ncon: int | None, *controllers: Any) -> None:
        if not isinstance(P, Block):
            raise PlantError("P must be one system, such as hs.ss(A, B, C, D). To tune a diagram, use hs.tune")
        if P.parameters:
            raise PlantError("P has tunable parameters; put them in structure=, or draw a diagram and use hs.tune")
        if nmeas is None or ncon is None:
            raise PlantError("nmeas and ncon are needed: how many of the last outputs are y, and of the last inputs u")
        self.block = P.with_time(next(filter(None, map(time_base, controllers)), 0.0) if P.dt is None else P.dt)
        self._partition = nmeas, ncon
        self.nominal = self.at(nominal_scenario(P.uncertain))

    def at(self, scenario: Scenario) -> Plant:
        return Plant.from_system(self.block.bind(scenario).system(), *self._partition, name=self.block.name)

    def solve(
        self, nominal: Statement[Evidence], kind: Parametrisation, units: Units, initial: Any, options: Options
    ) -> tuple[Outcome[Evidence], Plant, UncertaintyReport | None]:
        """Solve the `nominal` plant's statement for the whole set. Return also the worst plant and the report."""
        cases = self._cases(kind, units, initial, options)

        def verify(x: Array) -> tuple[float, float, Evidence]:
            return *largest(cases.measure(x), 1), (None, UNSTABLE)

        size, is_free = len(cases.design.parameters), kind.design is None
        working_set = _FreeSet(cases, nominal) if is_free else cases
        problem, starts = working_set.restate(None)
        statement = replace(
            nominal,
            problem=problem,
            starts=starts,
            verify=verify,
            advice=FREE_ADVICE if is_free else nominal.advice,
            subject=replace(nominal.subject, controller=lambda x: kind.controller(x[:size])),
            initial=None if kind.first is None else cases.stated.lifted(kind.first),
            working_set=working_set,
            # No controller does better on the set than the best one does on the nominal plant.
            lower_bound=nominal.lower_bound and (lambda x, *rest: nominal.lower_bound(x[:size], *rest)),  # type: ignore[misc]
        )
        outcome = solve_on_set(statement, cases)
        x = outcome.x[:size]
        findings = cases.conclude(x, outcome.status)
        # γ is that of the user's own plant at the worst case, closed by the very controller that they will get.
        plant, controller = self.at(findings.cases[0][0].scenario), kind.controller(x)
        norm = weighted_norm(closed_loop(plant, controller), frequency_band(None, plant.dt))
        return replace(outcome, x=x, evidence=(controller, norm)), plant, findings.report

    def _cases(self, kind: Parametrisation, units: Units, initial: Any, options: Options) -> UncertainSet:
        plant = self.nominal
        sizes = plant.B1.shape[1], plant.ncon, len(plant.C1), plant.nmeas
        w, u, z, y = map(numbered, "wuzy", sizes)
        if kind.design is None:
            blocks, initial = _free_blocks(kind, units, y, u), None
            if kind.first is None and dynamics_among(self.block.uncertain):
                # Scalings bring their own starts, which draw on a block's hints. The parameters are in the same order.
                free = blocks[0]
                blocks[0] = state_space(free.nstates, dt=free.dt, inputs=free.inputs, outputs=free.outputs)
        else:
            blocks = [block.with_names(inputs=y, outputs=u) for block in kind.design.blocks.values()]
        loop = Loop([self.block.with_names(inputs=w + u, outputs=z + y), *blocks])
        loop.check_ranges({})
        return uncertain_set([Gain(loop, w, z, name="gamma")], 1, Design([loop]), initial, options)


def _free_blocks(kind: Parametrisation, units: Units, y: list[str], u: list[str]) -> list[Block]:
    """Return a free controller as blocks with the x of `kind`: K̃, between ỹ = measurements·(y − D22·u) and ũ."""
    first = next(iter(kind.starts.candidates(Draw(0), np.random.default_rng(0), lambda: None)))
    entries = tuple(Parameter(f"K[{index}]", value) for index, value in enumerate(first.tolist()))
    order, dt = kind.lft.plant.ncon - len(u), units.plant.dt
    gain = np.array(entries, dtype=object).reshape(order + len(u), order + len(y))
    reads, drives = numbered("scaled_y", len(y)), numbered("scaled_u", len(u))
    sensing = units.measurements[:, None] * np.hstack([np.eye(len(y)), -units.D22])
    return [
        make_block("state_space", System.from_gain(gain, order, dt), entries, dt, inputs=reads, outputs=drives),
        make_block("constant", System.static(sensing), (), None, inputs=y + u, outputs=reads),
        make_block("constant", System.static(np.diag(units.controls)), (), None, inputs=drives, outputs=u),
    ]


class _FreeSet:
    """The working set of a free controller. It keeps the starts and the scales that the nominal plant gave."""

    def __init__(self, cases: UncertainSet, nominal: Statement[Evidence]) -> None:
        self._cases, self._nominal = cases, nominal

    def check(self, x: Array, *, thorough: bool, tick: Callable[[], None]) -> Check:
        return self._cases.check(x, thorough=thorough, tick=tick)

    def confirm(self, x: Array, tick: Callable[[], None]) -> Check:
        return self._cases.confirm(x, tick)

    def restate(self, x: Array | None) -> tuple[Problem, Starts]:
        problem, starts = self._cases.restate(x)
        if count := len(self._cases.stated.starts.auxiliary):
            # Only the set's own starts know what to make of its auxiliaries.
            nominal = self._nominal.problem
            scales, units = np.append(nominal.scales, [np.inf] * count), np.append(nominal.units, [1.0] * count)  # type: ignore[arg-type]
            return replace(problem, scales=scales, units=units), starts
        kept = {key: getattr(self._nominal.problem, key) for key in ("frequencies", "scales", "units", "negligible")}
        return replace(problem, **kept), self._nominal.starts if x is None else Resumed(self._nominal.starts, x)
