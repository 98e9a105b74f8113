"""Goals that keep a gain under a limit."""

from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from hinfsyn._typing import ControlSystem
from hinfsyn.criteria.limits.magnitude import Magnitude, as_magnitude, finite_positive
from hinfsyn.errors import PlantError
from hinfsyn.goals.compiler import GoalCompiler, Measurement, Term
from hinfsyn.goals.exact_terms import ExactGainTerm, ExactScaledGainTerm, point_weights
from hinfsyn.goals.gain_terms import GainTerm, ScaledGainTerm
from hinfsyn.goals.goal import ChannelGoal, OpenableGoal, Signals, signal_label
from hinfsyn.goals.margins.classical import LoopMargins
from hinfsyn.goals.margins.crossings import ScalarSensitivity
from hinfsyn.goals.margins.irrational import exact_sensitivity
from hinfsyn.loops.closed_loop import ClosedLoop
from hinfsyn.lti.checks import frequency_band, real_number
from hinfsyn.tunable import Loop
from hinfsyn.tunable.block import common_sample_time
from hinfsyn.tunable.signals import expand

Band = tuple[float, float] | None


class Bound(NamedTuple):
    """σ₁(T − offset·I) ≤ limit on a band, for the closed loop T from `inputs` to `outputs`."""

    inputs: Signals
    outputs: Signals
    offset: float
    limit: Magnitude
    band: Band
    label: str


@dataclass(frozen=True, eq=False, repr=False)
class FrequencyGoal(OpenableGoal):
    """A goal made of bounds on gains. They are worked out when it is made, so later changes to a limit do nothing."""

    @abstractmethod
    def _bounds(self, loop: Loop) -> list[Bound]: ...

    def _check_irrational(self, loop: Loop) -> None:
        for data in loop._data[:1]:
            for bound in self._bounds(loop):
                point_weights(data, replace(bound.limit, dt=loop.dt), frequency_band(bound.band, loop.dt))

    def _check(self, loop: Loop) -> None:
        bounds = [bound._replace(band=frequency_band(bound.band, loop.dt)) for bound in self._bounds(loop)]
        for bound in bounds:
            plant = loop.plant(bound.inputs, bound.outputs, self._cuts(loop))
            outputs, inputs = plant.D11.shape
            if bound.offset and inputs != outputs:
                raise PlantError(
                    f"each output follows one input, but there are {inputs} input(s) and {outputs} output(s)"
                )
            if not bound.limit.is_constant:
                common_sample_time([("the loop", loop.dt), ("the limit", bound.limit.dt)])
        vars(self).setdefault("_fixed", {})[loop.origin] = [
            bound._replace(limit=replace(bound.limit, dt=loop.dt)) for bound in bounds
        ]

    def _terms_on(self, loop: Loop, compiler: GoalCompiler) -> list[Term]:
        return list(self._gain_terms(loop, compiler))

    def _gain_terms(self, loop: Loop, compiler: GoalCompiler) -> list[GainTerm]:
        return self._unscaled_terms(loop, compiler)

    def _unscaled_terms(self, loop: Loop, compiler: GoalCompiler) -> list[GainTerm]:
        terms = []
        for bound in vars(self)["_fixed"][loop.origin]:
            lft, plant = compiler.channel(loop, bound.inputs, bound.outputs, self._cuts(loop))
            if bound.offset:
                plant = replace(plant, D11=plant.D11 - bound.offset * np.eye(len(plant.D11)))
            terms.append(
                (ExactGainTerm if lft.remainder else GainTerm)(lft, plant, bound.limit, bound.band, bound.label)
            )
        return terms


@dataclass(frozen=True, eq=False, repr=False)
class Gain(ChannelGoal, FrequencyGoal):
    """Keep the gain from some signals to others under a limit. The value is the largest σ₁(T)/|limit| on the band.

    Parameters
    ----------
    loop : Loop or list of Loop
    inputs, outputs : str or list of str
        An input is added to its signal, and an output is read after that addition.
    limit : float or system, optional
        Only its magnitude counts: it may be improper or unstable, and have poles and zeros on the axis.
    band : (low, high), optional
        Frequencies in rad/s. The default is all of them.
    openings : str or list of str, optional
        Signals to cut for this goal.
    name : str, optional

    Examples
    --------
    >>> import control
    >>> from hinfsyn import interconnect, pid
    >>> G = control.tf(1, [1, 0], inputs="u", outputs="y")
    >>> loop = interconnect([G, pid("P", kp=2.0, inputs="e", outputs="u"), control.summing_junction(["r", "-y"], "e")])
    >>> round(Gain(loop, "r", "e", limit=control.tf([1, 0], [1, 1])).evaluate(), 6)
    1.0
    """

    _: KW_ONLY
    limit: float | ControlSystem = 1.0
    band: Band = None

    def _bounds(self, loop: Loop) -> list[Bound]:
        return [
            Bound(
                self.inputs, self.outputs, 0.0, as_magnitude(self.limit, "limit", loop.dt), self.band, self._subject()
            )
        ]


@dataclass(frozen=True, eq=False, repr=False)
class Tracking(ChannelGoal, FrequencyGoal):
    """Make outputs follow references. The value is the largest σ₁(T − I)/|limit| on the band.

    Parameters
    ----------
    loop : Loop or list of Loop
    inputs, outputs : str or list of str
        The references, and the output that is to follow each.
    response_time : float
        With ω = 2/response_time, the limit on the relative error is (peak_error·s + ω·dc_error)/(s + ω).
    dc_error, peak_error : float, optional
        The relative error allowed in the steady state and at high frequency.
    limit : float or system
        Your own limit on the relative error, in place of those three.
    band, openings, name : optional
        As for `Gain`.
    """

    _: KW_ONLY
    response_time: float | None = None
    dc_error: float = 0.001
    peak_error: float = 1.2
    limit: float | ControlSystem | None = None
    band: Band = None

    def _bounds(self, loop: Loop) -> list[Bound]:
        if (self.limit is None) == (self.response_time is None):
            raise PlantError("give either response_time or limit")
        if self.limit is None:
            omega = 2 / finite_positive("response_time", self.response_time)
            peak, steady = finite_positive("peak_error", self.peak_error), real_number("dc_error", self.dc_error)
            if steady > peak:
                raise PlantError(f"dc_error={steady:g} is above peak_error={peak:g}; both are fractions, not per cent")
            limit = Magnitude(peak, np.array([-omega * steady / peak + 0j]), np.array([-omega + 0j])).sampled(loop.dt)
        else:
            limit = as_magnitude(self.limit, "limit", loop.dt)
        return [Bound(self.inputs, self.outputs, 1.0, limit, self.band, f"the error of {self._subject()}")]

    def _set_by(self, measured: Measurement) -> str:
        """Name the asymptote of the limit on which the worst frequency lies."""
        if self.response_time is None:
            return ""
        ratio = measured.frequency * self.response_time / 2
        if ratio * self.peak_error < self.dc_error:
            return self._argument("dc_error")
        return self._argument("response_time" if ratio < 1 else "peak_error")


@dataclass(frozen=True, eq=False, repr=False)
class _GoalAt(FrequencyGoal):
    """A goal on the feedback loops through the signals `at`, whose sensitivity is S = (I + L)⁻¹."""

    at: Signals

    def _on_sensitivity(self, loop: Loop, offset: float, limit: Magnitude, band: Band, symbol: str) -> Bound:
        for signal in expand("at", self.at, loop.signals):
            if signal in loop.inputs or signal in self._cuts(loop):
                cause = "an external input" if signal in loop.inputs else "among the openings"
                raise PlantError(f"no feedback passes through {signal!r}, which is {cause}; name a signal in the loop")
        return Bound(self.at, self.at, offset, limit, band, f"{symbol} {self._subject()}")

    def _subject(self) -> str:
        return f"at {signal_label(self.at)}"


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(_GoalAt):
    """Keep the sensitivity S = (I + L)⁻¹ at some signals under a limit. The value is the largest σ₁(S)/|limit|.

    Parameters
    ----------
    loop : Loop or list of Loop
    at : str or list of str
        Where the loop transfer L is measured.
    limit : float or system
    band, openings, name : optional
        As for `Gain`.
    """

    _: KW_ONLY
    limit: float | ControlSystem
    band: Band = None

    def _bounds(self, loop: Loop) -> list[Bound]:
        return [self._on_sensitivity(loop, 0.0, as_magnitude(self.limit, "limit", loop.dt), self.band, "S")]


@dataclass(frozen=True, eq=False, repr=False)
class Rejection(_GoalAt):
    """Make feedback attenuate disturbances at some signals. The value is the largest σ₁(S)·|attenuation|.

    Parameters
    ----------
    loop : Loop or list of Loop
    at : str or list of str
        Where the disturbances enter.
    attenuation : float or system
        The least factor by which closing the loop reduces their effect, at each frequency.
    band, openings, name : optional
        As for `Gain`.
    """

    _: KW_ONLY
    attenuation: float | ControlSystem
    band: Band = None

    def _bounds(self, loop: Loop) -> list[Bound]:
        return [
            self._on_sensitivity(
                loop, 0.0, as_magnitude(self.attenuation, "attenuation", loop.dt).inverse(), self.band, "S"
            )
        ]


@dataclass(frozen=True, eq=False, repr=False)
class LoopShape(_GoalAt):
    """Keep the loop gain above a shape where that is large, and below it where it is small.

    The value is the largest of σ₁(S)·|shape| and σ₁(I − S)/|shape| on the band, over `tolerance`.

    Parameters
    ----------
    loop : Loop or list of Loop
    at : str or list of str
        Where the loop transfer is measured.
    shape : system
        The loop gain wanted.
    crossover : float
        In place of `shape`, the shape crossover/s.
    tolerance : float, optional
        The factor by which the loop gain may miss the shape.
    band, openings, name : optional
        As for `Gain`.
    """

    _: KW_ONLY
    shape: ControlSystem | None = None
    crossover: float | None = None
    tolerance: float = 1.5
    band: Band = None

    def _bounds(self, loop: Loop) -> list[Bound]:
        if (self.shape is None) == (self.crossover is None):
            raise PlantError("give either shape or crossover")
        if self.shape is None:
            crossover, integrator = finite_positive("crossover", self.crossover), np.array([bool(loop.dt) + 0j])
            if crossover * loop.dt >= 2:
                raise PlantError(f"crossover={crossover:g} is too fast for the sample time; keep it below 2/dt")
            shape = Magnitude(crossover * (loop.dt or 1.0), integrator[:0], integrator, loop.dt)
        else:
            shape = as_magnitude(self.shape, "shape", loop.dt)
        if shape.is_constant:
            raise PlantError("shape must vary with frequency; for the shape ω/s, give crossover=ω")
        tolerance = finite_positive("tolerance", self.tolerance)
        return [
            self._on_sensitivity(loop, 0.0, shape.inverse().times(tolerance), self.band, "S"),
            self._on_sensitivity(loop, 1.0, shape.times(tolerance), self.band, "T"),
        ]

    def _set_by(self, measured: Measurement) -> str:
        return f"{'crossover' if self.shape is None else 'shape'}, on {'ST'[measured.term % 2]}"


@dataclass(frozen=True, eq=False, repr=False)
class Margins(_GoalAt):
    """Keep the loop stable under changes of gain and phase at some signals, all at once and independently.

    The changes allowed are the disk (1 + αδ/2)/(1 − αδ/2) with |δ| < 1, for the least α that covers both margins.
    The value is α·‖S − I/2‖∞; at several signals, with the best constant diagonal scaling of S.

    Parameters
    ----------
    loop : Loop or list of Loop
    at : str or list of str
    gain_db : float, optional
        The gain may rise or fall by this many decibels.
    phase_deg : float, optional
        The phase may change by this many degrees, less than 90. At least one margin must be given.
    openings, name : optional
        As for `Gain`.
    """

    _: KW_ONLY
    gain_db: float = 0.0
    phase_deg: float = 0.0

    def _bounds(self, loop: Loop) -> list[Bound]:
        gain, phase = real_number("gain_db", self.gain_db), real_number("phase_deg", self.phase_deg)
        if phase >= 90 or gain == np.inf:
            raise PlantError("phase_deg must be below 90 and gain_db finite: no loop that rolls off has a larger disk")
        if not gain and not phase:
            raise PlantError("give gain_db, phase_deg or both, as in gain_db=6, phase_deg=45")
        size = max(self._disks().values())
        return [self._on_sensitivity(loop, 0.5, Magnitude.constant(1 / size), None, "S - I/2")]

    def _disks(self) -> dict[str, float]:
        """Return the α that each margin asks for."""
        gain, phase = float(self.gain_db), float(self.phase_deg)
        return {"gain_db": 2 * np.tanh(gain * np.log(10) / 40), "phase_deg": 2 * np.tan(np.radians(phase) / 2)}

    def _set_by(self, measured: Measurement) -> str:
        disks = self._disks()
        return self._argument(max(disks, key=disks.__getitem__)) if all(disks.values()) else ""

    def _explained(self, measured: Measurement, values: Any) -> tuple[str, str]:
        """The figures are the margins of the worst loop."""
        is_single = len(self.loops) == 1
        by_signal = self._classical(self.loops[0 if is_single else measured.loop], values)
        margins = LoopMargins._least(by_signal, float(np.divide(max(self._disks().values()), measured.value)))
        return self._set_by(measured), "on the worst loop, " * (not is_single) + margins._sentence()

    def _classical(self, loop: Loop, values: Any) -> dict[str, LoopMargins]:
        """Return the classical margins of a stable loop at each signal, with the others closed."""
        compiler, found = self._on([loop])._compiler(values), {}
        for signal in loop.expand(self.at):
            lft, plant = compiler.channel(loop, signal, signal, self._cuts(loop))
            closed = ClosedLoop(lft, compiler.point)
            if loop.is_rational:
                sensitivity = ScalarSensitivity.of(closed.channel(plant).T11, closed.spectrum.s_poles)
            else:
                sensitivity = exact_sensitivity(closed, plant)
            found[signal] = replace(LoopMargins._of(sensitivity, loop.dt), _is_measured=bool(loop._data))
        return found

    def _auxiliaries(self) -> int:
        return sum(len(loop.expand(self.at)) - 1 for loop in self.loops)

    def _gain_terms(self, loop: Loop, compiler: GoalCompiler) -> list[GainTerm]:
        (term,) = self._unscaled_terms(loop, compiler)
        if len(term.plant.D11) == 1:
            return [term]
        scaled = ScaledGainTerm.of(term, loop, compiler)
        return [scaled if loop.is_rational else ExactScaledGainTerm.of(scaled, term)]
