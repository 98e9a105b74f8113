"""A tuned PI or PID, in the words and the picture that someone who commissions it needs."""

import math
import textwrap
from collections.abc import Mapping
from typing import Any

from hinfsyn.cli.pid.design import ROLL_OFF, PidDesign
from hinfsyn.goals import Gain
from hinfsyn.goals.margins.analysis import loop_margins
from hinfsyn.synthesis import TuneResult
from hinfsyn.synthesis.text import WIDTH, aligned

# What the report calls each peak, the name of the hard goal that may limit it, and the closed loop from r that has it.
PEAKS = (("Sensitivity Ms", "Ms", "e"), ("Set-point peak Mt", "Mt", "y"), ("Noise gain", "noise gain", "u"))


def report(design: PidDesign, result: TuneResult) -> str:
    """Return the gains, and what they give on each response. The result's warnings are not among it."""
    (block,) = result._realizations.values()
    gains, dt = block.form.settings, block.system.dt
    kind = "PID" if "kd" in gains else "PI"
    if result.unmet:
        unmet = " and ".join(dict.fromkeys(result.unmet))
        verdict = f"No {kind} was found within the limit on {unmet}. This one comes nearest."
    else:
        verdict = f"The {kind} with the largest integral gain found within the limits. It acts on the error r - y."
    if any(goal.name == ROLL_OFF for goal in design.hard):
        verdict += (
            " The data end before the loop would roll off, so its gain is held down there. Measure at higher "
            "frequencies to learn whether it can be faster."
        )
    if design.is_doubtful(result):
        verdict += " DO NOT USE THESE GAINS YET: the data do not show that the loop is stable. See the warnings."
    search = f"Stopped: {result.status.value}. {result.starts} start(s), {result.seconds:.2f} s."
    tables = (textwrap.indent(aligned(rows), "  ") for rows in (_gains(gains, dt), _figures(design, result)))
    return "\n\n".join([textwrap.fill(verdict, WIDTH), *tables, search])


def _gains(gains: Mapping[str, float], dt: float) -> list[list[str]]:
    """Return the gains in the parallel form, and in the standard form where that exists."""
    kp, ki, kd, tf = (gains.get(name) for name in ("kp", "ki", "kd", "tf"))
    assert kp is not None and ki is not None
    parallel = "kp + ki*dt/(z - 1)" if dt else "kp + ki/s"
    standard = "1 + dt/(Ti*(z - 1))" if dt else "1 + 1/(Ti*s)"
    numbers = [f"kp = {kp:.6g}", f"ki = {ki:.6g} /s"]
    times = [f"K = {kp:.6g}", f"Ti = {kp / ki:.6g} s"] if kp * ki > 0 else []
    if kd is not None:
        derivative = "(z - 1)/((tf + dt)*z - tf)" if dt else "s/(tf*s + 1)"
        parallel, standard = f"{parallel} + kd*{derivative}", f"{standard} + Td*{derivative}"
        numbers += [f"kd = {kd:.6g} s", f"tf = {tf:.6g} s"]
        times = [*times, f"Td = {kd / kp:.6g} s", numbers[-1]] if times and kd * kp >= 0 else []
    rows = [["Parallel form", parallel + f", with dt = {dt:.12g} s" * bool(dt)], ["", ", ".join(numbers)]]
    if not times:
        return [*rows, ["Standard form", "none, since the gains differ in sign"]]
    return [*rows, ["Standard form", f"K*({standard})"], ["", ", ".join(times)]]


def _figures(design: PidDesign, result: TuneResult) -> list[list[str]]:
    """Return a table with a column for each response, and one for the limits."""
    limits = {goal.name: f"{vars(goal)['limit']:g}" for goal in design.hard}
    labels = ["", *(label for label, *_ in PEAKS), "Gain margin", "Phase margin", "Crossover", "Points", "From", "To"]
    columns = [labels]
    for name, loop in design.loops.items():
        margins, omega = loop_margins(loop, "u", result), design.responses[name].omega
        peaks = [f"{Gain(loop, 'r', output).evaluate(result):.4g}" for *_, output in PEAKS]
        phase = f"{margins.phase_deg:.4g} deg" if margins.crossovers else "-"
        classical = [margins._classical_texts()["gain"], phase, _frequency(margins.crossover)]
        columns.append([name, *peaks, *classical, str(len(omega)), _frequency(omega[0]), _frequency(omega[-1])])
    columns.append(["Limit", *(limits.get(goal, "") for _, goal, _ in PEAKS), *[""] * (len(labels) - len(PEAKS) - 1)])
    return [list(row) for row in zip(*columns, strict=True)]


def _frequency(omega: float) -> str:
    return "-" if math.isnan(omega) else f"{omega:.4g} rad/s ({omega / math.tau:.4g} Hz)"


def figure(design: PidDesign, result: TuneResult) -> Any:
    """Draw the Nyquist curve with its circle, the sensitivity under its limit, and the measurements."""
    from hinfsyn import plots
    from hinfsyn.plots import canvas

    sheet, sensitivity = canvas.new_figure(11.0, 7.0), design.hard[0]
    axes = sheet.subplot_mosaic("NS;NS;NM;NP", width_ratios=[1.1, 1])
    loops, limit = list(design.loops.values()), vars(sensitivity)["limit"]
    plots.nyquist_plot(loops, "u", values=result.parameters, limit=limit, ax=axes["N"])
    plots.goal_plot(sensitivity, result.parameters, ax=axes["S"]).set_title("Sensitivity")
    measured = dict(design.responses) if len(loops) > 1 else next(iter(design.responses.values()))
    plots.bode_plot(measured, ax=[axes["M"], axes["P"]])[0].set_title("Measured")
    axes["M"].tick_params(labelbottom=False)
    (block,) = result._realizations.values()
    sheet.suptitle(", ".join(f"{name} = {value:.5g}" for name, value in block.form.settings.items()), fontweight="bold")
    return sheet
