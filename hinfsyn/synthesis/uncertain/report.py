"""What a result says of an uncertain set. It is plain data, so it can be saved."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from hinfsyn.lti.system import System
from hinfsyn.robust.analysis import rounded, shown
from hinfsyn.synthesis.pickling import PickledWithoutCaches

# A worst value within a relative 1e-6 of the nominal one has no place of its own: the norms are no more accurate.
SAME_VALUE = 1e-6


@dataclass(frozen=True, eq=False, kw_only=True)
class GoalRange(PickledWithoutCaches):
    """One goal over the uncertain set.

    Attributes
    ----------
    nominal : float
        Its value at the nominal values.
    value : float
        The worst value that was found.
    values : dict
        Where that is, by name: floats, and stable python-control systems.
    loop : int
        The place of the worst loop among the goal's.
    upper_bound : float
        Proved for the whole set and every frequency. It is ∞ where nothing is proved.
    """

    nominal: float
    value: float
    #: `values` is built from this on first use, which imports python-control if there are systems.
    _scenario: Mapping[str, float | System]
    loop: int
    upper_bound: float

    @cached_property
    def values(self) -> dict[str, Any]:
        return {name: each.to_control() if isinstance(each, System) else each for name, each in self._scenario.items()}

    def _proved_text(self) -> str:
        return f"at most {rounded(self.upper_bound, up=True)}" if self.upper_bound < math.inf else "nothing"

    def _place_text(self) -> str:
        return ", ".join(f"{name} = {shown(value)}" for name, value in self._scenario.items())

    def _sentence(self, name: str) -> str:
        if self.value <= self.nominal * (1 + SAME_VALUE):
            return f"{name} was found no worse anywhere than at the nominal values."
        return f"{name} is worst at {self._place_text()}."


@dataclass(frozen=True, eq=False, kw_only=True)
class UncertaintyReport:
    """A design over its uncertain set.

    Attributes
    ----------
    goals : tuple of GoalRange
        For the soft goals and then the hard ones.
    proved_stable : bool
        Whether every loop is proved stable on the whole set. If not, the search found no unstable one.
    notes : tuple of str
        Why nothing or little was proved, and what the search left out.
    """

    goals: tuple[GoalRange, ...]
    proved_stable: bool
    notes: tuple[str, ...] = ()

    def _stability_text(self) -> str:
        return "proved on the whole set" if self.proved_stable else "not proved; the search found no unstable case"
