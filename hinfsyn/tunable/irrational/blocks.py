"""`delay` and `measured`."""

from dataclasses import replace
from typing import Any

import numpy as np

from hinfsyn.errors import PlantError
from hinfsyn.lti.irrational.measurement import MeasuredResponse
from hinfsyn.lti.system import signal_names, time_base
from hinfsyn.tunable.block import Block, decentralized, make_block
from hinfsyn.tunable.compiled import Tape
from hinfsyn.tunable.expression import Expression
from hinfsyn.tunable.irrational.kinds import Delay, Measured
from hinfsyn.tunable.parameter import Parameter, entry_array, parameters_in
from hinfsyn.tunable.python_control import let_division_defer
from hinfsyn.tunable.signals import name_list
from hinfsyn.tunable.uncertainty.quantities import uncertain_in, where
from hinfsyn.tunable.uncertainty.ranges import check_entries, samples

# A stand-in for an uncertain time that can be 0 is longer by 1e-6 of the longest time.
PADDING = 1e-6
# A time other than 0 is between 1e-30 and 1e30 s, so that its powers stay finite.
EXTREME = 1e30


def delay(time: Any, *, inputs: Any = None, outputs: Any = None, name: str | None = None) -> Block:
    """Return the exact delay e^(−s·time), as a block for `interconnect` or to multiply a system by.

    Parameters
    ----------
    time : float, Uncertain, Parameter or an expression in them
        In seconds. A list delays each of several signals by its own time. In a sampled loop it must be a fixed
        whole number of samples.
    inputs, outputs : str or list of str, optional
        With several names and one time, each signal is delayed by that time.
    name : str, optional

    Examples
    --------
    >>> import control
    >>> G = (control.tf(1, [5, 1]) * delay(2.0)).with_names(inputs="u", outputs="y")
    >>> G.inputs, G.outputs
    (('u',), ('y',))
    """
    let_division_defer()
    if isinstance(time, bool):
        raise PlantError(f"time must be a number of seconds, not {time!r}")
    times = entry_array("time", time)
    if times.ndim > 1 or not times.size:
        raise PlantError(
            "time must be one time or a list of them. For a delay in each entry of a transfer matrix, make each "
            "entry a block of its own, and add their outputs with control.summing_junction"
        )
    named = (len(name_list("signals", side)) for side in (inputs, outputs) if isinstance(side, list | tuple))
    blocks = [_scalar_delay(each) for each in (times if times.ndim else [times.item()] * max(named, default=1))]
    whole = blocks[0] if len(blocks) == 1 else replace(decentralized(blocks), kind="delay")
    return whole.with_names(inputs=inputs, outputs=outputs, name=name)


def _scalar_delay(time: Any) -> Block:
    padding, reals, parameters = 0.0, uncertain_in([time]), parameters_in([time])
    if not isinstance(time, Expression) and time and not 1 / EXTREME <= time <= EXTREME:
        raise PlantError(f"time must be 0 or a positive number of seconds, from 1e-30 to 1e30, not {time:g}")
    if isinstance(time, Parameter) and (time.bounds[1] <= 0 or (time.value is not None and time.value <= 0)):
        raise PlantError(f"a tunable delay must be positive, but {time!r} is not; give it a positive starting value")
    if reals and not parameters:
        check_entries(np.array([time]), {}, "the time of a delay")
        tape, points = Tape([time], reals), samples(reals)
        values = np.array([float(np.ravel(tape(point))[0]) for point in points])
        if values.min() < 0:
            at = where(dict(zip(reals, points[values.argmin()].tolist(), strict=True)))
            raise PlantError(f"the time of a delay is {values.min():g} s at {at}; narrow the range, so it is never < 0")
        padding = PADDING * values.max() if values.min() < PADDING * values.max() else 0.0
    exact = Delay(time if isinstance(time, Expression) else float(time), padding)
    block = make_block("delay", exact.realize, parameters, None)
    return replace(block, irrational=exact) if block.nstates else block


def measured(
    response: Any,
    *,
    inputs: Any = None,
    outputs: Any = None,
    unstable_poles: int = 0,
    integrators: int = 0,
    dt: float | None = None,
    name: str | None = None,
) -> Block:
    """Return a measured frequency response as a block for `interconnect`.

    Goals hold at its frequencies, and the Nyquist criterion decides stability. That needs the two counts below,
    which the data alone do not settle.

    Parameters
    ----------
    response : control.FrequencyResponseData
        With one channel or many, as from `load_response`. Its frequencies are in rad/s.
    inputs, outputs : str or list of str, optional
        The default is the response's own names.
    unstable_poles : int, optional
        How many poles the system has in the open right half plane, or outside the unit circle.
    integrators : int, optional
        How many it has at s = 0, or at z = 1.
    dt : float, optional
        The sample time of a sampled response, in place of the one that it carries.
    name : str, optional

    Examples
    --------
    >>> import control
    >>> response = control.frd(control.tf(1, [1, 1, 0]), np.geomspace(0.01, 100, 50))
    >>> measured(response, inputs="u", outputs="y", integrators=1).outputs
    ('y',)
    """
    values = getattr(response, "frdata", None)
    if values is None and (values := getattr(response, "fresp", None)) is None:
        cure = "Read a file with hs.load_response, or make one from arrays with control.frd(values, omega)"
        raise PlantError(f"response must be a control.FrequencyResponseData, not {type(response).__name__}. {cure}")
    dt = (time_base(response) or 0.0) if dt is None else dt
    exact = Measured(
        MeasuredResponse.checked(response.omega, np.moveaxis(values, -1, 0), dt, unstable_poles, integrators)
    )
    own = (signal_names(response, side) for side in ("input", "output"))
    own_inputs, own_outputs = (None if None in names else names for names in own)
    with np.errstate(all="ignore"):
        block = make_block("measured response", exact.realize, (), exact.data.dt)
    return replace(block, irrational=exact).with_names(
        inputs=own_inputs if inputs is None else inputs, outputs=own_outputs if outputs is None else outputs, name=name
    )
