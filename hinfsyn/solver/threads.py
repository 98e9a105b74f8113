"""One BLAS thread for each run: more compete with the workers, and change the last digits of a result.

Most BLAS libraries have one thread count for the whole process, so overlapping calls share the limit and the last to
leave lifts it. Others (MKL, and OpenBLAS on OpenMP) may have a count for each calling thread, which that thread must
restore. Such a library is recognised when a thread finds it unlimited although another thread holds the limit.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import LibController, ThreadpoolController

_lock = threading.Lock()
# The threads that hold the limit.
_holders: set[int] = set()
# Each library's thread count from before the first of them took it.
_original: dict[LibController, int] = {}
# The libraries found to keep a count for each thread.
_per_thread: set[LibController] = set()


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit BLAS to one thread. Calls may nest, and may overlap in different threads."""
    global _original
    thread = threading.get_ident()
    if thread in _holders:
        yield
        return
    found: dict[LibController, int] = {}
    try:
        with _lock:
            found = {library: library.num_threads for library in _blas().lib_controllers}
            if _holders:
                _per_thread.update(library for library, count in found.items() if count != 1)
            else:
                _original = found
                _per_thread.clear()
            _holders.add(thread)
            _set_counts(dict.fromkeys(found, 1))
        yield
    finally:
        with _lock:
            _holders.discard(thread)
            own = {library: count for library, count in found.items() if library in _per_thread}
            _set_counts(own if _holders or not found else _original | own)


def _set_counts(counts: dict[LibController, int]) -> None:
    for library, count in counts.items():
        library.set_num_threads(count)
    # From threadpoolctl 3.8, a thread that sets OpenBLAS's count locks the other threads out until it leaves a `with`
    # block. This empty one lets them in again, to lift the limit or to set their own.
    with _blas().limit():
        pass


def _drop_other_threads() -> None:
    """In a forked child, lift a limit that was held by threads which the fork did not copy."""
    global _lock
    _lock, was_held = threading.Lock(), bool(_holders)
    _holders.intersection_update({threading.get_ident()})
    if was_held and not _holders:
        _set_counts(_original)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_drop_other_threads)
