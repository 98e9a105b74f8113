"""Tuned blocks as difference equations, in forms that stay accurate however fast they are sampled."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.linalg

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.lti.bilinear import discrete_image
from hinfsyn.lti.irrational.pade import pade_system
from hinfsyn.lti.irrational.remainder import along_diagonal
from hinfsyn.lti.response import DirectResponse
from hinfsyn.lti.scaling import balance_states
from hinfsyn.lti.system import System, numbered, series
from hinfsyn.synthesis.tune_result import TunedBlock
from hinfsyn.tunable.library.forms import PID_KINDS, joined_members
from hinfsyn.tunable.library.pid import pid_system

PRECISIONS: dict[str, Any] = {"double": np.float64, "float": np.float32}
JOINED = {"series": " in series, in this order", "decentralized": " side by side", "parallel": " in parallel"}
NO_LIMITS = (-np.inf, np.inf)
# A pole with Re z < −0.5 changes sign at every sample and takes several samples to die out.
RINGING = -0.5
# The most samples in a delay line, which is 8 MB of doubles.
MAX_DELAY_LINE = 10**6
# A delay within 1e-6 samples of a whole number of them is not interpolated.
WHOLE_SAMPLES = 1e-6
# The matrices of a delay line only guide the check. They are exact up to 32 samples, and else have an order of 8.
MAX_LINE_STATES, LINE_ORDER = 32, 8


@dataclass(frozen=True, eq=False)
class Routine:
    """One block as it will run."""

    name: str
    block: TunedBlock
    #: The discrete system that the code computes, with its coefficients rounded.
    system: System
    #: How it was discretised.
    method: str
    notes: tuple[str, ...]

    @property
    def delay(self) -> float:
        """The time of its delay lines, in all. Where it has any, `system` is only an approximation."""
        return 0.0

    def response(self, omega: Array) -> Array:
        """Return the exact frequency response."""
        return DirectResponse(self.system)(omega)


@dataclass(frozen=True, eq=False)
class MatrixRoutine(Routine):
    """A system in the delta form: x ← x + (A x + B u), and y = C x + D u.

    At fast sampling the usual state matrix is I plus a small part that holds all the dynamics, and rounding the sum
    would lose it. `increments` has that small part as its A.
    """

    increments: System


@dataclass(frozen=True, eq=False)
class PidRoutine(Routine):
    """A PID that is computed from its gains. Its `system` is what it does within its limits."""

    gains: Mapping[str, float]
    limits: tuple[float, float]
    #: The time step in its formulas, which is the sample time unless it is prewarped.
    period: float


@dataclass(frozen=True, eq=False)
class CombinedRoutine(Routine):
    """Routines in series, in parallel or side by side, as the block's form says."""

    members: tuple[Routine, ...]

    @property
    def delay(self) -> float:
        return sum(member.delay for member in self.members)

    def response(self, omega: Array) -> Array:
        return joined_response(self.block.form.kind, self.members, omega)


@dataclass(frozen=True, eq=False)
class DelayRoutine(Routine):
    """A delay of some whole samples and a fraction of one more, across which it interpolates linearly."""

    samples: int
    fraction: float

    @property
    def delay(self) -> float:
        return (self.samples + self.fraction) * self.system.dt

    def response(self, omega: Array) -> Array:
        angles = omega[:, None, None] * self.system.dt
        return np.exp(-1j * self.samples * angles) * (1 + self.fraction * np.expm1(-1j * angles))


def joined_response(kind: str, routines: Sequence[Routine], omega: Array) -> Array:
    """Return the exact response of routines in one of the `COMBINATIONS`."""
    responses = [routine.response(omega) for routine in routines]
    if kind == "decentralized":
        return along_diagonal(tuple(responses))
    return np.prod(responses, axis=0) if kind == "series" else np.sum(responses, axis=0)


def members_of(name: str, block: TunedBlock) -> list[tuple[str, TunedBlock]]:
    """Return a combination's members, named as in "K.C". In a series the PIDs come last, so that limits are final."""
    members = block.form.members
    if block.form.kind == "series":
        members = tuple(sorted(members, key=lambda member: member.form.kind in PID_KINDS))
    listed = []
    for own, system, form in members:
        outputs, inputs = system.D.shape
        listed.append(
            (f"{name}.{own}", TunedBlock(system, (*numbered("u", inputs),), (*numbered("y", outputs),), form))
        )
    return listed


def limited_pids(name: str, block: TunedBlock) -> dict[str, str]:
    """Return the names under which limits can be given, each with the PID that takes them."""
    if block.form.kind in PID_KINDS:
        return {name: name}
    if block.form.kind == "parallel":
        return {}
    found = [limited_pids(*member) for member in members_of(name, block)]
    if block.form.kind == "series" and found:
        last = found[-1]
        return {name: next(iter(last.values()))} | last if last else {}
    return {key: pid for each in found for key, pid in each.items()}


@dataclass(frozen=True)
class Target:
    """What the code is to be: its arithmetic, the limits of each PID, and the frequency to prewarp each block at."""

    precision: str
    limits: Mapping[str, tuple[float, float]]
    prewarp: Mapping[str, float]

    def routines(self, blocks: Mapping[str, TunedBlock], dt: float) -> list[Routine]:
        """Return the blocks at a sample time. One that is discrete already keeps its difference equation."""
        return [self._routine(name, block, dt, self.prewarp.get(name)) for name, block in blocks.items()]

    def _routine(self, name: str, block: TunedBlock, dt: float, prewarp: float | None) -> Routine:
        if block.form.members:
            members = tuple(self._routine(*member, dt, prewarp) for member in members_of(name, block))
            system = joined_members(block.form.kind, [member.system for member in members])
            method = ", ".join(member.name for member in members)
            method += JOINED[block.form.kind]
            return CombinedRoutine(name, block, system, method, sum((each.notes for each in members), ()), members)
        if block.form.kind == "delay":
            return self._delay(name, block, dt)
        period, method = float(block.system.dt), "tuned in discrete time"
        if not period:
            period, method = _tustin_period(block, dt, prewarp)
        if block.form.kind in PID_KINDS:
            return self._pid(name, block, dt, period, method)
        exact = _increments(name, block.system, period)
        increments = System.from_gain(self._rounded(name, exact.as_gain()), exact.nstates, dt)
        notes = []
        if not block.system.dt and (np.linalg.eigvals(increments.A).real + 1 < RINGING).any():
            fastest = abs(np.linalg.eigvals(block.system.A)).max()
            notes.append(
                f"{name} has a pole of {fastest:.3g} rad/s, too fast for the sample time, so its output will ring from "
                "one sample to the next. Sample faster, or tune again with a lower max_radius."
            )
        method = method if exact.nstates else "a static gain"
        return MatrixRoutine(name, block, _stepped(increments, dt), method, tuple(notes), increments)

    def _pid(self, name: str, block: TunedBlock, dt: float, period: float, method: str) -> PidRoutine:
        gains, notes = dict(block.form.settings), []
        if "tf" not in gains and not gains.get("kd"):
            gains.pop("kd", None)
        elif not block.system.dt and 0 <= gains["tf"] < period / 2:
            notes.append(
                f"{name}: tf is raised from {gains['tf']:.3g} to half the sample time, which makes the derivative a "
                "plain backward difference. A faster filter would ring from one sample to the next."
            )
            gains["tf"] = period / 2
        gains = dict(zip(gains, self._rounded(name, np.array(list(gains.values()))).tolist(), strict=True))
        increments = _increments(name, pid_system(block.form.kind, gains, block.system.dt), period)
        limits = self.limits.get(name, NO_LIMITS)
        return PidRoutine(name, block, _stepped(increments, dt), method, tuple(notes), gains, limits, period)

    def _delay(self, name: str, block: TunedBlock, dt: float) -> DelayRoutine:
        count = block.form.settings["time"] / dt
        if count > MAX_DELAY_LINE:
            raise PlantError(
                f"{name} delays by {count:.3g} samples of dt={dt:g}, and a delay line holds at most "
                f"{MAX_DELAY_LINE:,}; use a longer sample time"
            )
        samples = int(count + WHOLE_SAMPLES)
        fraction = self._rounded(name, np.array(count - samples)).item() if count - samples > WHOLE_SAMPLES else 0.0
        method = f"a delay line of {samples + fraction:.7g} samples" + ", with linear interpolation" * bool(fraction)
        system = block.system if block.system.dt else _delay_line(samples, fraction, dt)
        return DelayRoutine(name, block, system, method, (), samples, fraction)

    def _rounded(self, name: str, numbers: Array) -> Array:
        with np.errstate(over="ignore"):
            rounded = numbers.astype(PRECISIONS[self.precision]).astype(float)
        if not np.isfinite(rounded).all():
            raise PlantError(
                f"{name} has a coefficient of {abs(numbers).max():.3g}, too large for a {self.precision}; rescale its "
                "signals" + ", or use precision='double'" * (self.precision == "float")
            )
        return rounded


def _tustin_period(block: TunedBlock, dt: float, prewarp: float | None) -> tuple[float, str]:
    """Return the T of s = (2/T)(z − 1)/(z + 1), and the method's name. A notch keeps its frequency by default."""
    if prewarp is None:
        own = block.form.settings.get("omega", 0.0) if block.form.kind == "notch" else 0.0
        prewarp = own if 0 < own * dt < np.pi else 0.0
    if not prewarp:
        return dt, "Tustin's method"
    if prewarp * dt >= np.pi:
        raise PlantError(f"prewarp={prewarp:g} must be below the Nyquist frequency, {np.pi / dt:.6g} rad/s")
    return float(2 * np.tan(prewarp * dt / 2) / prewarp), f"Tustin's method, prewarped at {prewarp:.6g} rad/s"


def _delay_line(samples: int, fraction: float, dt: float) -> System:
    """Return a delay line with a state for each sample, or if it is long, a Padé approximation for most of it."""
    exact = samples if samples <= MAX_LINE_STATES else 1
    taps = np.append(np.zeros(exact), [1 - fraction, fraction][: 1 + bool(fraction)])[None]
    size = taps.size - 1
    register = System(np.eye(size, k=-1), np.eye(size, 1), taps[:, 1:], taps[:, :1], dt)
    if exact == samples:
        return register
    unit, time = pade_system(LINE_ORDER), (samples - exact) * dt
    return series(register, discrete_image(replace(unit, A=unit.A / time, B=unit.B / time), dt))


def _stepped(increments: System, dt: float) -> System:
    """Return the ordinary discrete system of a delta form."""
    return replace(increments, A=increments.A + np.eye(increments.nstates), dt=dt)


def _increments(name: str, system: System, period: float) -> System:
    """Return a system in the delta form: a discrete one as it is, and a continuous one by Tustin's method."""
    if not system.nstates:
        return system
    identity = np.eye(system.nstates)
    if system.dt:
        return _triangular(replace(system, A=system.A - identity))
    system, half = _triangular(system), period / 2
    try:
        inverse = np.linalg.inv(identity - half * system.A)
    except np.linalg.LinAlgError:
        raise PlantError(
            f"{name} has an unstable pole at s = 2/dt, which Tustin's method sends to infinity; use a shorter dt"
        ) from None
    B = inverse @ system.B
    return System(period * inverse @ system.A, period * B, system.C @ inverse, system.D + half * system.C @ B)


def _triangular(system: System) -> System:
    """Return the system in real Schur form, whose diagonal holds the poles.

    Rounding then moves each pole by a fraction of its own size, and not of the fastest one's. An integrator that the
    pattern of zeros shows stays exact.
    """
    A, B, C = balance_states(system.A, system.B, system.C)
    T, Z = scipy.linalg.schur(A)
    return System(*balance_states(T, Z.T @ B, C @ Z), system.D, system.dt)
