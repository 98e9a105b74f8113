"""What the methods need of one function, objective or constraint, and the checks on what users' code returns."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.nonsmooth.bundle.planes import Planes
from hinfsyn.nonsmooth.bundle.semidefinite import MatrixPiece

# Relative rounding error of f: a difference below ROUNDING times the size of the terms summed in f is noise.
ROUNDING = 10 * float(np.finfo(float).eps)


class OutputError(PlantError):
    """A user's function returned the wrong kind or shape of thing."""


@dataclass(frozen=True, eq=False, slots=True)
class Sample:
    """A value and a subgradient at x, and whatever else the function's model needs there."""

    x: Array
    value: float
    gradient: Array
    data: Any = None

    @classmethod
    def outside(cls, x: Array, value: float = np.inf) -> "Sample":
        """Return the sample at a point where something was not finite. Only a value of −∞ is kept as such."""
        return cls(x, -np.inf if value == -np.inf else np.inf, np.zeros(len(x)))


@dataclass(frozen=True, eq=False, slots=True)
class Frame:
    """What turns a tangent taken elsewhere into a plane at the centre, in the function's own units.

    For a tangent taken at centre + d, the second-order term ½ dᵀQd is subtracted from f first. The plane is then
    shifted down until its value at the centre is at most ceiling − ½ shift·dᵀ·metric·d.
    """

    Q: Array | None
    metric: Array
    shift: float
    ceiling: float


class Function(ABC):
    """A function with its first-order model.

    Each plane carries a label, a row of numbers that identifies its origin: a sample, a piece or an eigenvector.
    Labels may come back padded with zeros on the right. `follow` and the Hessians are needed only by some options of
    `minimize`, which refuses those options beforehand for a function that lacks them.
    """

    #: The user's second derivatives, if any.
    hess: Any = None

    def __call__(self, x: Any) -> tuple[float, Array]:
        """Return the value and one subgradient at x."""
        sample = self.sample(np.array(x, float, ndmin=1))
        return sample.value, sample.gradient

    @abstractmethod
    def sample(self, x: Array) -> Sample: ...

    @abstractmethod
    def planes(self, centre: Sample, old: Planes | None, frame: Frame) -> Planes:
        """Return the first planes at a centre, recycling from those of the last centre."""

    @abstractmethod
    def cut(self, centre: Sample, trial: Sample, frame: Frame) -> Planes:
        """Return the planes to add after a null step."""

    def follow(self, planes: Planes, point: Sample) -> Planes:
        """Return the planes of the same smooth pieces at another point, with NaN where a piece is lost."""
        raise NotImplementedError

    def weighted_hessian(self, planes: Planes, weights: Array, point: Sample) -> Array:
        """Return the weighted sum of the Hessians of the planes' pieces, near the point."""
        raise NotImplementedError

    def hessian(self, point: Sample) -> Array:
        """Return the function's own Hessian at a point where it is smooth."""
        raise NotImplementedError

    def matrix_pieces(self, centre: Sample) -> list[MatrixPiece]:
        """Return the parts of the model that no finite set of planes describes."""
        return []


def capacity(size: int) -> int:
    """Return the bundle size for `size` variables. A kink needs up to size + 1 planes; many hundreds are slow."""
    return min(2 * size + 20, 400)


def pair(output: Any, what: str) -> tuple[Any, Any]:
    """Unpack the two things that a user's function must return."""
    if not isinstance(output, tuple | list) or len(output) != 2:
        raise OutputError(f"must return a pair, {what}, but returned {type(output).__name__} {output!r:.60}")
    return output[0], output[1]


def numbers(output: Any, what: str, shape: tuple[int, ...] | None = None, *, real: bool = True) -> Array:
    """Return a copy of a user's output as an array of this shape. Axes of length 1 may be missing or extra."""
    try:
        array = np.asarray(output.toarray() if hasattr(output, "toarray") else output)
    except ValueError:
        raise OutputError(f"returned a ragged {what}; it must be an array of numbers") from None
    if array.dtype.kind not in ("iuf" if real else "iufc"):
        raise OutputError(f"returned a {what} of type {array.dtype}; it must hold {'real ' * real}numbers")
    if shape is not None and array.squeeze().shape != tuple(length for length in shape if length != 1):
        raise OutputError(f"returned a {what} of shape {array.shape}; it must have shape {shape}")
    return array.astype(complex if array.dtype.kind == "c" else float).reshape(array.shape if shape is None else shape)


def read_sample(x: Array, output: Any) -> Sample:
    """Check a (value, subgradient) pair. Beside a value that is not finite the subgradient may be anything."""
    value, gradient = pair(output, "(value, subgradient)")
    value = float(numbers(value, "value", ()))
    if not np.isfinite(value):
        return Sample.outside(x, value)
    gradient = numbers(gradient, "subgradient", x.shape)
    return Sample(x, value, gradient) if np.isfinite(gradient).all() else Sample.outside(x)


def read_hessian(output: Any, size: int) -> Array:
    hessian = numbers(output, "Hessian", (size, size))
    return (hessian + hessian.T) / 2


def require_callable(name: str, value: Any, *, optional: bool = False) -> None:
    if not (callable(value) or (optional and value is None)):
        raise PlantError(f"{name} must be a function{' or None' * optional}, not {value!r:.60}")
