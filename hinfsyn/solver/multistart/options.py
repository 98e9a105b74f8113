"""The options that `hinfstruct` and `tune` share."""

import math
import numbers
import time
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any

from hinfsyn.errors import PlantError
from hinfsyn.lti.checks import real_number, whole_number


@dataclass(frozen=True)
class Update:
    """What a callback is told: the best design so far, and the work done.

    `value` is γ, or the largest soft goal, and `hard` is the largest hard goal (0 where there is none).
    """

    value: float
    hard: float
    starts: int
    evaluations: int
    seconds: float


@dataclass(frozen=True, kw_only=True)
class Options:
    """Checked options; `hinfstruct` describes them. The time limit runs from the moment they are made."""

    starts: int | None = None
    seed: int | None = 0
    target: float | None = None
    time_limit: float | None = None
    workers: int | None = None
    executor: Executor | None = None
    progress: bool | None = None
    callback: Callable[[Update], Any] | None = None
    min_decay: float | None = None
    max_radius: float | None = None
    began: float = field(default_factory=time.monotonic, init=False)

    def __post_init__(self) -> None:
        for name, minimum in (("starts", 1), ("seed", 0), ("workers", 1)):
            if getattr(self, name) is not None:
                whole_number(name, getattr(self, name), minimum)
        for name, positive in (("target", False), ("time_limit", True), ("min_decay", False), ("max_radius", True)):
            if getattr(self, name) is not None:
                real_number(name, getattr(self, name), positive=positive)
        if (self.min_decay or 0.0) >= (self.max_radius or math.inf):
            raise PlantError(f"min_decay={self.min_decay} leaves no room inside max_radius={self.max_radius}")
        if self.callback is not None and not callable(self.callback):
            raise PlantError(f"callback must be a function of one argument, not {self.callback!r}")
        if self.executor is not None and not callable(getattr(self.executor, "submit", None)):
            raise PlantError(f"executor must be a concurrent.futures executor, not {type(self.executor).__name__}")
        if not isinstance(self.progress, numbers.Integral | None):
            raise PlantError(f"progress must be True, False or None, not {self.progress!r}")

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.began

    @property
    def seconds_left(self) -> float:
        return (self.time_limit or math.inf) - self.elapsed
