import control
import numpy as np
import pytest

from hinfsyn.lti.irrational.measurement import MeasuredResponse
from hinfsyn.lti.irrational.vector_fit import fitted
from hinfsyn.lti.response import DirectResponse

s, OMEGA = control.tf("s"), np.geomspace(0.01, 60, 200)


def fit_of(G, unstable=0, integrators=0):
    values = np.moveaxis(G(np.exp(1j * OMEGA * G.dt) if G.dt else 1j * OMEGA, squeeze=False), -1, 0)
    return fitted(MeasuredResponse.checked(OMEGA, values, G.dt, unstable, integrators), 10, 1e-3), values


@pytest.mark.parametrize("dt", [0, 0.05])
@pytest.mark.parametrize("shape", [(1, 1), (2, 3), (3, 1)])
def test_a_rational_response_is_recovered(shape, dt):
    rng = np.random.default_rng(1)
    A = np.array([[-0.2, 3, 0], [-3, -0.2, 0], [0, 0, -0.5]])
    G = control.ss(A, rng.normal(size=(3, shape[1])), rng.normal(size=(shape[0], 3)), 0)
    fit, values = fit_of(control.c2d(G, dt) if dt else G)
    assert abs(DirectResponse(fit)(OMEGA) - values).max() < 0.01 * abs(values).max()
    assert not fit.D.any()


@pytest.mark.parametrize("unstable", [0, 1, 2, 3])
@pytest.mark.parametrize("integrators", [0, 1, 2])
def test_the_stated_poles_are_there_whatever_the_data_say(unstable, integrators):
    poles = np.linalg.eigvals(fit_of((s + 2) / (s * (s**2 - s + 9)), unstable, integrators)[0].A)
    assert ((poles.real > 1e-7).sum(), (abs(poles) < 1e-7).sum()) == (unstable, integrators)
