"""The one change that is made to python-control: `s / a` asks the divisor, as `s * a` and `s + a` already do.

`TransferFunction.__truediv__` raises `TypeError` for an operand that it does not know, where Python's protocol is to
return `NotImplemented`. It is wrapped so that it does that for this package's own operands, and is otherwise the same.
"""

import sys
from functools import wraps
from typing import Any


def let_division_defer() -> None:
    """Wrap the method, once. python-control is slow to import, and a program that has not done so has no s."""
    transfer_function: Any = getattr(sys.modules.get("control"), "TransferFunction", None)
    if transfer_function is None or hasattr(transfer_function.__truediv__, "_defers"):
        return
    own = transfer_function.__truediv__

    @wraps(own)
    def divide(self: Any, other: Any) -> Any:
        return NotImplemented if hasattr(other, "_divides_systems") else own(self, other)

    vars(divide)["_defers"] = True
    transfer_function.__truediv__ = divide
