"""A state-space system as four arrays, and its conversion from and to python-control."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from hinfsyn._typing import Array, ControlSystem
from hinfsyn.errors import PlantError
from hinfsyn.lti.checks import real_array, sample_time
from hinfsyn.lti.realization import minimal_realization

# What people probably meant by passing one of these in place of a system.
ADVICE = {
    "str": ". Read a file with hs.load_plant, or a built-in plant with hs.example_plant",
    "Loop": ". A diagram is tuned by hs.tune, and its to_control method gives a closed loop",
    "Block": ". A tunable block's to_control method gives it at some values",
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


def as_system(sys: Any, name: str = "sys") -> System:
    """Return a checked System from a python-control system, a tuple (A, B, C, D), or a constant gain.

    Transfer functions are realised minimally. Errors call the argument `name`.
    """
    if isinstance(sys, System):
        return sys
    if all(hasattr(sys, matrix) for matrix in "ABCD"):
        return _from_matrices(name, (sys.A, sys.B, sys.C, sys.D), getattr(sys, "dt", 0))
    if hasattr(sys, "num_array"):
        dt = sample_time(sys.dt)
        return System(*minimal_realization(name, sys.num_array, sys.den_array, discrete=dt > 0), dt)
    if isinstance(sys, tuple) and len(sys) == 4:
        return _from_matrices(name, sys, 0)
    if isinstance(sys, int | float | np.number | np.ndarray | list):
        return System.static(np.atleast_2d(real_array(name, sys)))
    kind = "str" if isinstance(sys, os.PathLike) else type(sys).__name__
    advice = ADVICE.get(kind, "")
    raise PlantError(f"{name} must be a python-control StateSpace or TransferFunction, not {kind}{advice}")


def _from_matrices(name: str, matrices: tuple[Any, ...], dt: Any) -> System:
    A, B, C, D = (real_array(f"{name}.{key}", value) for key, value in zip("ABCD", matrices, strict=True))
    if A.size == 0:
        return System.static(np.atleast_2d(D), sample_time(dt))
    if min(A.ndim, B.ndim, C.ndim, D.ndim) < 2:
        A, B, C = np.atleast_2d(A), B.reshape(-1, 1) if B.ndim < 2 else B, np.atleast_2d(C)
        D = np.zeros((len(C), B.shape[1])) if D.ndim == 0 and D == 0 else np.atleast_2d(D)
    if A.shape != (len(B), C.shape[1]) or len(A) != A.shape[1] or D.shape != (len(C), B.shape[1]):
        raise PlantError(f"the shapes of {name} disagree: A is {A.shape}, B {B.shape}, C {C.shape} and D {D.shape}")
    return System(A, B, C, D, sample_time(dt))
