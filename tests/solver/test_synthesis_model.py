import numpy as np
import pytest

from hinfsyn.solver.synthesis_model import _definite


@pytest.mark.parametrize("seed", range(5))
def test_a_metric_that_rounding_left_indefinite_is_repaired_in_any_units(seed):
    rng = np.random.default_rng(seed)
    directions, units = np.linalg.qr(rng.normal(size=(4, 4)))[0], 10 ** rng.uniform(-3, 3, 4)
    metric, change = (directions * [-0.05, 1, 2, 3]) @ directions.T, np.outer(units, units)
    repaired = _definite(metric, 1e-4, np.ones(4))
    assert np.linalg.eigvalsh(repaired).min() > 0.04
    assert np.linalg.eigvalsh(repaired - metric)[:3] == pytest.approx(0, abs=1e-3)
    np.testing.assert_allclose(_definite(metric * change, 1e-4, 1 / units), repaired * change, rtol=1e-9)
