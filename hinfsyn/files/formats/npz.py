"""Reading NumPy's .npz files: zip archives with one array a member."""

import io
import zipfile
from typing import IO, Any, BinaryIO

import numpy as np

from hinfsyn.errors import PlantError
from hinfsyn.files.formats.variables import MAX_SIZE, TEXT, Budget, Unread, Variables

# NumPy reads as long a header as the file declares, so the header is parsed from the first 16 KiB alone.
_MAX_HEADER = 1 << 14


def read_npz(file: BinaryIO, budget: Budget) -> Variables:
    """Yield the arrays of an archive, checking each one's header before its data."""
    with zipfile.ZipFile(file) as archive:
        for entry in archive.infolist():
            budget.visit()
            if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # others inflate without bound
                raise PlantError("it is compressed in a way that NumPy does not use; save it with numpy.savez")
            with archive.open(entry) as member:
                name = entry.filename.removesuffix(".npy")
                yield (name,), _array(member, name, budget) if name != entry.filename else Unread()


def _array(member: IO[bytes], name: str, budget: Budget) -> Any:
    head = io.BytesIO(member.read(_MAX_HEADER))
    is_first_version = np.lib.format.read_magic(head) == (1, 0)
    read_header = np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
    shape, _, dtype = read_header(head)
    if dtype.hasobject:
        return Unread("a pickled Python object, which could run code; save plain arrays, with .toarray() if sparse")
    is_label = dtype.kind in "SU" and set(shape) <= {1} and dtype.itemsize <= 4 * MAX_SIZE
    if not (is_label or dtype.kind in "biufc"):
        return Unread(TEXT if dtype.kind in "SU" else "not an array of numbers")
    if unread := budget.refusal(name, shape):
        return Unread(TEXT) if is_label else unread
    member.seek(0)
    array = np.lib.format.read_array(member, allow_pickle=False)
    if member.read(1):  # reaching the end also makes zipfile compare the checksum
        raise ValueError("an array is longer than its shape")
    if not is_label:
        return array
    # NumPy makes a string of any code points, even impossible ones, on which Python then fails.
    codes = array.astype(dtype.newbyteorder("<")).tobytes()
    return codes.decode("utf-32-le" if dtype.kind == "U" else "utf-8", errors="replace").rstrip("\0")
