"""Realisations of transfer matrices that vary smoothly with the coefficients, which may be expressions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.lti import System
from hinfsyn.tunable.algebra import side_by_side, transposed
from hinfsyn.tunable.expression import Operation
from hinfsyn.tunable.parameter import entry_array

# Coefficients, highest power first, for each (output, input).
Polynomials: TypeAlias = dict[tuple[int, int], Array]


def polynomials(name: str, value: Any) -> Polynomials:
    """Read one polynomial, or rows of them nested as python-control nests them. Leading zeros are dropped."""
    nested = _is_list(value) and len(value) and all(map(_is_list, value))
    rows = value if nested else [[value]]
    table = {}
    for i, row in enumerate(rows):
        for j, coefficients in enumerate(row):
            entries = np.atleast_1d(entry_array(name, coefficients))
            if entries.ndim > 1 or not entries.size or len(row) != len(rows[0]) or (nested and not _is_list(row[j])):
                raise PlantError(f"{name} must be a list of coefficients, or rows of such lists: [[[1], [1, a]]]")
            table[i, j] = entries[next((k for k, entry in enumerate(entries) if entry != 0), len(entries)) :]
    if not table:
        raise PlantError(f"{name} is empty")
    return table


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


@dataclass(frozen=True)
class Layout:
    """Which entries of a transfer matrix share states: those of one column, or one row, with equal denominators."""

    shape: tuple[int, int]
    by_rows: bool
    groups: Sequence[Sequence[tuple[int, int]]]

    @classmethod
    def smallest(cls, numerators: Polynomials, denominators: Polynomials) -> "Layout":
        """Return the layout, by columns or by rows, that needs fewer states."""
        if numerators.keys() != denominators.keys():
            raise PlantError("num and den must have the same numbers of rows and columns")
        if not all(len(denominator) for denominator in denominators.values()):
            raise PlantError("den is zero")
        outputs, inputs = max(numerators)
        layouts = []
        for by_rows in (False, True):
            groups: dict[Any, list[tuple[int, int]]] = {}
            for cell in numerators:
                if len(numerators[cell]):
                    groups.setdefault((cell[0 if by_rows else 1], *map(_key, denominators[cell])), []).append(cell)
            layouts.append(cls((outputs + 1, inputs + 1), by_rows, list(groups.values())))
        return min(layouts, key=lambda layout: sum(len(denominators[cells[0]]) - 1 for cells in layout.groups))

    def fits(self, numerators: Polynomials, denominators: Polynomials) -> bool:
        """Tell whether other coefficients have the zero entries and the equal denominators that this relies on."""
        grouped = {cell: cells[0] for cells in self.groups for cell in cells}
        return all(
            np.array_equal(denominators[cell], denominators[grouped[cell]]) if cell in grouped else not len(numerator)
            for cell, numerator in numerators.items()
        )

    def realize(self, numerators: Polynomials, denominators: Polynomials) -> System:
        """Return the transfer matrix as one companion form for each group."""
        outputs, inputs = self.shape[::-1] if self.by_rows else self.shape
        parts, sources = [System.static(np.zeros((outputs, 1)))], [0]
        for cells in self.groups:
            tops = {cell[1 if self.by_rows else 0]: numerators[cell] for cell in cells}
            parts.append(_companion_form(tops, denominators[cells[0]], outputs))
            sources.append(cells[0][0 if self.by_rows else 1])
        joint, spread, gather = side_by_side(parts), np.eye(inputs)[sources], np.tile(np.eye(outputs), len(parts))
        system = System(joint.A, joint.B @ spread, gather @ joint.C, gather @ joint.D @ spread)
        return transposed(system) if self.by_rows else system


def _key(coefficient: Any) -> Any:
    """Return a key that is equal for coefficients with the same formula, such as two separate `2 * a`."""
    if isinstance(coefficient, Operation):
        return coefficient.function, *map(_key, coefficient.operands)
    return coefficient


def _companion_form(numerators: dict[int, Array], denominator: Array, outputs: int) -> System:
    """Return the system with one input whose outputs have these numerators over one denominator."""
    order = len(denominator) - 1
    tops = np.zeros((outputs, order + 1), dtype=object)
    for output, numerator in numerators.items():
        if len(numerator) > order + 1:
            raise PlantError(
                f"the transfer function is improper: num has degree {len(numerator) - 1} and den has degree {order}. "
                "Add a filter to den, as hs.pid does for its derivative"
            )
        tops[output, order + 1 - len(numerator) :] = numerator
    tops, bottom = tops / denominator[0], denominator[1:] / denominator[0]
    A = np.eye(order, k=-1, dtype=object)
    A[:1] = -bottom
    return System(A, np.eye(order, 1), tops[:, 1:] - tops[:, :1] * bottom, tops[:, :1])
