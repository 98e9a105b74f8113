"""`tune`: the blocks of some diagrams, against soft and hard goals."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.criteria.criterion import Criterion
from hinfsyn.criteria.pole_region import PoleRegion
from hinfsyn.errors import PlantError
from hinfsyn.goals.compiler import GoalCompiler, Measurement, Term
from hinfsyn.goals.gain_terms import PINNED_SLACK, SCALING_RANGE, GainTerm
from hinfsyn.goals.goal import Goal, check_defined
from hinfsyn.loops.closed_loop import ClosedLoop
from hinfsyn.lti.spectrum import Spectrum
from hinfsyn.lti.units import frequency_range
from hinfsyn.solver.multistart.options import Options, Update
from hinfsyn.solver.multistart.time_limit import check_time_limit
from hinfsyn.solver.problem import Problem
from hinfsyn.solver.starts.block_parameters import BlockStarts
from hinfsyn.solver.status import Status
from hinfsyn.solver.synthesis_model import HARD_LIMIT
from hinfsyn.solver.threads import one_thread
from hinfsyn.synthesis.diagnosis import Subject
from hinfsyn.synthesis.fixed_modes import check_fixed_modes, check_integrators
from hinfsyn.synthesis.solve import solve
from hinfsyn.synthesis.statement import Outcome, Statement
from hinfsyn.synthesis.tune_result import GoalReport, TunedBlock, TuneResult
from hinfsyn.tunable import Design

ADVICE = "There may be none of this structure: check the signs in the diagram, widen the bounds, or add dynamics."
# A goal is stuck if going this share of the way to other values changes it by less than that share of itself.
NUDGE, UNMOVED = 0.01, 1e-11


def tune(
    soft: Goal | Iterable[Goal] | None = None,
    hard: Goal | Iterable[Goal] | None = None,
    *,
    initial: Any = None,
    starts: int | None = None,
    seed: int | None = 0,
    target: float | None = None,
    time_limit: float | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    callback: Callable[[Update], Any] | None = None,
    min_decay: float | None = None,
    max_radius: float | None = None,
) -> TuneResult:
    """Minimise the largest soft goal, with every hard goal at most 1 and every loop internally stable.

    Parameters
    ----------
    soft, hard : goal or list of goals
        All the parameters of their loops are tuned together. With no soft goal, the search ends as soon as the hard
        ones are met.
    initial : dict or result, optional
        Starting values by name, in place of the parameters' own. They need not meet any goal, or be stabilising.
    target : float, optional
        Stop as soon as the hard goals are met and no soft goal is above this.
    starts, seed, time_limit, workers, executor, progress, callback, min_decay, max_radius : optional
        As for `hinfstruct`. A callback is also told the largest hard goal, as `hard`.

    Returns
    -------
    TuneResult
        Where the hard goals cannot be met, its status is `Status.INFEASIBLE` and it has the least-violating design.

    Raises
    ------
    PlantError
        If an argument cannot be used, or a goal is infinite whatever the parameters.
    StabilizationError
        If no stabilising values exist, or none were found.

    Examples
    --------
    >>> import control
    >>> import hinfsyn as hs
    >>> G = control.tf(1, [1, 1], inputs="u", outputs="y")
    >>> loop = hs.interconnect([G, hs.pid("P", inputs="e", outputs="u"), control.summing_junction(["r", "-y"], "e")])
    >>> result = tune(hs.Gain(loop, "r", "e", band=(0, 1)), hs.Gain(loop, "r", "u", limit=4))
    >>> round(result.parameters["kp"], 3)
    4.0
    """
    options = Options(
        starts=starts, seed=seed, target=target, time_limit=time_limit, workers=workers, executor=executor,
        progress=progress, callback=callback, min_decay=min_decay, max_radius=max_radius,
    )  # fmt: skip
    soft, hard = _goal_list("soft", soft), _goal_list("hard", hard)
    if not soft and not hard:
        raise PlantError("tune needs at least one goal, as in tune(soft=[hs.Gain(loop, 'r', 'e')])")
    if any(loop.uncertain for goal in soft + hard for loop in goal.loops):
        raise PlantError(
            "tune cannot yet tune an uncertain loop. Tune on a list of fixed loops, and check the result with "
            "hs.worst_case"
        )
    with one_thread(), np.errstate(all="ignore"):
        loops = dict.fromkeys(loop for goal in soft + hard for loop in goal.loops)
        check_time_limit(time_limit, [loop.surroundings.nstates for loop in loops])
        tuning = _Tuning(soft, hard, initial)
        return tuning.result(solve(tuning.statement(options), options), options)


def _goal_list(argument: str, goals: Any) -> tuple[Goal, ...]:
    listed = () if goals is None else tuple(goals) if isinstance(goals, Iterable) else (goals,)
    for goal in listed:
        if not isinstance(goal, Goal):
            found = f"the class {goal.__name__}" if isinstance(goal, type) else type(goal).__name__
            raise PlantError(
                f"{argument} must be a goal or a flat list of goals, not {found}. Each goal names its loop, as in "
                "tune(soft=[hs.Gain(loop, 'r', 'e')])"
            )
    return listed


class _Tuning:
    """Goals set up on one compiler."""

    def __init__(self, soft: tuple[Goal, ...], hard: tuple[Goal, ...], initial: Any) -> None:
        self.goals, self.soft_count = soft + hard, len(soft)
        self.design = design = Design(loop for goal in self.goals for loop in goal.loops)
        if not design.parameters:
            raise PlantError("the goals' loops have no parameter to tune; to check a fixed design, use goal.evaluate()")
        for loop in design.loops:
            check_integrators(loop)
        auxiliaries = sum(goal._auxiliaries() for goal in self.goals)
        self.starts = BlockStarts.of(design, initial, auxiliary=(SCALING_RANGE,) * auxiliaries)
        check_defined(design, self.starts.first)
        self.compiler = GoalCompiler(design, self.starts.typical(), auxiliaries)
        self.terms = [goal._terms(self.compiler) for goal in self.goals]

    def statement(self, options: Options) -> Statement[list[Measurement]]:
        check_fixed_modes(self.compiler, options.min_decay or 0.0)
        verify = partial(self._verify, options)
        problem = self.problem(options)
        subject = Subject(fastest=max(problem.frequencies[2], self._fastest_corner), design=self.design)
        problem = problem.admitting(self.compiler.point)
        return Statement(problem=problem, starts=self.starts, verify=verify, advice=ADVICE, subject=subject)

    def result(self, outcome: Outcome[list[Measurement]], options: Options) -> TuneResult:
        values = self.design.values(outcome.x[: len(self.design.names)])
        reached = outcome.status is Status.OPTIMAL and not self.soft_count
        report = self._report(outcome.evidence)
        stuck = self._stuck(outcome.x, report) if options.seconds_left > 0 else ()
        return TuneResult(
            report=report,
            parameters=values,
            initial=self.design.values(self.starts.first),
            _realizations={
                name: TunedBlock(block.system(values), block.inputs, block.outputs)
                for name, block in self.design.blocks.items()
            },
            status=Status.TARGET_REACHED if reached else outcome.status,
            criticality=outcome.criticality,
            warnings=(*outcome.warnings, *stuck),
            history=outcome.history,
            starts=outcome.starts,
            evaluations=outcome.evaluations,
            seconds=options.elapsed,
            goals=self.goals,
        )

    def problem(self, options: Options) -> Problem:
        stabilised, count = tuple(self.compiler.stabilised), self.soft_count
        spectra = [Spectrum(loop.surroundings.A, loop.dt) for loop in self.design.loops]
        demands = [self._fastest_corner, options.min_decay or 0.0]
        slow, typical, fast = np.transpose([frequency_range(spectrum, demands) for spectrum in spectra])
        return Problem(
            # A region with no limits is 0 everywhere, which leaves only the hard goals to work on.
            soft=self._criteria(range(count)) or (PoleRegion(stabilised[0]),),
            hard=self._criteria(range(count, len(self.goals))),
            bounds=self.starts.bounds,
            frequencies=(slow.min(), np.exp(np.log(typical).mean()), fast.max()),
            min_decay=options.min_decay or 0.0,
            max_radius=options.max_radius or np.inf,
            stabilised=stabilised,
            scales=self.starts.scales,
        )

    @cached_property
    def _fastest_corner(self) -> float:
        """The highest frequency at which a goal's limit bends, or 0."""
        gains = [term for terms in self.terms for _, term in terms if isinstance(term, GainTerm)]
        return max((omega for term in gains for omega in term.limit.corners()), default=0.0)

    def _criteria(self, indices: range) -> tuple[Criterion, ...]:
        criteria = []
        for index in indices:
            goal = self.goals[index]
            for loop, term in self.terms[index]:
                try:
                    criteria.append(
                        (term if index < self.soft_count else self._eased(term)).criterion(self.compiler.point)
                    )
                except PlantError as error:
                    where = f" on {goal._loop_label(goal.loops[loop])}" if len(goal.loops) > 1 else ""
                    raise PlantError(f"{goal.name}{where}: {error}") from None
        return tuple(criteria)

    def _eased(self, term: Term) -> Term:
        """Give room to a hard term that cannot go below 1, which is where the search would hold it."""
        if isinstance(term, GainTerm) and term.is_pinned(ClosedLoop(term.lft, self.compiler.point)):
            return replace(term, limit=term.limit.times((1 + PINNED_SLACK) / HARD_LIMIT))
        return term

    def _verify(self, options: Options, x: Array) -> tuple[float, float, list[Measurement]]:
        measured = self.compiler.measure(self.terms, x, options.min_decay or 0.0, options.max_radius or np.inf)
        values, count = [measurement.value for measurement in measured], self.soft_count
        soft = max(values[:count], default=0.0) if sum(values) < np.inf else np.inf
        return soft, max(values[count:], default=0.0), measured

    def _stuck(self, x: Array, report: Sequence[GoalReport]) -> tuple[str, ...]:
        """Warn of each unmet goal whose value stays the same when all the parameters move."""
        if all(row.met for row in report):
            return ()
        nearby = self.compiler.measure(self.terms, x + NUDGE * (self.compiler.point - x))
        return tuple(
            f"The parameters have no effect on the value of {row.name} here, so tuning cannot lower it. Check the "
            "goal's signals and the signs in the diagram, or ease its limit or band where it is worst."
            for row, other in zip(report, nearby, strict=True)
            if not row.met and abs(other.value - row.value) <= UNMOVED * row.value
        )

    def _report(self, measured: Sequence[Measurement]) -> tuple[GoalReport, ...]:
        """Return a row for each goal. Goals with one name are numbered."""
        totals, seen, rows = Counter(goal.name for goal in self.goals), Counter[str](), []
        for index, (goal, measurement) in enumerate(zip(self.goals, measured, strict=True)):
            value, frequency, worst, _ = measurement
            seen[goal.name] += 1
            name = goal.name if totals[goal.name] == 1 else f"{goal.name} #{seen[goal.name]}"
            loop = (goal.loops[worst].name or f"loop {worst}") if len(goal.loops) > 1 else ""
            set_by = goal._set_by(measurement) if value > 0 else ""
            rows.append(GoalReport(name, index >= self.soft_count, value, frequency, loop, set_by))
        return tuple(rows)
