"""What some blocks hold that is not rational, and what to tell a user who asks them for matrices."""

from collections.abc import Iterable, Sequence
from typing import Any, Protocol

from hinfsyn.errors import PlantError
from hinfsyn.lti.checks import whole_number
from hinfsyn.lti.irrational.pade import MAX_ORDER
from hinfsyn.tunable.irrational.kinds import Delay, Measured


class Holder(Protocol):
    """What this module needs of a `Block`, which itself needs this module."""

    @property
    def irrational(self) -> Delay | Measured | None: ...

    @property
    def parts(self) -> Sequence["Holder"]: ...


def irrational_in(blocks: Iterable[Holder]) -> list[Delay | Measured]:
    """Return the delays and measured responses in some blocks and their operands."""
    return [each for b in blocks for each in ([b.irrational] if b.irrational else irrational_in(b.parts))]


def irrational_note(blocks: Iterable[Holder]) -> str:
    """Return what keeps some blocks from being rational, for a message."""
    is_measured = any(isinstance(each, Measured) for each in irrational_in(blocks))
    return "a measured response" if is_measured else "a delay"


def no_state_space(subject: str, blocks: Iterable[Holder]) -> PlantError:
    """Return the error for a block or loop that is asked for matrices that it does not have."""
    held = irrational_note(blocks)
    cure = "a loop's frequency_response is exact" + ", and to_control(pade=order) approximates" * (held == "a delay")
    return PlantError(f"{subject} holds {held}, so it has no state-space model. hs.tune takes it as it is, {cure}")


def pade_order(pade: Any, blocks: Sequence[Holder]) -> int | None:
    """Return the argument `pade` as an order, or None where it is not given or would not make the blocks rational."""
    if pade is not None and whole_number("pade", pade, 0) > MAX_ORDER:
        raise PlantError(f"pade={pade} is above {MAX_ORDER}, the highest order that can be computed")
    return None if pade is None or irrational_note(blocks) != "a delay" else int(pade)
