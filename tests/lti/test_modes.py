import numpy as np
import pytest
from scipy.linalg import block_diag

from hinfsyn import StabilizationError
from hinfsyn.lti.modes import check_stabilisable


def scrambled(A, B, C, seed):
    """Rotate the states, and give each state, control and measurement its own unit."""
    rng = np.random.default_rng(seed)
    T = np.linalg.qr(rng.standard_normal((len(A), len(A))))[0] * 10 ** rng.uniform(-4, 4, len(A))
    B, C = np.reshape(B, (-1, 1)) * 10 ** rng.uniform(-4, 4), np.reshape(C, (1, -1)) * 10 ** rng.uniform(-4, 4)
    return np.linalg.solve(T, A @ T), np.linalg.solve(T, B), C @ T


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("blocks", "B", "C", "dt", "message"),
    [
        ((2, -1, -3), [0, 1, 1], [1, 1, 1], 0, r"s = 2: the controls cannot reach it \(uncontrollable\)\."),
        ((0, -1, -3), [1, 1, 1], [0, 1, 1], 0, "s = 0: the measurements cannot see it.*integrator inside a weight"),
        ((4, 4, -1), [1, 1, 1], [1, 2, 1], 0, "s = 4: the controls .* and the measurements .*used twice"),
        (([[1, 2], [-2, 1]], -1), [0, 0, 1], [1, 1, 1], 0, "s = 1 ± 2j"),
        (([[0, 1], [0, 0]], -1), [1, 0, 1], [1, 1, 1], 0, "the controls cannot reach"),
        ((-1.5, 0.2), [0, 1], [1, 1], 0.1, "z = -1.5"),
    ],
)
def test_a_fixed_mode_is_named_with_its_cause(blocks, B, C, dt, message, seed):
    with pytest.raises(StabilizationError, match=message):
        check_stabilisable(*scrambled(block_diag(*blocks).astype(float), B, C, seed), dt)


@pytest.mark.parametrize("seed", range(4))
def test_movable_and_stable_modes_pass(seed):
    assert check_stabilisable(*scrambled(np.eye(4, k=1), [0, 0, 0, 1], [1, 0, 0, 0], seed), 0) is None
    assert check_stabilisable(*scrambled(np.diag([1e-3, 1, -1e5]), [1, 1, 1], [1, 1, 1], seed), 0) is None
    slow = scrambled(np.diag([-1e-4, 3.0]), [0, 1], [1, 1], seed)
    assert check_stabilisable(*slow, 0) is None
    with pytest.raises(StabilizationError, match=r"min_decay=0\.1 cannot be met"):
        check_stabilisable(*slow, 0, 0.1)
