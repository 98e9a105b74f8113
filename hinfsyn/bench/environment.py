"""The software and the machine that a result comes from."""

import hashlib
import platform
from functools import cache
from importlib import metadata
from pathlib import Path

from hinfsyn import __version__

LIBRARIES = ("numpy", "scipy", "slycot", "daqp", "quadprog", "clarabel", "control")


@cache
def software() -> dict[str, str]:
    """Return the versions that can change a result. A checkout changes under one version, hence `source`."""
    source = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("[!.]*.py")):
        source.update(path.read_bytes())
    versions = {"hinfsyn": __version__, "source": source.hexdigest()[:12], "python": platform.python_version()}
    return versions | {name: _version(name) for name in LIBRARIES}


def environment() -> dict[str, str]:
    return software() | {"system": f"{platform.system()} {platform.machine()}", "processor": _processor()}


def _version(name: str) -> str:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return "absent"


def _processor() -> str:
    try:
        with open("/proc/cpuinfo", errors="replace") as lines:
            return next(line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    except (OSError, StopIteration):
        return platform.processor() or "unknown"
