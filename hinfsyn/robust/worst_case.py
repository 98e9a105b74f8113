"""`worst_case`: the worst value of a goal over the uncertain set, from a search and from a proof."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.goals.frequency import FrequencyGoal
from hinfsyn.goals.goal import Goal
from hinfsyn.robust.analysis import printout, prover_for, read_values, rounded, user_values, watched, with_design
from hinfsyn.robust.certificates import Certificate, Prover
from hinfsyn.robust.exploration import LOCAL, THOROUGH
from hinfsyn.robust.search import Case, LoopSearch, WorstCaseSearch
from hinfsyn.robust.watch import INTERRUPTED, Watch
from hinfsyn.tunable import Loop
from hinfsyn.tunable.irrational.kinds import FIRST_ORDER

# The most proofs on one loop. Another is tried if the first led the search to a worse case.
MAX_PROOFS = 3
# The relative rounding error by which an attained value may exceed a proved bound.
ROUNDING = 1e-7


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WorstCase:
    """The result of `worst_case`. It can be passed as `values`, to get the loop or a block at the worst case.

    Attributes
    ----------
    value : float
        The goal's value at `values`: the worst that was found, and ∞ if the loop is unstable there.
    values : dict
        The uncertain values of `loop` by name: floats, and stable python-control systems.
    frequency : float
        Where the value is reached, in rad/s; NaN if nowhere in particular.
    upper_bound : float
        Proved for the whole set and every frequency. It is ∞ where nothing is proved.
    nominal : float
        The goal's value at the nominal values.
    loop : Loop
        The one of the goal's loops that is worst.
    parameters : dict
        The tuned parameters, together with `values`.
    notes : tuple of str
        Why nothing or little was proved, and what the search left out.
    """

    name: str
    value: float
    values: dict[str, Any]
    frequency: float
    upper_bound: float
    nominal: float
    loop: Loop
    parameters: dict[str, Any]
    notes: tuple[str, ...]
    _place: str = field(default="")

    def __repr__(self) -> str:
        at = "" if np.isnan(self.frequency) else f" at {self.frequency:.5g} rad/s"
        proved = f"at most {rounded(self.upper_bound, up=True)}" if self.upper_bound < np.inf else "nothing"
        lines = [
            f"Worst case of {self.name}",
            f"Nominal      {self.nominal:.5g}",
            f"Proved       {proved}",
            f"Worst found  {self.value:.5g}{at}{self._place}{', with' if self.values else ''}",
        ]
        return printout(lines, self.values, self.notes)


def worst_case(
    goal: Goal, values: Any = None, *, time_limit: float | None = None, progress: bool | None = None
) -> WorstCase:
    """Find the uncertain values at which a goal is worst, and prove a bound on it for the whole set.

    Parameters
    ----------
    goal : goal
        Goals on poles, H2 norms and step responses take uncertain dynamics as 0, and get no proof.
    values : dict or result, optional
        The parameters by name. Those left out take their starting values. Naming an uncertain value fixes it.
    time_limit : float, optional
        Seconds for the call. When they are up, as on Ctrl-C, the worst case so far is returned.
    progress : bool, optional
        Show a progress bar. By default one appears after a second, in a terminal or notebook.

    Returns
    -------
    WorstCase

    Examples
    --------
    >>> import hinfsyn as hs
    >>> a = hs.Uncertain("a", 1.0, bounds=(0.5, 2))
    >>> loop = hs.interconnect([hs.tf([1], [1, a], inputs="u", outputs="y")])
    >>> case = worst_case(hs.Gain(loop, "u", "y"))
    >>> round(case.value, 6), case.values, round(case.upper_bound, 2)
    (2.0, {'a': 0.5}, 2.02)
    """
    if not isinstance(goal, Goal):
        raise PlantError(
            f"goal must be one goal, as in worst_case(hs.Gain(loop, 'r', 'e'), values), not {type(goal).__name__}. "
            "For the stability of a loop, use hs.robust_stability"
        )
    with watched("Worst case", time_limit, progress) as watch:
        search, x = search_for(goal, values)
        provers = {loop: prover_for(each, x) for loop, each in search.searches.items()}
        watch.stage(0.0, 0.4, "searching")
        (cases,) = search.run(x, depth=THOROUGH, watch=watch)
        watch.stage(0.4, 1.0, "proving")
        worst, certificate = proved(goal, search, provers, x, cases, watch)
        nominal = max(each.measure(goal, each.scenario(each.nominal), x).value for each in search.searches.values())
    named = user_values(worst.loop, worst.scenario)
    return WorstCase(
        name=goal.name,
        value=worst.value,
        values=named,
        frequency=worst.measurement.frequency,
        upper_bound=certificate.bound,
        nominal=nominal,
        loop=worst.loop,
        parameters=with_design(search.design, x, named),
        notes=notes_on(goal, search, worst, certificate, watch),
        _place=f" on {goal._loop_label(worst.loop)}" if len(goal.loops) > 1 else "",
    )


def worst_value(goal: Goal, values: Any) -> float:
    """Return the worst value that the search finds. A bare number cannot say that it is partial, so Ctrl-C raises."""
    with watched("Worst case", None, None) as watch:
        search, x = search_for(goal, values)
        (cases,) = search.run(x, depth=THOROUGH, watch=watch)
    if watch.stopped == INTERRUPTED:
        raise KeyboardInterrupt
    return cases[0].value


def search_for(goal: Goal, values: Any) -> tuple[WorstCaseSearch, Array]:
    """Return the search for one goal, in which the uncertain values that `values` name are fixed, and the design x."""
    design, x, fixed = read_values(goal.loops, values)
    for loop in goal.loops:
        if fixed[loop]:
            # A system given for uncertain dynamics can add what the goal does not allow, such as feedthrough.
            goal._check(loop.bind(fixed[loop]).approximated(FIRST_ORDER))
    return WorstCaseSearch([goal], design, fixed), x


def proved(
    goal: Goal,
    search: WorstCaseSearch,
    provers: dict[Loop, Prover | str],
    x: Array,
    cases: list[Case],
    watch: Watch,
    **options: Any,
) -> tuple[Case, Certificate]:
    """Return a goal's worst case, which the proof may have improved on, and the bound for all its loops.

    `cases` come from the search, worst first, and `provers` from `prover_for`. `options` go to `proof.prove_gain`.
    """
    worst, total = cases[0], Certificate(0.0)
    for loop in dict.fromkeys(case.loop for case in cases):
        own = next(case for case in cases if case.loop is loop)
        if worst.value < np.inf:
            own, certificate = _on_loop(goal, search.searches[loop], provers[loop], x, own, worst.value, watch, options)
            worst = own if own.value > worst.value else worst
            total = certificate if certificate.bound > total.bound else total
    if worst.value == np.inf:
        return worst, Certificate(np.inf)
    if worst.value > total.bound * (1 + ROUNDING):
        return worst, Certificate(np.inf, "the loop is too ill-conditioned")
    return worst, replace(total, bound=max(total.bound, worst.value))


def _on_loop(
    goal: Goal,
    search: LoopSearch,
    prover: Prover | str,
    x: Array,
    worst: Case,
    attained: float,
    watch: Watch,
    options: dict[str, Any],
) -> tuple[Case, Certificate]:
    """Prove a bound on one loop, and search again from the points that the proof finds hard."""
    lifted = search.lifted
    # Only on a rational loop is the peak of a gain certified as it is measured.
    is_certified = lifted._remainder is None or not isinstance(goal, FrequencyGoal)
    if is_certified and not lifted.reals and not lifted.dynamics:
        return worst, Certificate(worst.value)
    if not isinstance(goal, FrequencyGoal):
        return worst, Certificate(np.inf, "proofs cover only the gain goals and stability")
    if isinstance(prover, str):
        return worst, Certificate(np.inf, prover)
    best = Certificate(np.inf)
    with watch.guard():
        for _ in range(MAX_PROOFS):
            watch.check()
            certificate = prover.gain(goal, worst, max(attained, worst.value), watch, **options)
            best = certificate if certificate.bound <= best.bound else best
            if not certificate.hard:
                break
            found = search.run(x, certificate.hard, LOCAL, watch, 1)[search.goals.index(goal)][0]
            improved = found.value > max(attained, worst.value) * (1 + 1e-3)
            worst = found if found.value > worst.value else worst
            if not (improved and certificate.reason and worst.value < np.inf):
                break
    return worst, replace(best, reason=watch.stopped) if watch.stopped and (
        best.reason or best.bound == np.inf
    ) else best


def notes_on(
    goal: Goal, search: WorstCaseSearch, worst: Case, certificate: Certificate, watch: Watch
) -> tuple[str, ...]:
    """Return the sentences that qualify a goal's worst case."""
    notes = []
    if worst.value == np.inf:
        vanishes = not np.isnan(worst.measurement.frequency)
        notes.append("The limit vanishes there, and the gain does not." if vanishes else "The loop is unstable there.")
    elif certificate.bound == np.inf:
        notes.append(f"Nothing is proved, because {certificate.reason}. A worse case may exist.")
    elif certificate.reason:
        notes.append(f"The proved bound is loose, because {certificate.reason}.")
    if not isinstance(goal, FrequencyGoal) and any(search.searches[loop].lifted.dynamics for loop in goal.loops):
        notes.append(
            "Uncertain dynamics are taken as Δ = 0, as for every goal on poles, an H2 norm or a step response."
        )
    if watch.stopped:
        notes.append(f"The analysis ended early, because {watch.stopped}.")
    return tuple(notes)
