"""What the rational stand-ins of a loop leave out: E(ω) = exact response − stand-in's, for all its irrational blocks.

E is block diagonal, with the delays first and then the measured responses.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.lti.irrational.measurement import MeasuredResponse
from hinfsyn.lti.irrational.pade import error_constant, pade_on_axis, pade_response, pade_slope
from hinfsyn.lti.response import Response
from hinfsyn.lti.spectrum import Spectrum
from hinfsyn.lti.system import System

# An error of a Padé approximation below 1e-15 is rounding, and is set to exactly zero: a limit such as s would
# magnify it without bound at low frequency.
NEGLIGIBLE = 1e-15


@dataclass(frozen=True, eq=False)
class FittedData:
    """A measured response with its stand-in.

    The response between its points is the polygon through them. Below the first it blends into the stand-in, which has
    the stated integrators. Above the last it keeps its phase and falls to zero: as 1/ω, or by the Nyquist frequency.
    """

    data: MeasuredResponse
    fit: System

    def responses(self, omega: Array) -> tuple[Array, Array]:
        """Return the response and its stand-in's. At ω = 0, below the data, both are 0: only their equality matters."""
        data = self.data
        if omega is data.omega:
            return data.values, self._at_points
        first, last = data.omega[0], data.omega[-1]
        is_origin = (omega == 0) & (first > 0)
        rational = self._response(np.where(is_origin, first, omega)) * ~is_origin[:, None, None]
        exact, below, above = data(omega), omega < first, omega > last
        if below.any():
            exact[below] = rational[below] + (data.values[0] - self._at_points[0]) * (omega[below, None, None] / first)
        if above.any():
            top, beyond = np.pi / (data.dt or np.nan), omega[above, None, None]
            exact[above] *= np.maximum(top - beyond, 0.0) / max(top - last, 1e-300) if data.dt else last / beyond
        return exact, rational

    @cached_property
    def _response(self) -> Response:
        return Spectrum(self.fit.A, self.fit.dt).schur_response(self.fit)

    @cached_property
    def _at_points(self) -> Array:
        return self._response(self.data.omega)


@dataclass(frozen=True, eq=False)
class Remainder:
    """E, and where it acts: from some of a plant's measurements to some of its controls, at which K is zero.

    Attributes
    ----------
    times, orders : ndarray
        Of each delay and its Padé approximation.
    fitted : tuple of FittedData
        They share their frequencies.
    controls, measurements : slice
    tuned : tuple of (index, row, column)
        The delays whose time is an entry of K, with its place there. `at` reads them.
    mask : ndarray or None
        The entries of E that count, where openings have cut others off from the loop.
    """

    times: Array
    orders: Array
    fitted: tuple[FittedData, ...]
    controls: slice
    measurements: slice
    tuned: tuple[tuple[int, int, int], ...] = ()
    mask: Array | None = None

    def at(self, K: Array) -> "Remainder":
        """Return it with the tunable times that K holds. Raises `numpy.linalg.LinAlgError` unless they are positive."""
        if not self.tuned:
            return self
        times = self.times.copy()
        for index, row, column in self.tuned:
            times[index] = K[row, column]
        if not (times > 0).all():
            raise np.linalg.LinAlgError("a delay is not positive")
        return replace(self, times=times)

    @property
    def data(self) -> MeasuredResponse | None:
        """A measured response, whose frequencies are the only ones at which the loop is known."""
        return self.fitted[0].data if self.fitted else None

    def __call__(self, omega: Array) -> Array:
        """Return E at each frequency."""
        if self.fitted:
            exact, rational = self.responses(omega)
            return exact - rational
        exact, rational = self.delays(omega)
        return (exact - rational)[:, :, None] * self._identity

    def responses(self, omega: Array, shift: float = 0.0) -> tuple[Array, Array]:
        """Return the exact responses and the stand-ins' at s = jω − shift. Only delays are known off the axis."""
        parts = [each.responses(omega if omega is not self._points else each.data.omega) for each in self.fitted]
        if len(self.times):
            exact, rational = self.delays(omega, shift)
            parts.insert(0, (exact[:, :, None] * self._identity, rational[:, :, None] * self._identity))
        exact, rational = parts[0] if len(parts) == 1 else map(along_diagonal, zip(*parts, strict=True))
        return (exact, rational) if self.mask is None else (exact * self.mask, rational * self.mask)

    def delays(self, omega: Array, shift: float = 0.0) -> tuple[Array, Array]:
        """Return e^(−sτ) and its stand-in, a column for each delay. At ω = ∞ both are 1, as they often are."""
        lags = np.where(omega < np.inf, omega, 0.0)[:, None] * self.times
        x, respond = (1j * lags - shift * self.times, pade_response) if shift else (1j * lags, pade_on_axis)
        exact = np.exp(-x)
        if len(self._groups) == 1:
            rational = respond(self._groups[0][0], x)
        else:
            rational = np.empty_like(x)
            for order, members in self._groups:
                rational[:, members] = respond(order, x[:, members])
        np.copyto(rational, exact, where=(abs(x) if shift else lags) < self._exact_below)
        return exact, rational

    def vanishes_below(self, omega: float) -> bool:
        """Whether E is zero, to rounding, at all frequencies up to this one and for all values of the parameters."""
        return not self.fitted and not self.tuned and bool((omega * self.times < self._exact_below).all())

    def slopes(self, omega: Array, index: int) -> Array:
        """Return the derivative of one delay's remainder in its time."""
        s, time = 1j * np.where(omega < np.inf, omega, 0.0), self.times[index]
        slopes = -s * (np.exp(-s * time) + pade_slope(int(self.orders[index]), s * time))
        counts = self.mask is None or self.mask[index, index]
        return slopes * (abs(s) * time >= self._exact_below[index]) * counts

    def ceiling(self, omega: Array, E: Array, shift: float = 0.0) -> Array:
        """Return a bound on |E| that has no ripple: |E| for a delay while that still grows, and then its greatest."""
        sizes, count = abs(E), np.arange(len(self.times))
        if len(count):
            is_past = omega[:, None] * self.times > 2 * self.orders + 1
            counts = 1.0 if self.mask is None else self.mask[count, count]
            sizes[:, count, count] = np.where(is_past, 2 * np.exp(shift * self.times) * counts, sizes[:, count, count])
        return sizes

    @property
    def _points(self) -> Array | None:
        return self.fitted[0].data.omega if self.fitted else None

    @cached_property
    def _identity(self) -> Array:
        count = len(self.times)
        return np.eye(count) * (1.0 if self.mask is None else self.mask[:count, :count])

    @cached_property
    def _groups(self) -> list[tuple[int, Array]]:
        return [(order, self.orders == order) for order in sorted(set(self.orders.tolist()))]

    @cached_property
    def _exact_below(self) -> Array:
        """The |sτ| below which each stand-in is exact to rounding."""
        return np.array([(NEGLIGIBLE / error_constant(n)) ** (1 / (2 * n + 1)) for n in self.orders.tolist()])


def along_diagonal(stacks: tuple[Array, ...]) -> Array:
    """Return the block-diagonal matrices of some stacks of matrices."""
    rows, columns = (sum(stack.shape[axis] for stack in stacks) for axis in (1, 2))
    joined, row, column = np.zeros((len(stacks[0]), rows, columns), complex), 0, 0
    for stack in stacks:
        joined[:, row : (row := row + stack.shape[1]), column : (column := column + stack.shape[2])] = stack
    return joined
