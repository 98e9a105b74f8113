"""Loading and saving plants."""

import json
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

import numpy as np

from hinfsyn.errors import PlantError
from hinfsyn.files.assemble import FORMAT_VERSION, assemble, assemble_any
from hinfsyn.files.atomic import FilePath, as_path, atomic_write
from hinfsyn.files.formats.json_text import PLANT_FORMAT, check_json_size, read_json
from hinfsyn.files.formats.opening import array_variables, opened
from hinfsyn.files.formats.variables import OUT_OF_MEMORY, VERSION_VARIABLE, Budget, Place, Variables
from hinfsyn.lti import Plant, System
from hinfsyn.lti.checks import whole_number
from hinfsyn.lti.plant import DIMENSIONS

PLANT_SUFFIXES = (".mat", ".npz", ".json")

Loaded = TypeVar("Loaded")


def load_plant(path: FilePath, *, nmeas: int | None = None, ncon: int | None = None) -> Plant:
    """Read a plant from a MATLAB (.mat, up to v7.3), NumPy (.npz) or JSON file.

    The file holds A, B1, B2 (or B), C1, C2 (or C) and any of D11, D12, D21, D22, or else a plain system A, B, C, D.
    Names may be in any letter case, and inside a struct. `dt` or `Ts` is the sample time. The plant is named after
    the file, unless that holds a `name`. No matrix may have more than 5,000 rows or columns.

    Parameters
    ----------
    path : str or Path
        The file. Its content tells the format, whatever its suffix.
    nmeas, ncon : int, optional
        For a plain system: its last `nmeas` outputs are y, and its last `ncon` inputs are u. The file may hold them.

    Raises
    ------
    PlantError
        If the file is missing, damaged, too large or ambiguous.

    Warns
    -----
    UserWarning
        If the sample time may not be the plant's, or an ignored variable may be a delay or one of its matrices.
    """
    return _load(assemble, path, nmeas, ncon)


def load_plant_or_system(path: FilePath, *, nmeas: int | None = None, ncon: int | None = None) -> Plant | System:
    """Read a file as `load_plant` does, but return a plain A, B, C, D with no partition as the system that it is."""
    return _load(assemble_any, path, nmeas, ncon)


def _load(
    build: Callable[..., tuple[Loaded, list[str]]], path: FilePath, nmeas: int | None, ncon: int | None
) -> Loaded:
    path = as_path(path)
    nmeas = None if nmeas is None else whole_number("nmeas", nmeas, 1)
    ncon = None if ncon is None else whole_number("ncon", ncon, 1)
    try:
        loaded, doubts = build(_read(path), nmeas=nmeas, ncon=ncon, default_name=path.stem)
    except PlantError as error:
        raise PlantError(f"cannot load {path}: {error}") from error.__cause__
    except MemoryError:
        raise PlantError(f"cannot load {path}: {OUT_OF_MEMORY}") from None
    for doubt in doubts:
        warnings.warn(f"in {path}, {doubt}.", UserWarning, stacklevel=3)
    return loaded


def save_plant(plant: Plant, path: FilePath) -> None:
    """Write a plant as .mat, .npz or .json, by the suffix of `path`. `load_plant` reads it back exactly.

    An existing file is replaced only once the new one is complete.
    """
    if not isinstance(plant, Plant):
        raise PlantError(
            f"plant must be a Plant, not {type(plant).__name__}; Plant.from_system(sys, nmeas, ncon) makes one"
        )
    suffix = as_path(path).suffix.lower()
    if suffix not in PLANT_SUFFIXES:
        raise PlantError(f"path must end in one of {', '.join(PLANT_SUFFIXES)}, which chooses the format, not {path}")
    try:
        budget = Budget()
        for key in DIMENSIONS:
            if unread := budget.refusal(key, getattr(plant, key).shape):
                raise PlantError(f"{key} is {unread.what}")
        text = _json_text(plant) if suffix == ".json" else b""
    except PlantError as error:
        raise PlantError(f"cannot save {path}: {error}") from None
    with atomic_write(path) as file:
        if suffix == ".json":
            file.write(text)
        else:
            _write_arrays(plant, file, suffix)


def write_mat(file: BinaryIO, variables: dict[str, Any]) -> None:
    """Write a MATLAB v7 file. It is compressed, which also gives each variable a checksum."""
    from scipy.io import savemat

    savemat(file, variables, do_compression=True)


def _write_arrays(plant: Plant, file: BinaryIO, suffix: str) -> None:
    # A comes last: a file cut between two variables then lacks it, and cannot pass for a plant without D blocks.
    variables: dict[str, Any] = {VERSION_VARIABLE: FORMAT_VERSION, "name": plant.name}
    variables["dt"] = -1.0 if plant.dt is True else plant.dt
    variables |= {key: getattr(plant, key) for key in reversed(DIMENSIONS)}
    if suffix == ".mat":
        write_mat(file, variables)
    else:
        np.savez_compressed(file, **variables)


def _json_text(plant: Plant) -> bytes:
    """Return the plant as JSON, with one row of a matrix to a line."""
    header = {"format": PLANT_FORMAT, "version": FORMAT_VERSION, "name": plant.name, "dt": plant.dt}
    members = [f'  "{key}": {json.dumps(value)}' for key, value in header.items()]
    for key in DIMENSIONS:
        matrix = getattr(plant, key)
        rows = ",\n".join(f"    {json.dumps(row.tolist())}" for row in matrix)
        members.append(f'  "{key}": [\n{rows}\n  ]' if matrix.size else f'  "{key}": []')
    text = ("{\n" + ",\n".join(members) + "\n}\n").encode()
    check_json_size(text)
    return text


def _read(path: Path) -> list[tuple[Place, Any]]:
    """Return the file's variables."""
    hint = "; example_plant gives the built-in plants" * (path.stem == str(path))
    with opened(path, "a plant file", hint) as file:
        return list(array_variables(path, file, Budget()) or _json_variables(path, file))


def _json_variables(path: Path, file: BinaryIO) -> Variables:
    is_json = file.read(1024).lstrip(b"\xef\xbb\xbf\xfe\xff\0 \t\r\n").startswith((b"{", b"["))
    if not (is_json or path.suffix.lower() == ".json"):
        raise PlantError(
            "it is not a MATLAB, NumPy (.npz) or JSON file, or its start is damaged; save it as one of those"
        )
    file.seek(0)
    return read_json(file)
