"""Loading and saving plants."""

import json
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

import numpy as np

from hinfsyn._typing import ControlSystem
from hinfsyn.errors import PlantError
from hinfsyn.files.assemble import FORMAT_VERSION, assemble, assemble_any, assemble_system
from hinfsyn.files.atomic import FilePath, as_path, atomic_write
from hinfsyn.files.choice import chosen_variables
from hinfsyn.files.formats.json_text import PLANT_FORMAT, check_json_size, read_json
from hinfsyn.files.formats.opening import array_variables, opened
from hinfsyn.files.formats.variables import OUT_OF_MEMORY, VERSION_VARIABLE, Budget, Place, Variables
from hinfsyn.lti import Plant, System
from hinfsyn.lti.checks import whole_number
from hinfsyn.lti.plant import DIMENSIONS, has_own_labels, signal_labels

PLANT_SUFFIXES = (".mat", ".npz", ".json")

Loaded = TypeVar("Loaded")


def load_plant(
    path: FilePath, *, variable: str | None = None, nmeas: int | None = None, ncon: int | None = None
) -> Plant:
    """Read a plant from a MATLAB (.mat, up to v7.3), NumPy (.npz) or JSON file.

    The file holds A, B1, B2 (or B), C1, C2 (or C) and any of D11, D12, D21, D22, or else a plain system A, B, C, D.
    Names may be in any letter case, and inside a struct. `dt` or `Ts` is the sample time. The plant is named after
    `variable` or the file, unless it has a `name`. No matrix may have more than 5,000 rows or columns.

    MATLAB's ss, tf and zpk objects are read as plain systems, with their names and sample time. They need the package
    mat-io, which the extra ``hinfsyn[matlab]`` installs.

    Parameters
    ----------
    path : str or Path
        The file. Its content tells the format, whatever its suffix.
    variable : str, optional
        The object or struct to read, where the file holds several systems. One inside a struct is "rig.P".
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
    return _load(partial(assemble, **_partition(nmeas, ncon)), path, variable)


def load_system(path: FilePath, *, variable: str | None = None) -> ControlSystem:
    """Read a system, such as a model, a weight or a controller, from any file that `load_plant` reads.

    Parameters
    ----------
    path : str or Path
        A file with the matrices A, B, C, D, or with one of MATLAB's ss, tf and zpk objects.
    variable : str, optional
        The object or struct to read, where the file holds several systems.

    Returns
    -------
    control.StateSpace
        With the file's names and sample time. That of a plant in the standard form leads from (w, u) to (z, y).

    Raises
    ------
    PlantError
        If the file is missing, damaged, too large or ambiguous.
    """
    return _load(assemble_system, path, variable)


def load_plant_or_system(
    path: FilePath, *, variable: str | None = None, nmeas: int | None = None, ncon: int | None = None
) -> Plant | System:
    """Read a file as `load_plant` does, but return a plain A, B, C, D with no partition as the system that it is."""
    return _load(partial(assemble_any, **_partition(nmeas, ncon)), path, variable)


def _partition(nmeas: int | None, ncon: int | None) -> dict[str, Any]:
    counts = {"nmeas": nmeas, "ncon": ncon}
    return {name: None if count is None else whole_number(name, count, 1) for name, count in counts.items()}


def _load(build: Callable[..., tuple[Loaded, list[str]]], path: FilePath, variable: str | None) -> Loaded:
    path = as_path(path)
    if not (variable is None or isinstance(variable, str)):
        raise PlantError(f'variable must be a name in the file, such as "P", not {variable!r:.80}')
    try:
        loaded, doubts = build(chosen_variables(path, _read(path), variable), default_name=variable or path.stem)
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


def _signal_names(plant: Plant) -> dict[str, str]:
    """Return the variables that hold the names of the plant's signals, one to a line, if it has its own."""
    labels = signal_labels(plant) if has_own_labels(plant) else {}
    return {f"{side.removesuffix('s')}_names": "\n".join(names) for side, names in labels.items()}


def _write_arrays(plant: Plant, file: BinaryIO, suffix: str) -> None:
    # A comes last: a file cut between two variables then lacks it, and cannot pass for a plant without D blocks.
    variables: dict[str, Any] = {VERSION_VARIABLE: FORMAT_VERSION, "name": plant.name} | _signal_names(plant)
    variables["dt"] = -1.0 if plant.dt is True else plant.dt
    variables |= {key: getattr(plant, key) for key in reversed(DIMENSIONS)}
    if suffix == ".mat":
        write_mat(file, variables)
    else:
        np.savez_compressed(file, **variables)


def _json_text(plant: Plant) -> bytes:
    """Return the plant as JSON, with one row of a matrix to a line."""
    header = {"format": PLANT_FORMAT, "version": FORMAT_VERSION, "name": plant.name, "dt": plant.dt}
    header |= _signal_names(plant)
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
