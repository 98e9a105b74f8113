"""The `hinfsyn` command.

`parser` knows every option and imports nothing heavy, so help is quick. Each command is a module with a `run`
function that returns the exit status, and is imported only when it is chosen.
"""

import os
import warnings
from collections.abc import Sequence
from importlib import import_module

from hinfsyn.cli import console
from hinfsyn.cli.parser import build_parser
from hinfsyn.cli.values import UsageError
from hinfsyn.errors import HinfsynError

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    console.prepare()
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("default", category=UserWarning, module=r"hinfsyn\.")
            warnings.showwarning = console.show_warning  # type: ignore[assignment]
            return _run(argv)
    except KeyboardInterrupt:
        console.note("hinfsyn: interrupted")
        return console.INTERRUPTED
    except Exception as error:
        if os.environ.get("HINFSYN_DEBUG"):
            raise
        console.complain(_message(error))
        return console.FAILED


def _run(argv: Sequence[str] | None) -> int:
    parser = build_parser()
    try:
        options = parser.parse_args(argv)
    except SystemExit as stop:  # after help, the version or a mistake in the arguments
        console.say("", end="")
        return int(stop.code or 0)
    if options.command is None:
        console.say(parser.format_help(), end="")
        return 0
    try:
        return import_module(f"hinfsyn.cli.{options.command.replace('-', '_')}").run(options)
    except UsageError as error:
        console.complain(f"{error}; see `hinfsyn {options.command} --help`")
        return console.MISUSED


def _message(error: Exception) -> str:
    if isinstance(error, HinfsynError | OSError):
        return str(error)
    if isinstance(error, MemoryError):
        return "there is not enough memory; reduce the model or the number of workers"
    return f"unexpected {type(error).__name__}: {error}. This is a fault in hinfsyn; HINFSYN_DEBUG=1 shows where"
