"""The `isolated` program that turns one of MATLAB's ss, tf and zpk objects into the variables A, B, C, D and Ts.

mat-io decodes the object into its saved properties, and runs nothing of its class. It checks no size, and it would
follow HDF5 links to other files, so both are checked here. The model lies in the property Data_, beside a struct Delay.
"""

import json
from typing import Any

import h5py
import matio
import numpy as np
from scipy.linalg import block_diag

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.files.formats.hdf5_reader import check_self_contained
from hinfsyn.files.formats.isolated import serve
from hinfsyn.files.formats.variables import MAX_SIZE, SSDATA_ADVICE, Budget, Variables
from hinfsyn.lti.checks import real_array
from hinfsyn.lti.realization import minimal_realization
from hinfsyn.lti.system import System, conjugate_pairs

# Beyond this condition number, with its rows and columns scaled, inverting E would leave fewer than six digits.
MAX_CONDITION = 1e10
# The seconds in each of MATLAB's units of time that has a fixed length.
SECONDS = {
    "nanoseconds": 1e-9, "microseconds": 1e-6, "milliseconds": 1e-3, "seconds": 1.0, "minutes": 60.0, "hours": 3600.0,
    "days": 86400.0, "weeks": 604800.0,
}  # fmt: skip


def read(source: str, place: str) -> Variables:
    """Yield the variables of the object at `place`, a JSON list of its name after those of the structs around it."""
    if h5py.is_hdf5(source):
        check_self_contained(source)
    first, *fields = json.loads(place)
    saved = matio.load_from_mat(source, variable_names=[first])[first]
    for field in fields:
        saved = saved[field].item()
    yield from (((name,), value) for name, value in object_variables(saved).items())


def object_variables(saved: Any) -> dict[str, Any]:
    """Return the matrices, the sample time and the names of an object as mat-io gives it."""
    outer = _properties(saved)
    if isinstance(outer.get("Data_"), np.ndarray) and outer["Data_"].size > 1:
        raise PlantError("it is an array of models; save one of them, as in P = models(:, :, 1)")
    data = _properties(outer.get("Data_"))
    dt = real_array("Ts", data["Ts"]).item()
    _refuse_delays(data["Delay"], dt)
    if "a" in data:
        system = _state_space(data)
    elif "num" in data:
        system = _fractions(data, dt, in_powers_of_delay=_text(outer.get("Variable_")).endswith("^-1"))
    else:
        system = _factors(data, dt)
    if list(system.D.shape) != np.ravel(outer["IOSize_"]).tolist():
        raise PlantError(f"its matrices do not have its own numbers of inputs and outputs. {SSDATA_ADVICE}")
    if (unit := _text(outer.get("TimeUnit_")) or "seconds") not in SECONDS:
        raise PlantError(f"its time is in {unit!r:.40}; in MATLAB, save chgTimeUnit(P, 'seconds')")
    rate = 1.0 if dt else 1 / SECONDS[unit]
    return {
        "A": system.A * rate,
        "B": system.B * rate,
        "C": system.C,
        "D": system.D,
        "Ts": dt * SECONDS[unit] if dt > 0 else dt,
        "name": _text(outer.get("Name_")),
        "input_names": _names(outer.get("InputName_")),
        "output_names": _names(outer.get("OutputName_")),
    }


def _properties(saved: Any) -> dict[str, Any]:
    if not isinstance(properties := getattr(saved, "properties", None), dict):
        raise PlantError(f"it is damaged, or comes from Octave or from a MATLAB older than R2010. {SSDATA_ADVICE}")
    return properties


def _text(value: Any) -> str:
    """Return a character array or a string. Anything else, such as an unset property, is empty."""
    while isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    return " ".join(value[:200].split()) if isinstance(value, str) else ""


def _names(value: Any) -> str:
    return "\n".join(map(_text, np.ravel(value)[:MAX_SIZE]))


def _refuse_delays(delays: Array, dt: float) -> None:
    for kind in delays.dtype.names or ():
        times = real_array(f"its {kind}Delay", delays[kind].item())
        # An internal delay adds channels to the saved matrices even if its time is zero.
        if times.any() or (kind == "Internal" and times.size):
            cure = "absorbDelay(P), which is exact" if dt else "pade(P, order)"
            raise PlantError(
                f"it has an {kind}Delay of {times.max():g}, which matrices cannot hold. In MATLAB, save {cure}. Or "
                "save it without the delay, and put that back in a diagram with hinfsyn.delay"
            )


def _state_space(data: dict[str, Any]) -> System:
    budget = Budget()
    for key in "abcde":
        if unread := budget.refusal(key.upper(), data[key].shape):
            raise PlantError(f"{key.upper()} is {unread.what}")
    A, B, C, D, E = (real_array(key.upper(), data[key]) for key in "abcde")
    if not E.size:
        return System(A, B, C, D)
    rows = abs(E).max(axis=1, keepdims=True)
    columns = abs(E / rows).max(axis=0) if rows.all() else np.zeros(1)
    if not columns.all() or np.linalg.cond(E / rows / columns, 1) > MAX_CONDITION:
        raise PlantError(
            "it is a descriptor model, E dx/dt = A x + B u, whose E is singular or nearly so; in MATLAB, save "
            "ss(P, 'explicit'), which exists if P is proper"
        )
    return System(np.linalg.solve(E / rows, A / rows), np.linalg.solve(E / rows, B / rows), C, D)


def _check_size(entries: Array, order: int) -> None:
    if max(order, *entries.shape) > MAX_SIZE:
        raise PlantError(f"it is too large: the limit is {MAX_SIZE:,} states, inputs or outputs, so reduce it first")


def _fractions(data: dict[str, Any], dt: float, *, in_powers_of_delay: bool) -> System:
    _check_size(data["den"], sum(denominator.size - 1 for denominator in data["den"].flat))
    tables = np.empty((2, *data["den"].shape), dtype=object)
    for cell in np.ndindex(data["den"].shape):
        pair = [real_array(f"its {key}", data[key][cell]).ravel() for key in ("num", "den")]
        for table, coefficients in zip(tables, pair, strict=True):
            missing = max(map(len, pair)) - len(coefficients)
            table[cell] = np.pad(coefficients, (0, missing) if in_powers_of_delay else (missing, 0))
    return System(*minimal_realization("it", *tables, discrete=bool(dt)))


def _factors(data: dict[str, Any], dt: float) -> System:
    """Realise a zpk model from its roots, which are accurate where polynomials are not, and then drop spare states."""
    _check_size(data["p"], sum(poles.size for poles in data["p"].flat))
    gains = real_array("its gain", data["k"])
    roots = {key: [conjugate_pairs("it", entry.ravel()) for entry in data[key].flat] for key in "zp"}
    entries = [
        System.from_roots(gain, zeros, poles, abs(dt), "it") if gain else System.static(np.zeros((1, 1)))
        for gain, zeros, poles in zip(gains.flat, roots["z"], roots["p"], strict=True)
    ]
    if gains.size == 1:
        return entries[0]
    outputs, inputs = gains.shape
    A = block_diag(*(entry.A for entry in entries))
    B = block_diag(*(entry.B for entry in entries)) @ np.tile(np.eye(inputs), (outputs, 1))
    C = np.repeat(np.eye(outputs), inputs, axis=1) @ block_diag(*(entry.C for entry in entries))
    separate = System(A, B, C, np.reshape([entry.D for entry in entries], gains.shape))
    # Entries may share poles. Repeating an unstable one would make the plant impossible to stabilise.
    tables = {key: np.empty(gains.shape, dtype=object) for key in ("num", "den")}
    for cell, zeros, poles in zip(np.ndindex(gains.shape), roots["z"], roots["p"], strict=True):
        tables["num"][cell] = gains[cell] * np.atleast_1d(np.poly(zeros)).real
        tables["den"][cell] = np.atleast_1d(np.poly(poles)).real
    minimal = _fractions(tables, dt, in_powers_of_delay=False)
    is_smaller = minimal.nstates < separate.nstates
    return minimal if is_smaller and _responses_agree(minimal, separate, np.concatenate(roots["p"]), dt) else separate


def _responses_agree(first: System, second: System, poles: Array, dt: float) -> bool:
    """Return whether two systems respond alike near each pole, to six digits."""
    rates = abs(poles - 1) if dt else abs(poles)
    points = bool(dt) + np.exp(1j) * np.unique(np.append(rates[rates > 0], 1.0))
    for point in points[:: len(points) // 20 + 1]:
        left, right = (s.C @ np.linalg.solve(point * np.eye(s.nstates) - s.A, s.B) + s.D for s in (first, second))
        if not np.allclose(left, right, rtol=1e-6, atol=1e-12 * abs(right).max()):
            return False
    return True


if __name__ == "__main__":
    serve(read)
