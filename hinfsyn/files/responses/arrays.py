"""The arrays of a .mat or .npz file, as columns."""

import re
from functools import partial
from typing import Any

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.files.formats.variables import Place, Unread, listed, role
from hinfsyn.files.responses.headings import understood
from hinfsyn.files.responses.sweep import Column, Sweep, quoted
from hinfsyn.lti.checks import sample_time

# The most columns of a matrix that is read as a table.
_MAX_COLUMNS = 20
_FRD_ADVICE = "in MATLAB, run [response, frequency] = frdata(G); save('response.mat', 'response', 'frequency')"


def array_sweep(variables: list[tuple[Place, Any]]) -> Sweep:
    """Return a column for each array, or for each column of the file's only matrix."""
    arrays = {place: value for place, value in variables if isinstance(value, np.ndarray) and value.size > 1}
    arrays = {place: value for place, value in arrays.items() if place[-1]}
    unread = {place: value.what for place, value in variables if isinstance(value, Unread)}
    dt = partial(_sample_time, variables)
    if any(place[0].endswith((".xml", "mimetype")) for place in unread):
        raise PlantError("it is a workbook; save the sheet as CSV")
    if len(arrays) == 1:
        ((place, matrix),) = arrays.items()
        if matrix.ndim == 2 and 1 < min(matrix.shape) <= _MAX_COLUMNS:
            return Sweep(_matrix_columns(".".join(place), matrix), sample_time=dt)
    if len(arrays) < 2:
        found = [".".join(place) + f" ({what})" * bool(what) for place, what in unread.items()]
        has_object = any(what.startswith("a MATLAB") for what in unread.values())
        advice = _FRD_ADVICE if has_object else "save arrays such as omega and response, or f_hz, mag_db and phase_deg"
        raise PlantError(
            f"it holds no response, only {listed([*map('.'.join, arrays), *found]) or 'scalars'}; {advice}"
        )
    # A variable such as FrequencyUnit = 'Hz' states the unit of its quantity. MATLAB writes 'rad/TimeUnit'.
    time_units = {place[:-1]: value for place, value in variables if place[-1] == "TimeUnit" and isinstance(value, str)}
    stated = {
        (place[:-1], understood(match[1]).quantity): (
            f" ({value.replace('TimeUnit', time_units.get(place[:-1], '?'))})"
        )
        for place, value in variables
        if isinstance(value, str) and (match := re.fullmatch(r"(.+?)_?units?", place[-1], re.IGNORECASE))
    }
    columns = []
    for place, array in arrays.items():
        name = ".".join(place)
        heading = place[-1] + stated.get((place[:-1], understood(place[-1]).quantity), "")
        columns.append(Column(quoted(name), heading, (name, place[-1]), partial(_read, array), np.iscomplexobj(array)))
    return Sweep(columns, sample_time=dt)


def _matrix_columns(name: str, matrix: Array) -> list[Column]:
    """Return the columns of a table, which has more points than columns, whichever way it lies."""
    return [
        Column(f"column {number} of {quoted(name)}", "", (number,), partial(_read, column), bool(column.imag.any()))
        for number, column in enumerate(matrix.T if len(matrix) >= matrix.shape[1] else matrix, 1)
    ]


def _read(array: Array) -> tuple[Array, list[str]]:
    return array.astype(complex) if np.iscomplexobj(array) and array.imag.any() else array.real.astype(float), []


def _sample_time(variables: list[tuple[Place, Any]]) -> float:
    found = {
        ".".join(place): value.item()
        for place, value in variables
        if role(place[-1]) == "dt" and isinstance(value, np.ndarray) and value.size == 1
    }
    if len(set(found.values())) > 1:
        raise PlantError(f"{listed(list(found))} differ, and either could be the sample time; give dt=")
    dt = next(iter(found.values()), 0.0)
    return sample_time(True if dt == -1 else dt)
