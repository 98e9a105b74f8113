"""Draw the manual's pictures again: `python docs/images/make.py`."""

import io
from pathlib import Path

import control
import matplotlib.pyplot as plt
from matplotlib.figure import Figure
from PIL import Image

import hinfsyn as hs


def save(figure: Figure, name: str, dpi: int) -> None:
    """Write a PNG with a palette, which is a third of the size."""
    file = io.BytesIO()
    figure.savefig(file, dpi=dpi)
    Image.open(file).convert("RGB").quantize(256).save(Path(__file__).with_name(name), optimize=True)


def readme_picture(results: list[hs.Result]) -> Figure:
    """Draw a tuned beam beside the bare one, and what each controller state buys."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), width_ratios=[1.8, 1], layout="constrained")
    best, plant = results[2], results[2].plant
    _, spare = plt.subplots()
    hs.plots.singular_values_plot((plant.A, plant.B1, plant.C1, plant.D11), omega_limits=(5, 3000), ax=spare)
    left.plot(*spare.lines[0].get_data(), color="0.6", linewidth=1, label="no control")
    hs.plots.singular_values_plot(best, omega_limits=(5, 3000), ax=left)
    for line in list(left.lines):
        if line.get_gid() in ("others", "samples", "lower bound"):
            line.remove()
        elif line.get_gid() == "largest":
            line.set_label("controller of order 2")
    left.set(ylim=(0.03, 100), title="A flexible beam, from disturbances to errors")
    left.legend(loc="upper right", fontsize="small")
    hs.plots.order_plot(results, ax=right).set_title("What each state buys")
    return figure


def uncertain_picture() -> Figure:
    """Draw a PI loop around a plant with an uncertain mode and uncertain dynamics."""
    mode, Delta = hs.Uncertain("mode", 10.0, bounds=(8, 13)), hs.uncertain_dynamics(control.tf([1, 1], [1, 20]))
    plant = hs.tf([8 * mode**2], [1, 0.2 * mode, mode**2]) * control.tf(1, [1, 1]) * (1 + Delta)
    C, error = hs.pid("PI", kp=0.08, ki=0.1, inputs="e", outputs="u"), control.summing_junction(["r", "-y"], "e")
    loop = hs.interconnect([plant.with_names(inputs="u", outputs="y"), C, error])
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
    hs.plots.goal_plot(hs.Sensitivity(loop, "u", limit=2), ax=left)
    hs.plots.step_plot(loop, inputs="r", outputs="y", ax=right)
    return figure


def main() -> None:
    beam, results = hs.example_plant("flexible-beam"), []
    for order in range(4):
        results.append(hs.hinfstruct(beam, order=order, initial=results[-1] if results else None, starts=2))
    save(readme_picture(results), "readme.png", 140)
    save(results[1].plot(), "overview.png", 90)
    save(hs.tune(*hs.examples.flight_control(), starts=1).plot(), "goals.png", 85)
    save(uncertain_picture(), "uncertain.png", 90)


if __name__ == "__main__":
    main()
