"""What a block says when python-control's functions take it for one of their systems."""

from typing import Any, NoReturn

from hinfsyn.errors import PlantError

AT_VALUES = "Its to_control(values) is one, at any values of its parameters"


class _Missing:
    """An attribute that is not there, as `hasattr` sees it, and whose error says what to do instead."""

    def __init__(self, advice: str) -> None:
        self._advice = advice

    def __get__(self, instance: Any, owner: type) -> Any:
        if instance is None:
            return self
        raise AttributeError(f"a hinfsyn block is not a python-control system. {self._advice}")


class NotControlSystem:
    """The attributes that python-control's functions ask for first. Those that test only the type cannot be helped."""

    poles = zeros = dcgain = damp = isdtime = issiso = ninputs = plot_phase = _Missing(AT_VALUES)
    isctime = sample = _Missing(f"{AT_VALUES}. For a discrete block, write its discrete coefficients and give dt=")
    update_names = input_labels = _Missing("Join blocks with * and +, hs.decentralized or hs.interconnect")

    def feedback(self, *_: Any, **__: Any) -> NoReturn:
        """Refuse. `control.feedback` would hide an `AttributeError`."""
        raise PlantError(
            "a hinfsyn block is not a python-control system. Close its loop with hs.interconnect and "
            "control.summing_junction, and read any closed-loop system with the loop's to_control"
        )
