import control
import numpy as np
import pytest

import hinfsyn as hs

s = control.tf("s")


def parts(dt):
    G = 2 / (s + 1) ** 2
    return (control.c2d(G, dt), 0.6 + control.tf(0.4 * dt, [1, -1], dt)) if dt else (G, 0.6 + 0.4 / s)


@pytest.mark.parametrize("dt", [0, 0.1])
def test_variance_is_the_h2_norm_over_the_limit(dt, unity_loop):
    G, C = parts(dt)
    goal = hs.Variance(unity_loop(G, hs.pid("PI", kp=0.6, ki=0.4)), "r", "u" if dt else "y", limit=0.5)
    assert goal.evaluate() == pytest.approx(2 * control.norm(control.feedback(*((C, G) if dt else (G * C, 1))), 2))


def test_feedthrough_is_refused_even_where_it_starts_at_zero(unity_loop):
    with pytest.raises(hs.PlantError, match="feedthrough"):
        hs.Variance(unity_loop(1 / (s + 1), hs.pid("PI", kp=0.0, ki=1.0)), "r", "u")
    assert hs.Variance(unity_loop(1 / (s + 1), hs.pid("I", ki=1.0)), "r", "u").evaluate() == pytest.approx(1)


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("reference", [1.5, 1 / (s**2 + 1.4 * s + 1)])
def test_step_tracking_is_the_mismatch_of_simulated_steps(dt, reference, unity_loop):
    (G, C), times = parts(dt), np.arange(0, 40, dt or 0.02)
    model = reference if callable(reference) else 1 / (reference * s + 1)
    model = control.c2d(model, dt) if dt else model
    loop = unity_loop(G, hs.pid("PI", kp=0.6, ki=0.4))
    goal = hs.StepTracking(loop, "r", "y", reference=model if callable(reference) else reference, tolerance=0.2)
    y, wanted = (control.step_response(system, times).outputs for system in (control.feedback(G * C), model))
    total = np.sum if dt else np.trapezoid
    assert goal.evaluate() == pytest.approx(
        np.sqrt(total((y - wanted) ** 2) / total((1 - wanted) ** 2)) / 0.2, rel=1e-3
    )


def test_a_steady_error_weighs_heavily(unity_loop):
    loop = unity_loop(1 / (s + 1), hs.pid("P", kp=9.0))
    assert hs.StepTracking(loop, "r", "y", reference=0.1).evaluate() == pytest.approx(100, rel=1e-3)
    assert hs.StepTracking(loop, "r", "y", reference=9 / (s + 10)).evaluate() < 1e-3
