"""Plots of results and systems, on matplotlib.

Each takes `ax`, returns the axes it drew on, and never calls `show`. Frequency plots sample where the poles and the
norm's own peak search say, so a resonance has its true height however sharp it is.
"""

from hinfsyn.plots.frequency.bode import bode_plot
from hinfsyn.plots.frequency.nyquist import nyquist_plot
from hinfsyn.plots.frequency.singular_values import singular_values_plot
from hinfsyn.plots.goals import goal_plot
from hinfsyn.plots.overview import overview_plot
from hinfsyn.plots.poles import pole_plot
from hinfsyn.plots.search import convergence_plot, order_plot
from hinfsyn.plots.step import step_plot

__all__ = [
    "bode_plot",
    "convergence_plot",
    "goal_plot",
    "nyquist_plot",
    "order_plot",
    "overview_plot",
    "pole_plot",
    "singular_values_plot",
    "step_plot",
]
