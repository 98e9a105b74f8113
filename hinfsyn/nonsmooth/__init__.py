"""Minimisation of nonsmooth functions. Nothing here knows of control theory.

The heart is one bundle loop (`bundle`), into which three kinds of part plug: a model that supplies planes, a solver
for the tangent program, and a rule for the second-order term. `minimize` offers that loop for any function, beside
three methods that reuse its planes and programs: `inexact`, `newton` with `two_phase`, and `bfgs`.
"""

from hinfsyn.nonsmooth.functions.structured import FirstOrderModel, LargestEigenvalue, MaxOfSmooth
from hinfsyn.nonsmooth.interface import minimize
from hinfsyn.nonsmooth.status import Status

__all__ = ["FirstOrderModel", "LargestEigenvalue", "MaxOfSmooth", "Status", "minimize"]
