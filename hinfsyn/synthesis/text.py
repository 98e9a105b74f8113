"""Laying out reports for a terminal."""

from collections.abc import Container, Sequence

WIDTH = 100


def aligned(rows: Sequence[Sequence[str]], right: Container[int] = ()) -> str:
    """Return rows in columns. Those numbered in `right` are set flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(cell.rjust(widths[i]) if i in right else cell.ljust(widths[i]) for i, cell in enumerate(row)).rstrip()
        for row in rows
    )
