import control
import numpy as np
import pytest

import hinfsyn as hs

s = control.tf("s")


def simulated(G, K, dt, samples, parts=400):
    """Return t, y and u of a unity loop after a unit step, with the plant advanced in small parts of each sample."""
    P, C = control.c2d(control.ss(G), dt / parts), control.c2d(control.ss(K), dt, "tustin")
    x, own, y, u = np.zeros(P.nstates), np.zeros(C.nstates), [], []
    for _ in range(samples):
        error = 1 - P.C @ x
        held, own = C.C @ own + C.D @ error, C.A @ own + C.B @ error
        for _ in range(parts):
            y.append((P.C @ x).item())
            x = P.A @ x + P.B @ held
        u.append(held.item())
    return np.arange(len(y)) * dt / parts, np.array(y), np.array(u)


@pytest.mark.parametrize("G", [1 / (s + 1) ** 2, 1 / (s + 1) + 8 / (s**2 + 0.8 * s + 160)], ids=["slow", "ringing"])
def test_limits_hold_between_the_samples(G, unity_loop, as_tuned, tmp_path):
    loop, dt = unity_loop(G, hs.pid("PI", kp=1.0, ki=1.5, name="C")), 0.5
    result = as_tuned(
        hs.Step(loop, "r", "y", overshoot=10),
        hs.Step(loop, "r", "y", settling_time=3.3),
        hs.Step(loop, "r", "y", lower=[(0.7, 0), (2.1, 0.9)], upper=[(0, 1.1), (9, 1.02)]),
        hs.Step(loop, "r", "u", peak=2),
    )
    t, y, u = simulated(G, result.blocks["C"], dt, 40)
    outside = np.maximum(
        np.where(t < 0.7, -1, np.interp(t, [0.7, 2.1], [0, 0.9]) - y), y - np.interp(t, [0, 9], [1.1, 1.02])
    )
    expected = [10 * (y.max() - 1), abs(y[t > 3.2999] - 1).max() / 0.02, 1 + outside.max() / 0.02, abs(u).max() / 2]
    report = hs.export_controller(result, tmp_path / "c.c", dt=dt)
    assert [goal.after for goal in report.goals] == pytest.approx(expected, rel=1e-4)
    assert 10 * (y[::400].max() - 1) < 0.999 * expected[0]


def test_a_discrete_design_is_read_at_its_samples(unity_loop, as_tuned, tmp_path):
    loop = unity_loop(control.c2d(1 / (s + 1) ** 2, 0.5), hs.pid("PI", kp=1.0, ki=0.8))
    result = as_tuned(hs.Step(loop, "r", ["y", "u"], overshoot=10, rise_time=2))
    assert hs.export_controller(result, tmp_path / "c.c").goals[0].after == pytest.approx(result.soft[0], rel=1e-6)
