"""A system whose entries depend on parameters, and arithmetic on such systems."""

import numbers
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np

from hinfsyn._typing import ControlSystem
from hinfsyn.errors import PlantError
from hinfsyn.lti import System, as_system
from hinfsyn.lti.checks import sample_time
from hinfsyn.lti.system import time_base
from hinfsyn.tunable import algebra
from hinfsyn.tunable.compiled import CompiledGain
from hinfsyn.tunable.expression import Expression, substituted
from hinfsyn.tunable.irrational.holders import irrational_note, no_state_space, pade_order
from hinfsyn.tunable.irrational.kinds import Delay, Measured
from hinfsyn.tunable.mistaken import NotControlSystem
from hinfsyn.tunable.naming import all_parameters, listing, parameter_names, value_vector
from hinfsyn.tunable.parameter import Parameter, entry_array, parameters_in
from hinfsyn.tunable.signals import labels
from hinfsyn.tunable.uncertainty.quantities import (
    Dynamics,
    Quantity,
    Scenario,
    by_name,
    dynamics_among,
    merged,
    named_scenario,
    nominal_scenario,
    reals_among,
    uncertain_in,
    where,
)
from hinfsyn.tunable.uncertainty.ranges import check_entries


@dataclass(frozen=True)
class Hint:
    """What a parameter is for, which says how to start it in a loop that is to cross over at ω.

    "gain"       its term contributes `factor` times the loop gain at ω; gains of one `group` add up, as a PID's do
    "shape"      factor·ω^power: a corner frequency (power 1), a time constant (−1) or a ratio (0)
    "pole"       factor·ω, on the diagonal of a continuous-time A
    "coupling"   factor·ω, off that diagonal
    "resonance"  the frequency of the plant's least damped mode
    """

    role: Literal["gain", "shape", "pole", "coupling", "resonance"]
    factor: float = 1.0
    power: float = 0.0
    group: Any = None


@dataclass(frozen=True, eq=False, repr=False)
class Block(NotControlSystem):
    """A linear system with tunable or uncertain values and named signals, as `tf`, `ss` and `pid` return it.

    `*` joins blocks in series and `+` in parallel, with each other, python-control systems, numbers or parameters.

    Attributes
    ----------
    name : str
        Empty if none was given.
    parameters : tuple of Parameter
    inputs, outputs : tuple of str
    nstates : int
    dt : float or None
        0 in continuous time. None takes the sample time of the diagram or plant that the block is used in.
    """

    kind: str
    # From a sample time to the state-space matrices, whose entries are floats and expressions.
    realize: Callable[[float], System]
    parameters: tuple[Parameter, ...]
    nstates: int
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    dt: float | None
    name: str = ""
    hints: Mapping[Parameter, Hint] = field(default_factory=dict)
    # In `realize`, uncertain numbers are expressions and uncertain dynamics are zero.
    uncertain: tuple[Quantity, ...] = ()
    # An uncertain or irrational block made by arithmetic keeps its operands, and the function that joins them.
    parts: tuple["Block", ...] = ()
    connect: Callable[[Sequence[System]], System] | None = None
    # What a delay or a measured response really is. Its `realize` and `nstates` are those of a rational stand-in.
    irrational: Delay | Measured | None = None

    # Makes NumPy leave `matrix * block` to this class.
    __array_ufunc__ = None
    # Makes python-control leave `system / block` to it.
    _divides_systems = True

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of outputs and inputs."""
        return len(self.outputs), len(self.inputs)

    @property
    def is_rational(self) -> bool:
        """Whether it holds neither a measured response nor a delay in continuous time."""
        return self.irrational is None and all(part.is_rational for part in self.parts)

    @cached_property
    def symbolic(self) -> System:
        """The state-space matrices, with expressions among their entries."""
        return replace(self.realize(self.dt or 0.0), dt=self.dt or 0.0)

    @cached_property
    def structure(self) -> CompiledGain:
        """The map from this block's own parameters, and then its uncertain numbers, to its [[A, B], [C, D]]."""
        return CompiledGain(self.symbolic.as_gain(), (*self.parameters, *reals_among(self.uncertain)))

    def with_time(self, dt: float) -> "Block":
        """Return the block, and its parts, with the sample time of the loop that it is in."""
        # One copy serves all loops with this sample time, so that its matrices and derivatives are worked out once.
        copies, key = vars(self).setdefault("_timed", {}), repr(dt)
        if key not in copies:
            timed = replace(self, dt=dt, parts=tuple(part.with_time(dt) for part in self.parts))
            if dt and not self.is_rational:
                exact = None if isinstance(self.irrational, Delay) else self.irrational
                timed = replace(timed, nstates=self.realize(dt).nstates, irrational=exact)
            copies[key] = timed
            vars(timed)["_timed"] = {key: timed}
        return copies[key]

    def bind(self, scenario: Scenario) -> "Block":
        """Return the block with the scenario's values in place of those uncertain quantities. Its dt must be set."""
        left = tuple(quantity for quantity in self.uncertain if quantity not in scenario)
        if len(left) == len(self.uncertain):
            return self
        if self.connect is not None:
            parts = tuple(part.bind(scenario) for part in self.parts)
            realize, nstates = partial(_realize_parts, self.connect, parts), sum(part.nstates for part in parts)
            return replace(self, realize=realize, nstates=nstates, uncertain=left, parts=parts)
        if isinstance(self.irrational, Delay):
            delay = self.irrational.bound(scenario)
            nstates = delay.realize(0.0).nstates
            return replace(
                self, realize=delay.realize, nstates=nstates, uncertain=left, irrational=delay if nstates else None
            )
        if dynamics_among(self.uncertain):
            system = scenario[self.uncertain[0]]
            if system.nstates:
                common_sample_time([("the loop", self.dt), (f"the value of {self.description}", system.dt)])
        elif self.parameters or left:
            system = System.from_gain(substituted(self.symbolic.as_gain(), scenario), self.nstates)
        else:
            system = System.from_gain(
                self.structure.gain(np.array([scenario[q] for q in self.uncertain])), self.nstates
            )
        return replace(self, realize=partial(_unchanged, system), nstates=system.nstates, uncertain=left)

    def approximated(self, order: int) -> "Block":
        """Return the rational block with a Padé approximation of this order for each delay, and a fit for any data."""
        copies = vars(self).setdefault("_approximations", {})
        if order in copies or self.is_rational:
            return copies.get(order, self)
        if self.irrational is not None:
            system = self.irrational.stand_in(order)
            block = replace(self, realize=partial(_unchanged, system), nstates=system.nstates, dt=self.dt or 0.0)
        else:
            assert self.connect is not None
            parts = tuple(part.approximated(order) for part in self.parts)
            realize, nstates = partial(_realize_parts, self.connect, parts), sum(part.nstates for part in parts)
            block = replace(self, realize=realize, nstates=nstates, parts=parts, dt=self.dt or 0.0)
        copies[order] = replace(block, irrational=None)
        return copies[order]

    def check_ranges(self, known: Mapping[Parameter, float]) -> None:
        """Raise an error if an entry is undefined within the uncertain ranges, given the `known` parameters."""
        for part in self.parts:
            part.check_ranges(known)
        if not self.parts and reals_among(self.uncertain):
            check_entries(self.symbolic.as_gain(), known, self.description)

    def system(self, values: Mapping[str, float] | None = None) -> System:
        """Return the block as plain arrays; see `to_control`."""
        if not self.is_rational:
            raise no_state_space(self.description, [self])
        names = parameter_names([self])
        quantities = by_name(self.uncertain)
        x = value_vector(names, values, uncertain=quantities)
        block, scenario = self, nominal_scenario(self.uncertain) | named_scenario(quantities, values, self.dt or 0.0)
        if scenario:
            times = [scenario[dynamics].dt for dynamics in dynamics_among(scenario)]
            block = self.with_time(max(times, default=0.0) if self.dt is None else self.dt).bind(scenario)
        K = block.structure.gain(x)
        if not np.isfinite(K).all():
            point = [f"{name}={value:g}" for name, value in zip(names.values(), x, strict=True)]
            point += [where({real: scenario[real]}) for real in reals_among(scenario)]
            at = f" at {', '.join(point)}" if point else ""
            raise PlantError(f"{self.description} is undefined{at}: an entry is not a finite real number")
        return System.from_gain(K, block.nstates, block.dt or 0.0)

    def to_control(self, values: Any = None, *, pade: int | None = None) -> ControlSystem:
        """Return the `control.StateSpace` at `values`, a dict or a result.

        Parameters that are left out take their starting values, and uncertain ones their nominal values.
        A block with a delay needs `pade`, the order of the Padé approximation that takes its place.
        """
        if (order := pade_order(pade, [self])) is not None and not self.is_rational:
            return self.approximated(order).to_control(values)
        system = self.system(values)
        if self.dt is None and not system.nstates:
            system = replace(system, dt=None)  # type: ignore[arg-type]
        return system.to_control(inputs=list(self.inputs), outputs=list(self.outputs), name=self.name or None)

    def with_names(self, *, inputs: Any = None, outputs: Any = None, name: str | None = None) -> "Block":
        """Return the block with other signal names or another name. It shares this one's parameters."""
        if name is not None and (not isinstance(name, str) or "." in name):
            raise PlantError(f"name must be a string with no '.' in it, not {name!r}")
        return replace(
            self,
            inputs=self.inputs if inputs is None else labels("inputs", inputs, len(self.inputs)),
            outputs=self.outputs if outputs is None else labels("outputs", outputs, len(self.outputs)),
            name=self.name if name is None else name,
        )

    @property
    def description(self) -> str:
        """The block as an error message calls it."""
        if self.name:
            return f"the block {self.name!r}"
        return f"the {self.kind} from {listing(self.inputs)} to {listing(self.outputs)}"

    def __repr__(self) -> str:
        names = listing(list(parameter_names([self]).values())) or "nothing"
        title = f"{self.kind} {self.name!r}" if self.name else self.kind
        signals = f"{list(self.inputs)} -> {list(self.outputs)}"
        size = f"states={self.nstates}" if self.is_rational else f"holds {irrational_note([self])}"
        return f"<{title}: {signals}, {size}, dt={self.dt}, tunes {names}{uncertain_note(self.uncertain)}>"

    def __mul__(self, other: Any) -> "Block":
        if is_improper(other):
            return Expression._with_system(operator.mul, self, other)
        return _series(self, _operand(other, len(self.inputs)))

    def __rmul__(self, other: Any) -> "Block":
        if is_improper(other):
            return Expression._with_system(operator.mul, other, self)
        return _series(_operand(other, len(self.outputs)), self)

    def __truediv__(self, other: Any) -> "Block":
        if hasattr(other, "input_labels") or isinstance(other, Block):
            return Expression._with_system(operator.truediv, self, other)
        if not isinstance(other, numbers.Real | Expression) or other == 0:
            raise PlantError("a block can be divided only by a nonzero number, an expression or a formula in s or z")
        return (1 / other) * self

    def __rtruediv__(self, other: Any) -> "Block":
        return Expression._with_system(operator.truediv, other, self)

    def __neg__(self) -> "Block":
        return -1 * self

    def __add__(self, other: Any) -> "Block":
        other = _operand(other, 1)
        if other.shape != self.shape:
            raise PlantError(f"blocks in parallel need one shape (outputs, inputs), not {self.shape} and {other.shape}")
        return _inherit_names(_combined("block", algebra.parallel, [self, other]), [self, other], [self, other])

    def __radd__(self, other: Any) -> "Block":
        return self + other

    def __sub__(self, other: Any) -> "Block":
        return self + -_operand(other, 1)

    def __rsub__(self, other: Any) -> "Block":
        return -self + other


def is_improper(operand: Any) -> bool:
    """Tell whether this is a scalar transfer function of python-control's with more zeros than poles."""
    is_scalar = hasattr(operand, "num_array") and operand.issiso()
    return is_scalar and len(operand.num_array[0, 0]) > len(operand.den_array[0, 0])


def uncertain_note(quantities: Iterable[Quantity]) -> str:
    """Return the end of a repr: the names of the uncertain quantities, if there are any."""
    return f"; uncertain {listing(names)}" if (names := list(by_name(quantities))) else ""


def make_block(
    kind: str,
    realize: Callable[[float], System] | System,
    parameters: tuple[Parameter, ...],
    dt: Any,
    hints: Mapping[Parameter, Hint] | None = None,
    dynamics: Dynamics | None = None,
    **names: Any,
) -> Block:
    """Return a block; `realize` is its matrices, or a function of the sample time. `names` go to `with_names`.

    Uncertain numbers are found in the matrices. With `dynamics`, the block stands for those uncertain dynamics.
    """
    if isinstance(realize, System):
        realize = partial(_unchanged, realize)
    dt = None if dt is None else sample_time(dt)
    system = realize(dt or 0.0)
    outputs, inputs = system.D.shape
    if not inputs or not outputs:
        raise PlantError(f"a block needs an input and an output, but this {kind} has {inputs} and {outputs}")
    signals = labels("inputs", None, inputs), labels("outputs", None, outputs)
    block = Block(kind, realize, parameters, system.nstates, *signals, dt, hints=hints or {}).with_names(**names)
    known = parameter_names([block])
    reals = uncertain_in(
        entry for M in (system.A, system.B, system.C, system.D) if M.dtype == object for entry in M.flat
    )
    if reals:
        by_name(reals, known.values())
        block = replace(block, uncertain=reals)
        block.check_ranges({})
    return block if dynamics is None else replace(block, uncertain=(dynamics,))


def _unchanged(system: System, dt: float) -> System:
    return system


def as_block(sys: Any, argument: str) -> Block:
    """Return a block as it is, and a python-control system or a constant gain as a block with no parameters."""
    if isinstance(sys, Block):
        return sys
    system = as_system(sys, argument)
    any_time = time_base(sys) is None or not (system.nstates or system.dt)
    block = make_block("system", system, (), None if any_time else system.dt)
    if not hasattr(sys, "input_labels"):
        return block
    # A side with a repeated name keeps the default names, since python-control has lost some of its own.
    inputs = tuple(sys.input_labels) if len(sys.input_labels) == len(block.inputs) else block.inputs
    outputs = tuple(sys.output_labels) if len(sys.output_labels) == len(block.outputs) else block.outputs
    name = "" if sys.name.startswith("sys[") else sys.name
    return replace(block, inputs=inputs, outputs=outputs, name=name)


def common_sample_time(times: Iterable[tuple[str, float | None]]) -> float | None:
    """Return the sample time that pairs (description, dt) agree on. None matches any dt, and True any discrete one."""
    source, common = "", None
    for description, dt in times:
        if dt is None or (dt is True and common):
            continue
        if common is None or (common is True and dt):
            source, common = description, dt
        elif not np.isclose(dt, common, rtol=1e-12, atol=0):
            raise PlantError(
                f"sample times differ: {source} has dt={common} and {description} has dt={dt}, where 0 is continuous "
                "time. Give tunable blocks the right dt=, and discretise fixed ones with control.c2d"
            )
    return common


def decentralized(*blocks: Any, inputs: Any = None, outputs: Any = None, name: str | None = None) -> Block:
    """Return the block-diagonal combination of blocks, given one by one or as a list.

    The first block takes the first inputs and drives the first outputs, and so on. A block given twice uses the
    same gains twice. Without `inputs` and `outputs`, the blocks' own signal names are kept if they all differ.

    Examples
    --------
    >>> from hinfsyn import pid
    >>> decentralized(pid("PI", name="top"), pid("PI", name="bottom"), inputs="e", outputs="u").inputs
    ('e[0]', 'e[1]')
    """
    listed = blocks[0] if len(blocks) == 1 and isinstance(blocks[0], list | tuple) else blocks
    if not listed:
        raise PlantError("decentralized needs at least one block")
    parts = [_operand(block, 1) for block in listed]
    combined = _combined("decentralized", algebra.side_by_side, parts)
    for side in ("inputs", "outputs"):
        signals = [signal for part in parts for signal in getattr(part, side)]
        if len(set(signals)) == len(signals):
            combined = replace(combined, **{side: tuple(signals)})  # type: ignore[arg-type]
    return combined.with_names(inputs=inputs, outputs=outputs, name=name)


def _operand(value: Any, size: int) -> Block:
    """Return the other operand of `*` or `+` as a block. A scalar k becomes k·I, with `size` rows."""
    if isinstance(value, numbers.Real | Expression):
        value = np.eye(size, dtype=object) * entry_array("the factor", value)
    if not isinstance(value, list | np.ndarray):
        return as_block(value, "a system combined with a block")
    D = np.atleast_2d(entry_array("a gain combined with a block", value))
    return make_block("constant", System.static(D), parameters_in(D.flat), None)


def _series(last: Block, first: Block) -> Block:
    # One delay beside a system with several channels delays each of them.
    if isinstance(first.irrational, Delay) and len(last.inputs) > 1:
        first = decentralized([first] * len(last.inputs))
    if isinstance(last.irrational, Delay) and len(first.outputs) > 1:
        last = decentralized([last] * len(first.outputs))
    if len(last.inputs) != len(first.outputs):
        raise PlantError(
            f"in a * b, b feeds a, but a has {len(last.inputs)} input(s) and b has {len(first.outputs)} output(s)"
        )
    return _inherit_names(_combined("block", algebra.series, [last, first]), [first, last], [last, first])


def _combined(kind: str, connect: Callable[[Sequence[System]], System], parts: Sequence[Block]) -> Block:
    dt = common_sample_time((part.description, part.dt) for part in parts)
    parts = [part if part.is_rational or dt is None else part.with_time(dt) for part in parts]
    hints = {parameter: hint for part in parts for parameter, hint in part.hints.items()}
    uncertain = merged(part.uncertain for part in parts)
    block = make_block(kind, partial(_realize_parts, connect, parts), all_parameters(parts), dt, hints)
    if not uncertain and all(part.is_rational for part in parts):
        return block
    by_name(uncertain, parameter_names([block]).values())
    return replace(block, uncertain=uncertain, parts=tuple(parts), connect=connect)


def _realize_parts(connect: Callable[[Sequence[System]], System], parts: Sequence[Block], dt: float) -> System:
    return connect([part.realize(dt) for part in parts])


def _inherit_names(block: Block, for_inputs: Sequence[Block], for_outputs: Sequence[Block]) -> Block:
    """Name a combination of blocks after its parts.

    Its inputs, and its outputs, take the names of the first part that has as many and has named them. If exactly one
    part is tunable, the combination takes that part's name and kind.
    """
    inputs = (p.inputs for p in for_inputs if len(p.inputs) == len(block.inputs) and p.inputs != block.inputs)
    outputs = (p.outputs for p in for_outputs if len(p.outputs) == len(block.outputs) and p.outputs != block.outputs)
    block = replace(block, inputs=next(inputs, block.inputs), outputs=next(outputs, block.outputs))
    tunable = [part for part in for_inputs if part.parameters and part.kind != "constant"]
    return replace(block, name=tunable[0].name, kind=tunable[0].kind) if len(tunable) == 1 else block
