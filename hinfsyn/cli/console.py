"""Writing to a terminal that may not speak UTF-8, or to a pipe whose reader may have gone."""

import codecs
import contextlib
import io
import os
import re
import sys
from typing import TextIO

from hinfsyn.errors import HinfsynError

FAILED = 1
MISUSED = 2
INTERRUPTED = 130

_SPELLINGS = {"γ": "gamma", "∞": "inf", "ω": "omega", "−": "-", "·": "*", "×": "x", "≤": "<=", "≥": ">=", "–": "-"}


def prepare() -> None:
    """Have the standard streams spell out what their encoding lacks."""
    codecs.register_error("hinfsyn-spell", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="hinfsyn-spell")


def say(text: str, end: str = "\n") -> None:
    """Print a result. The work goes on where nobody is reading any more, since it may have files to write."""
    try:
        _write(sys.stdout, text + end)
    except BrokenPipeError:
        pass
    except OSError as error:
        raise HinfsynError(f"cannot write to the standard output: {error.strerror or error}") from error


def note(text: str) -> None:
    """Print something that is no part of the result."""
    with contextlib.suppress(OSError):
        _write(sys.stderr, text + "\n")


def show_warning(message: object, *_: object) -> None:
    """Stand in for `warnings.showwarning`, which would add a line of source code."""
    note(f"hinfsyn: warning: {message}")


def complain(message: object) -> None:
    note(f"hinfsyn: error: {message}")


def _write(stream: TextIO | None, text: str) -> None:
    if stream is None:
        return
    try:
        # A file's name may hold control characters, which a terminal would obey.
        stream.write(re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text))
        stream.flush()
    except OSError:
        # Python flushes once more on leaving, and would report the same failure again.
        with contextlib.suppress(OSError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        raise


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    letters = error.object[error.start : error.end]
    return "".join(_SPELLINGS.get(letter, ascii(letter)[1:-1]) for letter in letters), error.end
