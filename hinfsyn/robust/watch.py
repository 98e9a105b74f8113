"""The time limit, the progress bar and Ctrl-C of a search."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from hinfsyn.progress import ProgressBar
from hinfsyn.solver.status import Halt

TIME_LIMIT, INTERRUPTED = "the time limit was reached", "it was interrupted"


class _OutOfTimeError(Exception):
    pass


class Watch:
    """Stops a search after `seconds`. `stopped` is empty, or the reason: `TIME_LIMIT` or `INTERRUPTED`.

    `tick` is called as often as the clock is read, for a caller that reports progress itself.
    """

    def __init__(
        self, seconds: float | None = None, bar: ProgressBar | None = None, tick: Callable[[], None] | None = None
    ) -> None:
        self._deadline = float("inf") if seconds is None else time.monotonic() + seconds
        self._bar, self._tick, self.stopped = bar, tick, ""
        self.stage(0.0, 1.0, "")

    def stage(self, start: float, end: float, text: str) -> None:
        """Begin a stage of unknown length, during which the bar creeps from `start` towards `end`."""
        self._span, self._text, self._ticks = (start, end), text, 0

    def is_due(self) -> bool:
        """Advance the bar, and tell whether the work must stop."""
        if self._tick is not None:
            self._tick()
        if self._bar is not None:
            self._ticks += 1
            start, end = self._span
            self._bar.show(start + (end - start) * self._ticks / (self._ticks + 300), self._text)
        if not self.stopped and time.monotonic() > self._deadline:
            self.stopped = TIME_LIMIT
        return bool(self.stopped)

    def check(self) -> None:
        """Leave the enclosing `guard` if the work must stop."""
        if self.is_due():
            raise _OutOfTimeError

    @contextmanager
    def guard(self) -> Iterator[None]:
        """Run a block until it ends, the time is up or Ctrl-C is pressed, and then carry on after it."""
        try:
            yield
        except _OutOfTimeError:
            pass
        except KeyboardInterrupt:
            self.stopped = INTERRUPTED
        except Halt as halt:
            # A slow start turns Ctrl-C into a halt that carries its draft.
            if halt.draft is None:
                raise
            self.stopped = INTERRUPTED
