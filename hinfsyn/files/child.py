"""Starting one of this package's modules in a process of its own, for work that may crash or hang."""

import os
import sys
from pathlib import Path

from hinfsyn.solver.multistart.workers import ONE_THREAD


def child_command(module: str, *arguments: str) -> list[str]:
    """Return the command that runs `module`, with the current folder kept off its import path."""
    return [sys.executable, "-P", "-m", module, *arguments]


def child_environment() -> dict[str, str]:
    """Return an environment that imports what this process does, on one BLAS thread: each takes a core and memory."""
    paths = [str(Path(__file__).parents[2]), *filter(None, sys.path)]
    return os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(paths)}
