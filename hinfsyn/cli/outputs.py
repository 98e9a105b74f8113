"""Delivering a result: the files that the options name, each written whatever became of the others."""

import os
from collections.abc import Callable
from typing import Any

from hinfsyn.cli import console
from hinfsyn.cli.values import UsageError
from hinfsyn.errors import HinfsynError
from hinfsyn.files import export_controller, save_result
from hinfsyn.files.atomic import as_path, atomic_write, check_writable

Writer = Callable[[Any, str], object]


def writers(out: list[str], plot: str | None, draw: Callable[[Any], Any]) -> dict[str, Writer]:
    """Return each file of --out and --plot with its writer, having checked that it can be written.

    `draw` makes the figure of a result.
    """

    def save_plot(result: Any, path: str) -> None:
        import matplotlib

        matplotlib.use("Agg")
        with atomic_write(path) as file:
            draw(result).savefig(file, format=as_path(path).suffix[1:].lower(), dpi=150)

    found = {path: _by_suffix("--out", path, {".json": save_result, ".mat": export_controller}) for path in out}
    if plot is not None:
        found[plot] = _by_suffix("--plot", plot, dict.fromkeys((".png", ".pdf", ".svg"), save_plot))
    for path in found:
        check_writable(path)
    return found


def same_file(first: str, second: str) -> bool:
    paths = as_path(first), as_path(second)
    return all(map(os.path.isfile, paths)) and os.path.samefile(*paths)


def _by_suffix(option: str, path: str, choices: dict[str, Writer]) -> Writer:
    suffix = os.path.splitext(path)[1].lower()
    if suffix not in choices:
        raise UsageError(f"{option} must end in {' or '.join(choices)}, which chooses the format, not {path!r}")
    return choices[suffix]


def attempt(action: Callable[[], object]) -> bool:
    """Do something, and return whether it worked. A failure is reported."""
    try:
        action()
    except Exception as error:
        console.complain(error if isinstance(error, HinfsynError) else f"unexpected {type(error).__name__}: {error}")
        return False
    return True
