"""The package's own exceptions."""


class HinfsynError(Exception):
    """The base of every error that hinfsyn raises on purpose."""


class PlantError(HinfsynError, ValueError):
    """An input cannot be used: a plant, a block, a goal, an option or a file."""


class SymbolicError(PlantError, TypeError):
    """A tunable or uncertain value was used where only a plain number can be."""


class StabilizationError(HinfsynError):
    """No stabilising controller exists, or none was found."""
