"""The figure behind `result.plot()`."""

from typing import Any

from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec

from hinfsyn.errors import PlantError
from hinfsyn.plots import canvas, poles, singular_values
from hinfsyn.plots.sampling import Sampler
from hinfsyn.plots.search import CONVERGENCE_SHARES, convergence_plot
from hinfsyn.synthesis.result import Result, closed_loop


def overview_plot(result: Any) -> Figure:
    """Draw a result on one new figure, as `result.plot()` does, and return the figure.

    For `hinfstruct` it has the singular values, the poles and the convergence.
    """
    if isinstance(result, Result):
        return _standard_form(result)
    raise PlantError(f"result must come from hinfstruct or tune, and a {type(result).__name__} does not")


def _standard_form(result: Result) -> Figure:
    loop, order = Sampler(closed_loop(result.plant, result._realization)), result._realization.nstates
    figure = canvas.new_figure(9.0, 7.2)
    halves = figure.add_gridspec(2, height_ratios=[1, 1.1])
    above, below = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
    cells = below.add_gridspec(1, 2)
    singular_values.draw_result(result, loop, None, above.add_subplot())
    poles.draw_result(result, loop.spectrum, poles.Region(), below.add_subplot(cells[0]))
    _convergence(cells[1], result)
    title = f"{f'controller of order {order}' if order else 'static gain'}, γ = {result.gamma:.5g}"
    name = canvas.plain(result.plant.name)
    figure.suptitle(f"{name}: {title}" if name else title[0].upper() + title[1:], fontweight="bold")
    return figure


def _convergence(cell: SubplotSpec, result: Any) -> None:
    axes = cell.subgridspec(3, 1, height_ratios=CONVERGENCE_SHARES).subplots(sharex=True)
    top, proximity, null_steps = convergence_plot(result, ax=axes)
    proximity.set_ylabel("τ")
    null_steps.set_ylabel("Null\nsteps")
    top.figure.align_ylabels([top, proximity, null_steps])
