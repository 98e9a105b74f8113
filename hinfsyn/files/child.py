"""Starting one of this package's modules in a process of its own, for work that may crash or hang."""

import os
import sys
from pathlib import Path


def child_command(module: str, *arguments: str) -> list[str]:
    """Return the command that runs `module`, with the current folder kept off its import path."""
    return [sys.executable, "-P", "-m", module, *arguments]


def child_environment() -> dict[str, str]:
    """Return an environment that imports what this process does, on one BLAS thread: each takes a core and memory."""
    paths = [str(Path(__file__).parents[2]), *filter(None, sys.path)]
    one_thread = {f"{library}_NUM_THREADS": "1" for library in ("OPENBLAS", "OMP", "MKL")}
    return os.environ | one_thread | {"PYTHONPATH": os.pathsep.join(paths)}
