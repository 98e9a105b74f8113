"""What every reader of a response yields."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from hinfsyn._typing import Array


@dataclass(frozen=True, eq=False)
class Column:
    """A column of a table, or a variable. It is read only if it is used, since the others may hold anything."""

    #: What messages call it.
    label: str
    #: The words that may say what it holds, with any unit.
    heading: str
    #: The names and numbers by which a user may choose it.
    keys: tuple[str | int, ...]
    #: Return its numbers, and the unit written beside each of them if any has one.
    read: Callable[[], tuple[Array, Sequence[str]]]
    is_complex: bool = False


@dataclass(frozen=True)
class Sweep:
    """The columns of a file."""

    columns: list[Column]
    #: The line on which each point stands, in a text file.
    lines: Sequence[int] = ()
    #: Return the sample time that the file states, or 0.
    sample_time: Callable[[], float] = float

    def place(self, point: int) -> str:
        """Return where the user finds a point."""
        return f"line {self.lines[point]}" if self.lines else f"point {point + 1}"


def quoted(text: str) -> str:
    """Return a file's own words, short and safe to print."""
    return repr(text if len(text) <= 60 else text[:57] + "...")
