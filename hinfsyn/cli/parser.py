"""The commands and their options."""

import argparse
import re
from collections.abc import Callable
from typing import Any, NoReturn

from hinfsyn import __version__
from hinfsyn.cli.values import above_one, column, counting, finite, name, non_negative, order, positive, whole

_EXAMPLES = """\
examples:
  hinfsyn plants
  hinfsyn tune two-mass-spring --order 2 --out result.json --plot result.png
  hinfsyn pid sweep.csv --ms 1.6 --plot pid.png
  hinfsyn norm result.json
  hinfsyn export result.json --out controller.c --dt 0.001
  hinfsyn bench --orders 1 2

`hinfsyn COMMAND --help` lists a command's options."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when a later release adds an option.
        super().__init__(allow_abbrev=False, **settings)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"hinfsyn: error: {message}; see `{self.prog} --help`\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="hinfsyn",
        description="Tune static and fixed-order H-infinity controllers.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"hinfsyn {__version__}")
    commands = parser.add_subparsers(dest="command", title="commands", metavar="COMMAND")
    for command, add_options, purpose in (
        ("tune", _tune, "tune a controller for a plant"),
        ("pid", _pid, "tune a PI or PID from a measured frequency response"),
        ("norm", _norm, "compute an H-infinity norm, with its peaks"),
        ("export", _export, "write a saved controller as C, or for MATLAB"),
        ("plants", _plants, "list the built-in plants, or those in a folder"),
        ("bench", _bench, "tune many plants, orders, seeds and methods, and write a report"),
        ("import-compleib", _import_compleib, "turn your download of COMPleib into plant files"),
    ):
        add_options(commands.add_parser(command, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}."))
    return parser


def _tune(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s PLANT [--order N] [--out FILE] [--plot FILE] [--json] [options]"
    parser.epilog = "Ctrl-C stops the search; the best controller so far is still printed and saved."
    parser.add_argument(
        "plant", type=name, metavar="PLANT", help="a .mat, .npz or .json file, or the name of a built-in plant"
    )
    _partition(parser)
    add = parser.add_argument_group("controller").add_argument
    add("--order", type=order, metavar="N", help="its number of states, or full (default: 0, a static gain)")
    add("--pid", action="store_true", help="tune a PID in place of a free controller")
    add("--min-decay", type=non_negative, metavar="RATE", help="every closed-loop pole has Re s <= -RATE")
    add("--max-radius", type=positive, metavar="R", help="every closed-loop pole has |s| <= R")
    add = parser.add_argument_group("search").add_argument
    add("--initial", type=name, metavar="FILE", help="start from a saved result, or from a controller A, B, C, D")
    add("--initial-variable", type=name, metavar="NAME", help="the controller's name in that file, or in PLANT")
    _search(add)
    add("--method", default="default", metavar="NAME", help="a variant of the optimiser; an unknown name lists them")
    add("--polish", action="store_true", help="finish with the bundle Newton method")
    add("--target", type=non_negative, metavar="GAMMA", help="stop as soon as gamma is at most this")
    _output(parser, "draw the overview")


def _pid(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE [FILE ...] [--ms MS] [--kind PID] [--out FILE] [--plot FILE] [options]"
    parser.epilog = "It finds the largest integral gain, which rejects a load best, that keeps within the limits."
    about = "the plant's response, as CSV, text, .mat or .npz; with several, one controller holds on all"
    parser.add_argument("responses", nargs="+", type=name, metavar="FILE", help=about)
    add = parser.add_argument_group("limits").add_argument
    about = "the peak of the sensitivity, from 1.2 (cautious) to 2 (aggressive) (default: 1.4)"
    add("--ms", type=above_one, default=1.4, help=about)
    about = "the peak gain from set point to output, which limits ringing (default: MS for a PID, none for a PI)"
    add("--mt", type=above_one, help=about)
    add("--noise-gain", type=finite, metavar="GAIN", help="the peak gain from sensor noise to the control")
    add = parser.add_argument_group("controller").add_argument
    add("--kind", type=str.upper, choices=("PI", "PID"), default="PI", help="its terms (default: PI)")
    add = parser.add_argument_group("a PID's derivative filter").add_mutually_exclusive_group().add_argument
    add("--filter-ratio", type=finite, metavar="N", help="its time constant is Td/N (default: 10)")
    add("--tf", type=finite, metavar="S", help="its time constant, in seconds")
    add = parser.add_argument_group("plant").add_argument
    add("--integrators", type=whole, default=0, metavar="N", help="how many it has, as 1 for a level (default: 0)")
    add("--unstable-poles", type=whole, default=0, metavar="N", help="how many it has (default: 0)")
    add("--dt", type=non_negative, metavar="S", help="the sample time of a sampled plant, which the controller gets")
    add = parser.add_argument_group("what the file does not say").add_argument
    add("--frequency-unit", metavar="UNIT", help="Hz, rad/s, mHz, kHz, MHz, GHz or rpm")
    add("--magnitude-unit", metavar="UNIT", help="dB or abs")
    add("--phase-unit", metavar="UNIT", help="deg or rad")
    about = "columns by number or name, as in frequency=1 magnitude=4 phase=5; or real, imag or response"
    add("--columns", type=column, nargs="+", default=[], metavar="WHAT=WHERE", help=about)
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark, . or ,")
    _search(parser.add_argument_group("search").add_argument)
    _output(parser, "draw the Nyquist curve and the sensitivity")


def _norm(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "system",
        type=name,
        metavar="SYSTEM",
        help="a file with A, B, C, D; a plant, from w to z; or a saved result, closed loop",
    )
    add("--controller", type=name, metavar="FILE", help="close the plant's loop with this saved result or controller")
    add("--controller-variable", type=name, metavar="NAME", help="the controller's name in that file, or in SYSTEM")
    add("--band", type=non_negative, nargs=2, metavar=("LOW", "HIGH"), help="only between these frequencies, in rad/s")
    add("--json", action="store_true", help="print the norm and its peaks as JSON")
    _partition(parser)


def _export(parser: argparse.ArgumentParser) -> None:
    # Otherwise argparse takes a limit such as -1e3 or -inf for an option.
    parser._negative_number_matcher = re.compile(r"-(\.?\d|inf$)")
    add = parser.add_argument
    add("result", type=name, metavar="RESULT", help="a saved result, or a file with a controller's A, B, C, D")
    add("--variable", type=name, metavar="NAME", help="the controller's name, where the file holds several systems")
    add("--out", default="controller.c", type=name, metavar="FILE", help="a .c or .mat file (default: controller.c)")
    add = parser.add_argument_group("for C").add_argument
    add("--dt", type=positive, metavar="S", help="the sample time in seconds, which a continuous controller needs")
    add("--precision", choices=("double", "float"), default="double", help="the type of numbers (default: double)")
    limits = "a PID's output limits, LOW HIGH; for several PIDs, repeat it as BLOCK LOW HIGH"
    add("--limits", action="append", nargs="+", default=[], metavar="VALUE", help=limits)
    add("--prewarp", type=non_negative, metavar="OMEGA", help="make Tustin's method exact at this frequency, in rad/s")


def _plants(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", nargs="?", type=name, metavar="FOLDER", help="list the plant files here instead")
    parser.add_argument("--json", action="store_true", help="print the list as JSON")


def _bench(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [FOLDER] [options]"
    parser.epilog = "Results are saved as they come. After an interruption, the same command resumes the run."
    parser.add_argument(
        "folder", nargs="?", type=name, metavar="FOLDER", help="plant files (default: the built-in plants)"
    )
    add = parser.add_argument_group("cases").add_argument
    add("--plants", type=name, nargs="+", metavar="NAME", help="only these plants; patterns such as 'HE*' work")
    add("--min-states", type=whole, metavar="N", help="only plants with at least N states")
    add("--max-states", type=whole, metavar="N", help="only plants with at most N states")
    add("--suite", metavar="NAME", help="'published': the 13 cases of Apkarian, Noll and Prot, on your COMPleib plants")
    add("--orders", type=whole, nargs="+", metavar="N", help="controller orders (default: 0 1 2, or the suite's)")
    add("--seeds", type=whole, nargs="+", default=[0], metavar="N", help="seeds (default: 0)")
    add("--methods", nargs="+", default=["default"], metavar="NAME", help="variants of the optimiser, or 'all'")
    add = parser.add_argument_group("running").add_argument
    add("--starts", type=counting, metavar="N", help="starting points for each case (default: until several agree)")
    add("--time-limit", type=positive, default=60.0, metavar="S", help="seconds for each case (default: 60)")
    add("--workers", type=counting, metavar="N", help="cases to run at once (default: one for each core)")
    add("--scheduler", type=name, metavar="ADDRESS", help="run the cases on this Dask cluster")
    add = parser.add_argument_group("output").add_argument
    add(
        "--out",
        default="hinfsyn-bench",
        type=name,
        metavar="DIR",
        help="the folder for results (default: hinfsyn-bench)",
    )
    add("--fresh", action="store_true", help="run again the cases that are already saved there")
    add("--quiet", action="store_true", help="show no progress bar and no notes")


def _import_compleib(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "This runs the download's COMPleib.m, in GNU Octave or MATLAB."
    add = parser.add_argument
    add("source", type=name, metavar="SOURCE", help="COMPleib's folder, or its zip or tar archive")
    add("--out", required=True, type=name, metavar="DIR", help="the folder for the plant files, one NAME.mat each")
    add("--program", type=name, metavar="PATH", help="Octave or MATLAB (default: the first on the PATH)")
    add("--time-limit", type=positive, default=120.0, metavar="S", help="seconds for each plant (default: 120)")


def _partition(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("for a plant saved as plain A, B, C, D, or as a MATLAB object").add_argument
    add("--variable", type=name, metavar="NAME", help="its name, where the file holds several systems")
    add("--nmeas", type=counting, metavar="N", help="its last N outputs are the measurements y")
    add("--ncon", type=counting, metavar="N", help="its last N inputs are the controls u")


def _search(add: Callable[..., object]) -> None:
    add("--starts", type=counting, metavar="N", help="starting points to try (default: until several agree)")
    add("--seed", type=whole, default=0, metavar="N", help="the same seed gives the same result (default: 0)")
    add("--time-limit", type=positive, metavar="S", help="stop after S seconds with the best so far")
    add("--workers", type=counting, metavar="N", help="processes to use (default: one for each core)")


def _output(parser: argparse.ArgumentParser, drawing: str) -> None:
    add = parser.add_argument_group("output").add_argument
    out = "save the result (.json) or the controller (.mat); may be repeated"
    add("--out", action="append", default=[], type=name, metavar="FILE", help=out)
    add("--plot", type=name, metavar="FILE", help=f"{drawing} (.png, .pdf or .svg)")
    add("--json", action="store_true", help="print the result as JSON")
    add("--quiet", action="store_true", help="show no progress bar and no notes")
