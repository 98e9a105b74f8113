import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import hinfsyn as hs

SHAPES = {
    "A": (3, 3), "B1": (3, 2), "B2": (3, 1), "C1": (4, 3), "C2": (2, 3),
    "D11": (4, 2), "D12": (4, 1), "D21": (2, 2), "D22": (2, 1),
}  # fmt: skip


@pytest.fixture
def blocks():
    """The nine matrices of a small plant, with whole entries."""
    rng = np.random.default_rng(0)
    return {key: rng.integers(1, 100, shape).astype(float) for key, shape in SHAPES.items()}


@pytest.fixture
def holds():
    """Return a function that asserts that a plant has the given matrices."""

    def check(plant, matrices):
        for key in SHAPES:
            expected = getattr(matrices, key) if isinstance(matrices, hs.Plant) else matrices[key]
            np.testing.assert_array_equal(getattr(plant, key), expected, strict=True, err_msg=key)

    return check


@pytest.fixture
def refusal():
    """Return a function from a file to the message with which it is refused."""

    def message(path, **options):
        with pytest.raises(hs.PlantError) as caught:
            hs.load_plant(path, **options)
        return str(caught.value).removeprefix(f"cannot load {path}: ")

    return message


@pytest.fixture(scope="session")
def damaged_files():
    return SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "damaged_files.py")))
