"""Reading MATLAB v7.3 files, which are HDF5.

The HDF5 library can crash, spin or allocate without bound on a damaged file. So `hdf5_reader` runs it in a process of
its own, with limits on time and memory, and this module collects what that process writes.
"""

import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from hinfsyn.child import child_command, child_environment
from hinfsyn.errors import PlantError
from hinfsyn.files.formats.variables import Budget, Unread, Variables

SIGNATURE = b"\x89HDF\r\n\x1a\n"
# The reader's time limit is BASE_SECONDS + size / BYTES_A_SECOND. 30 s lets Python start on a busy machine.
BASE_SECONDS = 30.0
# 5 MB/s allows for a slow disk.
BYTES_A_SECOND = 5e6


def read_mat73(path: Path, budget: Budget) -> Variables:
    """Yield the variables of a v7.3 file."""
    seconds = BASE_SECONDS + path.stat().st_size / BYTES_A_SECOND
    environment = child_environment() | {"HDF5_PLUGIN_PRELOAD": "::"}  # a file may not choose plug-ins to load
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "variables")
        arguments = str(path), str(output), str(seconds), type(budget).__name__
        command = child_command("hinfsyn.files.formats.hdf5_reader", *arguments)
        try:
            run = subprocess.run(
                command, stdin=subprocess.DEVNULL, capture_output=True, env=environment, timeout=seconds
            )
        except subprocess.TimeoutExpired:
            raise ValueError(f"HDF5 had not read it after {seconds:.0f} s") from None
        last_error_line = run.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        if not output.exists():
            raise PlantError(f"the reader of v7.3 files did not start ({last_error_line}); save the file with -v7")
        if run.returncode:
            raise ValueError(last_error_line or "HDF5 crashed on it")
        with output.open("rb") as file:
            for line in iter(file.readline, b""):
                record = json.loads(line)
                if "error" in record:
                    raise PlantError(record["error"])
                value = Unread(record["unread"]) if "unread" in record else np.lib.format.read_array(file)
                is_text = isinstance(value, np.ndarray) and value.dtype.kind == "U"
                yield tuple(record["place"]), str(value) if is_text else value
