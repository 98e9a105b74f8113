"""Starting one of this package's modules in a process of its own, for work that may crash or hang."""

import os
import sys
from pathlib import Path

# The environment that limits a child process to one BLAS thread.
ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def child_command(module: str, *arguments: str) -> list[str]:
    """Return the command that runs `module`, with the current folder kept off its import path."""
    return [sys.executable, "-P", "-m", module, *arguments]


def child_environment() -> dict[str, str]:
    """Return an environment that imports what this process does, on one BLAS thread: each takes a core and memory."""
    paths = [str(Path(__file__).parents[1]), *map(str, filter(None, sys.path))]
    return os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(paths)}
