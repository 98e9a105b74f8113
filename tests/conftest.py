import os
import signal
from pathlib import Path

# Test processes run side by side, and these matrices are too small to gain from threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")
# A shell's background jobs ignore Ctrl-C and pass that on, but some tests send it to the processes that they start.
signal.signal(signal.SIGINT, signal.default_int_handler)

import control  # noqa: E402
import numpy as np  # noqa: E402
import pytest  # noqa: E402

import hinfsyn as hs  # noqa: E402


@pytest.fixture(scope="session")
def shared():
    """Return a function from a relative name to that file of the measuring data, which skips where it is absent."""
    root = Path(os.environ.get("HINFSYN_TEST_DATA", Path(__file__).resolve().parents[2] / "shared"))

    def find(name):
        if not (root / name).exists():
            pytest.skip(f"{name} is not available")
        return root / name

    return find


@pytest.fixture
def unity_loop():
    """Return a function that puts a plant and a controller in unity negative feedback: r, e, u, y."""

    def build(G, C, **options):
        size = G.noutputs
        names = {signal: [f"{signal}[{i}]" for i in range(size)] if size > 1 else signal for signal in "euy"}
        if hasattr(C, "with_names"):
            C = C.with_names(inputs="e", outputs="u")
        else:
            C = control.ss(C, inputs=names["e"], outputs=names["u"])
        junction = control.summing_junction(["r", "-y"], "e", dimension=size if size > 1 else None)
        return hs.interconnect([control.ss(G, inputs=names["u"], outputs=names["y"]), C, junction], **options)

    return build


@pytest.fixture
def sampled_peak():
    """Return a function for the largest σ₁(T)/|limit| on a dense grid, by python-control alone."""

    def peak(T, limit=1.0, band=(1e-4, 1e4)):
        omega = np.geomspace(band[0], min(band[1], np.pi / T.dt if T.dt else np.inf), 6000)
        points = np.exp(1j * omega * T.dt) if T.dt else 1j * omega
        gains = np.linalg.norm(T(points, squeeze=False), 2, axis=(0, 1))
        return (gains / abs(limit(points) if callable(limit) else limit)).max()

    return peak
