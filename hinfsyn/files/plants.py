"""Loading plants."""

from os import PathLike
from pathlib import Path

from scipy.io import loadmat

from hinfsyn.lti import Plant


def load_plant(path: str | PathLike[str]) -> Plant:
    """Read a plant from a COMPleib-style .mat file."""
    data = loadmat(path)
    matrices = [data.get(key) for key in ("A", "B1", "B", "C1", "C", "D11", "D12", "D21", "D22")]
    return Plant(*matrices, name=Path(path).stem)
