import json
from pathlib import Path

import control
import numpy as np
import pytest

import hinfsyn as hs

SAMPLES = Path(__file__).parents[1] / "files" / "samples"
PI = hs.pid("PI", kp=1.0, ki=2.0, name="C")
TWO = hs.decentralized(PI, hs.pid("P", kp=1.0, name="D"), name="K")


@pytest.mark.parametrize(
    ("controller", "options", "cause"),
    [
        (PI, {"dt": None}, "needs a sample time"),
        *((PI, {"dt": dt}, "dt must be") for dt in (0, -1, np.nan, np.inf, "1 ms", True)),
        (control.tf(1, [1, 0], 0.5), {}, "cannot run at dt=0.1"),
        (control.tf(1, [1, 0], True), {}, "leave dt out"),
        (control.tf(1, [1, 0], 0.1), {"prewarp": 1}, "discrete already"),
        (PI, {"precision": "half"}, "precision must be"),
        (PI, {"limits": (1, -1)}, "leave no room"),
        (PI, {"limits": 24}, "must be a pair"),
        (PI, {"limits": (np.nan, 1)}, "limits of 'C'"),
        (PI, {"limits": {"c": (0, 1)}}, "no block"),
        (TWO, {"limits": (0, 1)}, "several PIDs"),
        (control.tf(1, [1, 0]), {"limits": (0, 1)}, "limits are for PIDs"),
        (PI, {"prewarp": 40}, "Nyquist"),
        (1e60, {"precision": "float"}, "too large for a float"),
        (hs.pid("P", kp=1.0), {"precision": "float", "dt": 1e-60}, "beyond the range of a float"),
        (control.tf(1, [1, -20]), {}, "pole at s = 2/dt"),
        (control.tf([1, 0], 1), {}, "proper"),
        (hs.pid("PI", kp=1.0), {}, "no value for 'ki'"),
        (hs.tf([hs.Uncertain("k", 1, percent=5)], [1, 1]), {}, "uncertain"),
        ("K", {}, "controller must be"),
    ],
)
def test_mistakes_are_named_and_write_nothing(tmp_path, controller, options, cause):
    with pytest.raises(hs.PlantError, match=cause):
        hs.export_controller(controller, tmp_path / "c.c", **{"dt": 0.1, **options})
    assert not list(tmp_path.iterdir())


def test_mistakes_in_the_file_leave_the_old_code(tmp_path):
    (tmp_path / "c.c").write_text("old")
    (tmp_path / "c.h").mkdir()
    for name, cause in ("c.c", "it is a folder"), ('a"b.c', "cannot #include"), ("c.mat", "are for C"):
        with pytest.raises(hs.PlantError, match=cause):
            hs.export_controller(PI, tmp_path / name, dt=0.1)
    assert (tmp_path / "c.c").read_text() == "old" and len(list(tmp_path.iterdir())) == 2


def test_a_bare_system_says_that_nothing_was_checked(tmp_path):
    report = hs.export_controller(control.tf(1, [1, 1]), tmp_path / "c.c", dt=0.1)
    assert not report.goals and "no goals to recheck" in str(report) and "is stable" not in str(report)


def test_a_saved_result_gives_the_same_code_and_says_that_nothing_was_checked(unity_loop, as_tuned, tmp_path):
    K = (PI * hs.low_pass(omega=20.0, name="F") * control.tf([1, 2], [1, 3])).with_names(name="K")
    result = as_tuned(hs.Gain(unity_loop(control.tf(1, [1, 1]), K), "r", "y"))
    hs.save_result(result, tmp_path / "r.json")
    hs.export_controller(result, tmp_path / "a" / "c.c", dt=0.01, limits=(0, 1))
    report = hs.export_controller(hs.load_result(tmp_path / "r.json"), tmp_path / "b" / "c.c", dt=0.01, limits=(0, 1))
    assert "no goals to recheck" in str(report)
    assert (tmp_path / "a" / "c.c").read_text() == (tmp_path / "b" / "c.c").read_text()

    document = json.loads((tmp_path / "r.json").read_text())
    del document["blocks"]["K"]["members"]["2"]
    (tmp_path / "r.json").write_text(json.dumps(document))
    with pytest.raises(hs.PlantError, match=r"blocks\.K"):
        hs.load_result(tmp_path / "r.json")


def test_a_result_of_the_first_release_is_plain_state_space(compiled):
    result = hs.load_result(SAMPLES / "tune-result-1.json")
    code, inputs = compiled(result, dt=0.01), np.random.default_rng(0).normal(size=50)
    expected = control.forced_response(control.c2d(result.blocks["C"], 0.01, "tustin"), U=inputs).outputs
    np.testing.assert_allclose(code.response(inputs, "controller_C")[0], expected, rtol=1e-10)
    assert "kp" not in code.header
