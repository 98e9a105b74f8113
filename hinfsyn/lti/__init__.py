"""Linear systems as plain arrays: plants, the loop that a static gain closes, and its frequency response.

Every controller is a static gain K on an augmented plant, so `close` is the only feedback this package computes.
Nothing here knows of optimisation.
"""

from hinfsyn.lti.plant import Plant
from hinfsyn.lti.system import System, as_system

__all__ = ["Plant", "System", "as_system"]
