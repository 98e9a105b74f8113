"""A state-space system as four arrays, and its conversion from python-control and SciPy, and back to the first."""

import os
from collections import Counter
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any

import numpy as np

from hinfsyn._typing import Array, ControlSystem
from hinfsyn.errors import PlantError
from hinfsyn.lti.checks import real_array, sample_time
from hinfsyn.lti.realization import improper, minimal_realization

# Two computed roots p and q are conjugates if |p − q̄| ≤ CONJUGATE_ERROR·|p|.
CONJUGATE_ERROR = 1e-12
# What people probably meant by passing one of these in place of a system.
ADVICE = {
    "str": ". Read a file with hs.load_plant, or a built-in plant with hs.example_plant",
    "Loop": ". A diagram is tuned by hs.tune, and its to_control method gives a closed loop",
    "Block": ". A tunable block's to_control method gives it at some values",
    "FrequencyResponseData": ". Make a block of it with hs.measured, and tune its loop with hs.tune",
    "Plant": ". Its to_system method gives one",
    "Result": ". Pass its controller or its closed_loop",
}


@dataclass(frozen=True, eq=False)
class System:
    """dx/dt (or the next x, where dt > 0) = A x + B u, and y = C x + D u. The arrays are taken on trust."""

    A: Array
    B: Array
    C: Array
    D: Array
    dt: float = 0.0

    @classmethod
    def static(cls, D: Array, dt: float = 0.0) -> "System":
        """Return the system with no states and the gain D."""
        return cls(np.zeros((0, 0)), np.zeros((0, D.shape[1])), np.zeros((len(D), 0)), D, dt)

    @classmethod
    def from_gain(cls, K: Array, order: int, dt: float = 0.0) -> "System":
        """Split K = [[A, B], [C, D]], where A has `order` rows."""
        return cls(K[:order, :order], K[:order, order:], K[order:, :order], K[order:, order:], dt)

    @classmethod
    def from_roots(cls, gain: float, zeros: Array, poles: Array, dt: float, name: str = "sys") -> "System":
        """Return gain·Π(s − zeros)/Π(s − poles) as a chain of sections, accurate where one polynomial would not be."""
        if len(zeros) > len(poles):
            raise improper(name, len(zeros), len(poles))
        # Discrete sections are built in z − 1, since fast sampling crowds the roots about 1.
        shift = 1.0 if dt else 0.0
        tops, bottoms = _real_factors(zeros - shift), _real_factors(poles - shift)
        sections = [
            cls(*minimal_realization(name, _column([top]), _column([bottom])), dt)
            for top, bottom in zip_longest(tops, bottoms, fillvalue=np.ones(1))
        ]
        chain = series(cls.static(np.array([[gain]]), dt), *sections)
        return replace(chain, A=chain.A + shift * np.eye(chain.nstates))

    @property
    def nstates(self) -> int:
        return len(self.A)

    def as_gain(self) -> Array:
        """Return [[A, B], [C, D]], the static gain that acts as this system on an augmented plant."""
        return np.block([[self.A, self.B], [self.C, self.D]])

    def to_control(self, **labels: Any) -> ControlSystem:
        """Return a `control.StateSpace`; `labels` are its `inputs`, `outputs` and `name`."""
        import control

        return control.StateSpace(self.A, self.B, self.C, self.D, self.dt, remove_useless_states=False, **labels)


def series(first: System, *others: System) -> System:
    """Return the chain in which each system feeds the next. The states come in the same order."""
    A, B, C, D = first.A, first.B, first.C, first.D
    for system in others:
        A = np.block([[A, np.zeros((len(A), system.nstates))], [system.B @ C, system.A]])
        B, C, D = np.vstack([B, system.B @ D]), np.hstack([system.D @ C, system.C]), system.D @ D
    return System(A, B, C, D, first.dt)


def as_system(sys: Any, name: str = "sys", *, default_dt: float = 0.0) -> System:
    """Return a checked System from a python-control or SciPy system, a tuple (A, B, C, D), or a constant gain.

    Transfer functions are realised minimally. A system that leaves its time base open gets `default_dt`. Errors call
    the argument `name`.
    """
    if isinstance(sys, System):
        return sys
    if isinstance(sys, tuple) and len(sys) == 4:
        return _from_matrices(name, sys, None)
    dt = default_dt if (own := time_base(sys)) is None else own
    if all(hasattr(sys, matrix) for matrix in "ABCD"):
        return _from_matrices(name, (sys.A, sys.B, sys.C, sys.D), dt)
    if (factored := factors(sys, name)) is not None:
        return System.from_roots(*factored, dt, name)
    if (tables := fraction_tables(sys)) is not None:
        return System(*minimal_realization(name, *tables, discrete=dt > 0), dt)
    if isinstance(sys, int | float | np.number | np.ndarray | list):
        return System.static(np.atleast_2d(real_array(name, sys)))
    kind = "str" if isinstance(sys, os.PathLike) else type(sys).__name__
    advice = ADVICE.get(kind, "")
    raise PlantError(f"{name} must be a python-control StateSpace or TransferFunction, not {kind}{advice}")


def time_base(sys: Any) -> float | None:
    """Return a system's `sample_time`, or None if it suits any. dt=None means that in python-control, not in SciPy."""
    dt = getattr(sys, "dt", 0.0)
    return None if dt is None and not is_scipy(sys) else sample_time(dt)


def signal_names(sys: Any, side: str) -> list[str | None]:
    """Return the name of each "input" or each "output" of a python-control system.

    Of signals that share a name, python-control gives it to the last, and its lists of labels leave the others out.
    They are None here.
    """
    names = {position: name for name, position in getattr(sys, f"{side}_index").items()}
    return [names.get(position) for position in range(getattr(sys, f"n{side}s"))]


def numbered(stem: str, count: int) -> list[str]:
    """Return the names of a vector signal's elements."""
    return [f"{stem}[{index}]" for index in range(count)]


def fraction_tables(sys: Any) -> tuple[Array, Array] | None:
    """Return the numerators and denominators of a transfer function, by output and input; None for anything else."""
    if hasattr(sys, "num_array"):
        return sys.num_array, sys.den_array
    if not is_scipy(sys) or hasattr(sys, "A"):
        return None
    fraction = sys if hasattr(sys, "num") else sys.to_tf()
    numerators = list(np.atleast_2d(fraction.num))
    return _column(numerators), _column([fraction.den] * len(numerators))


def factors(sys: Any, name: str) -> tuple[float, Array, Array] | None:
    """Return the gain, zeros and poles of a scalar SciPy `ZerosPolesGain`, without common roots; else None."""
    if not (is_scipy(sys) and hasattr(sys, "gain") and np.ndim(sys.zeros) == 1):
        return None
    zeros, poles = (Counter(conjugate_pairs(name, roots).tolist()) for roots in (sys.zeros, sys.poles))
    zeros, poles = zeros - poles, poles - zeros
    gain = real_array(f"the gain of {name}", sys.gain).item()
    return gain, np.array([*zeros.elements()], complex), np.array([*poles.elements()], complex)


def is_scipy(sys: Any) -> bool:
    """Whether this is a `scipy.signal.lti` or `dlti`, without importing them, which is slow."""
    return hasattr(sys, "to_zpk")


def conjugate_pairs(name: str, given: Any) -> Array:
    """Return roots that are exactly real or in exact conjugate pairs, given ones that are so to within rounding."""
    roots = np.asarray(given, dtype=complex)
    if not np.isfinite(roots).all():
        raise PlantError(f"{name} has NaN or infinite zeros or poles; every one must be finite")
    is_real = abs(roots.imag) <= CONJUGATE_ERROR * abs(roots)
    upper, lower = roots[~is_real & (roots.imag > 0)], roots[~is_real & (roots.imag < 0)].conj()
    for root in upper:
        partners = np.flatnonzero(abs(lower - root) <= CONJUGATE_ERROR * abs(root))
        lower = np.delete(lower, partners[0]) if len(partners) else np.append(lower, np.nan)
    if len(lower):
        raise PlantError(f"{name} has a complex zero or pole without its conjugate; give a real system")
    return np.concatenate([roots[is_real].real, upper, upper.conj()])


def _real_factors(roots: Array) -> list[Array]:
    """Return real quadratics with these roots, and then a linear factor if one is left over."""
    roots = roots[np.argsort(abs(roots))]
    real = roots[roots.imag == 0].real
    pairs = [[root, root.conjugate()] for root in roots[roots.imag > 0]]
    return [np.poly(group).real for group in [*pairs, *(real[i : i + 2] for i in range(0, len(real), 2))]]


def _column(polynomials: list[Array]) -> Array:
    return np.fromiter(polynomials, dtype=object)[:, None]


def _from_matrices(name: str, matrices: tuple[Any, ...], dt: Any) -> System:
    A, B, C, D = map(real_array, (f"{name}.A", f"{name}.B", f"{name}.C", f"{name}.D"), matrices)
    if A.size == 0:
        return System.static(np.atleast_2d(D), sample_time(dt))
    if min(A.ndim, B.ndim, C.ndim, D.ndim) < 2:
        A, B, C = np.atleast_2d(A), B.reshape(-1, 1) if B.ndim < 2 else B, np.atleast_2d(C)
        D = np.zeros((len(C), B.shape[1])) if D.ndim == 0 and D == 0 else np.atleast_2d(D)
    if A.shape != (len(B), C.shape[1]) or len(A) != A.shape[1] or D.shape != (len(C), B.shape[1]):
        raise PlantError(f"the shapes of {name} disagree: A is {A.shape}, B {B.shape}, C {C.shape} and D {D.shape}")
    return System(A, B, C, D, sample_time(dt))
