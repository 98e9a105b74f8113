"""The linear algebra of joining systems by signal."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.lti import System
from hinfsyn.lti.graph import reachable
from hinfsyn.tunable.algebra import side_by_side
from hinfsyn.tunable.naming import listing

# An algebraic loop is ill-posed if its direct gain has an eigenvalue λ with |λ − 1| < ILL_POSED: its solution is then
# unreliable.
ILL_POSED = 1e-10


@dataclass(frozen=True)
class Part:
    """A system and the signals at its inputs and outputs."""

    system: System
    inputs: Sequence[Hashable]
    outputs: Sequence[Hashable]


class Wiring:
    """Parts joined by signal, with an input and an output at every signal. Their states come in order.

    Each signal is its driver's output, unless it is among `openings`, plus its injection.
    """

    def __init__(self, parts: Sequence[Part], openings: Collection[Hashable] = ()) -> None:
        read = [signal for part in parts for signal in part.inputs]
        driven = [signal for part in parts for signal in part.outputs]
        signals = list(dict.fromkeys([*read, *driven]))
        self._place = place = {signal: index for index, signal in enumerate(signals)}
        joint, identity = side_by_side([part.system for part in parts]), np.eye(len(signals))
        consumers, drivers = identity[[place[s] for s in read]], identity[:, [place[s] for s in driven]]

        # The drivers put out C x + D signals, and the signals are closed·(C x + D signals) + injections.
        B, C, D = joint.B @ consumers, drivers @ joint.C, drivers @ joint.D @ consumers
        closed = np.array([[signal not in openings] for signal in signals])
        from_injections = _solve_algebraic_loops(closed * D, signals)
        from_states = from_injections @ (closed * C)
        # The outputs are the signals, and then their drivers' sides.
        self._system = System(
            joint.A + B @ from_states,
            B @ from_injections,
            np.vstack([from_states, C + D @ from_states]),
            np.vstack([from_injections, D @ from_injections]),
        )

    def between(
        self, inputs: Sequence[Hashable], outputs: Sequence[Hashable], at_driver: Sequence[bool] | None = None
    ) -> System:
        """Return the system from injections at `inputs` to `outputs`.

        Where `at_driver` is true, that output is the driver's side of the signal. A signal's column and row do not
        depend, even by rounding, on which others are asked for.
        """
        place, whole = self._place, self._system
        rows, columns = np.array([place[s] for s in outputs], dtype=int), [place[s] for s in inputs]
        if at_driver is not None:
            rows += len(place) * np.array(at_driver, dtype=int)
        return System(whole.A, whole.B[:, columns], whole.C[rows], whole.D[rows][:, columns])


def connect(
    parts: Sequence[Part],
    inputs: Sequence[Hashable],
    outputs: Sequence[Hashable],
    openings: Collection[Hashable] = (),
    at_driver: Sequence[bool] | None = None,
) -> System:
    """Return one system of a `Wiring`."""
    return Wiring(parts, openings).between(inputs, outputs, at_driver)


def cycles_in(paths: Array) -> list[tuple[int, ...]]:
    """Return the groups of signals that all reach each other, given the matrix of `reachable`."""
    return sorted({tuple(np.flatnonzero(row).tolist()) for row in paths & paths.T if row.any()})


def _solve_algebraic_loops(D: Array, signals: Sequence[Hashable]) -> Array:
    """Return (I − D)⁻¹, with exact zeros where there is no direct path."""
    paths, identity = reachable(D), np.eye(len(D))
    for cycle in cycles_in(paths):
        if abs(np.linalg.eigvals(D[np.ix_(cycle, cycle)]) - 1).min() < ILL_POSED:
            raise PlantError(
                f"the algebraic loop through {listing([str(signals[index]) for index in cycle])} is ill-posed: its "
                "direct gain is 1, so those signals have no unique value. Check the signs and any starting values, "
                "or put a lag in the loop"
            )
    return np.linalg.inv(identity - D) * (paths | (identity > 0))
