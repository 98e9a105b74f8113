import numpy as np
import pytest
from numpy.testing import assert_allclose

import hinfsyn as hs
from hinfsyn.loops.tuned_gain import TunedGain

a, b = hs.Parameter("a", 0.7), hs.Parameter("b", 1.9)
BLOCKS = {
    "linear": hs.pid("PI"),
    "product": hs.pid(dt=0.1) * hs.notch(),
    "functions": hs.tf([np.sqrt(a) * np.sin(b), abs(a) ** b], [1, np.exp(a) / np.log(b)]),
    "custom": hs.custom(lambda a, b: ([a * a * b], [a, b**3]), [a, b]),
}


@pytest.mark.parametrize("block", BLOCKS.values(), ids=BLOCKS)
def test_the_chain_rule_agrees_with_differences(block):
    rng, structure = np.random.default_rng(0), block.structure
    x, weights = rng.uniform(1.2, 2, len(block.parameters)), rng.standard_normal(len(structure.rows))

    def function(point):
        return weights @ np.sin(structure.gain(point)[structure.rows, structure.columns])

    gain, steps = TunedGain(structure, x), 1e-4 * np.eye(len(x))
    entries = gain.K[gain.entries]
    gradient, hessian = weights * np.cos(entries), np.diag(-weights * np.sin(entries))
    first = [(function(x + d) - function(x - d)) / 2e-4 for d in steps]
    second = [
        [(function(x + d + e) - function(x + d - e) - function(x - d + e) + function(x - d - e)) / 4e-8 for d in steps]
        for e in steps
    ]
    assert_allclose(gain.gradient(gradient), first, atol=1e-5 * np.abs(first).max())
    assert_allclose(gain.hessian(gradient, hessian), second, atol=1e-3 * np.abs(second).max())
    assert_allclose(gain.change(steps[0]), (structure.gain(x + steps[0]) - structure.gain(x - steps[0])) / 2, atol=1e-9)


def test_the_metric_stays_positive_where_a_parameters_effects_cancel():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        effects, seen = np.linalg.qr(rng.standard_normal((3, 2)))[0].T
        gain = TunedGain(hs.ss([], [], [], [[a * a * effect for effect in effects]]).structure, np.array([1.3]))
        assert 0 < gain.metric(np.ones((1, 1, 1)), np.outer(seen, seen)[None]).item() < 1e-13
