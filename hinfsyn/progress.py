"""A progress bar that appears only when the wait is long and somebody is watching."""

import sys
import time
from typing import Any

# By default no bar is drawn during the first second, so quick calls print nothing.
DELAY_SECONDS = 1.0


class ProgressBar:
    """Shown at once if `wanted` is True, never if False, and by default after a second in a terminal or notebook."""

    def __init__(self, title: str, wanted: bool | None) -> None:
        watched = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
        self._enabled = watched if wanted is None else bool(wanted)
        self._due = time.monotonic() + (DELAY_SECONDS if wanted is None else 0.0)
        self._title = title
        self._bar: Any = None

    def show(self, fraction: float, text: str) -> None:
        if not self._enabled or time.monotonic() < self._due:
            return
        if self._bar is None:
            from tqdm import tqdm

            layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
            self._bar = tqdm(desc=self._title, total=1.0, bar_format=layout, leave=False, miniters=0)
        self._bar.set_postfix_str(text, refresh=False)
        self._bar.update(max(min(fraction, 0.999) - self._bar.n, 0.0))

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
