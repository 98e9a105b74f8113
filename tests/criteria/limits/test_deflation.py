"""Gains over limits that vanish, against ratios that were cancelled by hand."""

import control
import numpy as np
import pytest

import hinfsyn as hs

s, z = control.tf("s"), control.tf([1, 0], 1, 0.1)


def value(T, limit, band=None):
    loop = hs.interconnect([control.ss(T, inputs="w", outputs="z")])
    return hs.Gain(loop, "w", "z", limit=limit, band=band).evaluate()


@pytest.mark.parametrize(
    ("T", "limit", "band", "expected"),
    [
        (s / (s + 2), s, None, 1 / 2),
        (s**3 / (s + 2) ** 3, s**3, (0, 5), 1 / 8),
        (s**2 / (s + 2) ** 2, s**2, (1e-9, 5), 1 / 4),
        (s**2 / (s + 1) ** 2, s, None, 1 / 2),
        (3 / (s + 2), 1 / (s + 1), None, 3),
        (1 / (s + 2) ** 4, 1 / (s + 1) ** 4, None, 1),
        (1 / (s + 2) ** 4, 1 / (s + 1) ** 4, (0, 1e7), 1),
        (1 / (s + 1), 1 / s**3, (0, 2), 8 / np.sqrt(5)),
        (s / (s + 1) ** 2, s / (s + 3) ** 2, None, 9),
        ((s**2 + 4) / (s**2 + s + 4), s**2 + 4, (2, 3), 1 / 2),
        ((z - 1) / (z - 0.5), z - 1, None, 2),
        ((z + 1) ** 2 / (z + 0.5) ** 2, (z + 1) ** 2 / z**5, None, 4),
        (1 / (s + 1), s, (0.5, 3), 4 / np.sqrt(5)),
        (1 / (s + 1), s, None, np.inf),
        ((s + 1e-9) / (s + 1), s, None, np.inf),
        (s / (s + 1), s**2, (0, 1), np.inf),
        (1 / (s + 1), s**2 + 4, (1, 2), np.inf),
        (1 / (s + 1), 1 / (s + 1) ** 2, (5, np.inf), np.inf),
        (1e-9 + 1 / (s + 1), 1 / (s + 1), None, np.inf),
        (1 / (z - 0.5), z + 1, None, np.inf),
    ],
)
def test_ratios_known_by_hand(T, limit, band, expected):
    assert value(T, limit, band) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("seed", range(24))
def test_a_common_factor_changes_nothing(seed, sampled_peak):
    rng = np.random.default_rng(seed)
    if seed % 2:
        common = [z - 1, (z - 1) ** 2, z + 1, z**2 - 1.6 * z + 1][seed // 2 % 4]
        poles, limit = rng.uniform(-0.8, 0.8, 4), (z - rng.uniform(1.2, 2)) / (z - rng.uniform(-2, 2))
    else:
        common = [s, s**2, s**2 + 3, s * (s**2 + 3)][seed // 2 % 4]
        poles, limit = -rng.uniform(0.2, 5, 4), (s - rng.uniform(1, 2)) / (s**2 + rng.uniform(0, 4)) / s ** (seed % 3)
    rest = control.tf([1, rng.normal()], np.poly(poles), limit.dt) * 10 ** rng.uniform(-8, 8)
    T = control.ss(rest * common)
    T = control.similarity_transform(T, np.diag(10 ** rng.uniform(-3, 3, 4)))
    assert value(T, limit * common) == pytest.approx(sampled_peak(rest, limit, (1e-5, 1e5)), rel=1e-4)


@pytest.mark.parametrize("dt", [0, 0.05])
def test_integral_action_against_a_limit_that_vanishes(dt, unity_loop):
    """Near ω = 0 the response to a load is s/ki, or (z − 1)/(ki·dt)."""
    G = 1e6 / ((s + 1) * (s + 2))
    loop = unity_loop(control.c2d(G, dt) if dt else G, hs.pid("PI", kp=3e-6, ki=1e-6))
    limit = control.tf([1, -1], dt, dt) if dt else s
    assert hs.Gain(loop, "u", "y", limit=limit).evaluate() == pytest.approx(1e6, rel=1e-9)
    assert hs.Gain(loop, "u", "y", limit=limit**2).evaluate() == np.inf
