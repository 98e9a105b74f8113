import numpy as np
import pytest

import hinfsyn as hs
from benchmarks.compleib.__main__ import main
from benchmarks.compleib.baseline import RestartedBfgs
from benchmarks.compleib.contest import Case, race

# With u = −k·y, T = (1, −k)/(s + 1 + k) peaks at ω = 0, and √(1 + k²)/(1 + k) is least at k = 1.
LAG = hs.Plant(A=-1, B1=1, B2=1, C1=[1, 0], C2=1, D12=[0, 1])
OPTIMUM = 0.5**0.5


@pytest.mark.parametrize("name", ["abscissa", "norm"])
@pytest.mark.parametrize("seed", range(3))
def test_the_baseline_has_the_right_gradients(name, seed):
    rng = np.random.default_rng(seed)
    A, B1, B2, C1, C2, D12, D21 = (
        rng.normal(size=shape) for shape in [(4, 4), (4, 2), (4, 2), *[(2, 4)] * 2, *[(2, 2)] * 2]
    )
    function = getattr(RestartedBfgs(hs.Plant(A - 4 * np.eye(4), B1, B2, C1, C2, D12=D12, D21=D21), 1), name)
    x, change = 0.2 * rng.normal(size=9) - 3 * np.eye(9)[0], 1e-4 * rng.normal(size=9)
    difference = (function(x + change)[0] - function(x - change)[0]) / 2
    assert function(x)[1] @ change == pytest.approx(difference, rel=2e-3)


def test_the_baseline_stabilises_and_descends():
    # Here T(0) is √(1 + k²)/(k − 1), which falls to 1.25 at k = 5.4.
    best = RestartedBfgs(hs.Plant(A=1, B1=1, B2=1, C1=[1, 0], C2=1, D12=[0, 1]), 0).run(20.0, 0, target=1.25)
    k = -best.controller.D.item()
    assert 1.25 >= best.gamma == pytest.approx(np.hypot(1, k) / (k - 1))


def test_a_value_below_the_optimum_is_missed_by_both(capsys):
    assert not race([Case("lag", LAG, 0, 0.99 * OPTIMUM)], 0, 0.1)
    assert "| lag | 0 | missed | missed | 1.0 |" in capsys.readouterr().out


def test_both_methods_find_the_optimum_of_a_plant_in_a_folder(tmp_path, capsys):
    hs.save_plant(LAG, tmp_path / "lag.npz")
    assert main(["quality", str(tmp_path), "--only", "lag:0", "--seconds", "0.1"]) == 0
    cells = capsys.readouterr().out.splitlines()[2].split("|")
    assert [float(cells[4]), float(cells[6])] == pytest.approx([OPTIMUM] * 2, rel=1e-4)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [([], "has no plant AC2"), (["--only", "lag:x"], "such as HE6:2"), (["--only", "lag"], "published value")],
)
def test_a_race_that_cannot_be_run_says_why(tmp_path, capsys, arguments, cause):
    hs.save_plant(LAG, tmp_path / "lag.npz")
    with pytest.raises(SystemExit):
        main(["race", str(tmp_path), *arguments])
    assert cause in capsys.readouterr().err
