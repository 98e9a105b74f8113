"""Plants and results on disk.

A plant file is read in two steps. A reader for its format (`mat`, `mat73`, `npz`, `json_text`) yields its variables,
within the limits of `variables`; then `assemble` finds the plant among them, by the same rules for every format.
"""

from hinfsyn.files.builtin import example_plant
from hinfsyn.files.plants import load_plant, save_plant

__all__ = ["example_plant", "load_plant", "save_plant"]
