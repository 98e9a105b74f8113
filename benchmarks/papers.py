"""Rerun the papers' experiments on general nonsmooth functions, and print the tables of docs/nonsmooth.md.

Run from the project's root: python -m benchmarks.papers [TABLE ...]
"""

import argparse

import numpy as np

from benchmarks import nonsmooth_functions as functions
from hinfsyn.nonsmooth import LargestEigenvalue, minimize

HINTERMUELLER_CALLS = {
    "CB2": 28,
    "CB3": 22,
    "QL": 36,
    "Mifflin1": 57,
    "Mifflin2": 32,
    "Rosen": 68,
    "Shor": 54,
    "Maxq": 156,
}
# Noll, Prot and Rondepierre's serious steps for Q zero, SR1 and exact, by (n, number of concave pieces).
QUADRATICS_STEPS = {(2, 0): "185, 13, 20", (2, 557): "48, 7, 11", (10, 0): "30, 17, 15", (10, 557): "–", (30, 0): "–"}
SEEDS = range(5)


def calls_and_error(case, method, height=1.0):
    result = minimize(case.black_box, case.x0, method)
    flag = "" if result.success else f", {result.status.name.lower()}"
    return result.nfev, f"{result.nfev} ({abs(result.fun - case.minimum) / height:.0e}{flag})"


def classical():
    """Oracle calls, and the error in f, with exact subgradients."""
    methods = ("proximity", "inexact-bundle", "bfgs")
    yield "Function", "Paper", *methods
    totals = np.zeros(len(methods), int)
    for name, case in functions.classical().items():
        calls, cells = zip(*(calls_and_error(case, method) for method in methods), strict=True)
        totals += calls
        yield name, HINTERMUELLER_CALLS[name], *cells
    yield "Total", sum(HINTERMUELLER_CALLS.values()), *totals


def approximate():
    """The inexact method with ε-subgradients, on the eight functions with five seeds each."""
    yield "ε", "Largest f − f*", "Paper", "Mean calls for the eight", "Paper", "Converged"
    for epsilon, paper_error, paper_calls in ((1e-5, 4.9e-6, 780), (0.01, 8.2e-4, 666), (0.1, 3.6e-2, 557)):
        runs = [
            (
                minimize(functions.with_approximate_subgradients(case.fun, epsilon, seed), case.x0, "inexact-bundle"),
                case,
            )
            for seed in SEEDS
            for case in functions.classical().values()
        ]
        error = max(result.fun - case.minimum for result, case in runs)
        calls = sum(result.nfev for result, _ in runs) // len(SEEDS)
        converged = f"{sum(result.success for result, _ in runs)} of {len(runs)}"
        yield f"{epsilon:g}", f"{error:.1e}", f"{paper_error:.1e}", calls, paper_calls, converged


def quadratics():
    """Serious steps on maxima of 1,000 quadratics: the mean of five seeds."""
    curvatures = ("zero", "sr1", "exact", "bfgs")
    yield "n", "Concave pieces", *curvatures, "Paper: zero, SR1, exact", "Largest spread of f"
    for (size, concave), paper in QUADRATICS_STEPS.items():
        problems = [functions.random_quadratics(size, concave, seed) for seed in SEEDS]
        runs = [[minimize(fun, x0, curvature=curvature) for curvature in curvatures] for fun, x0 in problems]
        steps = np.mean([[result.nit for result in row] for row in runs], axis=0)
        spread = np.ptp([[result.fun for result in row] for row in runs], axis=1).max()
        yield size, concave, *(f"{mean:.0f}" for mean in steps), paper, f"{spread:.0e}"


def newton():
    """Bundle Newton from (1, …, 1) with n = 50 and k estimated: the worst of three seeds."""
    yield "Function", "k", "Final f", "Calls until f ≤ 1e−12", "Calls in all"
    for name, convex in (("(8.4)", True), ("(8.5)", False)):
        for count in (10, 25, 40):
            runs = [_newton_run(count, seed, convex) for seed in range(3)]
            value, reached, calls = np.max(runs, axis=0)
            yield name, count, f"{value:.0e}", f"{reached:.0f}", f"{calls:.0f}"


def _newton_run(count, seed, convex):
    fun, hess = functions.lewis_wylie(50, count, seed, convex=convex)
    reached = [np.inf]

    def watch(intermediate_result):
        if intermediate_result.fun <= 1e-12:
            reached.append(intermediate_result.nfev)

    result = minimize(fun, np.ones(50), "bundle-newton", hess=hess, convex=convex, callback=watch)
    return result.fun, min(reached), result.nfev


def eigenvalues():
    """λ₁ − λₜ at the end, with the oracle calls, for 50 variables and 25 × 25 matrices. t is the multiplicity."""
    yield "Seed", "t", "Bundle phase", "then Newton", "BFGS phase", "then Newton", "Semidefinite model"
    for seed in range(3):
        A = functions.random_symmetric(50, 25, seed)
        case = functions.Case(LargestEigenvalue(A), np.zeros(50), np.nan)
        runs = [
            minimize(case.black_box, case.x0, tol=1e-6),
            minimize(case.fun, case.x0, "bundle-newton", convex=True),
            minimize(case.black_box, case.x0, "bfgs", tol=1e-6),
            minimize(case.fun, case.x0, "bundle-newton"),
            minimize(case.fun, case.x0),
        ]
        spectra = np.array([np.linalg.eigvalsh(A[0] + np.tensordot(result.x, A[1:], 1))[::-1] for result in runs])
        gaps = spectra[:, :1] - spectra
        t = np.count_nonzero(gaps[1] < 1e-6)
        yield seed, t, *(f"{gap:.0e} ({result.nfev})" for gap, result in zip(gaps[:, t - 1], runs, strict=True))


def others():
    """Oracle calls, and the error in f, on other black boxes: as they are, in other units, and badly scaled."""
    yield "Function", "n", "proximity", "f·1e−8, x·1e6", "xᵢ·1e−2 … 1e2", "inexact-bundle", "bfgs"
    for name, case in functions.others().items():
        yield (
            name,
            len(case.x0),
            calls_and_error(case, "proximity")[1],
            calls_and_error(case.rescaled(1e-8, 1e6), "proximity", 1e-8)[1],
            calls_and_error(case.rescaled(1, np.logspace(-2, 2, len(case.x0))), "proximity")[1],
            calls_and_error(case, "inexact-bundle")[1] if case.convex else "not convex",
            calls_and_error(case, "bfgs")[1],
        )


def print_table(caption, rows):
    """Print a Markdown table row by row, as each is measured. The first row is the header."""
    print(f"\n{caption}\n")
    for index, row in enumerate(rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
        if index == 0:
            print("| --- " * len(row) + "|")


def main():
    tables = {table.__name__: table for table in (classical, approximate, quadratics, newton, eigenvalues, others)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"any of {', '.join(tables)}; all by default")
    names = parser.parse_args().tables or list(tables)
    if unknown := set(names) - set(tables):
        parser.error(f"no such table: {', '.join(sorted(unknown))}")
    for name in names:
        print_table(tables[name].__doc__, tables[name]())


if __name__ == "__main__":
    main()
