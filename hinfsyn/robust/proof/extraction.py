"""Pulling uncertain parameters out of state-space matrices whose entries are rational expressions."""

import math
import operator
from collections import defaultdict
from collections.abc import Mapping
from functools import reduce
from itertools import product
from typing import Any, TypeAlias

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.lti.system import System
from hinfsyn.robust.proof.enclosure import enclosed
from hinfsyn.robust.proof.model import NotProvableError, Real, UncertainSystem
from hinfsyn.robust.proof.reduction import Rational, factored
from hinfsyn.tunable.expression import DERIVATIVES, Expression, Operation, in_order

# The most copies of parameters in one block. A proof's cost grows with the cube of their number, at least.
MAX_COPIES = 100

# A coefficient, and the whole power of each factor. A factor is an uncertain parameter or a sum.
Monomial: TypeAlias = tuple[float, dict[Expression, int]]
# For the factors and powers of each monomial, its coefficient and the Σ|terms| that were added up to give that.
Polynomial: TypeAlias = dict[frozenset[tuple[Expression, int]], Array]


def pull_out(
    system: System, uncertain: Mapping[Any, Real], known: Mapping[Any, float], growth: float = 1.0
) -> UncertainSystem:
    """Return a system whose entries are floats and expressions as M in feedback with its uncertain parameters.

    `uncertain` and `known` hold the expressions' leaves: each has a range in the first or a value in the second, which
    prevails. A static gain is a system with no states. Functions such as exp are enclosed, for ranges grown by up to
    `growth`, which adds remainders to the parameters. Raises `NotProvableError` if an uncertain parameter enters
    through a function that cannot be, or if an entry is undefined at the nominal values.
    """
    gain, n = system.as_gain(), system.nstates
    points = {leaf: real.nominal for leaf, real in uncertain.items() if real.low == real.high}
    try:
        with np.errstate(over="raise", divide="raise", invalid="raise"):
            known = {**points, **known}
            gain, remainders = enclosed(gain, uncertain, known, growth)
            uncertain = {**uncertain, **remainders}
            graph = _Graph(gain, uncertain, known)
            # Copies merge only where products share their first or last factors, so try several orders.
            orders = product((1, -1), repeat=2) if graph.leaves else [(1, 1)]
            best = min((graph.matrix(*order) for order in orders), key=lambda rational: len(rational.owners))
    except (ArithmeticError, ValueError) as error:
        raise NotProvableError(f"an entry is undefined at the nominal values ({error})") from error
    M, order = best.matrices, np.argsort(best.owners, kind="stable")
    A, B, C, D = M.A[np.ix_(order, order)], M.B[order], M.C[:, order], M.D
    whole = np.block([[D[:n, :n], C[:n], D[:n, n:]], [B[:, :n], A, B[:, n:]], [D[n:, :n], C[n:], D[n:, n:]]])
    blocks = tuple(uncertain[graph.leaves[owner]] for owner in best.owners[order])
    return UncertainSystem(System.from_gain(whole, n, system.dt), blocks)


class _Graph:
    """The expressions of a matrix, with the known parts evaluated and the products flattened into monomials."""

    def __init__(self, gain: Array, uncertain: Mapping[Any, Real], known: Mapping[Any, float]) -> None:
        self._gain, self._uncertain = gain, uncertain
        self._constants: dict[Expression, Any] = dict(known)
        self._monomials: dict[Expression, Monomial] = {}
        self._sums: dict[Expression, list[Monomial]] = {}
        self.leaves: list[Expression] = []
        for node in in_order(gain.flat):
            if isinstance(node, Operation):
                self._read(node)
            elif node not in known:
                self.leaves.append(node)
                self._monomials[node] = 1.0, {node: 1}
        self._rank = {factor: rank for rank, factor in enumerate([*self.leaves, *self._sums])}
        self._gather()

    def _gather(self) -> None:
        """Write the matrix as a constant plus Σ monomial·L·R, in which a monomial is copied once for each column of L.

        Entry by entry, a dense matrix of rank one would take a copy for every entry, and rounding would keep the
        reduction from merging them all.
        """
        expansions: dict[Expression, Polynomial] = {}

        def expanded(*monomials: Monomial) -> Polynomial:
            total: Polynomial = defaultdict(lambda: np.zeros(2))
            for coefficient, powers in monomials:
                key = frozenset(powers.items())
                lone = next(iter(powers)) if list(powers.values()) == [1] else None
                for each, pair in (expansions[lone] if lone in expansions else {key: np.ones(2)}).items():
                    total[each] += pair * (coefficient, abs(coefficient))
            return total

        for node, pair in self._sums.items():
            expansions[node] = expanded(*pair)
        matrices: Polynomial = defaultdict(lambda: np.zeros((2, *self._gain.shape)))
        for (row, column), entry in np.ndenumerate(self._gain):
            for powers, values in expanded(self._monomial(entry)).items():
                matrices[powers][:, row, column] = values
        self._fixed = matrices.pop(frozenset(), np.zeros((2, *self._gain.shape)))[0]
        if not all(np.isfinite(each).all() for each in matrices.values()):
            raise ArithmeticError("it is not finite")
        self._coefficients = {powers: factored(*each) for powers, each in matrices.items()}
        # Only the sums that are factors of a product, or inside such a sum, need a form of their own.
        inside = set(in_order(factor for powers in matrices for factor, _ in powers))
        self._needed = [node for node in self._sums if node in inside]

    def _varies(self, entry: Any) -> bool:
        return isinstance(entry, Expression) and entry in self._monomials

    def _constant(self, entry: Any) -> Any:
        return self._constants[entry] if isinstance(entry, Expression) else entry

    def _monomial(self, entry: Any) -> Monomial:
        return self._monomials[entry] if self._varies(entry) else (float(self._constant(entry)), {})

    def _read(self, node: Operation) -> None:
        function, operands = node.function, node.operands
        if not any(map(self._varies, operands)):
            self._constants[node] = function(*map(self._constant, operands))
        elif function in (operator.add, operator.sub):
            first, (coefficient, powers) = map(self._monomial, operands)
            self._sums[node] = [first, (function(0.0, coefficient), powers)]
            self._monomials[node] = 1.0, {node: 1}
        elif function in (operator.mul, operator.truediv):
            first, second = map(self._monomial, operands)
            self._monomials[node] = _times(first, second, 1 if function is operator.mul else -1)
        elif function is operator.neg:
            self._monomials[node] = _times((-1.0, {}), self._monomial(operands[0]), 1)
        elif function is math.pow and not self._varies(operands[1]) and self._constant(operands[1]) % 1 == 0:
            self._monomials[node] = _times((1.0, {}), self._monomial(operands[0]), int(self._constant(operands[1])))
        else:
            use = "a custom block" if function not in DERIVATIVES else function.__name__
            leaves = [leaf for leaf in in_order([node]) if not leaf.operands and self._varies(leaf)]
            names = ", ".join(
                repr(getattr(leaf, "name", leaf)) for leaf in leaves if not self._uncertain[leaf].is_remainder
            )
            raise NotProvableError(f"{names} enters through {use}, which is not rational")

    def matrix(self, divisions: int, direction: int) -> Rational:
        """Return the matrix. In each product the divisors act last or first, and the factors by rank or in reverse."""
        factors: dict[Expression, Rational] = {}

        def realised(monomial: Monomial) -> Rational:
            coefficient, powers = monomial
            _check_size(sum(abs(power) * max(len(factors[factor].owners), 1) for factor, power in powers.items()))
            chain = []
            for factor in sorted(powers, key=lambda key: (divisions * (powers[key] < 0), direction * self._rank[key])):
                chain += [factors[factor] if powers[factor] > 0 else factors[factor].inverse()] * abs(powers[factor])
            return reduce(Rational.then, chain, Rational.constant(np.array([[coefficient]])))

        for index, leaf in enumerate(self.leaves):
            real = self._uncertain[leaf]
            entries = np.array([[0.0, 1.0], [real.scale, real.nominal]])
            factors[leaf] = Rational(System.from_gain(entries, 1), np.array([index]))
        for node in self._needed:
            first, second = self._sums[node]
            factors[node] = (realised(first) + realised(second)).reduced()

        total = Rational.constant(self._fixed)
        for powers, (left, right) in self._coefficients.items():
            scalar = realised((1.0, dict(powers))).reduced()
            for column, row in zip(left.T, right, strict=True):
                total += Rational.constant(row[None]).then(scalar).then(Rational.constant(column[:, None]))
            if len(total.owners) > MAX_COPIES:
                total = total.reduced()
                _check_size(len(total.owners))
        if not np.isfinite(total.matrices.as_gain()).all():
            raise ArithmeticError("it is not finite")
        return total.reduced()


def _times(first: Monomial, second: Monomial, exponent: int) -> Monomial:
    """Return first·second^exponent."""
    powers = {key: first[1].get(key, 0) + exponent * second[1].get(key, 0) for key in first[1] | second[1]}
    coefficient = first[0] / second[0] if exponent == -1 else first[0] * second[0] ** exponent
    return coefficient, {key: power for key, power in powers.items() if power}


def _check_size(copies: int) -> None:
    if copies > MAX_COPIES:
        raise NotProvableError(f"one block needs more than {MAX_COPIES} copies of its uncertain parameters")
