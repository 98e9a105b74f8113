"""The `isolated` program that reads the variables of a MATLAB v7.3 file."""

import math
from typing import Any

import h5py
import numpy as np

from hinfsyn.errors import PlantError
from hinfsyn.files.formats.isolated import serve
from hinfsyn.files.formats.variables import (
    MAX_DEPTH,
    TEXT,
    Budget,
    Place,
    ResponseBudget,
    Unread,
    Variables,
    from_columns,
    saved_object,
)

_BUDGETS = {kind.__name__: kind for kind in (Budget, ResponseBudget)}
_NUMERIC_CLASSES = {"double", "single", "logical", "char", "canonical empty"}
_NUMERIC_CLASSES |= {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}


def read(source: str, budget: str) -> Variables:
    """Yield the variables that the kind of `Budget` with this name lets through."""
    with h5py.File(source, "r", locking=False) as root:
        yield from _members(root, (), _BUDGETS[budget]())


def check_self_contained(source: str) -> None:
    """Refuse a file with a link or with external data anywhere, even in MATLAB's internal groups."""
    with h5py.File(source, "r", locking=False) as root:
        names: list[str] = []
        root.visit_links(names.append)
        for name in names:
            _member(root, name)


def _members(group: h5py.Group, place: Place, budget: Budget) -> Variables:
    for name in group:
        budget.visit()
        if name.startswith("#"):  # MATLAB's internal groups, #refs# and #subsystem#
            continue
        item, here = _member(group, name), (*place, name)
        kind = item.attrs.get("MATLAB_class", "")
        kind = kind.decode(errors="replace") if isinstance(kind, bytes) else str(kind)
        if isinstance(item, h5py.Group) and "MATLAB_sparse" not in item.attrs and kind in ("struct", ""):
            if len(here) <= MAX_DEPTH:
                yield from _members(item, here, budget)
        else:
            yield here, _value(item, name, kind, budget)


def _member(group: h5py.Group, name: str) -> Any:
    """Return a group's member, provided that all of it lies in this file."""
    if isinstance(group.get(name, getlink=True), h5py.HardLink):
        item = group[name]
        if not (isinstance(item, h5py.Dataset) and (item.external or item.is_virtual)):
            return item
    raise PlantError(f"{name!r:.80} is a link to data kept elsewhere, which is not followed; save the data in the file")


def _value(item: Any, name: str, kind: str, budget: Budget) -> Any:
    if not kind and not item.file.userblock_size:
        raise PlantError("it is HDF5 but not from MATLAB, so rows cannot be told from columns; save it as -v7 or .npz")
    if kind in ("cell", "struct") or (isinstance(item, h5py.Dataset) and item.dtype.hasobject):
        return Unread("a cell array or struct array")
    if kind and kind not in _NUMERIC_CLASSES:
        return saved_object(kind)
    if isinstance(item, h5py.Group):
        return _sparse(item, name, budget)
    if item.attrs.get("MATLAB_empty", 0):  # the data is then the shape
        shape = [int(length) for length in _numbers(item, 32).ravel()]
        if math.prod(shape):
            raise ValueError("an empty matrix has entries")
        return budget.refusal(name, shape) or ("" if kind == "char" else np.zeros(shape))
    if unread := budget.refusal(name, item.shape[::-1]):
        return Unread(TEXT) if kind == "char" else unread
    values = _numbers(item, item.size).T  # MATLAB stores columns first
    if kind == "logical":
        return values.astype(bool)
    return values.astype("<u2").tobytes().decode("utf-16-le", errors="replace") if kind == "char" else values


def _sparse(group: h5py.Group, name: str, budget: Budget) -> Any:
    shape = int(np.asarray(group.attrs["MATLAB_sparse"]).item()), _member(group, "jc").size - 1
    if unread := budget.refusal(name, shape):
        return unread
    most = math.prod(shape) + (1 << 20)  # room may be reserved beyond the entries
    stored = set(group)  # a matrix of zeros has only "jc"
    parts = (_numbers(_member(group, key), most) if key in stored else np.zeros(0) for key in ("jc", "ir", "data"))
    return from_columns(shape, *(part.ravel() for part in parts))


def _numbers(dataset: h5py.Dataset, most: int) -> Any:
    """Return a dataset of up to `most` real or complex numbers."""
    is_complex = dataset.dtype.names == ("real", "imag") and dataset.dtype.itemsize <= 16
    if dataset.size > most or not (is_complex or dataset.dtype.kind in "biuf"):
        raise ValueError("a matrix has the wrong length or type")
    values = np.asarray(dataset[()])
    return values["real"] + 1j * values["imag"] if is_complex else values


if __name__ == "__main__":
    serve(read)
