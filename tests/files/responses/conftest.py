import numpy as np
import pytest

import hinfsyn as hs


@pytest.fixture
def load(tmp_path):
    """Return a function from a file's text or bytes to its response."""

    def read(content, **options):
        path = tmp_path / "sweep.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return hs.load_response(path, **options)

    return read


@pytest.fixture
def is_sample():
    """Return a check for the gains 10, 1 and 0.1 at 0.5, 20 and 1500 Hz, with lags of 0°, 90° and 180°."""

    def check(frd):
        np.testing.assert_allclose(frd.omega, 2 * np.pi * np.array([0.5, 20, 1500]), rtol=1e-6)
        np.testing.assert_allclose(frd.frdata, [[[10, -1j, -0.1]]], rtol=1e-6)

    return check
