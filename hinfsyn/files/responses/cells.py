"""The numbers in a table's cells, with a decimal point or a decimal comma, and perhaps a unit."""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.files.responses.headings import unit_named
from hinfsyn.files.responses.sweep import quoted

# No number is longer, and the bound keeps the patterns below quick.
_MAX_CELL = 100
# The exponent is written with D by Fortran.
_DIGITS = r"(?:\d+(?:[.,'’ ]\d{3})*(?:[.,]\d+|\.)?|[.,]\d+)(?:[eEdD][-+]?\d+)?"
_REAL = re.compile(rf"([-+]?{_DIGITS}) ?([^\d\s.,+-]{{1,10}})?")
_COMPLEX = re.compile(rf"\(?(?:([-+]?{_DIGITS}) ?(?=[-+]))?(?:\+(?=-))?([-+]? ?{_DIGITS})[ij]\)?")
# What programs write where they have no number. Such a cell marks its row as data, so that it is reported.
MISSING = re.compile(
    r"[-+]?(nan|inf(inity)?|∞|1\.#\w+)|n/?a|null|none|#[A-Z/0]{3,}[!?]|#N/?[AV]|#{3,}|-+", re.IGNORECASE
)
# Instruments that follow the SCPI standard write 9.9e37 for infinity and 9.91e37 for NaN.
_OVERFLOWS = (9.9e37, 9.91e37)

_NAMES = {".": "point", ",": "comma"}
_OTHER = {".": ",", ",": "."}
# Digits in groups of three, where the key is the decimal mark.
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{other}'’ ]\d{{3}})+(?:[{mark}]\d*)?") for mark, other in _OTHER.items()
}
_unit_named = lru_cache(maxsize=64)(unit_named)


def parts(cell: str) -> tuple[list[str], str] | None:
    """Return the digits of a real number, or of a complex one's two parts, and the unit. None if it is no number."""
    if len(cell) > _MAX_CELL:
        return None
    if (real := _REAL.fullmatch(cell)) and (not real[2] or _unit_named(real[2])):
        return [real[1]], (real[2] and _unit_named(real[2])) or ""
    if both := _COMPLEX.fullmatch(cell):
        return [both[1] or "0", both[2].replace(" ", "")], ""
    return None


def is_value(cell: str) -> bool:
    """Return whether a cell holds a number, or stands for one that is missing."""
    return parts(cell) is not None or (bool(MISSING.fullmatch(cell)) and cell[-1] != "-")


def decimal_mark(columns: Sequence[Sequence[str]], lines: Sequence[int], separator: str) -> str:
    """Return the decimal mark of a table. In 1,234 the comma could also group the digits, so that shows nothing."""
    shown: dict[str, tuple[int, str]] = {}
    doubtful: dict[str, dict[int, tuple[int, str]]] = {}
    for index, column in enumerate(columns):
        for mark, other in _OTHER.items():
            for line, cell in zip(lines, column, strict=True):
                if mark in shown:
                    break
                if mark in cell and (number := parts(cell)):
                    if any(mark in digits and not _GROUPED[other].fullmatch(digits) for digits in number[0]):
                        shown[mark] = line, cell
                    doubtful.setdefault(mark, {}).setdefault(index, (line, cell))
    if len(shown) == 2:
        point, comma = (f"line {shown[mark][0]} has {quoted(shown[mark][1])}" for mark in ".,")
        raise PlantError(f"it mixes decimal points and commas: {point}, and {comma}; write them all one way")
    if shown or not doubtful:
        return next(iter(shown), ".")
    mark = max(doubtful, key=lambda mark: len(doubtful[mark]))
    # Whole numbers above 1,000 in two columns are no response. Nor do points group digits where commas separate cells.
    if len(doubtful) == 1 and (len(doubtful[mark]) > 1 or (mark, separator) == (".", ",")):
        return mark
    line, cell = next(iter(doubtful[mark].values()))
    raise PlantError(
        f"in {quoted(cell)} on line {line}, the {_NAMES[mark]} may be the decimal mark or may group thousands; "
        'give decimal="." or decimal=","'
    )


def read_cells(cells: Sequence[str], lines: Sequence[int], label: str, mark: str) -> tuple[Array, list[str]]:
    """Return a column's numbers, and the unit beside each if any has one."""
    values, units, grouped = [], [], []
    for line, cell in zip(lines, cells, strict=True):
        try:
            digits, unit = parts(cell) or (["not a number"], "")
            numbers = [_number(text, mark) for text in digits]
        except ValueError:
            found = f"has {quoted(cell)}, which is not a finite number," if cell else "has no value"
            raise PlantError(f"line {line} {found} in {label}; correct it, or delete the line") from None
        if abs(numbers[0]) in _OVERFLOWS:
            raise PlantError(f"line {line} has {cell}, an instrument's sign of overload, in {label}; delete the line")
        if _OTHER[mark] in cell and mark not in cell:
            grouped.append((line, cell))
        values.append(complex(*numbers) if len(numbers) == 2 else numbers[0])
        units.append(unit)
    # A lone 9,866 among decimal points is more likely a slip than thousands, unless the column then runs in order.
    steps = np.diff(np.real(values))
    if grouped and not ((steps >= 0).all() or (steps <= 0).all()):
        line, cell = grouped[0]
        raise PlantError(
            f"line {line} has {quoted(cell)} in {label}, but the decimal mark is a {_NAMES[mark]}; correct it, or "
            "write the numbers without separators of thousands"
        )
    return np.array(values), units if any(units) else []


def _number(digits: str, mark: str) -> float:
    if _GROUPED[mark].fullmatch(digits):
        digits = re.sub(f"[{_OTHER[mark]}'’ ]", "", digits)
    if _OTHER[mark] in digits:
        raise ValueError(digits)
    return float(digits.replace(",", ".").lower().replace("d", "e"))
