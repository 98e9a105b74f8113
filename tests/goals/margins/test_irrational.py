"""`loop_margins` with delays and measured data, against hand results and a dense scan of the open loop."""

import control
import numpy as np
import pytest

import hinfsyn as hs

s = control.tf("s")
ERROR = control.summing_junction(["r", "-y"], "e")


def closed(L):
    return hs.interconnect([L.with_names(inputs="e", outputs="y"), ERROR])


def decibels(factor):
    return 20 * np.log10(factor)


def random_paths(seed):
    """Return rational paths with their delays: an integrator with a resonance, and at times a second path."""
    rng = np.random.default_rng(seed)
    w, damping, time = 10 ** rng.uniform(0, 2.5), 10 ** rng.uniform(-2.5, -1), 10 ** rng.uniform(-1, 0.3)
    mode = rng.uniform(-1, 1) * 2 * damping * w**2 / (s**2 + 2 * damping * w * s + w**2)
    return [(0.4 / s + mode, time), (0.3 / (0.1 * s + 1), time * rng.uniform(1, 3))][: 1 + seed % 2]


def scanned(paths, count=400_000):
    """Return the gain margin upwards and the phase margin, interpolated on a dense grid."""
    omega = np.linspace(1e-3, 400, count)
    L = sum(G(1j * omega) * np.exp(-1j * omega * time) for G, time in paths)

    def at_zeros(function):
        first = np.flatnonzero(function[1:] * function[:-1] < 0)
        return L[first] + np.diff(L)[first] * function[first] / -np.diff(function)[first]

    real = -at_zeros(L.imag).real
    return -decibels(real[real < 1].max()), abs(np.angle(-at_zeros(abs(L) - 1), deg=True)).min()


def test_an_integrator_with_a_delay():
    margins = hs.loop_margins(closed(0.5 / s * hs.delay(1.0)), "e")
    found = margins.gain_db, margins.phase_crossover, margins.phase_deg, margins.crossover, margins.delay
    assert found == pytest.approx((decibels(np.pi), np.pi / 2, 90 - np.degrees(0.5), 0.5, np.pi - 1), 1e-9)


def test_an_unstable_plant_has_both_gain_margins_and_the_known_longest_delay():
    margins = hs.loop_margins(closed(2 / (s - 1) * hs.delay(0.2)), "e")
    assert (margins.gain_down_db, margins.delay) == pytest.approx((decibels(2), np.pi / 27**0.5 - 0.2))
    assert not hs.loop_margins(closed(2 / (s - 1) * hs.delay(0.61)), "e").stable


@pytest.mark.parametrize(
    ("G", "up"),
    [
        (control.tf(0.5, 1), 2),
        # The gain rises for ever, towards 0.8.
        (0.8 * (s + 1) / (s + 50), 1.25),
        # A resonance 16,000 turns of the delay above the crossover.
        (control.ss(0.1 / s) + control.ss(0.9 * 2e3 * s / (s**2 + 2e3 * s + 1e10)), 1 / 0.9),
    ],
)
def test_the_gain_margin_is_the_least_of_endless_crossings(G, up):
    assert hs.loop_margins(closed(G * hs.delay(1.0)), "e").gain_up_db == pytest.approx(decibels(up), 1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_random_loops(seed):
    paths = random_paths(seed)
    margins = hs.loop_margins(closed(sum(control.ss(G) * hs.delay(time) for G, time in paths)), "e")
    assert (margins.gain_up_db, margins.phase_deg) == pytest.approx(scanned(paths), 1e-3)


def test_measured_data_give_the_margins_of_their_model():
    data = control.frd(2 / (s + 1) ** 3, np.geomspace(0.01, 100, 800))
    margins = hs.loop_margins(closed(hs.measured(data)), "e")
    found = margins.gain_db, margins.phase_deg, margins.crossover, margins.delay
    assert found == pytest.approx((12.041, 67.598, 0.76642, 1.5394), 2e-4)
    assert margins.notes[0].startswith("These margins rest on 800 measured frequencies from 0.01 to 100")


def test_margins_beyond_the_data_are_named():
    data = control.frd(2 / (s - 1), np.geomspace(0.01, 100, 400))
    margins = hs.loop_margins(closed(hs.measured(data, unstable_poles=1)), "e")
    assert margins.gain_down_db == pytest.approx(decibels(2), 1e-3) and "extrapolated" in margins.notes[0]
    short = control.frd(2 / (s + 1) ** 3, np.geomspace(0.01, 1.5, 200))
    assert "Gain   not reached in the data" in repr(hs.loop_margins(closed(hs.measured(short)), "e"))


def test_the_report_shows_exact_margins():
    loop = closed(hs.pid("I") * hs.delay(1.0))
    result = hs.tune(hs.Gain(loop, "r", "e", limit=s), hs.Margins(loop, "e", phase_deg=45), starts=1, workers=1)
    ki = result.parameters["ki"]
    gain, phase = decibels(np.pi / 2 / ki), 90 - np.degrees(ki)
    assert result.report[1].figures.startswith(f"gain margin {gain:.4g} dB up, phase margin {phase:.4g} deg")
