"""Warnings about the variables beside a plant, where a file may mean another plant than the one that is read.

A saved workspace holds more than the plant. A simulation's time step would pass for its sample time, while a descriptor
matrix, a delay or a misspelt D block would be left out. Names, shapes and poles can only suggest which is meant, so
the plant is read by the fixed rules of `assemble`, and each doubt becomes a warning with its cure.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.files.formats.variables import (
    MODEL_CLASSES,
    TEXT,
    VERSION_VARIABLE,
    Place,
    Unread,
    listed,
    resemblance,
    role,
)
from hinfsyn.lti import Plant, System
from hinfsyn.lti.checks import real_array

# The mean pole, trace(A)/n, is near 1 for a sampled plant, whose poles are exp(s·dt). It is rarely above 0 for a
# continuous one, where that needs unstable poles that outweigh all the stable ones.
SAMPLED_MEAN_POLE = (0.05, 1.5)
# Poles are computed only for up to 300 states, so that the O(n³) eigenvalue problem does not slow down loading.
MAX_STATES_FOR_POLES = 300
# A computed pole within 1e-4 of a stability boundary counts as on it: rounding moves a triple pole by ε^(1/3) ≈ 1e-5.
POLE_TOLERANCE = 1e-4

# The names of a simulation's times, and of a discretised copy of the plant, in lower case and without underscores.
_SIMULATION = re.compile(r"t|time|t(span|vec|end|final|max|sim|out|f)|[ab](d|disc|discrete)|phi|(sys|p|g|plant)d")
# The names of sizes, such as COMPleib's nx and nu, which do not make a file a workspace.
_SIZES = re.compile(r"[nmp][xwuzy12]?|n(states|inputs|outputs)|version")


@dataclass(frozen=True)
class Neighbour:
    """A variable that is no part of the plant. `path` is its place without the structs that it shares with it."""

    label: str
    path: Place
    value: Any

    @cached_property
    def numbers(self) -> Array | None:
        """Its entries, or None if it is not a matrix of finite real numbers."""
        try:
            return None if isinstance(self.value, Unread | str) else real_array(self.label, self.value)
        except PlantError:
            return None

    @property
    def is_blank(self) -> bool:
        """Whether it is zero, empty or words, and so changes nothing."""
        if isinstance(self.value, Unread):
            return self.value.what == TEXT
        if isinstance(self.value, str):
            return not re.match(r"[\s\[]*[0.]*[1-9]", self.value)
        return (numbers := self.numbers) is not None and not numbers.any()

    def may_have_size(self, sizes: Sequence[int]) -> bool:
        """Return whether it has one of these numbers of entries, as one that could not be read may have."""
        if isinstance(self.value, Unread):
            return not self.value.what.startswith("too large")
        return self.numbers is None or self.numbers.size in sizes


def doubts(
    model: Plant | System, variables: list[tuple[Place, Any]], home: Place, used: Mapping[str, Place]
) -> list[str]:
    """Return a warning for each way in which the file may mean another plant than `model`.

    The model's matrices lie in the struct `home`, and `used` gives the place of the variable read for each role.
    """
    others = [
        Neighbour(".".join(place), _relative(place, home), value)
        for place, value in variables
        if place[-1] and place not in used.values() and not (place[:-1] == home and role(place[-1]) in used)
    ]
    messages = [*_sample_time(model, others, home, used), *_descriptor(model, others), *_delays(others)]
    return [*messages, *_matrices(model, others, used), *_objects(others, used)]


def _objects(others: list[Neighbour], used: Mapping[str, Place]) -> Iterator[str]:
    """Beside a plain A, B, C, D, which is often the bare model, an object may be the weighted plant."""
    objects = [other for other in others if isinstance(other.value, Unread) and other.value in MODEL_CLASSES]
    if objects and not {"B1", "version"} & set(used):
        own = listed([".".join(used["A"][:-1] or used["A"])])
        yield (
            f"the matrices A, B, C, D are read, and not {_names(objects)}. To read an object, give its name as the "
            f"variable; for the matrices, give {own}"
        )


def _relative(place: Place, home: Place) -> Place:
    shared = 0
    while shared < min(len(home), len(place) - 1) and place[shared] == home[shared]:
        shared += 1
    return place[shared:]


def _names(neighbours: list[Neighbour]) -> str:
    return listed([neighbour.label for neighbour in neighbours], most=4)


def _sample_time(
    model: Plant | System, others: list[Neighbour], home: Place, used: Mapping[str, Place]
) -> Iterator[str]:
    if model.dt is True or not model.nstates or "version" in used:
        return
    looks_sampled = SAMPLED_MEAN_POLE[0] < np.trace(model.A) / model.nstates < SAMPLED_MEAN_POLE[1]
    if model.dt and (evidence := _evidence_of_continuous_time(model.A, others, home, used["dt"], looks_sampled)):
        label = listed([".".join(used["dt"])])
        yield (
            f"{label} = {model.dt:g} is taken as the sample time, so the plant is discrete, but {evidence}. If the "
            f"plant is continuous, save it without {label}. If it is discrete, add the variable {VERSION_VARIABLE} = 1"
        )
    elif "dt" not in used:
        kinds = ("dt", "step") if looks_sampled else ("dt",)
        steps = [
            other
            for other in others
            if (resemblance(other.path[-1]) in kinds or (looks_sampled and role(other.path[-1]) == "dt"))
            and not other.is_blank
            and other.may_have_size([1])
        ]
        if steps:
            yield (
                f"{_names(steps)} is not read as a sample time, so the plant is continuous. If it is discrete, save "
                "its sample time in seconds as Ts, beside A. If it is continuous, save Ts = 0"
            )


def _evidence_of_continuous_time(
    A: Array, others: list[Neighbour], home: Place, dt_place: Place, looks_sampled: bool
) -> str:
    """Return why the sample time at `dt_place` may not be the plant's, or "" if nothing suggests that."""
    scope = ".".join(dt_place[:-1]) + "." * (len(dt_place) > 1)
    workspace = [
        other
        for other in others
        if other.label.startswith(scope)
        and not (isinstance(other.value, str) or (isinstance(other.value, Unread) and other.value.what == TEXT))
        and role(other.path[-1]) in (None, "dt")
        and not _SIZES.fullmatch(other.path[-1].lower().replace("_", ""))
    ]
    if owners := [other for other in workspace if _SIMULATION.fullmatch(other.path[-1].lower().replace("_", ""))]:
        return f"it may belong to {_names(owners)}"
    if looks_sampled:
        return ""
    if dt_place[:-1] != home:
        return "it lies outside the plant's struct, and A looks like that of a continuous plant"
    if workspace:
        return f"the file also holds {_names(workspace)}, and A looks like that of a continuous plant"
    if len(A) <= MAX_STATES_FOR_POLES:
        try:
            poles = np.linalg.eigvals(A)
        except np.linalg.LinAlgError:
            return ""
        if ((poles.real < POLE_TOLERANCE * abs(poles)) & (abs(poles) > 1 + POLE_TOLERANCE)).any():
            return "A has poles that are unstable in discrete time, and not in continuous time"
    return ""


def _descriptor(model: Plant | System, others: list[Neighbour]) -> Iterator[str]:
    n = model.nstates

    def may_be_descriptor(other: Neighbour) -> bool:
        kind = "E" if role(other.path[-1]) == "E" else resemblance(other.path[-1])
        if not (kind == "E" or (kind == "mass" and n > 1)) or not n or isinstance(other.value, str):
            return False
        if (E := other.numbers) is None:  # a cell or a pickled sparse matrix may be E; a long signal or poles are not
            return isinstance(other.value, Unread) and not other.value.what.startswith(("too large", "complex", TEXT))
        return E.size == n * n and not np.array_equal(E.reshape(n, n), np.eye(n))

    if found := list(filter(may_be_descriptor, others)):
        yield (
            f"{_names(found)} is ignored, but may be the E of a descriptor model, E dx/dt = A x + B u. If so, multiply "
            "A and the B matrices by its inverse. Either way, save the plant without it"
        )


def _delays(others: list[Neighbour]) -> Iterator[str]:
    if found := [other for other in others if "delay" in map(resemblance, other.path) and not other.is_blank]:
        yield (
            f"{_names(found)} is ignored, but may be a delay. If the matrices do not include it yet, put it in a "
            "diagram with hs.delay, or add a Padé approximation of it to them. Either way, save the plant without it"
        )


def _matrices(model: Plant | System, others: list[Neighbour], used: Mapping[str, Place]) -> Iterator[str]:
    keys = ("D11", "D12", "D21", "D22") if isinstance(model, Plant) else ("D",)
    is_whole = "D" in used and not any(key in used for key in keys)
    absent = {key: getattr(model, key).size for key in keys if key not in used and not is_whole}
    if isinstance(model, Plant) and len(absent) == len(keys):
        absent["D"] = sum(absent.values())

    def may_be_block(other: Neighbour) -> bool:
        # A block may also be a field of a struct, as in D.zu.
        for name in {other.path[-1], "".join(other.path[-2:])}:
            kind, numbers = resemblance(name), other.numbers
            if role(name) in absent and role(name) != "D":
                return True
            if role(name) is None and kind == "D block":
                return True
            if (kind == "D" or name == "D") and absent and other.may_have_size(list(absent.values())):
                return True
            if kind == "channel" and numbers is not None and model.nstates in np.atleast_2d(numbers).shape:
                return True
        return False

    if found := [other for other in others if may_be_block(other) and not other.is_blank]:
        zero = [key for key in keys if key in absent]
        consequence = f", and {', '.join(zero)} {'is' if len(zero) == 1 else 'are'} taken as zero" if zero else ""
        names = "B1, B2, C1, C2, D11, D12, D21 or D22" if {"B1", "C1"} & set(used) else "B, C or D"
        yield (
            f"{_names(found)} is ignored{consequence}. If it is part of the plant, save it beside A as {names}, or "
            "as rows or columns of one of them. If not, save the plant without it"
        )
