import control
import numpy as np
import pytest

import hinfsyn as hs


def plant(a, b, dt=0):
    """x' = a·x + w + b·u, with z = (x, u) and y = x + 0.3·n + 0.2·b·u."""
    D = [[0, 0, 0], [0, 0, 1], [0, 0.3, 0.2 * b]]
    return hs.ss(a, [[1, 0, b]], [[1], [0], [1]], D, dt=dt, inputs=["w", "n", "force"], outputs=["x", "effort", "seen"])


@pytest.mark.parametrize(
    ("dt", "options"), [(0, {"order": 1}), (0.1, {"order": 0}), (0.1, {"structure": hs.pid("P", name="C")})]
)
def test_gamma_is_the_largest_norm_on_a_grid(dt, options):
    P = plant(hs.Uncertain("a", 0.3, bounds=(-0.5, 0.7)), hs.Uncertain("b", 1.0, percent=20), dt)
    result = hs.hinfstruct(P, 1, 1, starts=1, workers=1, **options)
    (goal,) = result.uncertainty.goals

    def norm(values):
        loop = P.to_control(values).lft(result.controller)
        assert (abs(loop.poles()) < 1).all() if dt else (loop.poles().real < 0).all()
        return control.linfnorm(loop)[0]

    grid = [norm({"a": a, "b": b}) for a in np.linspace(-0.5, 0.7, 4) for b in np.linspace(0.8, 1.2, 4)]
    assert max(grid) <= result.gamma * (1 + 1e-7) <= goal.upper_bound < 1.05 * result.gamma
    assert [norm(goal.values), control.linfnorm(result.closed_loop)[0]] == pytest.approx([result.gamma] * 2)
    assert norm({}) == pytest.approx(goal.nominal) and result.lower_bound <= goal.nominal
    assert (result.controller.input_labels, result.controller.output_labels) == (["seen"], ["force"])
    # The plant at the worst case is no harder by itself.
    assert hs.hinfstruct(result.plant, initial=result, starts=1, workers=1, **options).gamma <= result.gamma


def test_a_static_gain_reaches_the_known_optimum():
    # u = −k·x gives the norm √(1 + k²)/(k − a), least at k = −1/a. The largest a is the worst.
    P = hs.ss(hs.Uncertain("a", -2.0, bounds=(-3, -1)), [[1, 1]], [[1], [0], [1]], [[0, 0], [0, 1], [0, 0]])
    result = hs.hinfstruct(P, 1, 1, workers=1, starts=2)
    assert result.gamma == pytest.approx(np.sqrt(0.5), rel=1e-5) and "a = -1" in str(result)
    assert hs.hinfstruct(P, 1, 1, order=1, initial=result, starts=1, workers=1).gamma <= result.gamma * (1 + 1e-12)


@pytest.mark.parametrize(
    ("b", "options", "message"),
    [(1.0, {"nmeas": None}, "nmeas and ncon"), (1.0, {"polish": True}, "polish"), (hs.Parameter("b"), {}, "tunable")],
)
def test_what_cannot_be_used_is_refused(b, options, message):
    with pytest.raises(hs.PlantError, match=message):
        hs.hinfstruct(plant(hs.Uncertain("a", -1.0, percent=10), b), **({"nmeas": 1, "ncon": 1} | options))
