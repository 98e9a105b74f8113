"""Choosing the cases of a benchmark."""

import hashlib
import pickle
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from itertools import product
from pathlib import Path
from typing import Any

from hinfsyn.bench.suites import SUITES
from hinfsyn.errors import PlantError
from hinfsyn.files import load_plant
from hinfsyn.files.atomic import FilePath
from hinfsyn.files.folders import plant_files
from hinfsyn.lti.checks import real_number, whole_number
from hinfsyn.lti.plant import DIMENSIONS, Plant
from hinfsyn.solver.variants.apkarian_noll_prot import METHODS

DEFAULT_ORDERS = (0, 1, 2)
# The longest time limit, in seconds (eleven days). Timers overflow on much longer waits.
MAX_TIME_LIMIT = 1e6


@dataclass(frozen=True)
class Subject:
    """A plant, serialised for a worker that cannot see its file. `digest` changes whenever the plant does."""

    name: str
    states: int
    digest: str
    #: Compressed, because all the plants are held at once, and the large ones are mostly zeros.
    packed: bytes = field(repr=False)

    @classmethod
    def of(cls, name: str, plant: Plant) -> "Subject":
        digest = hashlib.sha256(repr(plant.dt).encode())
        for key in DIMENSIONS:
            digest.update(repr(getattr(plant, key).shape).encode())
            digest.update(getattr(plant, key).astype("<f8").tobytes())
        return cls(name, plant.nstates, digest.hexdigest(), zlib.compress(pickle.dumps(plant), 1))

    def unpacked(self) -> Plant:
        return pickle.loads(zlib.decompress(self.packed))


@dataclass(frozen=True, kw_only=True)
class Case:
    """One call of `hinfstruct`."""

    subject: Subject
    order: int
    seed: int
    method: str
    starts: int | None
    time_limit: float
    published: float | None = None


@dataclass(frozen=True, kw_only=True)
class Selection:
    """The arguments of `run_benchmark` that choose the cases."""

    folder: FilePath | None
    plants: Any
    suite: str | None
    min_states: int | None
    max_states: int | None
    orders: Any
    seeds: Any
    methods: Any
    starts: int | None
    time_limit: float

    def cases(self) -> tuple[list[Case], dict[str, str]]:
        """Return the cases, and the reason for each wanted plant that cannot be had."""
        seeds, methods = _whole_numbers("seeds", self.seeds), _methods(self.methods)
        starts = None if self.starts is None else whole_number("starts", self.starts, 1)
        if (time_limit := real_number("time_limit", self.time_limit, positive=True)) > MAX_TIME_LIMIT:
            raise PlantError(f"time_limit must be at most {MAX_TIME_LIMIT:g} seconds, not {time_limit:g}")
        files = plant_files(self.folder)
        wanted = self._wanted(list(files))
        subjects, skipped = self._subjects(dict.fromkeys(name for name, _ in wanted), files)
        cases = [
            Case(
                subject=subjects[name], order=order, seed=seed, method=method,
                starts=starts, time_limit=time_limit, published=wanted[name, order],
            )
            for (name, order), seed, method in product(wanted, seeds, methods)
            if name in subjects
        ]  # fmt: skip
        if not cases:
            cause = next(iter(skipped.values()), "no plant has the size and order asked for")
            raise PlantError(f"there is no case to run: {cause}")
        return cases, skipped

    def _wanted(self, available: list[str]) -> dict[tuple[str, int], float | None]:
        """Return each wanted plant and order, with its published value."""
        orders = None if self.orders is None else _whole_numbers("orders", self.orders)
        if self.suite is None:
            return dict.fromkeys(product(self._named(available), orders or DEFAULT_ORDERS))
        if not isinstance(self.suite, str) or self.suite not in SUITES:
            raise PlantError(f"there is no suite {self.suite!r}; the suites are: {', '.join(SUITES)}")
        if self.folder is None:
            raise PlantError(
                f"the suite {self.suite!r} needs the folder of your own COMPleib plants, which "
                "`hinfsyn import-compleib SOURCE --out FOLDER` makes"
            )
        values = SUITES[self.suite].values
        names = self._named(list(dict.fromkeys(name for name, _ in values)))
        spelling = {name.upper(): name for name in available}
        return {
            (spelling.get(name, name), order): value
            for (name, order), value in values.items()
            if name in names and (orders is None or order in orders)
        }

    def _named(self, names: list[str]) -> list[str]:
        if self.plants is None:
            return names
        chosen = []
        for pattern in map(str, _listed("plants", self.plants)):
            alike = [name for name in names if fnmatchcase(name.lower(), pattern.lower())]
            if not (found := [pattern] if pattern in names else alike):
                listing = ", ".join(names[:12]) + (f" and {len(names) - 12} more" if len(names) > 12 else "")
                raise PlantError(f"no plant is named {pattern!r}; there are {listing}")
            chosen += found
        return chosen

    def _subjects(self, names: Iterable[str], files: dict[str, Path]) -> tuple[dict[str, Subject], dict[str, str]]:
        least = 0 if self.min_states is None else whole_number("min_states", self.min_states, 0)
        most = float("inf") if self.max_states is None else whole_number("max_states", self.max_states, least)
        subjects, skipped = {}, {}
        for name in names:
            try:
                if name not in files:
                    raise PlantError(f"{self.folder} has no file for {name}")
                if least <= (plant := load_plant(files[name])).nstates <= most:
                    subjects[name] = Subject.of(name, plant)
            except PlantError as error:
                skipped[name] = str(error)
        return subjects, skipped


def _listed(name: str, values: Any) -> list[Any]:
    """Return one value, or several, as a list."""
    items = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    if not items:
        raise PlantError(f"{name} is empty; give at least one")
    return items


def _whole_numbers(name: str, values: Any) -> list[int]:
    return list(dict.fromkeys(whole_number(f"each of {name}", value, 0) for value in _listed(name, values)))


def _methods(names: Any) -> list[str]:
    methods = list(dict.fromkeys(map(str, _listed("methods", names))))
    if unknown := [name for name in methods if name not in (*METHODS, "all")]:
        raise PlantError(f"there is no method {unknown[0]!r}; the methods are {', '.join(METHODS)}, or all")
    return list(METHODS) if "all" in methods else methods
