"""Results can be pickled and sent between processes, although python-control's state-space systems cannot."""

from functools import cached_property
from typing import Any


class PickledWithoutCaches:
    """Leaves the values of its cached properties out of a pickle or a copy. They are built again on use."""

    def __getstate__(self) -> dict[str, Any]:
        cached = {name for name in vars(self) if isinstance(getattr(type(self), name, None), cached_property)}
        return {name: value for name, value in vars(self).items() if name not in cached}
