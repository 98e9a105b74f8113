"""Test functions for hinfsyn.nonsmooth: those of the papers, and others that no paper here used."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import hilbert

from hinfsyn.nonsmooth.functions.structured import LargestEigenvalue, MaxOfSmooth


@dataclass(frozen=True)
class Case:
    """`fun(x)` returns a value and a subgradient."""

    fun: Callable
    x0: np.ndarray
    minimum: float
    convex: bool = True

    def black_box(self, x):
        return self.fun(x)

    def rescaled(self, height, widths):
        """Return the case x ↦ height·f(x / widths)."""

        def fun(x):
            value, gradient = self.fun(x / widths)
            return height * value, height * gradient / widths

        return replace(self, fun=fun, x0=self.x0 * widths, minimum=height * self.minimum)


def quadratics(A, b, c=0.0):
    """Return the maximum of ½ xᵀAᵢx + bᵢᵀx + cᵢ."""
    A, b = np.asarray(A, float), np.asarray(b, float)
    return MaxOfSmooth(lambda x: ((A @ x / 2 + b) @ x + c, A @ x + b), hess=lambda x, w: np.tensordot(w, A, 1))


def separable(squares, b, c):
    """Return the maximum of Σⱼ squares[i, j]·xⱼ² + bᵢᵀx + cᵢ."""
    return quadratics([2 * np.diag(row) for row in squares], b, np.asarray(c, float))


def charalambous_bandler(powers):
    powers = np.array(powers)

    def pieces(x):
        e = 2 * np.exp(min(x[1] - x[0], 700))
        return [np.sum(x**powers), np.sum((x - 2) ** 2), e], [powers * x ** (powers - 1), 2 * (x - 2), [-e, e]]

    return MaxOfSmooth(pieces)


def classical():
    """Return the eight functions of Hintermüller's Table 1 whose data is public."""
    rosen = np.array(
        [
            [0, 0, 0, 0, 0, 0, 0, 0, 0],
            [1, 1, 1, 1, 1, -1, 1, -1, -8],
            [1, 2, 1, 2, -1, 0, 0, -1, -10],
            [1, 1, 1, 0, 2, -1, 0, -1, -5],
        ]
    )
    rosen = 10 * rosen + [1, 1, 2, 1, -5, -5, -21, 7, 0]
    b = np.array([1, 5, 10, 2, 4, 3, 1.7, 2.5, 6, 3.5])[:, None]
    points = ["00000", "21113", "12112", "14122", "32101", "02101", "11111", "10121", "00210", "11200"]
    a = np.array([[int(digit) for digit in point] for point in points])
    cases = {
        "CB2": (charalambous_bandler([2, 4]), [1, -0.1], 1.9522245),
        "CB3": (charalambous_bandler([4, 2]), [2, 2], 2),
        "QL": (separable(np.ones((3, 2)), [[0, 0], [-40, -10], [-10, -20]], [0, 40, 60]), [-1, 5], 7.2),
        "Mifflin1": (separable([[0, 0], [20, 20]], [[-1, 0]] * 2, [0, -20]), [0.8, 0.6], -1),
        "Mifflin2": (separable([[3.75] * 2, [0.25] * 2], [[-1, 0]] * 2, [-3.75, -0.25]), [-1, -1], -1),
        "Rosen": (separable(rosen[:, :4], rosen[:, 4:8], rosen[:, 8]), [0] * 4, -44),
        "Shor": (separable(b * np.ones(5), -2 * b * a, (b * a * a).sum(axis=1)), [0, 0, 0, 0, 1], 22.600162),
        "Maxq": (separable(np.eye(20), np.zeros((20, 20)), 0), [*range(1, 11), *range(-11, -21, -1)], 0),
    }
    return {name: Case(fun, np.array(x0, float), minimum) for name, (fun, x0, minimum) in cases.items()}


def with_approximate_subgradients(fun, epsilon, seed):
    """Mix each subgradient with one from a random point whose tangent is within ε, as in Hintermüller's §6."""
    rng, radius = np.random.default_rng(seed), 1.0

    def approximate(x):
        nonlocal radius
        value, gradient = fun(x)
        for _ in range(100):
            offset = rng.standard_normal(len(x))
            offset *= radius * rng.random() ** (1 / len(x)) / np.linalg.norm(offset)
            other_value, other = fun(x + offset)
            error = value - other_value + other @ offset
            radius *= 0.5 if error > epsilon else 1.5 if error < epsilon / 10 else 1
            if 0 < error <= epsilon:
                return value, gradient + rng.random() * (other - gradient)
        return value, gradient

    return approximate


def random_quadratics(size, concave, seed, count=1000):
    """Return a maximum of quadratics through the origin, `concave` of them negative definite, and a start.

    Aᵢ = ±RRᵀ, with the entries of R and bᵢ uniform on [0, 1]. So the origin, where all meet, is not the minimiser.
    """
    rng = np.random.default_rng(seed)
    roots = rng.random((count, size, size))
    A = roots @ roots.transpose(0, 2, 1)
    A[:concave] *= -1
    return quadratics(A, rng.random((count, size))), rng.standard_normal(size)


def lewis_wylie(size, count, seed, *, convex):
    """Return Lewis and Wylie's maximum (8.4), or sum of absolute values (8.5), and its Hessian. Both are 0 at 0."""
    rng = np.random.default_rng(seed)
    g, roots, c = rng.standard_normal((count, size)), rng.standard_normal((count, size, size)), rng.random(count)
    g -= rng.dirichlet(np.ones(count)) @ g
    H = roots @ roots.transpose(0, 2, 1) / size

    def parts(x):
        bends = H @ x
        values = (g + bends / 2) @ x + c * (x @ x) ** 2 / 24
        weights = np.eye(count)[values.argmax()] if convex else np.where(values < 0, -1.0, 1.0)
        return weights, values, bends

    def fun(x):
        weights, values, bends = parts(x)
        return weights @ values, weights @ (g + bends) + weights @ c * (x @ x) * x / 6

    def hess(x):
        weights = parts(x)[0]
        return np.tensordot(weights, H, 1) + weights @ c * ((x @ x) * np.eye(size) + 2 * np.outer(x, x)) / 6

    return fun, hess


def random_symmetric(count, order, seed):
    """Return symmetric matrices A₀, …, A_count. All but A₀ have no trace, which bounds λ₁(A₀ + Σ xᵢAᵢ) below."""
    A = np.random.default_rng(seed).standard_normal((count + 1, order, order))
    A = (A + A.transpose(0, 2, 1)) / 2
    A[1:] -= np.trace(A[1:], axis1=1, axis2=2)[:, None, None] * np.eye(order) / order
    return A


def chained(pieces):
    """Return Σᵢ maxₖ pₖ(xᵢ, xᵢ₊₁), where `pieces(a, b)` lists each pₖ with its two partial derivatives."""

    def fun(x):
        table = np.array([np.broadcast_arrays(*piece) for piece in pieces(x[:-1], x[1:])])
        values, first, second = table[table[:, 0].argmax(axis=0), :, np.arange(len(x) - 1)].T
        return values.sum(), np.append(first, 0) + np.append(0, second)

    return fun


def others():
    """Return further functions with known minima: polyhedral, ill-conditioned, smooth, and nonconvex."""
    rng = np.random.default_rng(0)
    H, design = hilbert(30), rng.standard_normal((60, 15))

    def goffin(x):
        return len(x) * x.max() - x.sum(), len(x) * np.eye(len(x))[x.argmax()] - 1

    def absolute_residuals(A, solution):
        return lambda x: (np.abs(A @ (x - solution)).sum(), np.sign(A @ (x - solution)) @ A)

    def chained_lq(a, b):
        return [(-a - b, -1, -1), (-a - b + a * a + b * b - 1, 2 * a - 1, 2 * b - 1)]

    def crescent(a, b):
        bowl = a * a + (b - 1) ** 2 - 1
        return [(b + bowl, 2 * a, 2 * b - 1), (b - bowl, -2 * a, 3 - 2 * b)]

    def rosenbrock(a, b):
        return [(100 * (b - a * a) ** 2 + (1 - a) ** 2, -400 * a * (b - a * a) + 2 * (a - 1), 200 * (b - a * a))]

    def kinked_rosenbrock(a, b):
        return [(s * (b - a * a) + (1 - a) ** 2, -2 * s * a + 2 * (a - 1), s) for s in (8, -8)]

    def active_faces(x):
        terms = np.append(x, -x.sum())
        top = np.abs(terms).argmax()
        slope = np.sign(terms[top]) / (1 + abs(terms[top]))
        return np.log1p(abs(terms[top])), slope * np.vstack([np.eye(len(x)), -np.ones(len(x))])[top]

    # The Lovász number of the 7-cycle, as a largest eigenvalue.
    edges = [np.outer(np.eye(7)[i], np.eye(7)[i - 1]) for i in range(7)]
    lovasz = LargestEigenvalue([np.ones((7, 7)), *(edge + edge.T for edge in edges)])
    return {
        "Goffin": Case(goffin, np.arange(30) - 14.5, 0),
        "L1 Hilbert": Case(absolute_residuals(H, 0), np.ones(30), 0),
        "L1 fit": Case(absolute_residuals(design, rng.standard_normal(15)), np.zeros(15), 0),
        "Chained LQ": Case(chained(chained_lq), np.full(20, -0.5), -19 * np.sqrt(2)),
        "Quartic max": Case(lewis_wylie(30, 10, 0, convex=True)[0], np.ones(30), 0),
        "Lovász": Case(lovasz, rng.standard_normal(7), 7 / (1 + 1 / np.cos(np.pi / 7))),
        "Crescent": Case(chained(crescent), np.array([-1.5, 2]), 0, convex=False),
        "Rosenbrock": Case(chained(rosenbrock), np.array([-1.2, 1]), 0, convex=False),
        "Kinked Rosenbrock": Case(chained(kinked_rosenbrock), np.array([-1.2, 1]), 0, convex=False),
        "Active faces": Case(active_faces, np.ones(20), 0, convex=False),
        "Quartic sum": Case(lewis_wylie(15, 5, 0, convex=False)[0], np.ones(15), 0, convex=False),
    }
