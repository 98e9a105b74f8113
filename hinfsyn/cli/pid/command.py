"""The options of `hinfsyn pid`, from reading the files to writing the results."""

import re
import textwrap
from argparse import Namespace
from functools import partial

from hinfsyn._typing import ControlSystem
from hinfsyn.cli import console, outputs
from hinfsyn.cli.pid.design import PidDesign
from hinfsyn.cli.pid.report import figure, report
from hinfsyn.cli.values import UsageError
from hinfsyn.errors import PlantError, StabilizationError
from hinfsyn.files import load_response
from hinfsyn.files.atomic import as_path
from hinfsyn.files.results import result_json
from hinfsyn.solver.status import HALTS
from hinfsyn.synthesis import Status, TuneResult, tune
from hinfsyn.synthesis.text import WIDTH

_READING = ("frequency_unit", "magnitude_unit", "phase_unit", "decimal", "dt")
_SEARCH = ("starts", "seed", "workers")


def run(options: Namespace) -> int:
    _check(options)
    writers = outputs.writers(options.out, options.plot, lambda result: figure(design, result))
    for path in writers:
        if any(outputs.same_file(path, source) for source in options.responses):
            raise UsageError(f"{path} is a measurement's own file; choose another name for the output")
    try:
        design = PidDesign.of(_responses(options), options)
    except PlantError as error:
        raise PlantError(as_flags(str(error))) from error.__cause__
    result = _tuned(design, options, options.time_limit)
    if result.status not in HALTS and (narrower := design.within_data(result)) is not None:
        left = options.time_limit and max(options.time_limit - result.seconds, options.time_limit / 10)
        design, result = narrower, _tuned(narrower, options, left)
    # The advice to tune again names arguments that only Python has.
    remarks = [*result.notes, *(f"Warning: {text.partition(' Tune again with')[0]}" for text in result.warnings)]
    remarks = [textwrap.fill(as_flags(text), WIDTH, break_on_hyphens=False) for text in remarks]

    def show() -> None:
        console.say(result_json(result) if options.json else "\n".join([report(design, result), *remarks]))

    delivered = [outputs.attempt(show)]
    for path, write in writers.items():
        delivered.append(outputs.attempt(partial(write, result, path)))
        if delivered[-1] and not options.quiet:
            console.note(f"Wrote {path}")
    if result.status is Status.INTERRUPTED:
        return console.INTERRUPTED
    if result.unmet:
        console.complain(f"the gains do not meet the limit on {' and '.join(dict.fromkeys(result.unmet))}")
    return console.FAILED if result.unmet or not all(delivered) else 0


def _tuned(design: PidDesign, options: Namespace, time_limit: float | None) -> TuneResult:
    search = {name: getattr(options, name) for name in _SEARCH}
    try:
        return tune(
            design.soft, design.hard, time_limit=time_limit, progress=False if options.quiet else None, **search
        )
    except StabilizationError as error:
        advice = (
            f"Check that --integrators {options.integrators} and --unstable-poles {options.unstable_poles} are right "
            "for the plant, and the sign and unit of the phase. Integral action also needs a steady-state gain"
        )
        advice += ". Or allow a longer --time-limit" * bool(time_limit)
        raise StabilizationError(f"no {options.kind} was found that makes the loop stable. {advice}") from error


def _check(options: Namespace) -> None:
    """Find the mistakes in the arguments that the parser cannot."""
    if options.kind == "PI" and (options.tf is not None or options.filter_ratio is not None):
        raise UsageError("--tf and --filter-ratio set the derivative's filter, so they need --kind PID")
    if len({quantity for quantity, _ in options.columns}) < len(options.columns):
        raise UsageError("--columns names a quantity twice")


def _responses(options: Namespace) -> dict[str, ControlSystem]:
    settings = {name: getattr(options, name) for name in _READING}
    found = {path: load_response(path, columns=dict(options.columns) or None, **settings) for path in options.responses}
    for path, response in found.items():
        if not response.issiso():
            raise PlantError(
                f"{path} has {response.ninputs} inputs and {response.noutputs} outputs, and a PID has one of each. "
                "Choose a channel with --columns, or tune several loops in Python, with hs.measured"
            )
    if len({response.dt for response in found.values()}) > 1:
        times = ", ".join(f"{response.dt:g} in {path}" for path, response in found.items())
        raise PlantError(f"the sample times differ: {times}. One controller has one; give it with --dt")
    names = [as_path(path).name for path in found]
    return dict(zip(names, found.values(), strict=True)) if len(set(names)) == len(names) else found


def as_flags(message: str) -> str:
    """Return a message with Python's arguments written as this command's options."""
    message = re.sub(r"columns=\{(.*?)\}", lambda match: "--columns " + _pairs(match[1]), message)
    message = re.sub(r"^(\w+_unit|columns)(?= must)", r"\1=", message)
    arguments = "|".join([*_READING, "columns", "integrators", "unstable_poles"])
    return re.sub(rf"\b({arguments})=(?=(\S?))", lambda m: f"--{m[1].replace('_', '-')}{' ' * bool(m[2])}", message)


def _pairs(items: str) -> str:
    return items.replace('"', "").replace(": ", "=").replace(",", "")
