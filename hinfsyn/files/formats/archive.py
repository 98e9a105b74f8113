"""Unpacking a downloaded archive without letting it write elsewhere or fill the disk."""

import shutil
import tarfile
import zipfile
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath
from typing import IO

from hinfsyn.errors import PlantError

MAX_BYTES = 2_000_000_000
MAX_MEMBERS = 10_000


def unpack(archive: Path, folder: Path) -> None:
    """Unpack the regular files of a zip or tar archive into `folder`. Links and devices are left out."""
    total = 0
    try:
        for count, (name, size, content) in enumerate(_members(archive)):
            total += size
            if total > MAX_BYTES or count >= MAX_MEMBERS:
                raise PlantError(f"it holds over {MAX_BYTES / 1e9:g} GB or {MAX_MEMBERS:,} files")
            inner = PureWindowsPath(name)  # this splits at both kinds of slash, and knows drives
            if inner.anchor or ".." in inner.parts or ":" in name:
                raise PlantError(f"its member {name!r:.80} points outside the archive")
            if content is not None:
                target = folder.joinpath(*inner.parts)
                target.parent.mkdir(parents=True, exist_ok=True)
                with content, target.open("wb") as file:
                    shutil.copyfileobj(content, file)
    except Exception as error:  # each decompressor has errors of its own
        raise PlantError(
            f"cannot unpack {archive}: {error}. Download it again, or unpack it yourself and give the folder"
        ) from error


def _members(archive: Path) -> Iterator[tuple[str, int, IO[bytes] | None]]:
    """Yield each member's name, size and, for a regular file, content. Neither library reads past the size."""
    if tarfile.is_tarfile(archive):
        with tarfile.open(archive) as tar:
            for member in tar:
                yield member.name, member.size, tar.extractfile(member) if member.isfile() else None
    elif zipfile.is_zipfile(archive):
        with zipfile.ZipFile(archive) as zipped:
            for entry in zipped.infolist():
                yield entry.filename, entry.file_size, None if entry.is_dir() else zipped.open(entry)
    else:
        raise PlantError("it is not a whole zip or tar archive")
