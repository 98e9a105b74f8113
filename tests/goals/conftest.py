import control
import numpy as np
import pytest

import hinfsyn as hs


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
