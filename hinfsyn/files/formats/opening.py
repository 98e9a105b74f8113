"""Opening a user's file, and telling its format from its first bytes."""

import contextlib
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from hinfsyn.errors import PlantError
from hinfsyn.files.formats import mat, mat73
from hinfsyn.files.formats.npz import read_npz
from hinfsyn.files.formats.variables import Budget, Variables


@contextlib.contextmanager
def opened(path: Path, wanted: str, hint: str = "") -> Iterator[BinaryIO]:
    """Yield the open file, and turn every way in which a reader can fail into a PlantError.

    `wanted` says what kind of file was expected, and `hint` ends the message for one that does not exist.
    """
    try:
        if not path.is_file():
            raise PlantError(f"it is not a file; name {wanted}" if path.exists() else f"there is no such file{hint}")
        file = path.open("rb")
    except OSError as error:
        raise PlantError(error.strerror or str(error)) from error
    try:
        with file, warnings.catch_warnings(action="ignore"):
            yield file
    except (PlantError, MemoryError):
        raise
    except Exception as error:  # zipfile, zlib, NumPy and SciPy raise a dozen kinds between them
        cause = f"{error!s:.200}" if str(error).isprintable() else ""
        raise PlantError(
            f"it is damaged or truncated ({cause or type(error).__name__}); copy or save it again"
        ) from error


def array_variables(path: Path, file: BinaryIO, budget: Budget) -> Variables | None:
    """Return the variables of a MATLAB or NumPy file, or None if it is neither. The file is then at its start."""
    head = file.read(1024)
    file.seek(0)
    if not head:
        raise PlantError("it is empty; copy or save it again")
    if mat73.SIGNATURE in (head[:8], head[512:520]):
        return mat73.read_mat73(path, budget)
    if head[mat.HEADER_BYTES - 4 : mat.HEADER_BYTES] in mat.BYTE_ORDERS:
        return mat.read_mat(file, budget)
    if head.startswith(b"PK") and head[2:3] < b"\t":  # a zip archive, and no title that starts with those letters
        return read_npz(file, budget)
    if head.startswith((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT")) or b"MATLAB 5.0 MAT".startswith(head):
        raise EOFError("its header is incomplete")
    if head.startswith((b"# Created by Octave", b"Octave-1-")) or (head.startswith(b"# name:") and b"# type:" in head):
        raise PlantError("it is in Octave's own format; save it with save('-v7', 'plant.mat', ...)")
    # Version 4 has no header, and opens with a small integer. JSON in UTF-16 or UTF-32 has zeros there too.
    is_json = head.lstrip(b"\xfe\xff\0 \t\r\n").startswith((b"{", b"["))
    if path.suffix.lower() == ".mat" and head[:4].count(0) >= 2 and not is_json:
        return mat.read_mat4(file, budget)
    return None
