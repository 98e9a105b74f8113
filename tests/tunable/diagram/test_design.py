import subprocess
import sys

import cloudpickle
import control
import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.tunable import Design


def unity_loop(C, pole=1.0):
    G = control.tf(1, [1, pole], inputs="u", outputs="y")
    return hs.interconnect([G, C.with_names(inputs="e", outputs="u"), control.summing_junction(["r", "-y"], "e")])


def test_loops_share_parameters(assert_jacobian):
    a, C = hs.Parameter("a", 2.0, bounds=(1, 9)), hs.pid("PI", kp=1, ki=3, name="C")
    loops = [unity_loop(C), unity_loop(hs.tf([a], [1, a], name="F")), unity_loop(C, 2), unity_loop(C * hs.tf(a, 1))]
    design = Design(loops + loops)
    assert design.values(design.vector({"a": 4})) == {"C.kp": 1, "C.ki": 3, "a": 4}
    assert (len(design.loops), list(design.blocks)) == (4, ["C", "F", "block"])
    np.testing.assert_array_equal([design.lower, design.upper], [[-np.inf, -np.inf, 1], [np.inf, np.inf, 9]])
    for loop in loops:
        assert_jacobian(design.structure(loop), [1, 2, 3])


def test_each_loop_finds_its_own_unnamed_block():
    loops = [unity_loop(hs.pid("P", kp=1)), unity_loop(hs.pid("P", kp=1))]
    design = Design(loops)
    values = cloudpickle.loads(cloudpickle.dumps(design.values(np.array([5.0, 7.0]))))
    assert (values, list(design.blocks)) == ({"pid1.kp": 5, "pid2.kp": 7}, ["pid1", "pid2"])
    assert [loop.system("r", "u", values).D[0, 0] for loop in loops] == [5, 7]
    with pytest.raises(hs.PlantError, match=r"no parameter 'pid1\.kp'"):
        loops[1].system("r", "u", dict(values))


def test_forms_of_one_block_are_read_back_apart():
    C = hs.pid("P", kp=2, name="C")
    design = Design([unity_loop(C), unity_loop(C / 2), unity_loop(C / 2, 3)])
    assert {name: block.system().D[0, 0] for name, block in design.blocks.items()} == {"C": 2, "C_2": 1}


def test_two_parameters_with_one_name_are_refused():
    with pytest.raises(hs.PlantError, match="named 'a'"):
        Design([unity_loop(hs.static_gain(hs.Parameter("a"))) for _ in range(2)])


def test_a_derivative_filter_is_limited_by_the_plant_unless_the_user_bounds_it():
    assert Design([unity_loop(hs.pid(), 1e-3)]).lower[-1] == pytest.approx(1e-3)
    assert Design([unity_loop(hs.pid(tf=1e-5), 1e-3)]).lower[-1] == 1e-5
    assert Design([unity_loop(hs.pid(bounds={"tf": (1e-8, 1)}), 1e-3)]).lower[-1] == 1e-8


def test_a_worker_needs_no_python_control():
    a = hs.Parameter("a", 2.0)
    loop = unity_loop(hs.pid() * hs.custom(lambda a: (-a, a, 1, 0), a) * control.tf(1, [1, 5]) * hs.notch(omega=a))
    design, x = Design([loop]), np.arange(1.0, 8.0)
    script = (
        "import pickle, sys; design, loop, x = pickle.load(sys.stdin.buffer); loop.plant('r', 'y');"
        "print(loop.structure(design.parameters).gain(x).sum(), design.structure(loop).jacobian(x).sum());"
        "assert 'control' not in sys.modules"
    )
    message = cloudpickle.dumps((design, loop, x))
    printed = subprocess.run([sys.executable, "-c", script], input=message, capture_output=True, check=True).stdout
    structure = design.structure(loop)
    assert list(map(float, printed.split())) == pytest.approx([structure.gain(x).sum(), structure.jacobian(x).sum()])
