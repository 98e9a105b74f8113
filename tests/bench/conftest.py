import pickle
import zlib
from dataclasses import replace

import numpy as np
import pytest

import hinfsyn as hs
from hinfsyn.bench import Outcome, Record
from hinfsyn.bench.cases import Case, Subject
from hinfsyn.lti import System


def _lag(rate):
    return hs.Plant(A=-rate, B1=1, B2=1, C1=[1, 0], C2=1, D12=[0, 1])


@pytest.fixture(scope="session")
def lag():
    """Return a function from a to the plant x' = −a x + w + u, z = (x, u), whose optimal γ is 1/√(1 + a²)."""
    return _lag


@pytest.fixture
def folder(tmp_path):
    for rate in (1, 2):
        hs.save_plant(_lag(rate), tmp_path / "plants" / f"lag{rate}.json")
    return tmp_path / "plants"


@pytest.fixture
def case():
    return Case(subject=Subject.of("lag", _lag(1)), order=0, seed=0, method="default", starts=1, time_limit=60.0)


@pytest.fixture(scope="session")
def sabotaged():
    """Return a function that makes a case's worker call `function(*arguments)` where it unpacks its plant."""

    def sabotage(case, function, *arguments):
        call = type("Call", (), {"__reduce__": lambda self: (function, arguments)})()
        return replace(case, subject=replace(case.subject, packed=zlib.compress(pickle.dumps(call))))

    return sabotage


@pytest.fixture(scope="session")
def record():
    """Return a function that makes up a record, which arrives at its γ after `seconds`."""

    def make(plant="P", gamma=2.0, seconds=1.0, **changes):
        members = {"states": 1, "plant_sha256": "0", "order": 0, "seed": 0, "method": "default"}
        if gamma is None:
            members |= {"outcome": Outcome.CRASHED, "message": "it fell over"}
        else:
            members |= {"outcome": Outcome.SOLVED, "status": "CONVERGED", "rechecked": gamma}
            members |= {"trace": ((seconds / 10, 5 * gamma), (seconds, gamma))}
            members |= {"_realization": System.static(np.array([[-0.1]]))}
        return Record(plant=plant, gamma=gamma, seconds=seconds, **members | changes)

    return make
