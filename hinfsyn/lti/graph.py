"""Paths in the directed graph that the nonzero entries of a matrix draw."""

import numpy as np

from hinfsyn._typing import Array


def reachable(edges: Array) -> Array:
    """Return where a path of one edge or more leads from j to i, given a matrix that is nonzero at each edge."""
    paths = edges != 0
    for _ in range(len(edges).bit_length()):
        steps = paths.astype(np.float32)
        longer = paths | (steps @ steps > 0)
        if (longer == paths).all():
            break
        paths = longer
    return paths
