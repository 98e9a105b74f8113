"""A progress bar that appears only when the wait is long and somebody is watching."""

import sys
import threading
import time
from contextlib import suppress
from functools import cache
from typing import Any

# By default no bar is drawn during the first second, so quick calls print nothing.
DELAY_SECONDS = 1.0


class ProgressBar:
    """Shown at once if `wanted` is True, never if False, and by default after a second in a terminal or notebook."""

    def __init__(self, title: str, wanted: bool | None) -> None:
        self._enabled = _is_watched() if wanted is None else bool(wanted)
        self._due = time.monotonic() + (DELAY_SECONDS if wanted is None else 0.0)
        self._title = title
        self._bar: Any = None

    def show(self, fraction: float, text: str) -> None:
        if not self._enabled or time.monotonic() < self._due:
            return
        if self._bar is None:
            layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
            self._bar = _bar_class()(
                desc=self._title, total=1.0, bar_format=layout, leave=False, miniters=0,
                file=_Forgiving(sys.stderr), dynamic_ncols=True,
            )  # fmt: skip
        self._bar.set_postfix_str(text, refresh=False)
        self._bar.update(max(min(fraction, 0.999) - self._bar.n, 0.0))

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def _is_watched() -> bool:
    try:
        return "ipykernel" in sys.modules or bool(sys.stderr.isatty())
    except (AttributeError, OSError, ValueError):  # standard error is None, a bare logger, or closed
        return False


class _Forgiving:
    """A stream whose failures are ignored: a bar that cannot be drawn is no reason to lose a design."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> None:
        with suppress(Exception):
            self._stream.write(text)

    def flush(self) -> None:
        with suppress(Exception):
            self._stream.flush()


@cache
def _bar_class() -> Any:
    """Return tqdm without its monitor thread, which never ends, or its `multiprocessing` lock.

    Making that lock fixes the host's start method, after which `multiprocessing.set_start_method` raises an error.
    """
    from tqdm import tqdm

    class Bar(tqdm):
        monitor_interval = 0

    Bar.set_lock(threading.RLock())
    return Bar
