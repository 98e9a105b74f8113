"""Laying out reports and advice for a terminal."""

from collections.abc import Container, Sequence

# The number of columns at which a report is wrapped.
WIDTH = 100


def rounded(value: float) -> float:
    """Return a value to two significant digits, as advice quotes it."""
    return float(f"{value:.2g}")


def time_base(dt: float) -> str:
    """Return the words for a sample time, where 0 is continuous time."""
    return f"discrete, sample time {dt:.12g}" if dt else "continuous"


def agreement(count: int, starts: int) -> str:
    """Return a sentence on how far independent starts confirm a value; none if their `count` is 0, for unknown."""
    if count != 1:
        return f"{count} independent starts reached this value." * bool(count)
    only = "Only one start was tried" if starts == 1 else "Only one independent start reached this value"
    return f"{only}, so a better design may exist: try more starts or another seed."


def aligned(rows: Sequence[Sequence[str]], right: Container[int] = ()) -> str:
    """Return rows in columns. Those numbered in `right` are set flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(cell.rjust(widths[i]) if i in right else cell.ljust(widths[i]) for i, cell in enumerate(row)).rstrip()
        for row in rows
    )
