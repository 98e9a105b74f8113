"""`loop_margins` against hand results, python-control, and the poles of the loop with its gain changed."""

import control
import numpy as np
import pytest

import hinfsyn as hs

s = control.tf("s")
ERROR = control.summing_junction(["r", "-y"], "e")


def closed(L):
    return hs.interconnect([control.ss(control.ss(L), inputs="e", outputs="y"), ERROR])


def is_stable(L):
    poles = control.feedback(control.ss(L)).poles()
    return (abs(poles) < 1 if L.dt else poles.real < 0).all()


def random_loop_gain(seed, dt):
    """Return an L, often unstable and resonant, whose closed loop is stable by construction."""
    rng = np.random.default_rng(seed)
    sizes, dampings = 10 ** rng.uniform(-1, 1, 3), 10 ** rng.uniform(-2.5, 0, 3)
    T = sum(
        control.ss(rng.normal() * w * (w + z * s) / (s**2 + 2 * z * w * s + w**2))
        for w, z in zip(sizes, dampings, strict=True)
    )
    return control.feedback(T.sample(dt) if dt else T, 1, sign=1)


def test_three_lags():
    margins, crossover = hs.loop_margins(closed(2 / (s + 1) ** 3), "e"), np.sqrt(2 ** (2 / 3) - 1)
    phase = np.pi - 3 * np.arctan(crossover)
    found = margins.gain_db, margins.phase_deg, margins.crossover, margins.delay, margins.phase_crossover
    assert found == pytest.approx((20 * np.log10(4), np.degrees(phase), crossover, phase / crossover, 3**0.5), 1e-10)
    assert margins.gain_down_db == np.inf
    _, gain_db, phase_deg = control.disk_margins(2 / (s + 1) ** 3, np.geomspace(0.5, 3, 500))
    assert (margins.disk_gain_db, margins.disk_phase_deg) == pytest.approx((gain_db, phase_deg), 1e-4)


@pytest.mark.parametrize(
    ("L", "up", "down"),
    [
        (2 / (s - 1), np.inf, 2),
        ((s + 1) / s**2, np.inf, np.inf),
        (2 * (s + 1) ** 2 / s**3, np.inf, 4),
        (-0.25 / (s + 1), 4, np.inf),
        (0.5 * (1 - s) / (s + 1), 2, np.inf),
        (control.tf(0.5, [1, -1], 0.1), 4, np.inf),
        (control.tf(1.8, [1, -2], 0.1), 3 / 1.8, 1.8),
        (1e-3 / (s * (s + 1) * (1e-5 * s + 1)), np.inf, np.inf),
        (control.tf(-0.5, 1), 2, np.inf),
    ],
)
def test_gain_margins_in_both_directions(L, up, down):
    margins = hs.loop_margins(closed(L), "e")
    assert (margins.gain_up_db, margins.gain_down_db) == pytest.approx(20 * np.log10([up, down]))
    assert margins.gain_db == min(margins.gain_up_db, margins.gain_down_db)


@pytest.mark.parametrize("dt", [0, 0.05])
@pytest.mark.parametrize("seed", range(8))
def test_random_loops(seed, dt):
    L = random_loop_gain(seed, dt)
    margins = hs.loop_margins(closed(L), "e")
    for sign, decibels in ((1, margins.gain_up_db), (-1, margins.gain_down_db)):
        inside = np.linspace(0, min(decibels, 80), 8) * (1 - 1e-5)
        assert all(is_stable(L * 10 ** (sign * each / 20)) for each in inside)
        assert decibels == np.inf or not is_stable(L * 10 ** (sign * decibels * (1 + 1e-5) / 20))

    omega = np.geomspace(1e-3, np.pi / dt if dt else 1e3, 100_000)
    values = control.tf(L)(np.exp(1j * dt * omega) if dt else 1j * omega)
    at = np.flatnonzero(np.diff(abs(values) > 1))
    assert margins.crossovers == pytest.approx(omega[at], 2e-4)
    assert margins.phase_deg == pytest.approx(abs(np.angle(-values[at], deg=True)).min(initial=np.inf), abs=0.3)
    delays = np.angle(-values[at]) % (2 * np.pi) / omega[at]
    assert margins.delay == pytest.approx(delays.min(initial=np.inf), 0.05)


def test_two_crossovers_a_hair_apart():
    peak = 1 / (2 * 0.1 * np.sqrt(1 - 0.1**2))
    assert len(hs.loop_margins(closed((1 + 1e-8) / peak / (s**2 + 0.2 * s + 1)), "e").crossovers) == 2
    below = hs.loop_margins(closed((1 - 1e-8) / peak / (s**2 + 0.2 * s + 1)), "e")
    assert (below.crossovers, below.phase_deg, below.delay, np.isnan(below.crossover)) == ((), np.inf, np.inf, True)


def test_a_loop_that_stays_above_one_takes_no_delay():
    assert hs.loop_margins(closed(2 + 1 / s), "e").delay == 0


def test_an_unstable_loop_has_no_margins():
    margins = hs.loop_margins(closed(9 / (s + 1) ** 3), "e")
    assert (margins.stable, margins.gain_db, margins.phase_deg, margins.delay, margins.disk) == (False, 0, 0, 0, 0)
    assert "unstable" in repr(margins)


def test_the_spinning_satellite_is_robust_one_loop_at_a_time_only():
    G = control.ss([[0, 10], [-10, 0]], np.eye(2), [[1, 10], [-10, 1]], 0, inputs=["u1", "u2"], outputs=["y1", "y2"])
    loop = hs.interconnect([G, control.ss([], [], [], -np.eye(2), inputs=["y1", "y2"], outputs=["u1", "u2"])])
    margins = hs.loop_margins(loop, ["u1", "u2"])
    for own in (margins, *margins.by_signal.values()):
        assert (own.gain_db, own.phase_deg, own.crossover) == pytest.approx((np.inf, 90, 1))
    assert margins.by_signal["u2"].disk == pytest.approx(2)
    assert margins.disk == pytest.approx(0.0997, abs=1e-4)
    assert "Margins at u1, u2 at once" in repr(margins)


def test_openings_and_uncertain_values():
    k = hs.Uncertain("k", 2.0, bounds=(1, 4))
    outer = control.tf(0.1, [1, 0], inputs="f", outputs="r"), control.summing_junction(["w", "-y"], "f")
    loop = hs.interconnect([hs.tf([k], [1, 3, 3, 1], inputs="e", outputs="y"), ERROR, *outer])
    nominal, fixed = (hs.loop_margins(loop, "e", values, openings="r") for values in (None, {"k": 4.0}))
    assert (nominal.gain_db, fixed.gain_db) == pytest.approx(20 * np.log10([4, 2]))
    assert "nominal" in repr(nominal)
    assert not fixed.notes


def test_the_report_shows_the_margins_of_the_tuned_design():
    G = control.tf(1, [1, 3, 3, 1], inputs="u", outputs="y")
    loop = hs.interconnect([G, hs.pid("PI", inputs="e", outputs="u"), ERROR])
    result = hs.tune(hs.Gain(loop, "u", "y", limit=s), hs.Margins(loop, "u", phase_deg=45), starts=1, workers=1)
    gain, phase, _, crossover = control.margin(G * result.blocks["pid"])
    figures = result.report[1].figures
    assert (
        f"gain margin {20 * np.log10(gain):.4g} dB up, phase margin {phase:.4g} deg at {crossover:.4g} rad/s" in figures
    )
    assert figures.endswith("or 45 deg")
    assert "Margins at u: gain margin" in str(result)
    assert hs.loop_margins(loop, "u", result).phase_deg == pytest.approx(phase)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((1 / s, "e"), "loop must be one loop"),
        ((closed(1 / s), "r"), "no feedback passes through 'r'"),
        ((closed(1 / s), "ee"), "Did you mean 'e'"),
        ((closed(1 / s), []), "at least one"),
    ],
)
def test_bad_input(arguments, cause):
    with pytest.raises(hs.PlantError, match=cause):
        hs.loop_margins(*arguments)
