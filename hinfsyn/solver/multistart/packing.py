"""Packing a task for another process, but only where it will give the same result there.

A task may hold the function of a `custom` block. Pickle sends a function by name, and the other process then imports
its own copy, without the globals that the user has set and with any edits made to the file since. Even sent by value,
a function can read other modules, files, the environment or a library's settings. So a user's function travels only
if it is self-contained: plain arithmetic on its arguments and on constants, which go with it. Any other is refused,
and its tasks are done in this process.
"""

import builtins
import dis
import io
import numbers
import os
import pickle
import sys
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

# The packages that tasks are made of, besides the standard library. Their classes and functions are sent by name.
LIBRARIES = ("hinfsyn", "numpy", "scipy", "cloudpickle")
# The functions that depend on their arguments alone, besides NumPy's ufuncs and all of `math` and `cmath`.
PURE_BUILTINS = "abs complex divmod enumerate float int len list max min pow range reversed round sum tuple zip"
PURE_NUMPY = (
    "array asarray block concatenate convolve diag dot eye hstack kron ones outer poly polyadd polymul polysub polyval "
    "vstack zeros"
)
PURE = (
    *(getattr(builtins, name) for name in PURE_BUILTINS.split()),
    *(getattr(np, name) for name in PURE_NUMPY.split()),
    ArithmeticError,
    ValueError,
)
# Instructions that reach, or change, something outside the function.
IMPURE_INSTRUCTIONS = (
    "IMPORT_NAME", "STORE_GLOBAL", "DELETE_GLOBAL", "STORE_ATTR", "DELETE_ATTR", "LOAD_NAME", "LOAD_BUILD_CLASS",
)  # fmt: skip


def pack(task: object) -> bytes:
    """Return bytes for `pickle.loads`. Raises `PicklingError` if the task holds user code that must stay here."""
    stream = io.BytesIO()
    _Packer(stream).dump(task)
    return stream.getvalue()


class _Packer(cloudpickle.Pickler):
    def reducer_override(self, item: Any) -> Any:
        if _is_library(_package(item)):
            return super().reducer_override(item)
        if not isinstance(item, FunctionType) or not _is_self_contained(item, set()):
            raise pickle.PicklingError(f"an object from {_package(item)!r} may depend on the state of this process")
        # A copy cannot be looked up by name, so cloudpickle sends its code, and the present values of its globals.
        copy = FunctionType(item.__code__, item.__globals__, item.__name__, item.__defaults__, item.__closure__)
        copy.__kwdefaults__ = item.__kwdefaults__
        return super().reducer_override(copy)


def _package(item: Any) -> str:
    """Return the top-level package that defines an object, or else its class."""
    if isinstance(item, ModuleType):
        module = item.__name__
    elif isinstance(item, FunctionType):
        module = item.__globals__.get("__name__") or ""  # `functools.wraps` overwrites `__module__`
    else:
        module = getattr(item, "__module__", None) or type(item).__module__
    return str(module).partition(".")[0]


def _is_library(package: str) -> bool:
    if package not in sys.stdlib_module_names:
        return package in LIBRARIES
    # A user's file may have the name of a standard module, as `signal.py` or `statistics.py` does.
    file = getattr(sys.modules.get(package), "__file__", None) or ""
    return not file.endswith(".py") or file.startswith(os.path.dirname(os.__file__))


def _is_self_contained(value: Any, seen: set[FunctionType]) -> bool:
    """Whether a value is a constant, or a function whose result depends only on its arguments and on such values."""
    if isinstance(value, tuple):
        return all(_is_self_contained(item, seen) for item in value)
    if value is None or isinstance(value, numbers.Number | str | np.ufunc) or any(value is pure for pure in PURE):
        return True
    if not isinstance(value, FunctionType):
        return callable(value) and _package(value) in ("math", "cmath")
    if value in seen:
        return True
    seen.add(value)
    try:
        inputs = (value.__defaults__, *(value.__kwdefaults__ or {}).values(), *_outside_values(value, value.__code__))
    except (AttributeError, KeyError, ValueError):
        return False
    cells = (cell.cell_contents for cell in value.__closure__ or ())
    return not vars(value) and _is_self_contained((*inputs, *cells), seen)


def _outside_values(function: FunctionType, code: CodeType) -> list[Any]:
    """Return the globals that some code reads, with `np.exp` for `np`. Raises ValueError if it does more than read."""
    values, previous = [], None
    for instruction in dis.get_instructions(code):
        operation, name = instruction.opname, instruction.argval
        rebinds_cell = operation in ("STORE_DEREF", "DELETE_DEREF") and name in function.__code__.co_freevars
        if operation in IMPURE_INSTRUCTIONS or rebinds_cell:
            raise ValueError(operation)
        if operation == "LOAD_GLOBAL":
            values.append(function.__globals__[name] if name in function.__globals__ else getattr(builtins, name))
        elif operation in ("LOAD_ATTR", "LOAD_METHOD") and previous == "LOAD_GLOBAL" and _is_shared(values[-1], name):
            values[-1] = getattr(values[-1], name)
        previous = operation
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            values += _outside_values(function, inner)
    return values


def _is_shared(module: Any, name: str) -> bool:
    """Whether `module.name` is a library's own, and so the same in a process that imports the module afresh."""
    if not isinstance(module, ModuleType) or module.__name__ not in ("math", "cmath", "numpy"):
        return False
    value = getattr(module, name)
    return name in ("pi", "tau", "e", "inf", "nan") or (callable(value) and _is_library(_package(value)))
