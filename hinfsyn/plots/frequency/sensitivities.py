"""S, K·S and T of a mixed-sensitivity design, each against the limit that its weight sets."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from hinfsyn._typing import Array
from hinfsyn.goals.frequency import Gain
from hinfsyn.lti.system import System, numbered
from hinfsyn.plots import canvas
from hinfsyn.plots.canvas import BLUE, RED, SKY
from hinfsyn.plots.line_styles import SpreadStyles
from hinfsyn.plots.sampling import Limits, Sampler, frequency_limits, refine
from hinfsyn.plots.spread import Spread
from hinfsyn.plots.subjects import Role, worst_name
from hinfsyn.synthesis.result import Result
from hinfsyn.tunable import Loop
from hinfsyn.tunable.uncertainty.quantities import named_scenario

# Each panel's title, the signal that r drives in it, and its weight.
PANELS = (("Sensitivity S", "e", "w₁"), ("Control effort K·S", "u", "w₂"), ("Complementary sensitivity T", "y", "w₃"))
# A gain axis reaches down to the curve's peak divided by DEPTH, and up to that peak times HEADROOM for a limit.
DEPTH, HEADROOM = 1e4, 100.0
ASKED: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1.0}
REACHED: dict[str, Any] = {"color": RED, "linestyle": ":", "linewidth": 1.3, "zorder": 3.4}


def draw_sensitivities(result: Result, axes: Sequence[Axes]) -> Limits:
    """Draw a result of `mixsyn` on three axes, and return the frequencies that they span."""
    problem = result._mixed
    assert problem is not None
    members = _members(result, problem.loop(result._realization))
    weights = [None if weight is None else Sampler(weight) for weight in problem.weights]
    S = Sampler(members[0][1].system("r", "e"))
    corners = [S.pole_frequencies, *(weight.corners for weight in weights if weight)]
    limits = frequency_limits(None, np.concatenate(corners), problem.dt)
    for ax, (title, signal, name), weight in zip(axes, PANELS, weights, strict=True):
        canvas.one_axes(ax).set(title=title, ylabel="Gain" if signal == "e" else None)
        gains = _draw_curves(ax, [(role, loop.system("r", signal)) for role, loop in members], limits)
        top = bottom = np.nanmax(gains) or 1.0
        bottom = min(bottom / 10, max(np.nanmin(gains), top / DEPTH))
        if weight is not None:
            top = max(top, min(_draw_limit(ax, weight, name, result.gamma, limits), HEADROOM * top))
        canvas.log_scale(ax)
        ax.set_ylim(bottom / 1.5, top * 1.5)
        canvas.frequency_axis(ax, limits, problem.dt)
        ax.minorticks_off()
        canvas.legend(ax)
    return limits


def _members(result: Result, loop: Loop) -> list[tuple[Role, Loop]]:
    """Return the loop, or for an uncertain plant the nominal one, the worst case and samples."""
    if result.uncertainty is None:
        return [("", loop)]
    spread = Spread(Gain(loop, numbered("r", len(loop.inputs)), "e"), None)
    worst = loop.bind(named_scenario(loop.uncertain, result.uncertainty.goals[0].values, loop.dt))
    samples: list[tuple[Role, Loop]] = [("sample", each) for each in spread.samples]
    return [("nominal", spread.nominal[0]), ("worst", worst), *samples]


def _draw_curves(ax: Axes, members: Sequence[tuple[Role, System]], limits: Limits) -> Array:
    """Draw the singular values of one loop, or the largest of each of several. Return the largest ones."""
    styles, largest = SpreadStyles([(role, True) for role, _ in members]), []
    for role, system in members:
        sampler = Sampler(system)
        omega, values = refine(sampler.singular_values, sampler.grid(limits))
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
