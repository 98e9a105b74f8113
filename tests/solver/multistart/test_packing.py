"""A user's function is sent as it is now, or not at all."""

import pickle
from types import SimpleNamespace

import control
import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.solver.multistart.packing import pack
from hinfsyn.solver.run import Task

PREAMBLE = """
import functools, math, os
import control, numpy as np, neighbour
from math import sqrt
from neighbour import scaled, from_environment
GAIN, TABLE, CALLS = 2.0, (1.0, 3.0), []
def closure(a):
    return lambda x: a * x * GAIN
def counter(n=0):
    def count(x):
        nonlocal n
        n += 1
        return n
    return count
"""


@pytest.fixture
def module_with(user_module):
    neighbour = """
        import os
        FACTOR = 1.0
        def scaled(x):
            return FACTOR * x
        def from_environment(x):
            return float(os.environ.get("GAIN", x))
    """
    user_module("neighbour", neighbour)
    return lambda source: user_module("blocks_of_a_user", PREAMBLE + source)


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("def f(x): return GAIN * x", 20),
        ("f = lambda x, a=2, *, b=1: a * GAIN + b * x", 14),
        ("def f(x): return sum([GAIN * entry for entry in TABLE])", 20),
        ("def f(x): return np.polymul([GAIN, 1], [sqrt(x), 1])[0] * np.exp(0) * math.cos(2 * np.pi)", 10),
        ("def f(x): return scaled(x)", 28),
        ("def f(x): return GAIN if x < 1 else f(x - 1)", 5),
        ("f = closure(3)", 60),
        ("f = functools.partial(lambda a, x: a * GAIN, 2)", 10),
    ],
)
def test_a_self_contained_function_takes_its_present_globals_along(source, expected, module_with):
    module = module_with(source)
    module.GAIN, module.neighbour.FACTOR = 5.0, 7.0
    packed = pack({"function": module.f})
    # What another process would find on importing the files.
    module.GAIN, module.neighbour.FACTOR = 2.0, 1.0
    assert pickle.loads(packed)["function"](4.0) == pytest.approx(expected)


@pytest.mark.parametrize(
    "source",
    [
        "def f(x): return neighbour.FACTOR * x",
        "def f(x): return [neighbour.scaled(v) for v in TABLE]",
        "def f(x): return from_environment(x)",
        "def f(x):\n import neighbour\n return neighbour.FACTOR",
        "def f(x): return float(open('gain.txt').read())",
        "def f(x): return np.loadtxt('gain.txt')",
        "def f(x): return np.random.rand()",
        "def f(x, library=np): return library.load('gain.npy')",
        "def f(x): return control.tf(x, [1, 1])",
        "def f(x): return CALLS.append(x) or len(CALLS)",
        "def f(x):\n global GAIN\n GAIN += 1\n return GAIN",
        "def f(x): return f.gain\nf.gain = 3",
        "def f(x): return not_yet_defined",
        "f = counter()",
        "f = functools.cache(lambda x: GAIN)",
        "f = functools.wraps(np.polyval)(lambda x: neighbour.FACTOR)",
        "class Block:\n def __call__(self, x): return GAIN\nf = Block()",
        "class Block:\n def gain(self, x): return GAIN\nf = Block().gain",
    ],
)
def test_any_other_function_stays_here(source, module_with):
    with pytest.raises(pickle.PicklingError, match="state of this process"):
        pack({"function": module_with(source).f})


def test_a_users_module_may_have_a_standard_name(user_module):
    module = user_module("tabnanny", "import os\ndef f(x): return os.getpid()")
    with pytest.raises(pickle.PicklingError, match="tabnanny"):
        pack(module.f)


def test_the_packages_own_blocks_and_goals_all_travel(unity_loop):
    """Otherwise their searches would fall back on one process, in silence."""
    G = control.tf(1, [1, 2, 1])
    loop = unity_loop(G, hs.pid() * hs.low_pass() * hs.tf([np.exp(hs.Parameter("a", 0.0))], [1]))
    goals = [
        hs.Tracking(loop, "r", "y", response_time=2),
        hs.Gain(loop, "r", "u", limit=control.tf(50, [0.01, 1])),
        hs.Margins(loop, "u", gain_db=6, phase_deg=45),
        hs.Poles(loop, min_decay=0.1),
        hs.Variance(loop, "r", "y", limit=10),
    ]
    sent = []

    def submit(function, packed, seconds):
        sent.append(pickle.loads(packed))
        raise OSError("there is no worker")

    hs.tune(goals, executor=SimpleNamespace(submit=submit), callback=lambda update: True)
    assert sent and all(isinstance(task, Task) for task in sent)
