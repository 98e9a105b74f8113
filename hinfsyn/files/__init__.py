"""Plants and results on disk.

A plant file is read in two steps. A reader in `formats` yields its variables, within the limits on size that
`formats.variables` sets; `choice` keeps those of one system. Then `assemble` finds the plant among them, by the same
rules for every format, and `neighbours` warns of other variables that may belong to it.
Measured `responses` come from the same readers, or from tables of text.
Results are versioned JSON `documents`, which only this package writes, so they are read strictly.
"""

from typing import TYPE_CHECKING, Any

from hinfsyn.files.builtin import example_plant
from hinfsyn.files.controllers import export_controller
from hinfsyn.files.plants import load_plant, load_system, save_plant
from hinfsyn.files.responses import load_response

if TYPE_CHECKING:
    from hinfsyn.files.results import load_result, save_result

__all__ = [
    "example_plant",
    "export_controller",
    "load_plant",
    "load_response",
    "load_result",
    "load_system",
    "save_plant",
    "save_result",
]


def __getattr__(name: str) -> Any:
    """Import `results` on first use: it imports the whole optimiser, which reading a plant does not need."""
    if name in ("load_result", "save_result"):
        from hinfsyn.files import results

        return getattr(results, name)
    raise AttributeError(f"module 'hinfsyn.files' has no attribute {name!r}")
