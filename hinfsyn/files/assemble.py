"""Finding the plant among a file's variables. What could be read in two ways is refused, never guessed."""

import contextlib
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hinfsyn._typing import Array, ControlSystem
from hinfsyn.errors import PlantError
from hinfsyn.files.formats.variables import SSDATA_ADVICE, TEXT, Place, Unread, listed, role
from hinfsyn.files.neighbours import doubts
from hinfsyn.lti import Plant, System, as_system
from hinfsyn.lti.checks import real_array, sample_time, whole_number
from hinfsyn.lti.plant import DIMENSIONS, joined, signal_labels, with_signal_labels
from hinfsyn.lti.system import numbered

FORMAT_VERSION = 1

# Octave's control package gives a static gain this sample time, meaning that it suits any time base.
_OCTAVE_STATIC_GAIN = -2

_BLOCKS = set(DIMENSIONS) - {"A"}
_D_BLOCKS = {"D11", "D12", "D21", "D22"}
# Settings that apply to the plant from outside the struct that holds its matrices, unless the struct has its own.
_SETTINGS = ("dt", "nmeas", "ncon", "version")
_REQUIRED_VARIABLES = "A, B1, B2, C1, C2 and any of D11, D12, D21, D22, or else A, B, C, D with nmeas and ncon"


class _Scope:
    """The variables at the top of a file, or in one struct, grouped by role (A, B1, dt, ...), with their names."""

    def __init__(self) -> None:
        self.roles: dict[str, list[tuple[str, Any]]] = defaultdict(list)
        self.places: dict[str, Place] = {}
        self.home: Place = ()

    def used(self) -> dict[str, Place]:
        """Return the place of the variable that is read for each role. E is only checked, never read."""
        return {key: place for key, place in self.places.items() if key != "E"}

    def matrix(self, key: str) -> Array | None:
        """Return the array with the role `key`, or None if there is none."""
        arrays = []
        for label, value in self.roles.get(key, []):
            if isinstance(value, Unread):
                raise PlantError(f"{label} is {value.what}")
            if isinstance(value, str):
                raise PlantError(f"{label} is the text {value!r:.40}; write numbers, without quotes")
            is_block = key in DIMENSIONS and isinstance(value, np.ndarray)  # Plant checks these, and they can be large
            arrays.append(value if is_block else real_array(label, value))
            if len(arrays) > 1 and not np.array_equal(arrays[0].squeeze(), arrays[-1].squeeze()):
                raise PlantError(f"{self.roles[key][0][0]} and {label} differ, and either could be {key}; keep one")
        return arrays[0] if arrays else None

    def number(self, key: str) -> float | None:
        array = self.matrix(key)
        if array is not None and array.size > 1:
            raise PlantError(f"{self.roles[key][0][0]} must be one number, but has {array.size}")
        return None if array is None or not array.size else array.item()

    def sample_time(self) -> float:
        """Return dt. MATLAB's -1 and python-control's True both mean discrete time with no period given."""
        dt = self.number("dt")
        if dt == _OCTAVE_STATIC_GAIN and not np.size(self.roles["A"][0][1]):
            return 0.0
        is_true = dt == 1 and np.asarray(self.roles["dt"][0][1]).dtype == bool
        return True if dt == -1 or is_true else dt or 0.0

    def _text(self, key: str) -> str:
        return next((value for _, value in self.roles.get(key, []) if isinstance(value, str)), "")

    def name(self) -> str:
        return _printable(self._text("name"))

    def signals(self, defaults: Mapping[str, list[str]]) -> dict[str, list[str]]:
        """Return the names of the `inputs` and `outputs`, stored one to a line. One that is unusable stays as it is."""
        signals = dict(defaults)
        for side, plain in defaults.items():
            # python-control keeps the full stop for a system's signal, as in "P.u", and needs distinct names.
            lines = unicodedata.normalize("NFC", self._text(side)).split("\n")
            names = [_printable(name).strip().replace(".", "_") for name in lines]
            if len(names) == len(plain):
                counts = Counter(
                    names + [default for name, default in zip(names, plain, strict=True) if name != default]
                )
                signals[side] = [
                    name if name and counts[name] == 1 else default for name, default in zip(names, plain, strict=True)
                ]
        return signals


def _printable(name: str) -> str:
    """Return a name with spaces for the control characters that a terminal would obey."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", " ", name)


def assemble(
    variables: list[tuple[Place, Any]], *, nmeas: int | None, ncon: int | None, default_name: str
) -> tuple[Plant, list[str]]:
    """Return the one plant among `variables`, and the warnings about the variables beside it."""
    scope = _plant_scope(variables)
    name = scope.name() or default_name
    if _BLOCKS & set(scope.roles):
        plant = _from_blocks(scope, name)
        for key, given in (("nmeas", nmeas), ("ncon", ncon)):
            if (count := _count(scope, key, given)) not in (None, getattr(plant, key)):
                raise PlantError(f"{key}={count}, but its blocks give {getattr(plant, key)}; leave {key} out")
    else:
        plant = _from_system(scope, name, _count(scope, "nmeas", nmeas), _count(scope, "ncon", ncon))
    _refuse_other_dynamics(scope, plant.nstates)
    plant = with_signal_labels(plant, scope.signals(signal_labels(plant)))
    return plant, doubts(plant, variables, scope.home, scope.used())


def assemble_any(
    variables: list[tuple[Place, Any]], *, nmeas: int | None, ncon: int | None, default_name: str
) -> tuple[Plant | System, list[str]]:
    """As `assemble`, but return the plain system where nothing says how to partition it."""
    scope = _plant_scope(variables)
    if nmeas or ncon or {*_BLOCKS, "nmeas", "ncon"} & set(scope.roles):
        return assemble(variables, nmeas=nmeas, ncon=ncon, default_name=default_name)
    system = _plain_system(scope)
    _refuse_other_dynamics(scope, system.nstates)
    return system, doubts(system, variables, scope.home, scope.used())


def assemble_system(variables: list[tuple[Place, Any]], *, default_name: str) -> tuple[ControlSystem, list[str]]:
    """As `assemble`, but return a `control.StateSpace`. That of a plant leads from (w, u) to (z, y)."""
    scope = _plant_scope(variables)
    name = (scope.name() or default_name).replace(".", "_")
    if _BLOCKS & set(scope.roles):
        plant, warnings = assemble(variables, nmeas=None, ncon=None, default_name=name)
        return joined(plant).to_control(name=name, **signal_labels(plant)), warnings
    system = _plain_system(scope)
    _refuse_other_dynamics(scope, system.nstates)
    signals = scope.signals({"inputs": numbered("u", system.D.shape[1]), "outputs": numbered("y", len(system.D))})
    return system.to_control(name=name, **signals), doubts(system, variables, scope.home, scope.used())


def system_homes(variables: list[tuple[Place, Any]]) -> list[Place]:
    """Return the structs that hold an A, a B and a C of some kind. The top level of the file is ()."""
    letters: dict[Place, set[str]] = defaultdict(set)
    for place, _ in variables:
        letters[place[:-1]].add((role(place[-1]) or " ")[0])
    return [home for home, found in letters.items() if {"A", "B", "C"} <= found]


def _plant_scope(variables: list[tuple[Place, Any]]) -> _Scope:
    scopes: dict[Place, _Scope] = defaultdict(_Scope)
    for place, value in variables:
        if key := role(place[-1]):
            scopes[place[:-1]].roles[key].append((".".join(place), value))
            scopes[place[:-1]].places.setdefault(key, place)
    homes = system_homes(variables)
    if len(homes) > 1:  # `choice` leaves only one, unless an object stands where a matrix should
        raise PlantError("it holds several systems; choose one with variable=")
    if not homes or "A" not in scopes[homes[0]].roles:
        raise PlantError(_no_plant(variables))
    home, scope = homes[0], scopes[homes[0]]
    scope.home = home
    for depth in reversed(range(len(home))):
        outer = scopes[home[:depth]]
        for key in set(_SETTINGS) & set(outer.roles) - set(scope.roles):
            scope.roles[key], scope.places[key] = outer.roles[key], outer.places[key]
    if (version := scope.number("version")) not in (None, FORMAT_VERSION):
        raise PlantError(f"it has format version {version:g}, but this hinfsyn reads {FORMAT_VERSION}; upgrade hinfsyn")
    return scope


def _no_plant(variables: list[tuple[Place, Any]]) -> str:
    found = [(".".join(place), getattr(value, "what", "")) for place, value in variables if place[-1]]
    found = [(name, "" if what == TEXT else what) for name, what in found]
    names = listed([f"{name} ({what})" if what else name for name, what in sorted(found, key=lambda f: not f[1])])
    has_object = any(what.startswith("a MATLAB") for _, what in found)
    advice = SSDATA_ADVICE if has_object else f"Save {_REQUIRED_VARIABLES}"
    return f"it holds no whole plant, only {names or 'a header'}. {advice}"


def _count(scope: _Scope, key: str, given: int | None) -> int | None:
    """Return nmeas or ncon: the caller's, or else the file's."""
    if given is not None:
        return given
    stored = scope.number(key)
    return None if stored is None else whole_number(key, int(stored) if stored.is_integer() else stored, 1)


def _from_blocks(scope: _Scope, name: str) -> Plant:
    """Return the plant whose blocks are named. B and C are B2 and C2 where those are absent, as in COMPleib."""
    blocks = {key: scope.matrix(key) for key in DIMENSIONS}
    for key in "BC":
        if blocks[f"{key}2"] is not None and key in scope.roles:  # a workspace's C is often a controller object
            scope.roles[key] = [entry for entry in scope.roles[key] if not isinstance(entry[1], Unread | str)]
    unnumbered = {key: matrix for key in "BCD" if (matrix := scope.matrix(key)) is not None and matrix.size}
    for key in "BC":
        if blocks[f"{key}2"] is None:
            blocks[f"{key}2"] = unnumbered.pop(key, None)
    if missing := [key for key, matrix in blocks.items() if matrix is None and key not in _D_BLOCKS]:
        raise PlantError(f"it lacks {', '.join(missing)}. Save {_REQUIRED_VARIABLES}")
    plant = _shaped_plant(blocks, scope.sample_time(), name)
    if not unnumbered:
        return plant
    whole = joined(plant)
    if "D" in unnumbered and not _D_BLOCKS & set(scope.roles) and unnumbered["D"].shape == whole.D.shape:
        plant = Plant.from_system(replace(whole, D=unnumbered["D"]), plant.nmeas, plant.ncon, name=name)
        whole = joined(plant)
    # A leftover B must be [B1 B2] or B2, and likewise C and D. A scalar 0 also stands for a zero D22.
    for key, block in (("B", plant.B2), ("C", plant.C2), ("D", plant.D22)):
        meanings = [getattr(whole, key), block] + [np.zeros(1)] * (key == "D" and not block.any())
        if key in unnumbered and not any(
            np.array_equal(unnumbered[key].squeeze(), other.squeeze()) for other in meanings
        ):
            parts = "D11, D12, D21 and D22" if key == "D" else f"{key}1 and {key}2"
            raise PlantError(f"{key} disagrees with {parts}, so its part is unclear; rename or remove {key}")
    return plant


def _shaped_plant(blocks: dict[str, Any], dt: float, name: str) -> Plant:
    """Return the plant, transposing vectors that do not fit: a .mat file stores every flat vector as a row."""
    try:
        return Plant(**blocks, dt=dt, name=name)
    except PlantError as error:
        flat = {key: block.ravel() for key, block in blocks.items() if np.size(block) in np.shape(block)}
        with contextlib.suppress(PlantError):
            if blocks["A"].size:
                return Plant(**blocks | flat, dt=dt, name=name)
        raise error


def _from_system(scope: _Scope, name: str, nmeas: int | None, ncon: int | None) -> Plant:
    """Return the plant given as one system, whose last outputs are y and last inputs u."""
    if nmeas is None or ncon is None:
        raise PlantError(
            "it holds a plain system A, B, C, D, which does not say where the controller connects; give nmeas and "
            "ncon, the numbers of last outputs that are measured and of last inputs that are controls"
        )
    return Plant.from_system(_plain_system(scope), nmeas, ncon, name=name)


def _plain_system(scope: _Scope) -> System:
    A, B, C, D = (scope.matrix(key) for key in "ABCD")
    assert A is not None and B is not None and C is not None
    if A.size == 1:  # the one case in which B and C of a plant are vectors
        B, C = (B.reshape(1, -1) if B.size in B.shape else B), (C.reshape(-1, 1) if C.size in C.shape else C)
    is_blank = D is None or D.size == 0 or (D.size == 1 and not D.any())
    system = as_system((A, B, C, 0 if is_blank else D), "the plant")
    return replace(system, dt=sample_time(scope.sample_time()))


def _refuse_other_dynamics(scope: _Scope, nstates: int) -> None:
    """Refuse descriptor and delayed models, which would otherwise load as another plant."""
    for label, value in scope.roles.get("E", []):
        if isinstance(value, Unread | str) or np.size(E := real_array(label, value)) != nstates**2:
            continue
        if not np.array_equal(E.reshape(nstates, nstates), np.eye(nstates)):
            raise PlantError(
                f"{label} looks like the E of a descriptor model, E dx/dt = A x + B u; "
                f"multiply A and the B matrices by its inverse, and save them without {label}"
            )
    for key in ("InputDelay", "OutputDelay", "InternalDelay"):
        if (delays := scope.matrix(key)) is not None and delays.any():
            raise PlantError(f"its {key} is not zero; save the model without it, and use hs.delay in a diagram")
