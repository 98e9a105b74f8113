"""The plant files in a folder."""

import re
from pathlib import Path

from hinfsyn.errors import PlantError
from hinfsyn.files.atomic import FilePath, as_path
from hinfsyn.files.builtin import EXAMPLE_PLANTS, example_path
from hinfsyn.files.plants import PLANT_SUFFIXES


def plant_files(folder: FilePath | None) -> dict[str, Path]:
    """Return the files that may be plants by name, AC2 before AC10. With no folder, return the built-in plants.

    A name is the file's stem, or its whole name where stems collide.
    """
    if folder is None:
        return {name: example_path(name) for name in EXAMPLE_PLANTS}
    try:
        entries = list(as_path(folder, "folder").iterdir())
    except OSError as error:
        cure = f"choose a built-in plant with `bench --plants {folder}`" if str(folder) in EXAMPLE_PLANTS else ""
        raise PlantError(f"cannot list {folder}: {error.strerror}; {cure or 'give a folder of plant files'}") from error
    paths = [path for path in entries if path.suffix.lower() in PLANT_SUFFIXES and not path.name.startswith(".")]
    if not paths:
        raise PlantError(f"{folder} holds no plant files, which end in {', '.join(PLANT_SUFFIXES)}")
    paths.sort(key=lambda path: (re.sub(r"\d+", lambda digits: digits[0].zfill(20), path.stem.lower()), path.name))
    taken = [path.stem for path in paths] + [path.name for path in paths]
    return {path.stem if taken.count(path.stem) == 1 else path.name: path for path in paths}
