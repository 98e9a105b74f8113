"""The result of `mixsyn` for a plant that has no state-space model."""

from dataclasses import dataclass

from hinfsyn._typing import ControlSystem
from hinfsyn.lti.system import System
from hinfsyn.synthesis.mixed.problem import MixedProblem
from hinfsyn.synthesis.tune_result import TuneResult


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class MixedTuneResult(TuneResult):
    """What `mixsyn` returns for a plant with a delay or measured data: a `TuneResult` with one goal and one block.

    Attributes
    ----------
    controller : control.StateSpace
        It reads r − y.
    order : int
        The number of its states.
    gamma, frequency : float
        The peak of [w1·S; w2·K·S; w3·T] on the exact plant, and the frequency in rad/s where it is reached.
    """

    _mixed: MixedProblem

    @property
    def controller(self) -> ControlSystem:
        (controller,) = self.blocks.values()
        return controller

    @property
    def _realization(self) -> System:
        (block,) = self._realizations.values()
        return block.system

    @property
    def order(self) -> int:
        return self._realization.nstates

    @property
    def gamma(self) -> float:
        return self.report[0].value

    @property
    def frequency(self) -> float:
        return self.report[0].frequency
