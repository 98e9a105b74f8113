import os
import signal
from pathlib import Path

# Test processes run side by side, and these matrices are too small to gain from threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")
# A shell's background jobs ignore Ctrl-C and pass that on, but some tests send it to the processes that they start.
signal.signal(signal.SIGINT, signal.default_int_handler)

import pytest  # noqa: E402


@pytest.fixture(scope="session")
def shared():
    """Return a function from a relative name to that file of the measuring data, which skips where it is absent."""
    root = Path(os.environ.get("HINFSYN_TEST_DATA", Path(__file__).resolve().parents[2] / "shared"))

    def find(name):
        if not (root / name).exists():
            pytest.skip(f"{name} is not available")
        return root / name

    return find
