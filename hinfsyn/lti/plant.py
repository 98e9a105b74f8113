"""The plant in the standard form."""

import copy
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from hinfsyn._typing import Array, ControlSystem
from hinfsyn.errors import PlantError
from hinfsyn.lti.checks import real_array, sample_time, whole_number
from hinfsyn.lti.system import System, as_system, numbered, signal_names, time_base

# What each matrix's rows and columns count.
DIMENSIONS = {
    "A": "xx", "B1": "xw", "B2": "xu",
    "C1": "zx", "C2": "yx",
    "D11": "zw", "D12": "zu", "D21": "yw", "D22": "yu",
}  # fmt: skip
SIGNALS = {"x": "states", "w": "disturbances", "u": "controls", "z": "performance outputs", "y": "measurements"}


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Plant:
    """A plant in the standard form, to be closed by u = K y::

        dx/dt = A x + B1 w + B2 u
            z = C1 x + D11 w + D12 u
            y = C2 x + D21 w + D22 u

    Parameters
    ----------
    A, B1, B2, C1, C2 : array_like
        Real matrices, dense or sparse. A scalar or a flat vector is shaped to fit.
    D11, D12, D21, D22 : array_like, optional
        Zero where they are missing, empty or the scalar 0.
    dt : float, optional
        The sample time, or 0 for continuous time.
    name : str, optional
        A label for reports.

    Examples
    --------
    >>> Plant(A=-1, B1=1, B2=1, C1=[1, 0], C2=1, D12=[0, 1])
    Plant(states=1, disturbances=1, controls=1, performance outputs=2, measurements=1)
    """

    A: Array
    B1: Array
    B2: Array
    C1: Array
    C2: Array
    D11: Array
    D12: Array
    D21: Array
    D22: Array
    _: KW_ONLY
    dt: float
    name: str

    def __init__(
        self,
        A: Any,
        B1: Any,
        B2: Any,
        C1: Any,
        C2: Any,
        D11: Any = None,
        D12: Any = None,
        D21: Any = None,
        D22: Any = None,
        *,
        dt: float | None = 0.0,
        name: str = "",
    ) -> None:
        given = dict(zip(DIMENSIONS, (A, B1, B2, C1, C2, D11, D12, D21, D22), strict=True))
        for key, matrix in _shaped(given).items():
            matrix.flags.writeable = False
            object.__setattr__(self, key, matrix)
        object.__setattr__(self, "dt", sample_time(dt))
        object.__setattr__(self, "name", str(name))

    @classmethod
    def from_system(cls, sys: ControlSystem, nmeas: int, ncon: int, *, name: str = "") -> "Plant":
        """Partition a python-control system: its last `nmeas` outputs are y, and its last `ncon` inputs are u."""
        system = as_system(sys, "the plant")
        nmeas, ncon = whole_number("nmeas", nmeas, 1), whole_number("ncon", ncon, 1)
        outputs, inputs = system.D.shape
        swapped = " Are nmeas and ncon swapped?" if ncon < outputs and nmeas < inputs else ""
        if nmeas >= outputs:
            raise PlantError(f"nmeas={nmeas} leaves no performance output: the plant has {outputs} output(s).{swapped}")
        if ncon >= inputs:
            raise PlantError(f"ncon={ncon} leaves no disturbance input: the plant has {inputs} input(s).{swapped}")
        z, w, B, C, D = outputs - nmeas, inputs - ncon, system.B, system.C, system.D
        feedthrough = D[:z, :w], D[:z, w:], D[z:, :w], D[z:, w:]
        return cls(system.A, B[:, :w], B[:, w:], C[:z], C[z:], *feedthrough, dt=system.dt, name=name)

    def to_system(self) -> ControlSystem:
        """Return the `control.StateSpace` from (w, u) to (z, y), whose signals have those names, or their file's."""
        return joined(self).to_control(**signal_labels(self))

    @property
    def nstates(self) -> int:
        return len(self.A)

    @property
    def nmeas(self) -> int:
        """The number of measurements y."""
        return len(self.C2)

    @property
    def ncon(self) -> int:
        """The number of controls u."""
        return self.B2.shape[1]

    def __repr__(self) -> str:
        sizes = self.nstates, self.B1.shape[1], self.ncon, len(self.C1), self.nmeas
        parts = [f"{signal}={size}" for signal, size in zip(SIGNALS.values(), sizes, strict=True)]
        return f"Plant({', '.join([repr(self.name)] * bool(self.name) + parts + [f'dt={self.dt}'] * bool(self.dt))})"


def signal_labels(plant: Plant) -> dict[str, list[str]]:
    """Return the names of the plant's `inputs` (w, u) and `outputs` (z, y)."""
    return vars(plant).get("_labels") or {
        "inputs": [*numbered("w", plant.B1.shape[1]), *numbered("u", plant.ncon)],
        "outputs": [*numbered("z", len(plant.C1)), *numbered("y", plant.nmeas)],
    }


def with_signal_labels(plant: Plant, labels: dict[str, list[str]]) -> Plant:
    """Return the plant with these `signal_labels`. A plant derived from it has the plain ones again."""
    named = copy.copy(plant)
    vars(named)["_labels"] = labels
    return named


def has_own_labels(plant: Plant) -> bool:
    """Return whether any of the plant's signals has another name than w[i], u[i], z[i] or y[i]."""
    return signal_labels(plant) != signal_labels(with_signal_labels(plant, {}))


def as_plant(P: Any, nmeas: int | None, ncon: int | None, *controllers: Any) -> Plant:
    """Return the Plant that a user means by a Plant, or by a system and its partition.

    A system that leaves its time base open takes that of the first discrete one among `controllers`, if any.
    """
    if not isinstance(P, Plant):
        system = as_system(P, "the plant", default_dt=next(filter(None, map(time_base, controllers)), 0.0))
        if nmeas is None or ncon is None:
            raise PlantError("nmeas and ncon are needed: how many of the last outputs are y, and of the last inputs u")
        return Plant.from_system(system, nmeas, ncon)
    if nmeas not in (None, P.nmeas) or ncon not in (None, P.ncon):
        raise PlantError(f"nmeas={nmeas}, ncon={ncon} disagree with the Plant's own {P.nmeas} and {P.ncon}; omit them")
    return P


def fitted_controller(P: Any, K: Any, name: str) -> tuple[Plant, System]:
    """Return the plant and the controller, called `name` in errors, checked against each other."""
    controller = as_system(K, name, default_dt=time_base(P) or 0.0)
    ncon, nmeas = controller.D.shape
    plant = P if isinstance(P, Plant) else as_plant(P, nmeas, ncon, controller)
    if (ncon, nmeas) != (plant.ncon, plant.nmeas):
        raise PlantError(
            f"{name} has {nmeas} input(s) and {ncon} output(s), but the plant has "
            f"{plant.nmeas} measurement(s) and {plant.ncon} control(s)"
        )
    unspecified = True in (controller.dt is True, plant.dt is True) and controller.dt and plant.dt
    if controller.nstates and not (unspecified or np.isclose(controller.dt, plant.dt, rtol=1e-9, atol=0)):
        raise PlantError(
            f"{name} has sample time dt={controller.dt}, but the plant has dt={plant.dt}; convert one of them"
        )
    return plant, replace(controller, dt=plant.dt)


def controller_names(P: Any, plant: Plant) -> dict[str, list[str]]:
    """Name a controller's `inputs` and `outputs` as the system P names y and u, so `control.interconnect` joins them.

    They are y[i] and u[i] where P has no names, or has repeated one among them.
    """
    labels = signal_labels(plant)
    names = {"inputs": labels["outputs"][-plant.nmeas :], "outputs": labels["inputs"][-plant.ncon :]}
    if hasattr(P, "output_index"):
        for side, signals in (("inputs", signal_names(P, "output")), ("outputs", signal_names(P, "input"))):
            own = [name for name in signals[-len(names[side]) :] if name is not None]
            names[side] = own if len(own) == len(names[side]) else names[side]
    return names


def joined(plant: Plant) -> System:
    """Return the plant as one system from (w, u) to (z, y)."""
    D = np.block([[plant.D11, plant.D12], [plant.D21, plant.D22]])
    return System(plant.A, np.hstack([plant.B1, plant.B2]), np.vstack([plant.C1, plant.C2]), D, plant.dt)


def augment(plant: Plant, order: int) -> Plant:
    """Return the plant on which the static gain [[Ak, Bk], [Ck, Dk]] acts as a controller with `order` states."""
    if order == 0:
        return plant
    identity, before, after, same = np.eye(order), (order, 0), (0, order), (0, 0)
    return Plant(
        np.pad(plant.A, after),
        np.pad(plant.B1, (after, same)),
        np.roll(block_diag(identity, plant.B2), -order, axis=0),
        np.pad(plant.C1, (same, after)),
        np.roll(block_diag(identity, plant.C2), -order, axis=1),
        plant.D11,
        np.pad(plant.D12, (same, before)),
        np.pad(plant.D21, (before, same)),
        np.pad(plant.D22, before),
        dt=plant.dt,
        name=plant.name,
    )


def _shaped(given: dict[str, Any]) -> dict[str, Array]:
    """Return the nine matrices with shapes that agree; each signal's size comes from the first matrix to tell it."""
    arrays = {key: real_array(key, [] if value is None else value) for key, value in given.items()}
    sizes = {"x": (len(np.atleast_2d(arrays["A"])) if arrays["A"].size else 0, "A")}
    blank = []
    for key, signals in DIMENSIONS.items():
        array, rows, columns = arrays[key], signals[0], signals[1]
        if array.size == 0 or (key[0] == "D" and array.size == 1 and not array.any() and sizes["x"][0]):
            blank.append(key)
            continue
        if array.ndim < 2:
            array = arrays[key] = _unflattened(array, sizes.get(rows, (0,))[0], sizes.get(columns, (0,))[0])
        for signal, size in zip((rows, columns), array.shape, strict=True):
            expected, source = sizes.setdefault(signal, (size, key))
            if size != expected:
                cause = "it must be square" if key == "A" else f"{source} gives {expected} {SIGNALS[signal]}"
                raise PlantError(f"{key} has shape {array.shape}, but {cause}")
    for key in blank:
        shape = arrays[key].shape if arrays[key].ndim == 2 else (0, 0)
        for signal, size in zip(DIMENSIONS[key], shape, strict=True):
            if size:
                sizes.setdefault(signal, (size, key))
    for signal, words in SIGNALS.items():
        if signal not in sizes:
            keys = ", ".join(key for key, signals in DIMENSIONS.items() if signal in signals)
            raise PlantError(f"the plant has no {words}: {keys} are all empty")
    return arrays | {key: np.zeros([sizes[signal][0] for signal in DIMENSIONS[key]]) for key in blank}


def _unflattened(vector: Array, rows: int, columns: int) -> Array:
    """Shape a flat vector as a row or a column, whichever fits the sizes known so far (0 where unknown)."""
    is_column = rows == vector.size or (rows == 0 and columns == 1)
    return vector.reshape(-1, 1) if is_column else vector.reshape(1, -1)
