"""A plant and three weights, checked and joined into the standard form."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hinfsyn.errors import PlantError
from hinfsyn.lti.plant import Plant
from hinfsyn.lti.spectrum import Spectrum, pole_position
from hinfsyn.lti.system import System, numbered, series
from hinfsyn.synthesis.mixed.integrators import integrators_first, last_integrators
from hinfsyn.tunable import Block, Loop
from hinfsyn.tunable.algebra import side_by_side
from hinfsyn.tunable.block import as_block, common_sample_time, decentralized, make_block

NAMES = ("w1", "w2", "w3")
# A pole that grows slower than ON_AXIS times its size is on the axis, as far as the advice goes.
ON_AXIS = 1e-7

Weights = tuple[System | None, System | None, System | None]


@dataclass(frozen=True, eq=False)
class MixedProblem:
    """G, and the weights on e = r − y, u and y. Each weight has as many inputs as its signal has elements."""

    G: Block
    weights: Weights

    @classmethod
    def of(cls, G: Any, given: Sequence[Any], default_dt: float) -> "MixedProblem":
        """Check what the user gave. Systems that all leave their time base open take `default_dt`."""
        plant = as_block(G, "G")
        if plant.parameters:
            raise PlantError("G has tunable parameters; put them in structure=, or draw a diagram and use hs.tune")
        outputs, inputs = plant.shape
        blocks = [_weight(*each) for each in zip(NAMES, given, (outputs, inputs, outputs), strict=True)]
        if not any(blocks):
            raise PlantError("give at least one weight: w1 on S, w2 on K·S or w3 on T, such as hs.makeweight returns")
        dt = _sample_time(plant, blocks)
        dt = default_dt if dt is None else dt
        w1, w2, w3 = (
            None if block is None else _stable(name, block.with_time(dt).system())
            for name, block in zip(NAMES, blocks, strict=True)
        )
        return cls(plant.with_time(dt), (w1, w2, w3))

    @property
    def dt(self) -> float:
        return self.G.dt or 0.0

    def standard_form(self, sensor: System | None = None) -> Block:
        """Return the system from (r, u) to (W1·e, W2·u, W3·y, e).

        A `sensor` reads e. Its first outputs go to W1 in place of e, and the others to the controller.
        """
        outputs, inputs = self.G.shape
        r, u = np.vsplit(np.eye(outputs + inputs), [outputs])
        e, control, y = np.vsplit(np.eye(2 * outputs + inputs), [outputs, outputs + inputs])
        signals = (y - e).T * self.G * u + (e.T @ r + control.T @ u)
        sensor = sensor or System.static(np.vstack([np.eye(outputs)] * 2))
        sensing = side_by_side([sensor, System.static(np.eye(inputs + outputs))])
        weighted, measured, control, y = np.vsplit(np.eye(len(sensing.D)), [outputs, len(sensor.D), -outputs])
        readers = zip(
            (*self.weights, System.static(np.eye(len(measured)))), (weighted, control, y, measured), strict=True
        )
        systems, rows = zip(*(pair for pair in readers if pair[0] is not None), strict=True)
        weighing = series(sensing, System.static(np.vstack(rows)), side_by_side(systems))
        return make_block("system", weighing, (), self.dt) * signals

    def loop(self, controller: System) -> Loop:
        """Return the diagram without its weights, whose signals are r, e, u and y."""
        outputs, inputs = self.G.shape
        (r, e, y), u = (numbered(stem, outputs) for stem in "rey"), numbered("u", inputs)
        difference = System.static(np.hstack([np.eye(outputs), -np.eye(outputs)]))
        K = make_block("constant", controller, (), self.dt, inputs=e, outputs=u)
        junction = make_block("constant", difference, (), None, inputs=r + y, outputs=e)
        return Loop([self.G.with_names(inputs=u, outputs=y), K, junction])

    def plant(self, values: Mapping[str, Any] | None = None) -> Plant:
        """Return the standard form. Uncertain quantities take these `values`, or else their nominal ones."""
        return Plant.from_system(self.standard_form().system(values), *self.G.shape)


def _weight(name: str, given: Any, size: int) -> Block | None:
    """Return a weight with `size` inputs. A scalar one is repeated, and a flat list is a diagonal."""
    if given is None or (isinstance(given, list | np.ndarray) and getattr(given, "size", None) != 1 and not len(given)):
        return None
    is_flat = isinstance(given, list) and not any(isinstance(each, list | np.ndarray) for each in given)
    if is_flat or (isinstance(given, np.ndarray) and given.ndim == 1):
        parts = [as_block(each, f"{name}[{index}]") for index, each in enumerate(given)]
    else:
        parts = [as_block(given, name)]
    if any(part.parameters or part.uncertain or not part.is_rational for part in parts):
        raise PlantError(
            f"{name} has tunable or uncertain values, a delay or data, but must be a fixed system or a number"
        )
    block = decentralized(parts * size if [part.shape for part in parts] == [(1, 1)] else parts)
    if len(block.inputs) != size:
        signals = "input(s), which K·S drives" if name == "w2" else "output(s)"
        raise PlantError(
            f"{name} has {len(block.inputs)} input(s), but G has {size} {signals}. Give one scalar weight for all, "
            f"a list of {size}, or a system with {size} input(s)"
        )
    return block


def _sample_time(G: Block, weights: Sequence[Block | None]) -> float | None:
    try:
        named = [(name, weight.dt) for name, weight in zip(NAMES, weights, strict=True) if weight]
        return common_sample_time([("G", G.dt), *named])
    except PlantError as error:
        cure = 'Give hs.makeweight the plant\'s dt=, or discretise with control.c2d(system, dt, "tustin")'
        raise PlantError(f"{str(error).partition('. Give')[0]}. {cure}") from None


def _stable(name: str, weight: System) -> System:
    """Return the weight with exact integrators. Only w1 may have any, and every other pole must be stable."""
    weight, dt = integrators_first(weight), weight.dt
    integrating = last_integrators(weight)
    if integrating.any() and name != "w1":
        raise PlantError(
            f"{name} has a pole at {pole_position(float(bool(dt)), dt)}, which only w1 may have: it would forbid "
            f"{'the control to hold' if name == 'w2' else 'the output to follow'} a constant reference. The weights "
            f"come in the order S, K·S, T. If that is meant, give {name} a finite gain at frequency 0"
        )
    spectrum = Spectrum(weight.A[~integrating][:, ~integrating], dt)
    if spectrum.stable:
        return weight
    worst = spectrum.s_poles.real.argmax()
    if spectrum.abscissa <= ON_AXIS * abs(spectrum.s_poles[worst]):
        cure = "Give it a little damping, such as 0.001: S is then small at that frequency, though not zero"
    else:
        cure = f"Only its gain matters, so mirror that pole {'into the unit circle' if dt else 'to the left'}"
    raise PlantError(f"{name} is not stable: it has a pole at {pole_position(spectrum.poles[worst], dt)}. {cure}")
