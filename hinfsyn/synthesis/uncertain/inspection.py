"""The worst cases of all goals at one design, from a search and then from a proof."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.goals.compiler import GoalCompiler, Measurement, PlainTerm, Term
from hinfsyn.goals.frequency import FrequencyGoal, Gain
from hinfsyn.goals.goal import Goal
from hinfsyn.goals.poles import Poles
from hinfsyn.loops.closed_loop import ClosedLoop
from hinfsyn.loops.exact.nyquist import is_stable
from hinfsyn.lti.system import System
from hinfsyn.robust.analysis import prover_for
from hinfsyn.robust.certificates import Certificate, Prover
from hinfsyn.robust.exploration import LOCAL, Depth
from hinfsyn.robust.search import Case, WorstCaseSearch
from hinfsyn.robust.watch import Watch
from hinfsyn.robust.worst_case import notes_on, proved
from hinfsyn.solver.multistart.options import Options
from hinfsyn.solver.points import ScoredPoint
from hinfsyn.synthesis.goal_problem import largest
from hinfsyn.synthesis.uncertain.report import GoalRange, UncertaintyReport
from hinfsyn.tunable import Design, Loop
from hinfsyn.tunable.uncertainty.quantities import dynamics_among

# A proof gets this fraction of the work that `worst_case` gives it, so that it costs less than the tuning.
PROOF_WORK = 0.25
# No stable loop has a sensitivity of 1e30 in floating point.
UNREACHED_GAIN = 1e30


@dataclass(frozen=True, eq=False, kw_only=True)
class Findings:
    """What is known of the parameters x.

    Attributes
    ----------
    cases
        Each goal's local worst cases, from the worst down.
    defeats
        The cases whose loops are unstable, or have a pole beyond `min_decay` or `max_radius`.
    stopped
        Why the search for them ended early, if it did.
    report
        What is proved, once that has been tried.
    """

    x: Array
    cases: list[list[Case]]
    defeats: list[Case]
    soft_count: int
    stopped: str = ""
    report: UncertaintyReport | None = None

    @property
    def measured(self) -> list[Measurement]:
        """Each goal's worst measurement; all are ∞ if there is a defeat."""
        return [Measurement(np.inf) if self.defeats else cases[0].measurement for cases in self.cases]

    @property
    def point(self) -> ScoredPoint:
        return ScoredPoint(self.x, *largest(self.measured, self.soft_count))


@dataclass(frozen=True, eq=False)
class _DecayTerm(PlainTerm):
    """The poles of a stand-in, with a value that is at most 1 just where all the exact loop's decay fast enough."""

    decay: float

    def measure(self, closed: ClosedLoop) -> tuple[float, float]:
        value, frequency = super().measure(closed)
        return min(value, 1.0) if is_stable(closed, self.decay) else max(value, np.nextafter(1.0, 2.0)), frequency


class _PoleLimits(Poles):
    """`min_decay` and `max_radius` as a goal. Only the first is allowed with a delay, and only 1 matters as a value."""

    def _check_irrational(self, loop: Loop) -> None:
        pass

    def _terms_on(self, loop: Loop, compiler: GoalCompiler) -> list[Term]:
        (term,) = super()._terms_on(loop, compiler)
        return [_DecayTerm(term.criterion(compiler.point), self.min_decay or 0.0) if term.lft.remainder else term]


class Inspector:
    """Searches and proofs for some goals, at any design. The first `soft_count` goals are soft."""

    def __init__(self, goals: Sequence[Goal], soft_count: int, design: Design, options: Options) -> None:
        self._goals, self._soft_count = goals, soft_count
        loops = [loop for loop in design.loops if isinstance(loop, Loop)]
        # The user's limits on the poles hold on the whole set too, so they are searched like one more goal.
        limits = {"min_decay": options.min_decay or None, "max_frequency": options.max_radius}
        self._limits: list[Goal] = [_PoleLimits(loops, **limits)] if any(limits.values()) else []  # type: ignore[arg-type]
        # The search tests stability under uncertain dynamics only on a loop that has a gain goal. So a loop without
        # gets one, with a limit that only instability exceeds.
        watched = {loop for goal in goals if isinstance(goal, FrequencyGoal) for loop in goal.loops}
        for loop in loops:
            if loop not in watched and dynamics_among(loop.uncertain.values()):
                self._limits.append(Gain(loop, loop.signals[0], loop.signals[0], limit=UNREACHED_GAIN))
        self.search = WorstCaseSearch([*goals, *self._limits], design)

    def searched(self, x: Array, known: Sequence[Sequence[Case]], depth: Depth, watch: Watch) -> Findings:
        """Search the set. Each goal's `known` cases are starts, and count even if the watch stops the search."""
        found = self.search.run(x, [case for cases in known for case in cases], depth, watch)
        if watch.stopped:
            found = [[*new, *old] for new, old in zip(found, self._measured(x, known), strict=True)]
        return self._findings(x, found, watch.stopped)

    def measured(self, x: Array, known: Sequence[Sequence[Case]]) -> Findings:
        """Measure each goal on its `known` cases alone, which bounds its worst value from below."""
        return self._findings(x, self._measured(x, known), "")

    def proved(self, findings: Findings, watch: Watch) -> Findings:
        """Return findings with their report, and with any worse case that the proofs met."""
        x, searches = findings.x, self.search.searches
        provers: dict[Loop, Prover | str] = {}
        with watch.guard():
            for loop, search in searches.items():
                watch.check()
                provers[loop] = prover_for(search, x) if loop.uncertain or not loop.is_rational else ""
        provers = {loop: provers.get(loop, watch.stopped) for loop in searches}
        cases, certificates = [], []
        for goal, own in zip(self._goals, findings.cases, strict=True):
            worst, certificate = proved(goal, self.search, provers, x, own, watch, work_factor=PROOF_WORK)
            cases.append(own if worst is own[0] else [worst, *own])
            certificates.append(certificate)
        defeats = [own[0] for own in cases if own[0].value == np.inf]
        doubts = [] if defeats else self._stability_doubts(x, provers, certificates, watch, defeats)
        findings = replace(findings, cases=cases, defeats=defeats)
        return findings if defeats else replace(findings, report=self._report(findings, certificates, doubts))

    def _measured(self, x: Array, known: Sequence[Sequence[Case]]) -> list[list[Case]]:
        every = list({id(case.scenario): case for cases in known for case in cases}.values())
        return [
            [
                self.search.searches[case.loop].measure(goal, case.scenario, x)
                for case in cases
                if case.loop in goal.loops
            ]
            for goal, cases in zip(self.search.goals, [*known, *[every] * len(self._limits)], strict=True)
        ]

    def _findings(self, x: Array, found: list[list[Case]], stopped: str) -> Findings:
        cases = [sorted(own, key=lambda case: -case.value) for own in found]
        count = len(self._goals)
        defeats = [case for own in cases[:count] for case in own if case.value == np.inf]
        defeats += [case for own in cases[count:] for case in own if case.value > 1]
        return Findings(x=x, cases=cases[:count], defeats=defeats, soft_count=self._soft_count, stopped=stopped)

    def _stability_doubts(
        self,
        x: Array,
        provers: dict[Loop, Prover | str],
        certificates: Sequence[Certificate],
        watch: Watch,
        defeats: list[Case],
    ) -> list[str]:
        """Return why each loop that is not proved stable is not. Add to `defeats` the unstable cases met."""
        # A finite bound on a gain proves that its loops are stable.
        pairs = zip(self._goals, certificates, strict=True)
        bounded = [goal for goal, each in pairs if isinstance(goal, FrequencyGoal) and each.bound < np.inf]
        doubts = []
        for loop, prover in provers.items():
            if not (loop.uncertain or loop._data) or any(loop in goal.loops for goal in bounded):
                continue
            certificate = Certificate(0.0, prover if isinstance(prover, str) else "")
            with watch.guard():
                if not isinstance(prover, str):
                    watch.check()
                    certificate = prover.margin(np.inf, None, watch, level=1.0, work_factor=PROOF_WORK)
                if certificate.bound < 1 and certificate.hard:
                    found = self.search.searches[loop].run(x, certificate.hard, LOCAL, watch, 1)
                    defeats += [cases[0] for cases in found if cases[0].value == np.inf][:1]
            if certificate.bound < 1:
                doubts.append(watch.stopped or certificate.reason)
        return doubts

    def _report(self, findings: Findings, certificates: Sequence[Certificate], doubts: list[str]) -> UncertaintyReport:
        rows, subjects = [], dict[str, list[str]]()
        for goal, (worst, *_), certificate in zip(self._goals, findings.cases, certificates, strict=True):
            searches = (self.search.searches[loop] for loop in goal.loops)
            nominal = max(each.measure(goal, each.scenario(each.nominal), findings.x).value for each in searches)
            scenario = {name: worst.scenario[quantity] for name, quantity in worst.loop.uncertain.items()}
            scenario |= {name: replace(s, dt=worst.loop.dt) for name, s in scenario.items() if isinstance(s, System)}
            rows.append(
                GoalRange(
                    nominal=nominal,
                    value=worst.value,
                    _scenario=scenario,
                    loop=worst.measurement.loop,
                    upper_bound=certificate.bound,
                )
            )
            for note in notes_on(goal, self.search, worst, certificate, Watch()):
                subjects.setdefault(note, []).append(goal.name)
        notes = [note if len(names) == len(rows) else f"{'; '.join(names)}: {note}" for note, names in subjects.items()]
        said = " ".join(notes)
        notes += [f"Stability is not proved, because {why}." for why in dict.fromkeys(doubts) if why not in said]
        if findings.stopped:
            notes.append(f"The search for worst cases ended early, because {findings.stopped}. A worse one may exist.")
        return UncertaintyReport(goals=tuple(rows), proved_stable=not doubts, notes=tuple(notes))
