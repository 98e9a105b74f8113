"""What a word on the command line stands for: a file of some kind, or a built-in plant."""

import os
import re
from difflib import get_close_matches

from hinfsyn.errors import PlantError
from hinfsyn.files.atomic import as_path
from hinfsyn.files.builtin import EXAMPLE_PLANTS, example_key, example_plant
from hinfsyn.files.plants import load_plant_or_system
from hinfsyn.files.results import is_result_file, load_result
from hinfsyn.lti import Plant, System
from hinfsyn.lti.plant import as_plant
from hinfsyn.synthesis import Result

# The suffixes of the text that analysers export.
TABLES = (".csv", ".tsv", ".txt", ".dat")


def read(
    word: str, nmeas: int | None = None, ncon: int | None = None, variable: str | None = None, flag: str = "--variable"
) -> Plant | System | Result:
    """Return what a file holds, or else the built-in plant of that name. `flag` is the option that gives `variable`."""
    path = as_path(word)
    if variable is not None and (is_result_file(path) or (not path.exists() and example_key(word) in EXAMPLE_PLANTS)):
        raise PlantError(f"{word} has no variables to choose among; leave {flag} out")
    if not os.path.isfile(path) and example_key(word) in EXAMPLE_PLANTS:
        return as_plant(example_plant(word), nmeas, ncon)
    if not os.path.exists(path) and not path.suffix and path.name == word:
        close = get_close_matches(example_key(word), EXAMPLE_PLANTS, n=1, cutoff=0.5)
        hint = f"did you mean {close[0]}?" if close else f"those are {', '.join(EXAMPLE_PLANTS)}"
        raise PlantError(f"{word} is neither a file nor a built-in plant; {hint}")
    if not is_result_file(path):
        try:
            return load_plant_or_system(path, variable=variable, nmeas=nmeas, ncon=ncon)
        except PlantError as error:
            hint = ". For a measured response, use `hinfsyn pid`" * (path.suffix.lower() in TABLES and path.exists())
            raise PlantError(re.sub("variable=$", f"{flag} NAME", str(error)) + hint) from error.__cause__
    result = load_result(path)
    if not isinstance(result, Result):
        raise PlantError(f"{word} holds the tuned blocks of a diagram; open it in Python, with hinfsyn.load_result")
    return result


def as_standard_form(loaded: Plant | System | Result, word: str) -> Plant:
    """Return the plant in what was read from `word`."""
    if isinstance(loaded, System):
        raise PlantError(
            f"{word} holds a plain system A, B, C, D, which does not say where the controller connects; give --nmeas "
            "and --ncon, the numbers of last outputs that are measured and of last inputs that are controls"
        )
    return loaded.plant if isinstance(loaded, Result) else loaded


def as_controller(loaded: Plant | System | Result, word: str) -> System:
    """Return the controller in what was read from `word`."""
    if isinstance(loaded, Plant):
        raise PlantError(f"{word} is a plant; a controller is a saved result, or a file with A, B, C, D")
    return loaded._realization if isinstance(loaded, Result) else loaded
