"""Versioned documents in strict JSON, which load back exactly.

JSON has no infinity and no NaN, so those numbers are the strings "inf", "-inf" and "nan". A matrix is a list of rows;
one that is empty, or large and mostly zero, is its `shape` with the row-major `positions` and `values` of the rest.
"""

import contextlib
import json
import math
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.files.atomic import FilePath, as_path
from hinfsyn.files.formats.json_text import parse_json
from hinfsyn.files.formats.variables import MAX_NUMBERS, MAX_SIZE, OUT_OF_MEMORY, oversize
from hinfsyn.lti import System
from hinfsyn.lti.checks import real_array, sample_time

# A matrix with at most 2,500 entries (50 × 50) is stored as rows, however many of them are zero.
ALWAYS_DENSE_ENTRIES = 2500
# A larger matrix is stored sparse if its density, non-zero entries / all entries, is below 25 %.
SPARSE_DENSITY = 0.25

Value = TypeVar("Value")


def to_json(value: Any, indent: str = "") -> str:
    """Return ASCII JSON for mappings, sequences, numbers, matrices and systems, with a matrix's row on one line."""
    if isinstance(value, System):
        value = {"dt": value.dt} | {key: getattr(value, key) for key in "ABCD"}
    elif isinstance(value, np.ndarray):
        value = _stored_matrix(value)
    inner = indent + "  "
    if isinstance(value, Mapping) and value:
        members = (f"{inner}{json.dumps(str(key))}: {to_json(item, inner)}" for key, item in value.items())
        return "{\n" + ",\n".join(members) + f"\n{indent}}}"
    if isinstance(value, list | tuple):
        if any(isinstance(item, Mapping | list | tuple) for item in value):
            return "[\n" + ",\n".join(inner + to_json(item, inner) for item in value) + f"\n{indent}]"
        return json.dumps([_scalar(item) for item in value], allow_nan=False)
    return "{}" if isinstance(value, Mapping) else json.dumps(_scalar(value), allow_nan=False)


def _scalar(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def _stored_matrix(matrix: Array) -> Any:
    positions = np.flatnonzero((matrix != 0) | np.signbit(matrix))
    if matrix.size and (matrix.size <= ALWAYS_DENSE_ENTRIES or len(positions) >= SPARSE_DENSITY * matrix.size):
        return matrix.tolist()
    return {"shape": matrix.shape, "positions": positions.tolist(), "values": matrix.flat[positions].tolist()}


class Section:
    """A JSON object, read member by member. A member that is missing or of the wrong kind is named in the error."""

    def __init__(self, members: Any, place: str = "") -> None:
        self.members: dict[str, Any] = _of_kind(dict, members)
        self._place = place

    def get(self, key: str, read: Callable[[Any], Value]) -> Value:
        """Return `read` of a member. `read` raises one of the usual exceptions where the member does not suit it."""
        try:
            return read(self.members[key])
        except (TypeError, ValueError, LookupError, OverflowError):
            cause = "is not valid" if key in self.members else "is missing"
            raise PlantError(f"it is damaged: {self._place + key!r:.80} {cause}; copy or save it again") from None

    def optional(self, key: str, read: Callable[[Any], Value]) -> Value | None:
        """As `get`, for a member that may be null."""
        return self.get(key, lambda value: None if value is None else read(value))

    def each(self, key: str, read: Callable[[Any], Value]) -> tuple[Value, ...]:
        """As `get`, for each item of a list."""
        return self.get(key, lambda items: tuple(map(read, _of_kind(list, items))))

    def by_name(self, key: str, read: Callable[[Any], Value]) -> dict[str, Value]:
        """As `get`, for each member of an object."""
        section = self.section(key)
        return {name: section.get(name, read) for name in section.members}

    def section(self, key: str) -> "Section":
        return self.get(key, lambda members: Section(members, f"{self._place}{key}."))


def read_document(path: FilePath, readers: Mapping[tuple[str, int], Callable[[Section], Value]], advice: str) -> Value:
    """Read a file with the reader for its format and version. `advice` is for a file of some other format."""
    path = as_path(path)
    try:
        if not path.is_file():
            raise PlantError("it is not a file" if path.exists() else "there is no such file")
        with path.open("rb") as file:
            if file.read(6).startswith((b"MATLAB", b"PK")):
                raise PlantError(advice)
            file.seek(0)
            members = parse_json(file)
        kind = members.get("format") if isinstance(members, dict) else None
        versions = [version for name, version in readers if name == kind]
        if not versions:
            raise PlantError(advice)
        document = Section(members)
        if (version := document.get("version", count)) not in versions:
            raise PlantError(
                f"it has format version {version}, but this hinfsyn reads {max(versions)}; upgrade hinfsyn"
            )
        _check_declared_size(members)
        return readers[str(kind), version](document)
    except MemoryError:
        raise PlantError(f"cannot load {path}: {OUT_OF_MEMORY}") from None
    except OSError as error:
        raise PlantError(f"cannot load {path}: {error.strerror or error}") from error
    except ValueError as error:  # a PlantError, or a number with too many digits for Python
        raise PlantError(f"cannot load {path}: {error}") from None


def _check_declared_size(members: dict[str, Any]) -> None:
    """Refuse a document whose sparse matrices, a few bytes each in the file, are too large together once dense."""
    total, pending = 0, [members]
    while pending:
        section = pending.pop()
        pending += [member for member in section.values() if isinstance(member, dict)]
        with contextlib.suppress(TypeError, ValueError, LookupError, OverflowError):  # not a matrix, or not a valid one
            total += math.prod(min(length, MAX_SIZE) for length in matrix_shape(section))
    if total > MAX_NUMBERS:
        raise PlantError(
            f"its matrices have {total:,} entries, and the limit is {MAX_NUMBERS:,} in all; "
            "if the file is not damaged, reduce the model first"
        )


def number(value: Any) -> float:
    return float(value if value in ("inf", "-inf", "nan") else _of_kind(int | float, value))


def finite(value: Any) -> float:
    if not math.isfinite(number(value)):
        raise ValueError
    return number(value)


def count(value: Any) -> int:
    if number(value) < 0 or value != int(value):
        raise ValueError
    return int(value)


def flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise TypeError
    return value


def text(value: Any) -> str:
    return _of_kind(str, value)


def matrix_shape(value: Any) -> tuple[int, int]:
    """Return the shape of a stored matrix, without building it."""
    rows, columns = (len(value), len(value[0])) if isinstance(value, list) else map(count, value["shape"])
    return rows, columns


def matrix(value: Any) -> Array:
    if isinstance(value, list):
        return real_array("a matrix", [_numbers(row) for row in value]).reshape(len(value), -1)
    rows, columns = matrix_shape(value)
    positions, values = list(map(count, value["positions"])), real_array("a matrix", _numbers(value["values"]))
    if oversize((rows, columns)) or len(positions) != len(values):
        raise ValueError
    dense = np.zeros((rows, columns))
    np.put(dense, positions, values)
    return dense


def system(value: Any) -> System:
    states, (outputs, inputs) = matrix_shape(value["A"])[0], matrix_shape(value["D"])
    if [matrix_shape(value[key]) for key in "ABC"] != [(states, states), (states, inputs), (outputs, states)]:
        raise ValueError
    A, B, C, D = (matrix(value[key]) for key in "ABCD")
    return System(A, B, C, D, sample_time(value["dt"]))


def _numbers(row: Any) -> list[float]:
    if not set(map(type, _of_kind(list, row))) <= {int, float}:
        raise TypeError
    return row


def _of_kind(kind: Any, value: Any) -> Any:
    if isinstance(value, bool) or not isinstance(value, kind):
        raise TypeError
    return value
