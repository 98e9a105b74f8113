"""One small problem, tuned under different options."""

import hinfsyn as hs
from tests.independent import confirm

PLANT = hs.example_plant("two-mass-spring")


def tuned(**options):
    result = hs.hinfstruct(PLANT, **{"order": 1, "workers": 1} | options)
    confirm(PLANT, result)
    return result


def fingerprint(result):
    K = result.controller
    return result.gamma, result.status, result.evaluations, result.history, [m.tolist() for m in (K.A, K.B, K.C, K.D)]
