"""Building a response from a file's columns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.files.formats.variables import MAX_POINTS, listed
from hinfsyn.files.responses.headings import UNITS, Heading, understood
from hinfsyn.files.responses.sweep import Column, Sweep

# The ways to state a response, the most exact first.
FORMS: tuple[tuple[str, ...], ...] = (("response",), ("real", "imag"), ("magnitude", "phase"))
# Two statements of one quantity, as in Hz and in rad/s, agree if they differ by 2 %, which rounding can explain.
AGREEMENT = 0.02
# A last frequency that was rounded to four digits may lie this far above the Nyquist frequency, as a share of it.
NYQUIST_ROUNDING = 5e-4

_EXAMPLE = 'columns={"frequency": 1, "magnitude": 2, "phase": 3}'


@dataclass(frozen=True)
class _Source:
    """A column that holds one quantity."""

    column: Column
    heading: Heading


def assemble(
    sweep: Sweep, units: Mapping[str, str], chosen: Mapping[str, int | str], dt: float | None
) -> tuple[Array, Array, float]:
    """Return the ascending frequencies in rad/s, the response by output, input and frequency, and the sample time."""
    sources = _sources(sweep, units, chosen)
    forms = _forms(sweep, sources, units, chosen)
    needed = ["frequency", *(quantity for form in forms for quantity in form)]
    _check_units({quantity: sources[quantity] for quantity in needed}, units)
    omega = _agreed("frequency", sources["frequency"], sweep, units, None)[0, 0]
    order = _ascending(omega, sweep)
    responses = [
        _joined(form, [_matrix(quantity, sources[quantity], sweep, units, len(omega)) for quantity in form])
        for form in forms
    ]
    for form, response in zip(forms[1:], responses[1:], strict=True):
        if not _agree(response, responses[0]):
            first, second = (" and ".join(sources[part][0].column.label for part in each) for each in (forms[0], form))
            raise PlantError(f"the response in {first} is not the one in {second}; choose, as in {_EXAMPLE}")
    dt = sweep.sample_time() if dt is None else dt
    if dt and dt is not True:
        if omega.max() > (1 + NYQUIST_ROUNDING) * np.pi / dt:
            raise PlantError(
                f"{sweep.place(int(omega.argmax()))} is at {omega.max():.6g} rad/s, above the Nyquist frequency of the "
                f"sample time {dt:g}, {np.pi / dt:.6g} rad/s; check the unit, or give dt=0 for a continuous plant"
            )
        if len(omega) < 2 or omega[order[-2]] < np.pi / dt:
            omega = np.minimum(omega, np.pi / dt)
    return omega[order], responses[0][..., order], dt


def _sources(sweep: Sweep, units: Mapping[str, str], chosen: Mapping[str, int | str]) -> dict[str, list[_Source]]:
    """Return the columns that may hold each quantity."""
    is_bare = len(sweep.columns) == 3 and not any(column.heading or column.is_complex for column in sweep.columns)
    if is_bare and not chosen and {"magnitude", "phase"} & set(units):
        picked = dict(zip(("frequency", "magnitude", "phase"), sweep.columns, strict=True))
    else:
        picked = {quantity: _column(sweep, key) for quantity, key in chosen.items()}
    if len(set(picked.values())) < len(picked):
        raise PlantError("columns= gives one column to two quantities; give each its own")
    sources: dict[str, list[_Source]] = {}
    for column in sweep.columns:
        heading = understood(column.heading, is_complex=column.is_complex)
        if heading.quantity and column not in picked.values():
            sources.setdefault(heading.quantity, []).append(_Source(column, heading))
    for quantity, found in sources.items():
        ranks = [(source.heading.is_named, not source.heading.is_level) for source in found]
        best = max(ranks)
        sources[quantity] = [source for source, rank in zip(found, ranks, strict=True) if rank == best]
    return sources | {
        quantity: [_Source(column, understood(column.heading, quantity))] for quantity, column in picked.items()
    }


def _column(sweep: Sweep, key: int | str) -> Column:
    found = [column for column in sweep.columns if key in column.keys]
    if not found and isinstance(key, str):
        found = [column for column in sweep.columns if key.strip().lower() in map(str.lower, map(str, column.keys))]
    if len(found) != 1:
        raise PlantError(f"it has {'several columns' if found else 'no column'} {key!r:.80}; it has {_labels(sweep)}")
    return found[0]


def _labels(sweep: Sweep) -> str:
    return listed([column.label for column in sweep.columns])


def _forms(
    sweep: Sweep, sources: Mapping[str, list[_Source]], units: Mapping[str, str], chosen: Mapping[str, int | str]
) -> list[tuple[str, ...]]:
    """Return the forms in which the file states the response. Those after the first serve to check it."""
    allowed = [form for form in FORMS if set(chosen) <= {"frequency", *form}]
    forms = [form for form in allowed if set(form) <= set(sources)]
    if forms and "frequency" in sources:
        has_units = all(part in units or _has_units(sources.get(part, [])) for part in FORMS[-1])
        return forms if has_units or len(forms) == 1 else [form for form in forms if form != FORMS[-1]]
    if not chosen and not any(column.heading for column in sweep.columns):
        raise PlantError(
            f"its {len(sweep.columns)} columns have no names. For three columns of frequency, magnitude and phase, "
            'give frequency_unit="Hz" or "rad/s", magnitude_unit="dB" or "abs", and phase_unit="deg" or "rad". '
            'Otherwise say which is which as well, as in columns={"frequency": 1, "real": 2, "imag": 3}'
        )
    nearest = max(reversed(allowed), key=lambda form: sum(quantity in sources for quantity in form) / len(form))
    missing = " or ".join(quantity for quantity in ("frequency", *nearest) if quantity not in sources)
    raise PlantError(
        f"no {missing} is named among {_labels(sweep)}; say which is which by number or name, as in {_EXAMPLE}"
    )


def _has_units(sources: list[_Source]) -> bool:
    return all(source.heading.units for source in sources)


def _check_units(sources: Mapping[str, list[_Source]], units: Mapping[str, str]) -> None:
    """Ask at once for every unit that is not stated, and refuse those that are stated in two ways."""
    labels, questions = [], []
    for quantity in filter(sources.__contains__, UNITS):
        for source in sources[quantity]:
            if source.heading.is_logarithm:
                raise PlantError(f"{source.column.label} holds logarithms; export the frequencies themselves")
            stated, given = source.heading.units, units.get(quantity)
            if stated and given and given not in stated and len(sources[quantity]) == 1:
                raise PlantError(
                    f'{source.column.label} is in {stated[0]}, but {quantity}_unit="{given}" was given; leave that '
                    "out, or correct the file"
                )
            if len(stated) != 1 and not given:
                labels.append(source.column.label)
                questions.append('{}_unit="{}" or "{}"'.format(quantity, *UNITS[quantity]))
    if questions:
        raise PlantError(
            f"it does not state one unit for {listed(labels)}; give {', and '.join(dict.fromkeys(questions))}"
        )


def _matrix(quantity: str, sources: list[_Source], sweep: Sweep, units: Mapping[str, str], points: int) -> Array:
    """Return a quantity by output, input and frequency. Columns named for G11, G12 and so on fill a matrix."""
    entries = {source.heading.entry for source in sources}
    if len(entries) > 1 and () not in entries:
        outputs, inputs = (range(1, max(counts) + 1) for counts in zip(*entries, strict=True))
        if entries == set(product(outputs, inputs)):
            parts = [
                _agreed(quantity, [each for each in sources if each.heading.entry == entry], sweep, units, points)
                for entry in sorted(entries)
            ]
            if all(part.size == points for part in parts):
                return np.reshape(parts, (len(outputs), len(inputs), points))
    return _agreed(quantity, sources, sweep, units, points)


def _agreed(quantity: str, sources: list[_Source], sweep: Sweep, units: Mapping[str, str], points: int | None) -> Array:
    """Return the values on which all the columns for one quantity agree."""
    first = _values(quantity, sources[0], sweep, units, points)
    for source in sources[1:]:
        other = _values(quantity, source, sweep, units, points)
        if not (_agree(np.exp(1j * first), np.exp(1j * other)) if quantity == "phase" else _agree(first, other)):
            labels = listed([source.column.label for source in sources])
            raise PlantError(f"the {quantity} could be any of {labels}; choose by number or name, as in {_EXAMPLE}")
    return first


def _agree(first: Array, second: Array) -> bool:
    return first.shape == second.shape and np.allclose(first, second, rtol=AGREEMENT, atol=0)


def _values(quantity: str, source: _Source, sweep: Sweep, units: Mapping[str, str], points: int | None) -> Array:
    """Return a column by output, input and frequency: in rad/s, as an absolute gain, or in radians."""
    label = source.column.label
    values, cell_units = source.column.read()
    values = _shaped(values, points, label)

    def refuse(is_bad: Array, fault: str) -> None:
        if is_bad.any():
            place = sweep.place(int(is_bad.any(axis=(0, 1)).argmax()))
            raise PlantError(f"{place} has {fault} in {label}; correct it, or delete that frequency")

    refuse(~np.isfinite(values), "NaN or an infinite value")
    if quantity != "response":
        refuse(values.imag != 0, "a complex number")
        values = values.real
    stated = source.heading.units
    unit = stated[0] if len(stated) == 1 else units.get(quantity, "")
    factors = UNITS.get(quantity, {"": 1.0})
    factor: float | Array = factors[unit]
    if cell_units:  # a sweep may pass from Hz to kHz
        fits = [each in ("", unit) or (each.endswith("Hz") and unit.endswith("Hz")) for each in cell_units]
        refuse(~np.array([[fits]]), f"another unit than {unit}" if unit else "a unit")
        if len(set(cell_units) - {""}) > 1:
            refuse(np.array([[cell_units]]) == "", "no unit, among values in several units,")
        factor = np.array([factors[each or unit] for each in cell_units])
    with np.errstate(over="ignore"):
        values = 10 ** (values / 20) if unit == "dB" else values * factor
    refuse(~np.isfinite(values), f"a value that is too large for {unit}")
    if quantity in ("frequency", "magnitude"):
        refuse(values < 0, f"a negative {quantity}" + ", as if in dB," * (quantity == "magnitude"))
    return values


def _shaped(values: Array, points: int | None, label: str) -> Array:
    """Return an array by output, input and frequency. `points` is None for the frequencies themselves."""
    if values.size == max(values.shape) == (points or values.size):
        return values.reshape(1, 1, -1)
    if points is not None and values.ndim == 3 and (values.shape[0] == points) != (values.shape[2] == points):
        return values if values.shape[2] == points else np.moveaxis(values, 0, 2)
    wanted = (
        f"{points} values, one for each frequency, or the shape (outputs, inputs, {points})" if points else "one row"
    )
    raise PlantError(f"{label} has the shape {values.shape}, but needs {wanted}")


def _joined(form: tuple[str, ...], parts: list[Array]) -> Array:
    if len({part.shape for part in parts}) > 1:
        sizes = " and ".join(str(math.prod(part.shape[:2])) for part in parts)
        raise PlantError(f"its {' and '.join(form)} have {sizes} channels; choose a pair, as in {_EXAMPLE}")
    if form == ("magnitude", "phase"):
        return parts[0] * np.exp(1j * parts[1])
    return parts[0] + 1j * parts[1] if form == ("real", "imag") else parts[0].astype(complex)


def _ascending(omega: Array, sweep: Sweep) -> Array:
    """Return the order that sorts the frequencies, which must be distinct."""
    if len(omega) > MAX_POINTS:
        raise PlantError(f"it is too large: the limit is {MAX_POINTS:,} frequencies; export fewer points")
    if len(omega) < 2:
        raise PlantError(f"it has only one frequency, on {sweep.place(0)}; export the whole sweep")
    order = np.argsort(omega, kind="stable")
    if len(repeats := np.flatnonzero(np.diff(omega[order]) == 0)):
        first, second = order[repeats[0] : repeats[0] + 2]
        more = f", and {len(repeats) - 1} more are repeated" * (len(repeats) > 1)
        raise PlantError(
            f"{sweep.place(second)} repeats the frequency of {sweep.place(first)}{more}; keep one of them, or export "
            "the frequencies with more digits"
        )
    return order
