"""Choosing one of the systems in a file: a struct of matrices, or one of MATLAB's ss, tf and zpk objects."""

import json
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from hinfsyn.errors import PlantError
from hinfsyn.files.assemble import FORMAT_VERSION, system_homes
from hinfsyn.files.formats.isolated import read_isolated
from hinfsyn.files.formats.variables import MODEL_CLASSES, SSDATA_ADVICE, VERSION_VARIABLE, Place, Unread, listed, role


def chosen_variables(path: Path, variables: list[tuple[Place, Any]], variable: str | None) -> list[tuple[Place, Any]]:
    """Return the variables of the system that `variable` names, with those that belong to no other system.

    With no name, matrices come before objects, since a workspace often holds a plant's matrices and a controller.
    """
    unread = {place: value for place, value in variables if isinstance(value, Unread)}
    objects = {place: MODEL_CLASSES[value] for place, value in unread.items() if value in MODEL_CLASSES}
    homes = system_homes([(place, value) for place, value in variables if place not in objects])
    # The matrices at the top level go by the name of their A.
    top = next((place[0] for place, _ in variables if len(place) == 1 and role(place[0]) == "A"), "A")
    names = {".".join(home) or top: home for home in homes} | {".".join(place): place for place in objects}
    described = listed([f"{name} ({objects.get(place, 'matrices')})" for name, place in names.items()], most=30)
    if variable is None:
        if len(homes or objects) > 1:
            raise PlantError(f"it holds several systems, in {described}; choose one with variable=")
        if homes or not objects:
            return variables
        place = next(iter(objects))
    elif variable in names:
        place = names[variable]
    else:
        raise PlantError(_no_system(variables, variable, described))
    if place in objects:
        return _object_variables(path, place, objects[place]) + _partition(variables, place)
    return [(other, value) for other, value in variables if other not in objects and _belongs(other, place, homes)]


def _no_system(variables: list[tuple[Place, Any]], variable: str, described: str) -> str:
    found = [value for place, value in variables if ".".join(place) == variable]
    what = getattr(found[0], "what", "") if found else ""
    if what.startswith("a MATLAB"):
        return f"{variable} is {what}, and only ss, tf and zpk objects are read; in MATLAB, save ss({variable})"
    systems = f"its systems are {described}" if described else "it holds none"
    return f"it has no system called {variable!r:.80}; {systems}"


def _belongs(place: Place, home: Place, homes: list[Place]) -> bool:
    """Return whether a variable stays with the system in `home`. Settings in the structs around that system do."""
    owner = max((other for other in homes if place[: len(other)] == other), key=len, default=home)
    is_around = home[: len(owner)] == owner
    return owner == home or (is_around and role(place[-1]) in ("nmeas", "ncon", "version"))


def _partition(variables: list[tuple[Place, Any]], home: Place) -> list[tuple[Place, Any]]:
    """Return any nmeas and ncon beside an object. It has its own sample time, so the workspace's does not count."""
    return [
        (place[-1:], value)
        for place, value in variables
        if place[:-1] == home[:-1] and role(place[-1]) in ("nmeas", "ncon")
    ]


def _object_variables(path: Path, place: Place, kind: str) -> list[tuple[Place, Any]]:
    subject = f"{listed(['.'.join(place)])} (a MATLAB {kind} object)"
    if find_spec("matio") is None:
        raise PlantError(
            f"{subject} needs the package mat-io: run `pip install mat-io`, or install hinfsyn with its extra, "
            f"hinfsyn[matlab]. Or do without it: {SSDATA_ADVICE}"
        )
    try:
        return [
            *read_isolated("object_reader", "mat-io", path, json.dumps(place)),
            ((VERSION_VARIABLE,), FORMAT_VERSION),
        ]
    except PlantError as error:
        raise PlantError(f"{subject} is refused: {error}") from None
    except ValueError as error:
        raise PlantError(
            f"{subject} is damaged, or of an unknown form ({listed([str(error)])}). {SSDATA_ADVICE}"
        ) from None
