"""Reading MATLAB v7.3 files, which are HDF5. `hdf5_reader` does the work, in an `isolated` process."""

from pathlib import Path

from hinfsyn.files.formats.isolated import read_isolated
from hinfsyn.files.formats.variables import Budget, Variables

SIGNATURE = b"\x89HDF\r\n\x1a\n"


def read_mat73(path: Path, budget: Budget) -> Variables:
    """Yield the variables of a v7.3 file."""
    return read_isolated("hdf5_reader", "HDF5", path, type(budget).__name__)
