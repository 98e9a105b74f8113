"""Draw the manual's pictures again: `python docs/images/make.py`."""

import io
from pathlib import Path
from typing import Any

import control
import matplotlib.pyplot as plt
from matplotlib.figure import Figure
from PIL import Image

import hinfsyn as hs

README = Path(__file__).parents[2] / "README.md"


def save(figure: Figure, name: str, dpi: int) -> None:
    """Write a PNG with a palette, which is a third of the size."""
    file = io.BytesIO()
    figure.savefig(file, dpi=dpi)
    Image.open(file).convert("RGB").quantize(256).save(Path(__file__).with_name(name), optimize=True)


def readme_picture() -> Figure:
    """Run the README's first example, and draw its result."""
    names: dict[str, Any] = {}
    exec(README.read_text(encoding="utf-8").split("```python\n")[1].split("```")[0], names)
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.6), width_ratios=[1, 1.7], layout="constrained")
    hs.plots.nyquist_plot(names["loop"], "u", values=names["result"].parameters, limit=1.5, ax=left).set_title(
        "Nyquist diagram"
    )
    hs.plots.step_plot(names["loop"], inputs="r", outputs="y", values=names["result"].parameters, ax=right)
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
    for order in range(2):
        results.append(hs.hinfstruct(beam, order=order, initial=results[-1] if results else None, starts=2))
    save(readme_picture(), "readme.png", 110)
    save(results[1].plot(), "overview.png", 90)
    save(hs.tune(*hs.examples.flight_control(), starts=1).plot(), "goals.png", 85)
    save(uncertain_picture(), "uncertain.png", 90)


if __name__ == "__main__":
    main()
