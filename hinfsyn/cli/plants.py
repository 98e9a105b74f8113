"""`hinfsyn plants`."""

from argparse import Namespace
from typing import Any

from hinfsyn.cli import console
from hinfsyn.errors import PlantError
from hinfsyn.files import load_plant
from hinfsyn.files.builtin import EXAMPLE_PLANTS
from hinfsyn.files.documents import to_json
from hinfsyn.files.folders import plant_files
from hinfsyn.lti import Plant
from hinfsyn.synthesis.text import aligned

_SIZES = {"states": "states", "disturbances": "w", "controls": "u", "performance_outputs": "z", "measurements": "y"}


def run(options: Namespace) -> int:
    entries = []
    for name, path in plant_files(options.folder).items():
        try:
            entries.append(_entry(name, load_plant(path), EXAMPLE_PLANTS[name] if options.folder is None else ""))
        except PlantError as error:
            console.note(f"Skipped {name}: {error}")
    if not entries:
        raise PlantError(f"none of the files in {options.folder} is a plant")
    if options.json:
        console.say(to_json(entries))
        return 0
    rows = [[entry["name"], *(str(entry[key]) for key in _SIZES), _remark(entry)] for entry in entries]
    console.say(aligned([["plant", *_SIZES.values(), ""], *rows], right=range(1, 1 + len(_SIZES))))
    return 0


def _entry(name: str, plant: Plant, description: str) -> dict[str, Any]:
    sizes = plant.nstates, plant.B1.shape[1], plant.ncon, len(plant.C1), plant.nmeas
    return {"name": name, **dict(zip(_SIZES, sizes, strict=True)), "dt": plant.dt, "description": description}


def _remark(entry: dict[str, Any]) -> str:
    return entry["description"] or (f"discrete, dt = {entry['dt']}" if entry["dt"] else "")
