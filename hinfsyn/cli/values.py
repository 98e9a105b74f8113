"""The values that options take. A mistake that shows without opening a file is found here, and exits with status 2."""

import math
from argparse import ArgumentTypeError
from collections.abc import Callable
from typing import TypeVar

from hinfsyn.errors import PlantError

Number = TypeVar("Number", int, float)


class UsageError(PlantError):
    """A mistake in the arguments that the parser cannot see, such as two options that conflict."""


def _number(kind: type[Number], allowed: Callable[[Number], bool], wanted: str) -> Callable[[str], Number]:
    def read(word: str) -> Number:
        try:
            if allowed(value := kind(word)):
                return value
        except ValueError:
            pass
        raise ArgumentTypeError(f"must be {wanted}, not {word!r:.80}")

    return read


whole = _number(int, lambda value: value >= 0, "a whole number, 0 or more")
counting = _number(int, lambda value: value >= 1, "a whole number, 1 or more")
non_negative = _number(float, lambda value: value >= 0, "a non-negative number")
positive = _number(float, lambda value: value > 0, "a positive number")
finite = _number(float, lambda value: 0 < value < math.inf, "a finite positive number")
above_one = _number(float, lambda value: 1 < value < math.inf, "a ratio above 1, such as 1.4")


def order(word: str) -> int | str:
    """Accept a controller's order: a number of states, or "full"."""
    count = _number(int, lambda value: value >= 0, "a whole number, 0 or more, or full")
    return word if word == "full" else count(word)


def column(word: str) -> tuple[str, int | str]:
    """Accept a quantity and its column, as in phase=3 or "phase=Angle (deg)"."""
    quantity, _, where = word.partition("=")
    if not (quantity and where):
        raise ArgumentTypeError(f"must be a quantity and its column, as in phase=3, not {word!r:.80}")
    return quantity.lower(), int(where) if where.isdecimal() else where


def name(word: str) -> str:
    """Accept the name of a file, a plant or a host. An unset shell variable gives an empty one."""
    if not word or "\0" in word:
        raise ArgumentTypeError(f"must be a name, not {word!r:.80}")
    return word


def check_choice(option: str, word: str, choices: list[str]) -> None:
    """Check a name whose choices the parser does not know, because they take the optimiser to import."""
    if word not in choices:
        raise UsageError(f"{option} must be one of {', '.join(choices)}, not {word!r:.80}")
