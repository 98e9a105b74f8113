"""Reading MATLAB files of versions 4 to 7.

Versions 5 to 7 share the "Level 5" layout: a header, then one tagged element for each variable, perhaps compressed.
`scipy.io.loadmat` trusts those tags in compiled code, so one wrong byte can crash the interpreter or ask for
gigabytes. The few kinds of variable that a plant needs are therefore read here, with every length checked.

Octave declares a character array of 3 or 4 bytes, and an object with a short class name, 4 bytes too long, and with
them every cell and struct around them. In its files the true end of such a variable is found by walking its contents.
"""

import io
import math
import struct
import zlib
from collections.abc import Generator
from typing import Any, BinaryIO

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.files.formats.variables import (
    MAX_DEPTH,
    MAX_NUMBERS,
    MAX_VARIABLES,
    TEXT,
    Budget,
    Place,
    Unread,
    Variables,
    from_columns,
    saved_object,
)

HEADER_BYTES = 128
BYTE_ORDERS = {b"\0\1IM": "<", b"\1\0MI": ">"}  # the header's last four bytes

# The format's data types by code: numbers (miINT8 to miUINT64), text (miUTF8 to miUTF32), and two containers.
_DTYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_DTYPES |= {16: "u1", 17: "u2", 18: "u4"}
_MATRIX, _COMPRESSED = 14, 15
# The format's array classes by code (mxCELL_CLASS and so on). Codes 6 to 15 are the numeric classes.
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_LOGICAL_FLAG, _COMPLEX_FLAG = 0x200, 0x800

_MAX_NAME = 256
_MAX_DIMENSIONS = 32
_CHUNK = 1 << 20
# Bytes that one file may decompress to: twice the largest plant, at 8 bytes a number. It bounds a zlib bomb's time.
_MAX_INFLATED = 16 * MAX_NUMBERS
# An unwanted variable of up to 16 MiB is still decompressed to verify its checksum: damage may have changed its name.
_MAX_CHECKED = 1 << 24
# The most entries of cells and structs that are walked in one file, which keeps the walk to about a second.
# Beyond that, the declared lengths are trusted.
_MAX_WALKED = 20_000
# The deepest nesting that is walked, well within Python's limit on recursion.
_MAX_NESTING = 50
# The length that Octave leaves on a variable that it could not write.
_UNWRITTEN = 0xFFFFFFFF
_UNFINISHED = (
    "Octave stopped writing it at a variable that it cannot save, such as a function handle; save the plant alone, "
    "as in save('-v7', 'plant.mat', 'A', 'B1', 'B2', 'C1', 'C2', 'D11', 'D12', 'D21', 'D22')"
)


def read_mat(file: BinaryIO, budget: Budget) -> Variables:
    """Yield the variables of a Level 5 file."""
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    header = file.read(HEADER_BYTES)
    order, from_octave = BYTE_ORDERS[header[-4:]], b"Octave" in header
    if from_octave and size == HEADER_BYTES:
        raise PlantError(_UNFINISHED)
    walkable = _MAX_WALKED if from_octave else 0
    allowance = _MAX_INFLATED
    while file.tell() < size:
        kind, length = struct.unpack(order + "II", file.read(8))
        end = file.tell() + length
        if from_octave and length == _UNWRITTEN:
            raise PlantError(_UNFINISHED)
        if end > size and (kind == _COMPRESSED or not from_octave):
            raise EOFError("it ends in the middle of a variable")
        stream = _Stream(file, min(end, size), order, kind == _COMPRESSED, allowance, walkable)
        if kind == _COMPRESSED:
            kind, length = stream.tag()
        if kind != _MATRIX:
            raise ValueError("an element is not a variable")
        last = yield from _variable(stream, (), stream.position + length, budget)
        if stream.inflater is None:
            if (end := end - length + last) > size:
                raise EOFError("it ends in the middle of a variable")
        elif last - stream.position <= _MAX_CHECKED:
            stream.verify(last, may_end_early=from_octave)
        allowance, walkable = allowance - stream.position, stream.walkable
        file.seek(end)


def read_mat4(file: BinaryIO, budget: Budget) -> Variables:
    """Yield the variables of a version 4 file. SciPy reads these in plain Python, and they are not compressed."""
    from scipy.io import loadmat, whosmat

    size = file.seek(0, io.SEEK_END)
    guarded = _BoundedFile(file, size, budget)
    refusals = [(name, kind, budget.refusal(name, shape)) for name, shape, kind in whosmat(guarded)]
    refused = {name: Unread(TEXT) if kind == "char" else unread for name, kind, unread in refusals if unread}
    yield from (((name,), unread) for name, unread in refused.items())
    wanted = [name for name, _, _ in refusals if name not in refused]
    for name, value in loadmat(guarded, variable_names=wanted).items():
        yield (name,), "".join(value.ravel()) if value.dtype.kind == "U" else value


class _BoundedFile:
    """A file that refuses to read or seek past its end, and that counts seeks, since a negative length could loop."""

    def __init__(self, file: BinaryIO, size: int, budget: Budget) -> None:
        self.file, self.size, self.budget, self.tell = file, size, budget, file.tell

    def read(self, count: int) -> bytes:
        if not 0 <= count <= self.size:
            raise EOFError("it ends in the middle of a variable")
        return self.file.read(count)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self.budget.visit()
        if self.file.seek(offset, whence) > self.size:
            raise EOFError("it ends in the middle of a variable")
        return self.tell()


class _Stream:
    """The bytes of one variable, inflated only as far as they are read."""

    def __init__(self, file: BinaryIO, end: int, order: str, compressed: bool, allowance: int, walkable: int) -> None:
        #: How many more entries of cells and structs may be walked. It is 0 where declared lengths are trusted.
        self.walkable = walkable
        self.file, self.end, self.order, self.allowance = file, end, order, allowance
        self.inflater = zlib.decompressobj() if compressed else None
        self.position = 0

    def _read_some(self, count: int) -> bytes:
        """Return at most `count` bytes, and none only at the end."""
        if self.inflater is None:
            return self.file.read(min(count, self.end - self.file.tell()))
        while not self.inflater.eof:
            packed = self.inflater.unconsumed_tail or self.file.read(min(1 << 16, self.end - self.file.tell()))
            if (data := self.inflater.decompress(packed, count)) or not packed:
                return data
        return b""

    def read(self, count: int, *, keep: bool = True) -> bytearray:
        """Return exactly `count` bytes, or pass over them. Memory grows with the bytes found, not those promised."""
        if count < 0:
            raise ValueError("a variable runs past its own end")
        if self.position + count > self.allowance:
            raise PlantError("it is too large to search; save the plant in a file of its own")
        self.position += count
        data = bytearray()
        while count:
            if not (part := self._read_some(min(count, _CHUNK))):
                raise EOFError("a variable ends early")
            count -= len(part)
            if keep:
                data += part
        return data

    def tag(self) -> tuple[int, int]:
        """Return the next element's type and length."""
        return struct.unpack(self.order + "II", self.read(8))

    def numbers(self, most: int) -> Array:
        """Return the next element, which may hold up to `most` numbers."""
        self.read(-self.position % 8)
        kind, length = self.tag()
        packed = struct.pack(self.order + "I", length) if kind >> 16 else None  # up to four bytes fit in the tag
        if packed is not None:
            kind, length = kind & 0xFFFF, kind >> 16
        if kind not in _DTYPES:
            raise ValueError("an element has an unknown type")
        dtype = np.dtype(self.order + _DTYPES[kind])
        if length > (most * dtype.itemsize if packed is None else 4):
            raise ValueError("an element is longer than its variable")
        return np.frombuffer(self.read(length) if packed is None else packed[:length], dtype)

    def skip(self) -> None:
        """Pass over the next element of numbers or text."""
        self.read(-self.position % 8)
        kind, length = self.tag()
        self.read(0 if kind >> 16 else length + -length % 8, keep=False)

    def name(self) -> str:
        return self.numbers(_MAX_NAME).tobytes().decode(errors="replace")

    def verify(self, last: int, *, may_end_early: bool) -> None:
        """Inflate the rest, up to `last`, so that zlib compares its checksum."""
        assert self.inflater is not None
        try:
            self.read(last - self.position, keep=False)
        except EOFError:
            if not may_end_early:
                raise
        if self._read_some(8) and self._read_some(1):  # only padding may follow
            raise ValueError("a compressed variable is longer than it says")
        if not self.inflater.eof:
            raise EOFError("a compressed variable ends early")


def _variable(stream: _Stream, place: Place, last: int, budget: Budget) -> Generator[tuple[Place, Any], None, int]:
    """Yield the variable declared to end at byte `last`, or its fields, and return where it does end.

    `place` is empty at the top level of the file.
    """
    budget.visit()
    if stream.position == last:
        yield place or ("",), np.zeros((0, 0))
        return last
    flags, shape, name = _heading(stream)
    kind, place, contents = flags & 0xFF, place or (name,), stream.position
    if kind == _STRUCT and math.prod(shape) == 1 and len(place) <= MAX_DEPTH:
        end = stream.position
        for field in _field_names(stream):
            declared = _entry(stream, max(end, stream.position))
            end = yield from _variable(stream, (*place, field), declared, budget)
        end = _padded(max(end, stream.position)) if stream.walkable > 0 else last
    else:
        yield place, _value(stream, place[-1], flags, shape, budget)
        if stream.inflater is not None and len(place) == 1:  # nothing follows it in its own compressed stream
            end = last
        elif kind == _CHAR and stream.position > contents:  # its text has been read
            end = _padded(stream.position) if stream.walkable > 0 else last
        else:
            end = _true_end(stream, kind, shape, last)
    if stream.position > last:
        raise ValueError("a variable runs past its own end")
    return min(end, last)


def _heading(stream: _Stream) -> tuple[int, list[int], str]:
    """Return a variable's flags, shape and name."""
    flags = int(stream.numbers(2)[0])
    shape = [] if flags & 0xFF == _OPAQUE else [int(length) for length in stream.numbers(_MAX_DIMENSIONS)]
    return flags, shape, stream.name()


def _field_names(stream: _Stream) -> list[str]:
    width = int(stream.numbers(1)[0])
    names = stream.numbers(_MAX_NAME * MAX_VARIABLES).tobytes()
    if names and width <= 0:
        raise ValueError("a struct's fields have no names")
    starts = range(0, len(names), max(width, 1))[: MAX_VARIABLES + 1]
    return [names[start : start + width].split(b"\0")[0].decode(errors="replace") for start in starts]


def _entry(stream: _Stream, previous_end: int) -> int:
    """Move to the next field of a struct or entry of a cell, and return where it is declared to end."""
    stream.read(_padded(previous_end) - stream.position, keep=False)
    kind, length = stream.tag()
    if kind != _MATRIX:
        raise ValueError("a struct's field is not a variable")
    if length == _UNWRITTEN:
        raise PlantError(_UNFINISHED)
    return stream.position + length


def _true_end(stream: _Stream, kind: int, shape: list[int], last: int, depth: int = 0) -> int:
    """Return where a variable ends that is declared to end at `last`. Its heading and class name have been read."""
    if stream.walkable <= 0 or kind not in (_CHAR, _CELL, _STRUCT, _OBJECT) or depth > _MAX_NESTING:
        return last
    if kind == _CHAR:
        stream.skip()
        return stream.position
    entries = math.prod(shape) * (1 if kind == _CELL else len(_field_names(stream)))
    if entries > stream.walkable:
        return last
    end = stream.position
    for _ in range(entries):
        stream.walkable -= 1
        end = _entry(stream, end)
        if stream.position < end:
            flags, inner_shape, _name = _heading(stream)
            if flags & 0xFF == _OBJECT:
                stream.name()
            end = _true_end(stream, flags & 0xFF, inner_shape, end, depth + 1)
        if stream.walkable <= 0:
            return last
    return _padded(end)


def _padded(position: int) -> int:
    """Round up to the 8-byte boundary on which every element starts."""
    return position + -position % 8


def _value(stream: _Stream, name: str, flags: int, shape: list[int], budget: Budget) -> Any:
    kind, count = flags & 0xFF, math.prod(shape)
    if kind in (_OBJECT, _OPAQUE):
        if kind == _OPAQUE:
            stream.name()  # the type system, before the class
        return saved_object(stream.name())
    if kind in (_CELL, _STRUCT, _FUNCTION):
        return Unread({_CELL: "a cell array", _STRUCT: "a struct array", _FUNCTION: "a function handle"}[kind])
    if not _CHAR <= kind < _FUNCTION:
        raise ValueError("a variable has an unknown class")
    if unread := budget.refusal(name, shape):
        return Unread(TEXT) if kind == _CHAR else unread
    if kind == _CHAR:
        if count > max(shape):  # several rows, whose letters are stored column by column
            return Unread(TEXT)
        codes = stream.numbers(4 * count)
        encoding = "utf-8" if codes.itemsize == 1 else f"utf-{8 * codes.itemsize}-le"
        return codes.astype(codes.dtype.newbyteorder("<")).tobytes().decode(encoding, errors="replace")
    if kind == _SPARSE:
        count += _CHUNK  # room may be reserved beyond the entries
        rows, starts = stream.numbers(count), stream.numbers(count)
        if flags & _LOGICAL_FLAG:  # MATLAB mislabels these values, which are all true
            return from_columns(shape, starts, rows, np.ones(len(rows)))
    values = stream.numbers(count)
    if flags & _COMPLEX_FLAG and (imaginary := stream.numbers(count)).any():
        if not budget.keeps_complex:
            return Unread("complex; give a real realisation")
        values = values.astype(complex)
        values.imag = imaginary.reshape(values.shape)
    if flags & _LOGICAL_FLAG:
        values = values.astype(bool)
    return from_columns(shape, starts, rows, values) if kind == _SPARSE else values.reshape(shape, order="F")
