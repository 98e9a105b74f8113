import control
import numpy as np
import pytest

import hinfsyn as hs

s = control.tf("s")
SIGNAL = np.random.default_rng(0).normal(size=60)


def delayed(signal, samples):
    return np.interp(np.arange(len(signal)) - samples, np.arange(-1, len(signal)), np.append(0.0, signal))


@pytest.mark.parametrize(("time", "precision"), [(0.3, "double"), (0.04, "double"), (1.27, "float")])
def test_a_delay_line_interpolates_between_its_samples(compiled, time, precision):
    response = compiled(hs.delay(time), dt=0.1, precision=precision).response(SIGNAL)
    np.testing.assert_allclose(response[0], delayed(SIGNAL, time / 0.1), atol=1e-6)


def test_a_predictor_written_as_one_block(compiled):
    G = 1 / (3 * s + 1)
    early = control.forced_response(control.c2d(G, 0.1, "tustin"), U=SIGNAL).outputs
    response = compiled(G * (1 - hs.delay(0.75)), dt=0.1).response(SIGNAL)
    np.testing.assert_allclose(response[0], early - delayed(early, 7.5), atol=1e-12)


def test_a_sampled_controller_keeps_its_delay_as_a_line_in_its_file(compiled, unity_loop, as_tuned, tmp_path):
    C = hs.pid("PI", kp=0.3, ki=0.1) * hs.delay(0.7)
    result = as_tuned(hs.Gain(unity_loop(control.c2d(1 / (s + 1), 0.1), C.with_names(name="C")), "r", "e"))
    code, path = compiled(result), tmp_path / "r.json"
    assert "past[8]" in code.header and code.report.goals[0].after == pytest.approx(result.soft[0], rel=1e-6)
    expected = control.forced_response(result.blocks["C"], U=SIGNAL).outputs
    np.testing.assert_allclose(code.response(SIGNAL, "controller_C")[0], expected, atol=1e-12)
    hs.save_result(result, path)
    assert compiled(hs.load_result(path)).source == code.source
    path.write_text(path.read_text().replace('"time": 0.7', '"time": 0.8'))
    with pytest.raises(hs.PlantError, match="damaged"):
        hs.load_result(path)


@pytest.mark.parametrize(
    ("controller", "cause"),
    [
        (hs.delay(1e4), "at most 1,000,000"),
        (hs.delay(1.0) * np.ones((1, 2)), "one by one"),
        (hs.delay(hs.Uncertain("time", 1.0, percent=10)), "uncertain"),
        (hs.measured(control.frd(1 / (s + 1), np.geomspace(0.1, 10, 20))), "measured response"),
    ],
)
def test_what_cannot_be_a_delay_line_is_refused(tmp_path, controller, cause):
    with pytest.raises(hs.PlantError, match=cause):
        hs.export_controller(controller, tmp_path / "c.c", dt=1e-3)
