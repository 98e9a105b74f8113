"""A block diagram, with its tunable blocks pulled out into K."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from hinfsyn._typing import Array, ControlSystem
from hinfsyn.errors import PlantError
from hinfsyn.lti import Plant, System
from hinfsyn.lti.checks import real_array
from hinfsyn.lti.irrational.measurement import MeasuredResponse
from hinfsyn.lti.irrational.remainder import Remainder
from hinfsyn.tunable.algebra import block_diagonal
from hinfsyn.tunable.block import Block, common_sample_time, uncertain_note
from hinfsyn.tunable.diagram.algebraic import check_algebraic_loops
from hinfsyn.tunable.diagram.feedback import Feedback
from hinfsyn.tunable.diagram.leaves import with_irrational_apart
from hinfsyn.tunable.diagram.response import CutOut
from hinfsyn.tunable.diagram.wiring import Part, Wiring, connect
from hinfsyn.tunable.irrational.holders import no_state_space, pade_order
from hinfsyn.tunable.irrational.kinds import FIRST_ORDER, Delay, Measured
from hinfsyn.tunable.naming import Values, listing, value_vector
from hinfsyn.tunable.signals import expand, name_list
from hinfsyn.tunable.uncertainty.quantities import (
    Scenario,
    by_name,
    merged,
    named_scenario,
    nominal_scenario,
    reals_among,
    where,
)

DRIVER = ":driver"
# A delay shorter than 5e-6 of the loop's shortest time constant has a wire as its stand-in. Beside the poles of a
# Padé approximation, the plant's own would look like integrators.
NEGLIGIBLE_DELAY = 5e-6


def driver_side(signal: str) -> str:
    """Return the output name that reads a signal where it is produced, before any opening or injection."""
    return signal + DRIVER


class Loop(Feedback):
    """A block diagram, as `interconnect` returns it.

    With uncertain quantities, its `blocks`, `plant` and `surroundings` are the nominal ones, and `bind` gives others.
    With delays or measured responses it has a `frequency_response`, but no matrices.

    Attributes
    ----------
    signals : tuple of str
        Every scalar signal. Any of them can be probed, disturbed or opened.
    inputs : tuple of str
        The signals that no block drives.
    is_rational : bool
        Whether it has neither a measured response nor a delay in continuous time.
    blocks, parameters, uncertain, dt, name
    """

    # What the stand-ins leave out, in a subclass that has them in place of delays or measured responses.
    _remainder: Remainder | None = None

    def __init__(self, blocks: Sequence[Block], name: str = "") -> None:
        dt = common_sample_time((block.description, block.dt) for block in blocks) or 0.0
        quantities = merged(block.uncertain for block in blocks)
        # The blocks as they were given, with their uncertain quantities still in them.
        self.parts = with_irrational_apart([block.with_time(dt) for block in blocks])
        nominal = [block.bind(nominal_scenario(quantities)) for block in self.parts]
        super().__init__([block for block in nominal if block.parameters], dt)
        self.uncertain = by_name(quantities, self._names.values())
        self._origin: Loop | None = None
        # The diagram with K pulled out, for each set of openings. Every goal takes its channel from one of these.
        self._wirings: dict[frozenset[str], Wiring] = {}
        self._approximations: dict[Any, Loop] = {}
        self.name = name
        self.signals = tuple(dict.fromkeys(signal for block in blocks for signal in block.inputs + block.outputs))
        driven = {signal for block in blocks for signal in block.outputs}
        self.inputs = tuple(signal for signal in self.signals if signal not in driven)
        self._fixed = [fixed_part(block) for block in nominal if not block.parameters]
        self.is_rational = all(block.is_rational for block in self.parts)
        if not all(data.has_frequencies_of(self._data[0]) for data in self._data):
            raise PlantError(
                "the measured responses in one loop must have the same frequencies. Several measurements of one "
                "machine go in a loop each, and a goal takes the list of those loops"
            )

    @property
    def _data(self) -> tuple[MeasuredResponse, ...]:
        return tuple(block.irrational.data for block in self.parts if isinstance(block.irrational, Measured))

    @property
    def origin(self) -> "Loop":
        """The loop that this one was bound from, or else itself."""
        return self._origin or self

    def bind(self, scenario: Scenario) -> "Loop":
        """Return the ordinary loop of a scenario, with the same parameters. Quantities left out are nominal."""
        if not self.uncertain:
            return self
        scenario = nominal_scenario(self.uncertain.values()) | dict(scenario)
        try:
            bound = self._with_parts(tuple(block.bind(scenario) for block in self.parts))
            bound.uncertain = {}
            fixed = [(old, new) for old, new in zip(self.parts, bound.parts, strict=True) if not old.parameters]
            pairs = zip(self._fixed, fixed, strict=True)
            bound._fixed = [fixed_part(new) if old.uncertain else part for part, (old, new) in pairs]
        except PlantError as error:
            raise PlantError(f"with {where({q: scenario[q] for q in reals_among(scenario)})}, {error}") from None
        if any(block.parameters and block.uncertain for block in self.parts):
            tunable = (block for block in bound.parts if block.parameters)
            bound._blocks, bound._compiled = dict(zip(self._blocks, tunable, strict=True)), {}
        return bound

    def approximated(self, order: int) -> "Loop":
        """Return the rational loop with a Padé approximation of this order for each delay, and a fit for any data."""
        if self.is_rational or order in self._approximations:
            return self._approximations.get(order, self)
        loop = self._with_parts(tuple(block.approximated(self.order_for(block, order)) for block in self.parts))
        nominal = [block.bind(nominal_scenario(self.uncertain.values())) for block in loop.parts]
        loop._fixed = [fixed_part(block) for block in nominal if not block.parameters]
        loop._blocks = dict(zip(self._blocks, (block for block in nominal if block.parameters), strict=True))
        loop._compiled, self._approximations[order] = {}, loop
        return loop

    def order_for(self, block: Block, order: int) -> int:
        """Return the order of one block's stand-in in `approximated(order)`."""
        time = getattr(block.irrational, "time", None)
        return 0 if isinstance(time, float) and time < NEGLIGIBLE_DELAY * self._time_scale else order

    @cached_property
    def _time_scale(self) -> float:
        """The shortest time constant of the fixed rational blocks, but no more than the longest fixed delay, or 1 s."""
        fixed = zip((block for block in self.parts if not block.parameters), self._fixed, strict=True)
        poles = [abs(np.linalg.eigvals(part.system.A)).max(initial=0.0) for block, part in fixed if block.is_rational]
        times = [time for block in self.parts if isinstance(time := getattr(block.irrational, "time", None), float)]
        return 1 / max(poles) if any(poles) else max(times, default=1.0)

    def _with_parts(self, parts: tuple[Block, ...]) -> "Loop":
        loop = copy(self)
        vars(loop).pop("surroundings", None)
        vars(loop).pop("_time_scale", None)
        loop._wirings, loop._approximations, loop._origin = {}, {}, self.origin
        loop.parts, loop.is_rational = parts, all(block.is_rational for block in parts)
        return loop

    def check_ranges(self, known: Mapping[Any, Any]) -> None:
        """Raise an error if the loop does not exist for some uncertain values, given the `known` values."""
        if reals_among(self.uncertain.values()):
            for block in self.parts:
                block.check_ranges(known)
            check_algebraic_loops([b for b in self.parts if all(p in known for p in b.parameters)], known)

    def expand(self, names: Any, argument: str = "the list of signals") -> tuple[str, ...]:
        """Return the scalar signals that a name or a list of names stands for. Errors call them `argument`."""
        found: list[str] = []
        for name in name_list(argument, names):
            suffix = DRIVER if name.endswith(DRIVER) else ""
            found += [signal + suffix for signal in expand(argument, name.removesuffix(DRIVER), self.signals)]
        return tuple(found)

    def plant(self, inputs: Any, outputs: Any, openings: Any = ()) -> Plant:
        """Return the standard form from injections w at `inputs` to z at `outputs`, which `structure()` closes.

        An output reads its signal after the injection, so the channel from a signal to itself is the sensitivity
        there. The consumers of a signal in `openings` see only the injection; `driver_side(signal)` among the
        outputs reads the other side of the cut, which gives −L for a loop transfer L in negative feedback.

        The states are those of the fixed blocks, then those of the tunable ones. With no tunable block, u and y
        are one signal each that leads nowhere, and K is [[0]].
        """
        if not self.is_rational:
            raise no_state_space("the loop", self.parts)
        shells = [_shell(name, block) for name, block in self._in_gain.items()] or [_NO_BLOCK]
        u = [signal for shell in shells for signal in shell.inputs if isinstance(signal, tuple)]
        y = [signal for shell in shells for signal in shell.outputs if isinstance(signal, tuple)]
        system = self._connect(shells, inputs, outputs, openings, u, y)
        return Plant.from_system(system, len(y), len(u), name=self.name)

    def system(self, inputs: Any, outputs: Any, values: Any = None, *, openings: Any = ()) -> System:
        """Return the closed loop as plain arrays; see `to_control`."""
        if not self.is_rational:
            raise no_state_space("the loop", self.parts)
        loop, named = self._at(values)
        parts = [Part(block.system(named), block.inputs, block.outputs) for block in loop.blocks.values()]
        return loop._connect(parts, inputs, outputs, openings)

    def cut_out(self, inputs: Any, outputs: Any, values: Any = None, *, openings: Any = ()) -> CutOut:
        """Return the closed loop with its delays and measured responses pulled out; see `to_control`."""
        loop, named = self._at(values)
        numbers = dict(zip(self._names, named.values(), strict=True))
        parts = [Part(b.system(named), b.inputs, b.outputs) for b in loop.parts if b.is_rational]
        delays = [(b, b.irrational.bound(numbers).time) for b in loop.parts if isinstance(b.irrational, Delay)]
        apart = [block for block, _ in delays] + [b for b in loop.parts if isinstance(b.irrational, Measured)]
        read, driven = (
            [signal for block in apart for signal in getattr(block, side)] for side in ("inputs", "outputs")
        )
        q, v = ([(key, k) for k in range(len(signals))] for key, signals in (("q", read), ("v", driven)))
        wires = Part(System.static(np.eye(len(q) + len(v))), [*read, *v], [*q, *driven])
        w, z, cut, at_driver = self._channel(inputs, outputs, openings)
        system = connect([*parts, wires], [*w, *v], [*z, *q], cut, at_driver + [False] * len(q))
        return CutOut(replace(system, dt=self.dt), np.array([time for _, time in delays], dtype=float), loop._data)

    def frequency_response(
        self, inputs: Any, outputs: Any, omega: Any = None, values: Any = None, *, openings: Any = ()
    ) -> Any:
        """Return the exact closed loop between named signals as a `control.FrequencyResponseData`.

        It says nothing of stability: a goal's `evaluate` does. The other arguments are those of `to_control`.

        Parameters
        ----------
        omega : array_like
            Frequencies in rad/s. With a measured response they default to its own, and it is interpolated
            linearly between those.
        """
        import control

        if omega is None and not self._data:
            raise PlantError("give omega, the frequencies in rad/s, such as np.geomspace(0.01, 100, 400)")
        omega = self._data[0].omega if omega is None else np.atleast_1d(real_array("omega", omega))
        if omega.ndim > 1 or not omega.size:
            raise PlantError(f"omega must be a list of frequencies in rad/s, but its shape is {omega.shape}")
        response = np.moveaxis(self.cut_out(inputs, outputs, values, openings=openings)(omega), 0, -1)
        signals = {"inputs": list(self.expand(inputs)), "outputs": list(self.expand(outputs))}
        return control.FrequencyResponseData(response, omega, dt=self.dt, **signals)

    def _at(self, values: Any) -> tuple["Loop", Values]:
        """Return the loop bound to the uncertain values among `values`, and the parameters' values by name."""
        x = value_vector(self._names, values, uncertain=self.uncertain)
        named = Values(zip(self._names.values(), x.tolist(), strict=True), self._names)
        return self.bind(named_scenario(self.uncertain, values, self.dt)), named

    def to_control(
        self, inputs: Any, outputs: Any, values: Any = None, *, openings: Any = (), pade: int | None = None
    ) -> ControlSystem:
        """Return the closed loop between named signals as a `control.StateSpace`.

        Parameters
        ----------
        inputs : str or list of str
            The signals that the system's inputs are added to.
        outputs : str or list of str
            The signals read, after any such addition. "u:driver" reads u where it is produced.
        values : dict or result, optional
            Parameters and uncertain values by name. Those left out take their starting or nominal values.
        openings : str or list of str, optional
            The signals to cut from their drivers.
        pade : int, optional
            The order of the Padé approximation that takes the place of each delay. A loop with delays needs it.
        """
        order = pade_order(pade, self.parts)
        system = (self if order is None else self.approximated(order)).system(
            inputs, outputs, values, openings=openings
        )
        return system.to_control(inputs=list(self.expand(inputs)), outputs=list(self.expand(outputs)))

    def check_well_posed(self, x: Array) -> None:
        """Raise an error that names the signals of an algebraic loop with no solution, if there is one at x."""
        values = dict(zip(self.parameters, x, strict=True))
        parts = []
        for block in self.blocks.values():
            K = block.structure.gain(np.array([values[parameter] for parameter in block.parameters]))
            system = System.from_gain(np.where(np.isfinite(K), K, 0.0), block.nstates)
            parts.append(Part(system, block.inputs, block.outputs))
        connect(self._fixed + parts, [], [])

    @cached_property
    def surroundings(self) -> System:
        if not self.is_rational:
            return self.approximated(FIRST_ORDER).surroundings
        blocks = self.blocks.values()
        stubs = [Part(System.static(np.zeros(block.shape)), block.inputs, block.outputs) for block in blocks]
        driven, read = ([s for stub in stubs for s in getattr(stub, side)] for side in ("outputs", "inputs"))
        return replace(connect(self._fixed + stubs, driven, read), dt=self.dt)

    def _connect(
        self, parts: list[Part], inputs: Any, outputs: Any, openings: Any, u: Sequence[Any] = (), y: Sequence[Any] = ()
    ) -> System:
        """Join the fixed blocks and `parts`, from the named inputs and then u to the named outputs and then y."""
        w, read, cut, at_driver = self._channel(inputs, outputs, openings)
        if not u:
            wiring = Wiring(self._fixed + parts, cut)
        elif (wiring := self._wirings.get(frozenset(cut))) is None:  # type: ignore[assignment]
            wiring = self._wirings[frozenset(cut)] = Wiring(self._fixed + parts, cut)
        return replace(wiring.between([*w, *u], [*read, *y], at_driver + [False] * len(y)), dt=self.dt)

    def _channel(
        self, inputs: Any, outputs: Any, openings: Any
    ) -> tuple[tuple[str, ...], list[str], tuple[str, ...], list[bool]]:
        """Return the scalar inputs, outputs and openings, and whether each output is read at its driver."""
        w, z = expand("inputs", inputs, self.signals), self.expand(outputs, "outputs")
        for argument, names in (("inputs", w), ("outputs", z)):
            if not names or len(set(names)) < len(names):
                raise PlantError(f"{argument} must name at least one signal and none twice, not {list(names)}")
        cut = expand("openings", () if openings is None else openings, self.signals)
        return w, [name.removesuffix(DRIVER) for name in z], cut, [name.endswith(DRIVER) for name in z]

    def __repr__(self) -> str:
        title = f"Loop {self.name!r}" if self.name else "Loop"
        tunes = (listing(list(self.blocks)) or "nothing") + uncertain_note(self.uncertain.values())
        return f"<{title}: inputs {listing(self.inputs) or 'none'}; tunes {tunes}>"


def fixed_part(block: Block) -> Part:
    """Return a block that has no tunable or uncertain value, ready to be wired."""
    system = block.symbolic
    A, B, C, D = (np.asarray(matrix, dtype=float) for matrix in (system.A, system.B, system.C, system.D))
    if not all(np.isfinite(matrix).all() for matrix in (A, B, C, D)):
        raise PlantError(f"{block.description} is undefined: an entry is not a finite real number")
    return Part(System(A, B, C, D, system.dt), block.inputs, block.outputs)


def _shell(name: str, block: Block) -> Part:
    """Return what stays in the plant when a block's [[A, B], [C, D]] is pulled out into K.

    That is its integrators or delays, and wires: y = (state, input) goes to K, and u = (next state, output) returns.
    """
    order, (outputs, inputs) = block.nstates, block.shape
    u, y = [(name, "u", k) for k in range(order + outputs)], [(name, "y", k) for k in range(order + inputs)]
    # The inputs are u and then the block's; the outputs are the block's and then y.
    B, C = np.eye(order, len(u) + inputs), np.eye(outputs + len(y), order, k=-outputs)
    D = block_diagonal([np.zeros((0, order)), np.eye(outputs), np.zeros((order, 0)), np.eye(inputs)])
    return Part(System(np.zeros((order, order)), B, C, D), [*u, *block.inputs], [*block.outputs, *y])


_NO_BLOCK = Part(System.static(np.zeros((1, 1))), [("", "u", 0)], [("", "y", 0)])
