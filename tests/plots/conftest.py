import warnings

import control
import matplotlib.pyplot as plt
import numpy as np
import pytest

import hinfsyn as hs


@pytest.fixture(autouse=True)
def no_windows(monkeypatch):
    monkeypatch.setattr(plt, "show", lambda *args, **options: pytest.fail("a plot called show"))
    yield
    plt.close("all")


@pytest.fixture
def drawn():
    """Return a function that gives the points (x, y) of all the lines with a given id."""

    def points(ax, gid):
        lines = [line.get_xydata() for line in ax.lines if line.get_gid() == gid]
        return np.vstack([np.empty((0, 2)), *lines]).T

    return points


@pytest.fixture(scope="session")
def designs():
    plant = hs.example_plant("two-mass-spring")
    return [hs.hinfstruct(plant, order=order, starts=1, workers=1) for order in (0, 1)]


@pytest.fixture(scope="session")
def integrator_loop():
    """Return a function that closes 1/s, or dt/(z − 1), with one shared gain k that starts at 0.5."""
    k = hs.Parameter("k", 0.5)

    def close(gain=1.0, dt=0, name=None):
        plant = control.ss(float(bool(dt)), dt or 1, gain, 0, dt, inputs="u", outputs="y")
        controller = hs.pid("P", kp=k, inputs="e", outputs="u", name="C")
        return hs.interconnect([plant, controller, control.summing_junction(["r", "-y"], "e")], name=name)

    return close


@pytest.fixture(scope="session")
def tuned(integrator_loop):
    """The hard goal stops k at 4, where S = s/(s + 4) is 1/√17 at the band's edge."""
    loop = integrator_loop()
    soft = hs.Gain(loop, "r", "e", limit=0.1, band=(0.01, 1), name=r"$\error_{")
    return hs.tune(soft, hs.Gain(loop, "r", "u", limit=4), starts=1, workers=1)


@pytest.fixture(autouse=True)
def _old_matplotlib():
    """It calls pyparsing by deprecated names, with a `UserWarning` that these tests would take for the plot's own."""
    warnings.filterwarnings("ignore", "'.*' (argument is )?deprecated", module=r"matplotlib\.|pyparsing\.")
