"""The H∞ methods of Apkarian, Noll and Prot, by the names that `hinfstruct` takes as its `method`."""

from dataclasses import replace

from hinfsyn.solver.run import Variant
from hinfsyn.solver.variants.convex_models import IdealModel, PeaksModel
from hinfsyn.solver.variants.first_order import FIRST_ORDER, FirstOrderIdealModel, FirstOrderModel
from hinfsyn.solver.variants.matrix_blocks import SemidefiniteModel, semidefinite_tangent

_DEFAULT = Variant()

METHODS = {
    "default": _DEFAULT,
    "ideal": replace(_DEFAULT, model=IdealModel),
    "peaks": replace(_DEFAULT, model=PeaksModel),
    "semidefinite": Variant(replace(_DEFAULT.method, tangent=semidefinite_tangent), SemidefiniteModel),
    "first-order": Variant(FIRST_ORDER, FirstOrderModel),
    "first-order-ideal": Variant(FIRST_ORDER, FirstOrderIdealModel),
}
