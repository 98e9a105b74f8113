"""Margins at several signals."""

import control
import numpy as np
import pytest

import hinfsyn as hs

s = control.tf("s")


def coupled(seed, units=(1, 1, 1)):
    rng = np.random.default_rng(seed)
    B, units = np.eye(3) + 0.4 * rng.standard_normal((3, 3)), np.array(units)
    return control.ss(-np.diag(rng.uniform(0.5, 2, 3)), B / units, np.diag(units), 0) * control.ss(
        -5 * np.eye(3), 5 * np.eye(3), np.eye(3), 0
    )


def gains():
    return hs.decentralized([hs.pid("PI", kp=1.5, ki=1.0, name=name) for name in "abc"])


@pytest.mark.parametrize("seed", range(2))
def test_the_value_is_a_guarantee_and_ignores_units(seed, unity_loop):
    value = hs.Margins(unity_loop(coupled(seed), gains()), "u", phase_deg=30).evaluate()
    rescaled = hs.Margins(unity_loop(coupled(seed, (1e-5, 1, 1e4)), gains()), "u", phase_deg=30).evaluate()
    assert rescaled == pytest.approx(value, rel=1e-6)

    L, size = coupled(seed) * control.append(*[control.ss(1.5 + 1 / s)] * 3), 2 * np.tan(np.radians(15)) / value
    for delta in np.exp(2j * np.pi * np.random.default_rng(seed).random((300, 3))):
        factors = (1 + size * delta / 2) / (1 - size * delta / 2)
        assert np.linalg.eigvals(L.A - L.B * factors @ L.C).real.max() < 0
    # The best scaling at each frequency, which python-control uses, is only a little better than a constant one.
    assert size <= control.disk_margins(L, np.geomspace(0.1, 30, 100))[0] <= 1.1 * size


def test_coupling_one_way_costs_nothing(unity_loop):
    G = control.combine_tf([[1 / (s + 1) ** 2, 1e3 / (s + 2)], [0, 2 / (s + 1) ** 2]])
    loop = unity_loop(G, hs.static_gain(np.eye(2)))
    alone = max(hs.Margins(loop, signal, gain_db=6).evaluate() for signal in ("u[0]", "u[1]"))
    assert hs.Margins(loop, "u", gain_db=6).evaluate() == pytest.approx(alone, rel=1e-6)
