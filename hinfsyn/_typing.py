"""Type aliases that every layer shares."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

# A python-control StateSpace or TransferFunction. Importing python-control takes over a second, so the package
# imports it only inside the functions that hand its objects to the user.
ControlSystem: TypeAlias = Any
