"""`load_response`."""

import numbers
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hinfsyn._typing import ControlSystem
from hinfsyn.errors import PlantError
from hinfsyn.files.atomic import FilePath, as_path
from hinfsyn.files.formats.opening import array_variables, opened
from hinfsyn.files.formats.variables import ResponseBudget
from hinfsyn.files.responses.arrays import array_sweep
from hinfsyn.files.responses.assemble import FORMS, assemble
from hinfsyn.files.responses.headings import UNITS, unit_named
from hinfsyn.files.responses.sweep import Sweep
from hinfsyn.files.responses.table import MAX_TEXT_BYTES, text_sweep
from hinfsyn.lti.checks import sample_time


def load_response(
    path: FilePath,
    *,
    frequency_unit: str | None = None,
    magnitude_unit: str | None = None,
    phase_unit: str | None = None,
    columns: Mapping[str, int | str] | None = None,
    decimal: str | None = None,
    dt: float | None = None,
) -> ControlSystem:
    """Read a measured frequency response from a table of text (CSV), or from arrays in a .mat or .npz file.

    The file holds frequencies, and either magnitudes and phases, real and imaginary parts, or complex numbers. Their
    names say which is which, and in what units, as in ``Frequency (Hz), Magnitude (dB), Phase (deg)``. Whatever they
    leave open must be given here: nothing is guessed from the values. The limit is 100,000 frequencies.

    Parameters
    ----------
    path : str or Path
        The file. Its content tells the format, whatever its suffix.
    frequency_unit : {"Hz", "rad/s", "mHz", "kHz", "MHz", "GHz", "rpm"}, optional
    magnitude_unit : {"dB", "abs"}, optional
    phase_unit : {"deg", "rad"}, optional
        The units that the file does not state. One that contradicts the file is an error.
    columns : dict, optional
        Where "frequency" is, and "magnitude" and "phase", or "real" and "imag", or the complex "response". Each is
        the name of a column or variable, or a column's number from 1.
    decimal : {".", ","}, optional
        The decimal mark, where the numbers do not show it.
    dt : float, optional
        The sample time of a sampled plant. By default it is the file's `dt` or `Ts`, or else 0.

    Returns
    -------
    control.FrequencyResponseData
        The response at ascending frequencies in rad/s, ready for `measured`.

    Raises
    ------
    PlantError
        If the file is missing, damaged, too large or ambiguous. A bad value is reported with its line.
    """
    path = as_path(path)
    given = {"frequency": frequency_unit, "magnitude": magnitude_unit, "phase": phase_unit}
    units = {quantity: _unit(quantity, unit) for quantity, unit in given.items() if unit is not None}
    _check_columns(columns)
    if decimal not in (None, ".", ","):
        raise PlantError(f'decimal must be "." or ",", not {decimal!r:.40}')
    dt = None if dt is None else sample_time(dt)
    try:
        omega, response, dt = assemble(_read(path, decimal), units, columns or {}, dt)
    except PlantError as error:
        raise PlantError(f"cannot load {path}: {error}") from error.__cause__

    import control

    return control.FrequencyResponseData(response, omega, dt=dt, name=path.stem.replace(".", "_"))


def _read(path: Path, decimal: str | None) -> Sweep:
    with opened(path, "the file of a measured response") as file:
        reader = array_variables(path, file, ResponseBudget())
        content = file.read(MAX_TEXT_BYTES + 1) if reader is None else list(reader)
    return text_sweep(content, decimal) if isinstance(content, bytes) else array_sweep(content)


def _unit(quantity: str, word: Any) -> str:
    if not isinstance(word, str) or (unit := unit_named(word)) not in UNITS[quantity]:
        raise PlantError(f"{quantity}_unit must be one of {', '.join(UNITS[quantity])}, not {word!r:.40}")
    return unit


def _check_columns(columns: Any) -> None:
    if columns is None:
        return
    if not (isinstance(columns, Mapping) and any(set(columns) <= {"frequency", *form} for form in FORMS)):
        raise PlantError(
            "columns must say where the frequency is, and the magnitude and phase, or real and imag, or the complex "
            f'response, as in columns={{"frequency": 1, "magnitude": 2, "phase": 3}}, not {columns!r:.120}'
        )
    for quantity, key in columns.items():
        if not (isinstance(key, str) or (isinstance(key, numbers.Integral) and int(key) >= 1)):
            raise PlantError(f"columns must give {quantity} a name, or a number counted from 1, not {key!r:.40}")
