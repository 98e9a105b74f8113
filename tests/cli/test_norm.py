import json

import numpy as np
import pytest

import hinfsyn as hs


@pytest.fixture
def norm(hinfsyn):
    return lambda line: json.loads(hinfsyn(f"norm {line} --json").out, parse_constant=pytest.fail)


def test_a_plain_system_on_the_whole_axis_and_on_a_band(norm, hinfsyn):
    np.savez("G.npz", A=[[0, 1], [-1, -0.2]], B=[0, 1], C=[1, 0], D=0)
    assert norm("G.npz")["norm"] == pytest.approx(1 / (0.2 * np.sqrt(0.99)))
    assert norm("G.npz --band 2 10")["peaks"] == [{"frequency": 2, "value": pytest.approx(9.16**-0.5)}]
    assert "5.02518908 at 0.989949 rad/s" in hinfsyn("norm G.npz").out


def test_an_unstable_system(norm, hinfsyn):
    assert norm("inverted-pendulum") == {"norm": "inf", "frequency": "nan", "stable": False, "peaks": []}
    assert "not stable" in hinfsyn("norm inverted-pendulum").out


def test_a_plant_open_and_closed(norm, hinfsyn):
    assert norm("lag.npz")["norm"] == pytest.approx(1)
    hs.export_controller(-3.0, "k.mat")
    assert norm("lag.npz --controller k.mat")["norm"] == pytest.approx(np.hypot(1, 3) / 4)
    hinfsyn("tune lag.npz --starts 1 --out r.json")
    assert norm("r.json") == norm("lag.npz --controller r.json")
    assert norm("r.json")["norm"] == hs.load_result("r.json").gamma


def test_controllers_that_do_not_fit(refusal):
    hs.export_controller(1.0, "k.mat")
    np.savez("through.npz", A=-1, B1=1, B2=1, C1=1, C2=1, D22=1)
    assert "2 measurement(s)" in refusal("norm quarter-car --controller k.mat")
    assert "ill-posed" in refusal("norm through.npz --controller k.mat")
