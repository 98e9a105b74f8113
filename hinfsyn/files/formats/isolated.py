"""Running a reader in a process of its own, with limits on time and memory.

HDF5 and mat-io trust a file in compiled code, so a damaged one can make them crash, spin or allocate without bound.
A reader is a module whose program calls `serve`. For each variable it writes a line of JSON, and then the array, if
there is one, in NumPy's format. `read_isolated` starts it and collects them. Nothing is pickled.
"""

import contextlib
import json
import math
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from hinfsyn.child import child_command, child_environment
from hinfsyn.errors import PlantError
from hinfsyn.files.formats.variables import OUT_OF_MEMORY, Unread, Variables

# The reader's time limit is BASE_SECONDS + size / BYTES_A_SECOND. 30 s lets Python start on a busy machine.
BASE_SECONDS = 30.0
# 5 MB/s allows for a slow disk.
BYTES_A_SECOND = 5e6
# Address space for the libraries and one matrix of the largest size, with its working copies.
MAX_MEMORY = 2 << 30


def read_isolated(reader: str, library: str, path: Path, argument: str) -> Variables:
    """Yield the variables that the module `reader` finds in a file. Messages call it `library`."""
    seconds = BASE_SECONDS + path.stat().st_size / BYTES_A_SECOND
    environment = child_environment() | {"HDF5_PLUGIN_PRELOAD": "::"}  # a file may not choose plug-ins to load
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "variables")
        command = child_command(f"hinfsyn.files.formats.{reader}", str(path), argument, str(output), str(seconds))
        try:
            run = subprocess.run(
                command, stdin=subprocess.DEVNULL, capture_output=True, env=environment, timeout=seconds
            )
        except subprocess.TimeoutExpired:
            raise ValueError(f"{library} had not read it after {seconds:.0f} s") from None
        last_error_line = run.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        if not output.exists():
            raise PlantError(f"{library} did not start ({last_error_line}); save plain matrices, with -v7")
        if run.returncode:
            raise ValueError(last_error_line or f"{library} crashed on it")
        with output.open("rb") as file:
            for line in iter(file.readline, b""):
                record = json.loads(line)
                if "error" in record:
                    raise PlantError(record["error"])
                value = Unread(record["unread"]) if "unread" in record else np.lib.format.read_array(file)
                is_text = isinstance(value, np.ndarray) and value.dtype.kind == "U"
                yield tuple(record["place"]), str(value) if is_text else value


def serve(read: Callable[[str, str], Variables]) -> None:
    """Be a reader's program. `read` gets the file's name and the argument of `read_isolated`."""
    source, argument, output, seconds = sys.argv[1:]
    _limit_resources(float(seconds))
    with open(output, "wb") as file:
        try:
            for place, value in read(source, argument):
                record = {"place": place} | ({"unread": value.what} if isinstance(value, Unread) else {})
                file.write(json.dumps(record).encode() + b"\n")
                if not isinstance(value, Unread):
                    np.lib.format.write_array(file, np.asarray(value), allow_pickle=False)
        except (PlantError, MemoryError) as error:
            message = OUT_OF_MEMORY if isinstance(error, MemoryError) else str(error)
            file.write(json.dumps({"error": message}).encode() + b"\n")


def _limit_resources(seconds: float) -> None:
    """Bound memory, and also time, in case the parent dies first. Windows has no such limits."""
    if sys.platform != "win32":
        import resource

        limits = {resource.RLIMIT_AS: MAX_MEMORY, resource.RLIMIT_CPU: math.ceil(seconds), resource.RLIMIT_CORE: 0}
        for kind, limit in limits.items():
            with contextlib.suppress(ValueError, OSError):
                resource.setrlimit(kind, (limit, limit))
