"""An uncertain system as a linear fractional transformation: (q, z) = M (p, w), closed by p = Δ q."""

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.errors import HinfsynError
from hinfsyn.lti.graph import reachable
from hinfsyn.lti.lft import return_difference_inverse
from hinfsyn.lti.spectrum import Spectrum
from hinfsyn.lti.system import System
from hinfsyn.norms.curve import Weight
from hinfsyn.tunable.diagram.wiring import Part, connect


class NotProvableError(HinfsynError):
    """An uncertain system has no linear fractional form that a proof can use. The message gives the reason."""


@dataclass(frozen=True)
class Real:
    """A real parameter in [low, high]. Its block of Δ is δ = (value − nominal)/scale. `key` identifies it.

    A remainder stands for the error of a polynomial. Its range does not grow with the others in a stability margin.
    No range grows below `floor`.
    """

    key: Hashable
    nominal: float
    low: float
    high: float
    is_remainder: bool = False
    floor: float = -np.inf

    @property
    def shape(self) -> tuple[int, int]:
        return 1, 1

    @property
    def scale(self) -> float:
        """Half the width of the range."""
        return (self.high - self.low) / 2

    def grown(self, growth: float) -> tuple[float, float]:
        """Return the range, grown about the nominal value."""
        if self.is_remainder:
            return self.low, self.high
        low, high = (self.nominal + growth * (end - self.nominal) for end in (self.low, self.high))
        return max(low, self.floor), high


@dataclass(frozen=True)
class Dynamic:
    """Any stable system of `shape` = (outputs, inputs) with σ₁ ≤ weight(ω), or σ₁ ≤ 1. `key` identifies it.

    For a bound held as a `Magnitude`, the weight is `bound.inverse().weight((0, np.inf), dt)`. A remainder
    stands for the error of a delay's stand-in, and does not grow in a stability margin.
    """

    key: Hashable
    shape: tuple[int, int] = (1, 1)
    weight: Weight | None = None
    is_remainder: bool = False


Block: TypeAlias = Real | Dynamic
# Tells whether a loop exists and is stable, given the real parameters by key. Those left out are nominal.
Verdict: TypeAlias = Callable[[Mapping[Hashable, float]], bool]


@dataclass(frozen=True, eq=False)
class UncertainSystem:
    """M, whose first inputs p and first outputs q belong to `blocks`, in order. The others are w and z.

    Blocks with one key are copies of one uncertain quantity. Δ = 0 gives the nominal system. To close the first of
    the ordinary signals by uncertain dynamics, append a `Dynamic` to `blocks`.
    """

    system: System
    blocks: tuple[Block, ...] = ()

    @classmethod
    def of_dynamics(cls, block: Dynamic, dt: float = 0.0) -> "UncertainSystem":
        """Return uncertain dynamics on their own: q = w and z = p."""
        return cls(System.static(np.roll(np.eye(sum(block.shape)), block.shape[1], axis=0), dt), (block,))

    @property
    def channels(self) -> tuple[int, int]:
        """The sizes of q and p."""
        return sum(block.shape[1] for block in self.blocks), sum(block.shape[0] for block in self.blocks)

    @property
    def reals(self) -> list[Real]:
        """The real parameters, once each."""
        return list({block.key: block for block in self.blocks if isinstance(block, Real)}.values())

    def without_performance(self) -> "UncertainSystem":
        """Return the part from p to q, which decides stability."""
        return replace(self, system=subsystem(self.system, *map(np.arange, self.channels)))

    def at(self, values: Mapping[Hashable, float]) -> System:
        """Return the system from w to z. Parameters left out are nominal, and uncertain dynamics are zero.

        Raises `numpy.linalg.LinAlgError` where the loop through Δ is ill-posed.
        """
        M, (q, p) = self.system, self.channels
        Delta = np.zeros((p, q))
        for block, (rows, columns) in zip(self.blocks, signals_of(self.blocks), strict=True):
            if isinstance(block, Real) and block.key in values:
                Delta[columns, rows] = (values[block.key] - block.nominal) / block.scale
        gain, n = M.as_gain(), M.nstates
        rows, columns = np.arange(n, n + q), np.arange(n, n + p)
        if self.blocks:
            # Keep exact zeros where no path leads: beside entries of other units, a rounding error can be large.
            around = return_difference_inverse(M.D[:q, :p], Delta) * reachable(np.eye(q) + abs(M.D[:q, :p] @ Delta))
            gain = gain + gain[:, columns] @ Delta @ around @ gain[rows]
        return System.from_gain(np.delete(np.delete(gain, rows, axis=0), columns, axis=1), n, M.dt)

    def is_stable(self, values: Mapping[Hashable, float]) -> bool:
        """Tell whether the system exists and is stable at some values, as `at` reads them."""
        try:
            return Spectrum(self.at(values).A, self.system.dt).stable
        except np.linalg.LinAlgError:
            return False


@dataclass(frozen=True)
class Band:
    """A system whose set of responses holds those of a loop, from the frequency `low` to `high`. It may be unstable.

    If `is_faithful`, its responses with all uncertain dynamics at zero are about those of the loop.
    """

    model: UncertainSystem
    low: float = 0.0
    high: float = np.inf
    is_faithful: bool = True


def signals_of(blocks: Sequence[Block]) -> list[tuple[Array, Array]]:
    """Return, for each block, the indices of the outputs of M that it reads and of the inputs that it drives."""
    signals, q, p = [], 0, 0
    for block in blocks:
        signals.append((q + np.arange(block.shape[1]), p + np.arange(block.shape[0])))
        q, p = q + block.shape[1], p + block.shape[0]
    return signals


def subsystem(system: System, outputs: Array, inputs: Array) -> System:
    """Return the system between some of its inputs and outputs, given by index."""
    return replace(system, B=system.B[:, inputs], C=system.C[outputs], D=system.D[np.ix_(outputs, inputs)])


@dataclass(frozen=True)
class UncertainPart:
    """An uncertain system, and the signals at its ordinary inputs w and outputs z."""

    model: UncertainSystem
    inputs: Sequence[Hashable]
    outputs: Sequence[Hashable]


def join(
    parts: Sequence[Part | UncertainPart],
    inputs: Sequence[Hashable],
    outputs: Sequence[Hashable],
    openings: Collection[Hashable] = (),
    at_driver: Sequence[bool] | None = None,
    *,
    dt: float = 0.0,
) -> UncertainSystem:
    """Join known and uncertain parts as `wiring.connect` does, and with its errors. The result has every block."""
    wired: list[Part] = []
    blocks: list[Block] = []
    p: list[Hashable] = []
    q: list[Hashable] = []
    for part in parts:
        if isinstance(part, Part):
            wired.append(part)
            continue
        reads, drives = ([object() for _ in range(count)] for count in part.model.channels)
        wired.append(Part(part.model.system, [*drives, *part.inputs], [*reads, *part.outputs]))
        blocks += part.model.blocks
        p += drives
        q += reads
    sides = None if at_driver is None else [False] * len(q) + list(at_driver)
    system = connect(wired, [*p, *inputs], [*q, *outputs], openings, sides)
    return UncertainSystem(replace(system, dt=dt), tuple(blocks))
