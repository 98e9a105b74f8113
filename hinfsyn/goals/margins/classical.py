"""`LoopMargins`: gain, phase, delay and disk margins, and their wording."""

import math
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from hinfsyn.goals.margins.crossings import ScalarSensitivity

# A gain margin beyond a factor of 1e7, or 140 dB, is unlimited: rounding can put an integrator's there.
UNLIMITED = 1e7
# Of gain margins within 1e-9 dB of each other, as a pure delay has without end, the lowest frequency is named.
SAME_MARGIN = 1e-9
# The width to which notes are wrapped.
WIDTH = 100


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LoopMargins:
    """The result of `loop_margins`. Margins are positive, ∞ where there is no limit, and 0 if the loop is unstable.

    At several signals, each classical margin is the least of those in `by_signal`.

    Attributes
    ----------
    gain_db : float
        The nearer of `gain_up_db` and `gain_down_db`.
    gain_up_db, gain_down_db : float
        How far the gain may rise, and how far it may fall, before the loop is unstable.
    phase_deg : float
        The least change of phase, lag or lead, that makes the loop unstable.
    delay : float
        The least added delay that does so, in seconds.
    crossover : float
        The frequency of the phase margin, in rad/s; NaN if the loop gain never crosses 1.
    crossovers : tuple of float
        Every frequency at which it does.
    phase_crossover : float
        The frequency of `gain_db`; NaN if that is ∞.
    disk, disk_gain_db, disk_phase_deg : float
        The largest α of a `Margins` goal that is met, and the margins that it gives at all the signals at once.
    by_signal : dict
        The margins at each signal alone, with the other loops closed.
    stable : bool
    notes : tuple of str
        What the figures rest on, where that is not the whole loop.
    """

    gain_up_db: float = 0.0
    gain_down_db: float = 0.0
    phase_deg: float = 0.0
    delay: float = 0.0
    crossover: float = math.nan
    crossovers: tuple[float, ...] = ()
    phase_crossover: float = math.nan
    disk: float = 0.0
    by_signal: Mapping[str, "LoopMargins"] = field(default_factory=dict)
    stable: bool = True
    notes: tuple[str, ...] = ()
    _unit: str = "s"
    _is_measured: bool = False

    @property
    def gain_db(self) -> float:
        return min(self.gain_up_db, self.gain_down_db)

    @property
    def disk_gain_db(self) -> float:
        return 40 / math.log(10) * math.atanh(self.disk / 2) if self.disk < 2 else math.inf

    @property
    def disk_phase_deg(self) -> float:
        return math.degrees(2 * math.atan(self.disk / 2))

    @classmethod
    def _of(cls, sensitivity: ScalarSensitivity, dt: float) -> Self:
        """Return the classical margins of a stable loop at one signal."""
        unit, real = sensitivity.crossings()
        # Under the gain k, 1 + k·L vanishes where k = S/(S − 1).
        S = sensitivity.response(real).real
        gains = S / (S - 1)
        limits = (gains > 1 / UNLIMITED) & (gains < UNLIMITED)
        real, decibels = real[limits], 20 * np.log10(gains[limits])
        nearest = real[abs(decibels) <= abs(decibels).min(initial=np.inf) + SAME_MARGIN]
        # The lag that turns L to −1.
        lags = np.angle(1 - 1 / sensitivity.response(unit)) % (2 * np.pi)
        turns = np.minimum(lags, 2 * np.pi - lags)
        # Where |L(∞)| ≥ 1, a delay however short turns L round −1 without end.
        is_fragile = np.inf in sensitivity.ends and sensitivity.response(np.array([np.inf]))[0].real <= 0.5
        return cls(
            gain_up_db=float(decibels[decibels >= 0].min(initial=np.inf)),
            gain_down_db=float(-decibels[decibels <= 0].max(initial=-np.inf)),
            phase_deg=math.degrees(turns.min(initial=np.inf)),
            delay=0.0 if is_fragile else float((lags / unit).min(initial=np.inf)),
            crossover=float(unit[turns.argmin()]) if len(unit) else math.nan,
            crossovers=tuple(unit.tolist()),
            phase_crossover=float(nearest.min()) if len(nearest) else math.nan,
            _unit="samples" if dt is True else "s",
        )

    @classmethod
    def _least(cls, by_signal: Mapping[str, "LoopMargins"], disk: float) -> "LoopMargins":
        """Return the least of each margin among signals, with the disk margin at all of them."""
        each = by_signal.values()
        return replace(
            min(each, key=lambda margins: margins.phase_deg),
            gain_up_db=min(margins.gain_up_db for margins in each),
            gain_down_db=min(margins.gain_down_db for margins in each),
            delay=min(margins.delay for margins in each),
            phase_crossover=min(each, key=lambda margins: margins.gain_db).phase_crossover,
            disk=disk,
            by_signal=by_signal,
        )

    def __repr__(self) -> str:
        at = ", ".join(self.by_signal)
        if not self.stable:
            return f"The loop is unstable, so it has no margin at {at}."
        lines, is_single = [], len(self.by_signal) <= 1
        for signal, own in (self.by_signal or {"one signal": self}).items():
            lines.append(f"Margins at {signal}" + ", with the other loops closed" * (not is_single))
            rows = {**own._classical_texts(), "disk": own._disk_text()}
            lines += [f"  {name.capitalize():<7}{text}" for name, text in rows.items()]
        lines += [] if is_single else [f"Margins at {at} at once", f"  {'Disk':<7}{self._disk_text()}"]
        return "\n".join([*lines, *(textwrap.fill(note, WIDTH) for note in self.notes)])

    def _sentence(self) -> str:
        """Return the margins as a report gives them."""
        own = {
            signal: ", ".join(f"{name} margin {text}" for name, text in margins._classical_texts().items())
            for signal, margins in self.by_signal.items()
        }
        if len(own) == 1:
            return f"{''.join(own.values())}; disk margin {self._disk_text()}"
        each = "; ".join(f"at {signal}, {text}" for signal, text in own.items())
        return f"{each}; at all at once, disk margin {self._disk_text()}"

    def _classical_texts(self) -> dict[str, str]:
        ways = {"up": self.gain_up_db, "down": self.gain_down_db}
        gain = " and ".join(f"{size:.4g} dB {way}" for way, size in ways.items() if size < math.inf)
        among = f" (the least of {len(self.crossovers)} crossovers)" * (len(self.crossovers) > 1)
        phase = f"{self.phase_deg:.4g} deg at {self.crossover:.4g} rad/s{among}"
        unlimited = "not reached in the data" if self._is_measured else "unlimited"
        return {
            "gain": gain or unlimited,
            "phase": phase if self.crossovers else unlimited,
            "delay": f"{self.delay:.4g} {self._unit}" if self.delay < math.inf else unlimited,
        }

    def _disk_text(self) -> str:
        gain = f"{self.disk_gain_db:.4g} dB" if self.disk < 2 else "any gain"
        return f"{gain} or {self.disk_phase_deg:.4g} deg"
