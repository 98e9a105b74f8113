"""Planes: the affine functions that a working model is made of."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hinfsyn._typing import Array

# What a plane approximates. A DOMAIN plane, or domain constraint, is a linearised edge of the function's domain. It is
# no part of the model's maximum, but a hard linear constraint on the step d: value + slope·d ≤ 0.
OBJECTIVE, CONSTRAINT, DOMAIN = 0, 1, 2


@dataclass(frozen=True, eq=False, slots=True)
class Planes:
    """The functions d ↦ values[i] + slopes[i] @ d of the step d away from the centre.

    `labels[i]` is a row of numbers by which a model recognises the smooth piece that plane i came from, in order to
    follow it to another point. An aggregate has no single piece, and its labels are NaN.
    """

    values: Array
    slopes: Array
    kinds: Array
    labels: Array

    @classmethod
    def of(cls, values: Array, slopes: Array, labels: Array | None = None, kind: int = OBJECTIVE) -> "Planes":
        """Return planes of one kind."""
        count = len(values)
        return cls(values, slopes, np.full(count, kind), np.empty((count, 0)) if labels is None else labels)

    @classmethod
    def join(cls, parts: Sequence["Planes"]) -> "Planes":
        """Return all the parts' planes in order. A part with fewer label columns than another gets NaN in the rest."""
        if len(parts) == 1:
            return parts[0]
        width = max(part.labels.shape[1] for part in parts)
        return cls(
            np.concatenate([part.values for part in parts]),
            np.concatenate([part.slopes for part in parts]),
            np.concatenate([part.kinds for part in parts]),
            np.concatenate([part.widened(width).labels for part in parts]),
        )

    def widened(self, width: int) -> "Planes":
        """Return the same planes with `width` label columns, of which the new ones are NaN."""
        if (missing := width - self.labels.shape[1]) == 0:
            return self
        labels = np.hstack([self.labels, np.full((len(self), missing), np.nan)])
        return Planes(self.values, self.slopes, self.kinds, labels)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: Array | slice) -> "Planes":
        return Planes(self.values[index], self.slopes[index], self.kinds[index], self.labels[index])

    def at(self, step: Array) -> Array:
        return self.values + self.slopes @ step

    def aggregate(self, weights: Array) -> "Planes":
        """Return, for each kind that has weight, the weighted mean of its planes."""
        kinds = np.unique(self.kinds[weights > 0])
        convex = weights * (self.kinds == kinds[:, None])
        convex /= convex.sum(axis=1, keepdims=True)
        labels = np.full((len(kinds), self.labels.shape[1]), np.nan)
        return Planes(convex @ self.values, convex @ self.slopes, kinds, labels)
