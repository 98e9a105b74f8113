"""Writing a file so that it is either whole or untouched."""

import contextlib
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from hinfsyn.errors import PlantError

FilePath = str | os.PathLike[str]


def as_path(path: FilePath, name: str = "path") -> Path:
    """Return `path` as a Path with `~` expanded. Errors call the argument `name`."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise PlantError(f"{name} must be a file name or a Path, not {path!r:.80}")
    return Path(os.path.expanduser(path))


@contextlib.contextmanager
def atomic_write(path: FilePath) -> Iterator[BinaryIO]:
    """Yield a binary file that replaces `path` when the block ends well, and vanishes otherwise.

    Missing folders are created. A symbolic link is followed, and an existing file keeps its permissions.
    """
    target = _target(path)
    draft = target.with_name(f".hinfsyn-{secrets.token_hex(8)}.tmp")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        raise _unwritable(path, error) from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def check_writable(path: FilePath) -> None:
    """Raise the error that `atomic_write` would raise for `path`, before a long computation. Nothing is created."""
    target = _target(path)
    try:
        with contextlib.suppress(FileNotFoundError):
            target.stat()  # fails on a name that is too long, or that leads through a file
        tempfile.TemporaryFile(dir=next((folder for folder in target.parents if folder.exists()), target)).close()
    except OSError as error:
        raise _unwritable(path, error) from error


def _target(path: FilePath) -> Path:
    target = Path(os.path.realpath(as_path(path)))
    if os.path.exists(target) and not os.path.isfile(target):
        raise PlantError(f"cannot write {path}: it is a folder or a device; give the name of a file")
    return target


def _unwritable(path: FilePath, error: OSError) -> PlantError:
    return PlantError(f"cannot write {path}: {error.strerror or error}; choose another place")
