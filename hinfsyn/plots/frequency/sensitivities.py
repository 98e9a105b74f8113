"""S, K·S and T of a mixed-sensitivity design, each against the limit that its weight sets."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from hinfsyn._typing import Array
from hinfsyn.goals.frequency import Gain
from hinfsyn.lti.system import numbered
from hinfsyn.plots import canvas
from hinfsyn.plots.canvas import BLUE, RED, SKY
from hinfsyn.plots.frequency.singular_values import draw_lower_bound
from hinfsyn.plots.line_styles import SpreadStyles
from hinfsyn.plots.sampling import MAX_CURVES, Limits, Sampler, frequency_limits, refine
from hinfsyn.plots.spread import Spread
from hinfsyn.plots.subjects import Role, worst_name
from hinfsyn.synthesis.mixed.tuned import MixedTuneResult
from hinfsyn.synthesis.result import Result
from hinfsyn.tunable import Loop
from hinfsyn.tunable.irrational.kinds import FIRST_ORDER
from hinfsyn.tunable.uncertainty.quantities import named_scenario

# Each panel's title, the signal that r drives in it, and its weight.
PANELS = (("Sensitivity S", "e", "w₁"), ("Control effort K·S", "u", "w₂"), ("Complementary sensitivity T", "y", "w₃"))
# A gain axis reaches down to the curve's peak divided by DEPTH, and up to that peak times HEADROOM for a limit.
DEPTH, HEADROOM = 1e4, 100.0
ASKED: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1.0}
REACHED: dict[str, Any] = {"color": RED, "linestyle": ":", "linewidth": 1.3, "zorder": 3.4}


def draw_sensitivities(result: Result | MixedTuneResult, axes: Sequence[Axes], stack: Axes) -> None:
    """Draw a result of `mixsyn` on three axes, and the weighted stack of the three on a fourth."""
    problem = result._mixed
    assert problem is not None
    members = _members(result, problem.loop(result._realization))
    weights, nominal = [None if weight is None else Sampler(weight) for weight in problem.weights], members[0][1]
    S = Sampler(nominal.approximated(FIRST_ORDER).system("r", "e"))
    corners = [S.pole_frequencies, *(weight.corners for weight in weights if weight)]
    limits = frequency_limits(None, np.concatenate(corners), problem.dt)
    if nominal._data:
        limits = nominal._data[0].omega[0], nominal._data[0].omega[-1]
    for ax, (title, signal, name), weight in zip(axes, PANELS, weights, strict=True):
        gains = _draw_curves(ax, [(role, *_gains(loop, {signal: None}, limits)) for role, loop in members])
        highest = 0.0 if weight is None else _draw_limit(ax, weight, name, result.gamma, limits)
        _frame(ax, title, gains, highest, limits, problem.dt)
    weighted = {signal: weight for (_, signal, _), weight in zip(PANELS, weights, strict=True) if weight}
    gains = _draw_curves(stack, [(role, *_gains(loop, weighted, limits)) for role, loop in members])
    stack.axhline(result.gamma, label=f"γ = {result.gamma:.5g}", gid="gamma", **REACHED)
    if isinstance(result, Result):
        draw_lower_bound(stack, result.lower_bound)
    _frame(stack, "Weighted and stacked", gains, result.gamma, limits, problem.dt)
    for ax in (axes[0], stack):
        ax.set_ylabel("Gain")


def _frame(ax: Axes, title: str, gains: Array, highest_limit: float, limits: Limits, dt: float) -> None:
    peak = np.nanmax(gains) or 1.0
    bottom, top = min(peak / 3, max(np.nanmin(gains), peak / DEPTH)), np.clip(highest_limit, peak, HEADROOM * peak)
    canvas.one_axes(ax).set_title(title)
    ax.set_ylim(bottom / 1.5, top * 1.5)
    canvas.log_scale(ax)
    canvas.frequency_axis(ax, limits, dt)
    ax.minorticks_off()
    canvas.legend(ax)


def _members(result: Result | MixedTuneResult, loop: Loop) -> list[tuple[Role, Loop]]:
    """Return the loop, or for an uncertain plant the nominal one, the worst case and samples."""
    if result.uncertainty is None:
        return [("", loop)]
    spread = Spread(Gain(loop, numbered("r", len(loop.inputs)), "e"), None)
    worst = loop.bind(named_scenario(loop.uncertain, result.uncertainty.goals[0].values, loop.dt))
    samples: list[tuple[Role, Loop]] = [("sample", each) for each in spread.samples]
    return [("nominal", spread.nominal[0]), ("worst", worst), *samples]


def _gains(loop: Loop, weights: Mapping[str, Sampler | None], limits: Limits) -> tuple[Array, Array]:
    """Return frequencies, and a row of singular values for each, from r to some signals through their weights."""
    samplers = [Sampler(loop.approximated(FIRST_ORDER).system("r", signal)) for signal in weights]
    responses: list[Callable[[Array], Array]] = [
        sampler.curve.response if loop.is_rational else loop.cut_out("r", signal)
        for signal, sampler in zip(weights, samplers, strict=True)
    ]

    def singular_values(omega: Array) -> Array:
        pairs = zip(weights.values(), (response(omega) for response in responses), strict=True)
        stack = np.hstack([T if weight is None else weight.curve.response(omega) @ T for weight, T in pairs])
        return np.linalg.svd(np.nan_to_num(stack), compute_uv=False)[:, :MAX_CURVES]

    if loop._data:
        return loop._data[0].omega, singular_values(loop._data[0].omega)
    return refine(singular_values, samplers[0].grid(limits))


def _draw_curves(ax: Axes, members: Sequence[tuple[Role, Array, Array]]) -> Array:
    """Draw the singular values of one loop, or the largest of each of several. Return the largest ones."""
    styles, largest = SpreadStyles([(role, True) for role, *_ in members]), []
    for role, omega, values in members:
        largest.append(values[:, 0])
        if role:
            canvas.plot_listed_once(ax, omega, values[:, 0], **styles(role, True, worst_name("")))
        else:
            ax.plot(omega, values[:, 0], color=BLUE, linewidth=1.8, zorder=3, gid="largest")
            ax.plot(omega, values[:, 1:], color=SKY, linewidth=1.0, gid="others")
    return np.concatenate(largest)


def _draw_limit(ax: Axes, weight: Sampler, name: str, gamma: float, limits: Limits) -> float:
    """Draw 1/σ and γ/σ for the weight's largest and least singular value. Return the highest point."""
    omega, values = refine(weight.singular_values, weight.grid(limits))
    with np.errstate(divide="ignore"):
        inverses = 1 / values[:, [0] if np.allclose(values, values[:, :1], atol=0) else [0, -1]]
    for inverse in inverses.T:
        canvas.plot_listed_once(ax, omega, inverse, label=f"limit 1/|{name}|", gid="limit", **ASKED)
        canvas.plot_listed_once(ax, omega, gamma * inverse, label=f"γ/|{name}|", gid="reached", **REACHED)
    return float(max(gamma, 1.0) * np.nanmax(inverses))
