"""`minimize`: it checks the arguments, runs one method, and reports the best point."""

import inspect
import numbers
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from hinfsyn._typing import Array
from hinfsyn.errors import PlantError
from hinfsyn.nonsmooth.functions.black_box import BlackBox
from hinfsyn.nonsmooth.functions.function import Function, OutputError, Sample, require_callable
from hinfsyn.nonsmooth.functions.oracle import Oracle
from hinfsyn.nonsmooth.methods.bfgs import NonsmoothBfgs
from hinfsyn.nonsmooth.methods.inexact import InexactBundle
from hinfsyn.nonsmooth.methods.proximity import CURVATURES, ProximityControl
from hinfsyn.nonsmooth.methods.two_phase import bundle_newton
from hinfsyn.nonsmooth.status import MESSAGES, Halt, Status

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

# Each method, and the options that it can honour.
OPTIONS = {
    "proximity": ("constraint", "hess", "bounds", "curvature"),
    "inexact-bundle": ("bounds",),
    "bundle-newton": ("hess", "convex", "bundle_size"),
    "bfgs": (),
}


def minimize(
    fun: Callable[[Array], Any],
    x0: Any,
    method: str = "proximity",
    *,
    constraint: Callable[[Array], Any] | None = None,
    hess: Callable[[Array], Any] | None = None,
    bounds: Any = None,
    tol: float = 1e-8,
    callback: Callable[..., Any] | None = None,
    max_evaluations: int | None = None,
    curvature: str | None = None,
    convex: bool | None = None,
    bundle_size: int | None = None,
) -> "OptimizeResult":
    """Find a local minimum of a function that need not be differentiable.

    Parameters
    ----------
    fun
        `fun(x)` returns the value and one subgradient. It may be a `MaxOfSmooth`, a `LargestEigenvalue` or a
        `FirstOrderModel`, whose structure "proximity" exploits.
    x0
        The start, a vector. It is moved inside the bounds, and need not meet the constraint.
    method
        "proximity", "inexact-bundle" (convex functions, approximate subgradients), "bundle-newton" or "bfgs".
    constraint
        Like `fun`, for the constraint c(x) ≤ 0. Join several by their maximum. "proximity" only.
    hess
        `hess(x)` returns the Hessian of the smooth piece of `fun` that is active at x. "bundle-newton" needs it, and
        "proximity" can use it. A model carries its own instead.
    bounds
        A (low, high) pair for each variable, with None for no limit, or a `scipy.optimize.Bounds`. No evaluation
        leaves them. "proximity" and "inexact-bundle" only.
    tol
        Stop when the decrease in sight is below tol·max(1, |f|), or tol times f's variation if that is smaller.
    callback
        Called after each iteration as in SciPy: `callback(x)` or `callback(intermediate_result)`, with the best point.
        It stops the search by raising StopIteration or returning True.
    max_evaluations
        The most points at which to evaluate `fun`. The default is 1000·(n + 2).
    curvature
        The second-order term of "proximity": "zero", "sr1", "bfgs" or "exact". The default is "bfgs", or "exact"
        if `hess` is given.
    convex
        For "bundle-newton": True if `fun` is convex, which selects the convex algorithm and its first phase.
    bundle_size
        For "bundle-newton": k, the number of smooth pieces that meet at the minimiser. The default is to estimate it.

    Returns
    -------
    scipy.optimize.OptimizeResult
        The best point `x`, with `fun` and a subgradient `jac` there; `success`, `status` and `message`; the counts
        `nit` (serious steps), `null_steps` and `nfev`; and `maxcv`, the constraint's violation. Ctrl-C returns it too.

    Examples
    --------
    >>> result = minimize(lambda x: (abs(x[0] - 2), np.sign(x - 2)), [0.0])
    >>> result.success, round(float(result.x[0]), 6)
    (True, 2.0)
    """
    given = {"constraint": constraint, "hess": hess, "bounds": bounds, "curvature": curvature}
    _check_options(method, given | {"convex": convex, "bundle_size": bundle_size})
    x = _start(x0)
    box = _box(bounds, len(x))
    if isinstance(tol, bool) or not isinstance(tol, numbers.Real) or not 0 <= float(tol) < 1:
        raise PlantError(f"tol must be a number from 0 up to, but not including, 1, not {tol!r}")
    if convex not in (None, True, False):
        raise PlantError(f"convex must be True or False, not {convex!r}")
    limit = _count("max_evaluations", max_evaluations, np.inf) or 1000 * (len(x) + 2)
    size = _count("bundle_size", bundle_size, len(x) + 1)
    functions = _functions(fun, constraint, hess)
    objective = functions[0]
    if method == "proximity":
        curvature = _curvature(curvature, functions, hess is not None)
    elif method == "bundle-newton":
        if objective.hess is None:
            raise PlantError('method "bundle-newton" needs hess, as differences fail near a kink; or use "proximity"')
        functions = (BlackBox(objective),)

    def hessian(sample: Sample) -> Array:
        return objective.hessian(sample if isinstance(objective, BlackBox) else objective.sample(sample.x))

    oracle = Oracle(functions, x if box is None else np.clip(x, *box), limit, _reporter(callback))
    methods = {
        "proximity": lambda: ProximityControl(oracle, box, str(curvature)).run(tol),
        "inexact-bundle": lambda: InexactBundle(oracle, box).run(tol),
        "bundle-newton": lambda: bundle_newton(oracle, hessian, tol, convex=bool(convex), size=size),
        "bfgs": lambda: NonsmoothBfgs(oracle).run(tol),
    }
    status, message = _outcome(methods[method], oracle, tol)
    return _result(oracle, success=status == Status.CONVERGED, status=status, message=message)


def _outcome(run: Callable[[], Status], oracle: Oracle, tol: float) -> tuple[Status, str]:
    try:
        # Overflow at a wild trial is an everyday event here, and its result is handled.
        with np.errstate(all="ignore"):
            status = run()
    except Halt as halt:
        status = halt.status
    except KeyboardInterrupt:
        status = Status.INTERRUPTED
    except OutputError as error:
        return Status.BAD_OUTPUT, f"{MESSAGES[Status.BAD_OUTPUT]} {error}."
    if status in (Status.CONVERGED, Status.STALLED, Status.NO_INTERIOR):
        if oracle.is_blocked(tol):
            status = Status.NOT_FINITE
        elif oracle.best.constraint > 0:
            status = Status.INFEASIBLE
    return status, MESSAGES[status]


def _result(oracle: Oracle, **outcome: Any) -> "OptimizeResult":
    from scipy.optimize import OptimizeResult

    best = oracle.best
    return OptimizeResult(
        x=best.x.copy(),
        fun=best.value,
        jac=best.gradient.copy(),
        maxcv=max(best.constraint, 0.0),
        nit=oracle.serious_steps,
        null_steps=oracle.null_steps,
        nfev=oracle.evaluations,
        **outcome,
    )


def _reporter(callback: Callable[..., Any] | None) -> Callable[[Oracle], None] | None:
    require_callable("callback", callback, optional=True)
    if callback is None:
        return None
    try:
        wants_result = list(inspect.signature(callback).parameters) == ["intermediate_result"]
    except (TypeError, ValueError):
        wants_result = False

    def report(oracle: Oracle) -> None:
        try:
            answer = callback(intermediate_result=_result(oracle)) if wants_result else callback(oracle.best.x.copy())
        except StopIteration:
            answer = True
        if answer is True or answer is np.True_:
            raise Halt(Status.STOPPED)

    return report


def _check_options(method: Any, options: dict[str, Any]) -> None:
    if not isinstance(method, str) or method not in OPTIONS:
        raise PlantError(f"method must be one of {', '.join(map(repr, OPTIONS))}, not {method!r}")
    for name, value in options.items():
        if value is not None and name not in OPTIONS[method]:
            able = " or ".join(repr(other) for other, names in OPTIONS.items() if name in names)
            raise PlantError(f"method {method!r} cannot honour {name}; leave it out, or use method {able}")


def _functions(fun: Any, constraint: Any, hess: Any) -> tuple[Function, ...]:
    require_callable("fun", fun)
    require_callable("constraint", constraint, optional=True)
    require_callable("hess", hess, optional=True)
    if isinstance(fun, Function) and hess is not None:
        raise PlantError("hess is for a plain function; give second derivatives to MaxOfSmooth or LargestEigenvalue")
    objective = fun if isinstance(fun, Function) else BlackBox(fun, hess)
    if constraint is None:
        return (objective,)
    return objective, constraint if isinstance(constraint, Function) else BlackBox(constraint)


def _curvature(curvature: Any, functions: tuple[Function, ...], has_hess: bool) -> str:
    curvature = ("exact" if has_hess else "bfgs") if curvature is None else curvature
    if not isinstance(curvature, str) or curvature not in CURVATURES:
        raise PlantError(f"curvature must be one of {', '.join(map(repr, CURVATURES))}, not {curvature!r}")
    if has_hess and curvature != "exact":
        raise PlantError(f"curvature {curvature!r} makes no use of hess; leave out one of them")
    if curvature == "exact" and any(function.hess is None for function in functions):
        raise PlantError(
            "exact curvature needs the hess of fun and of any constraint; a constraint carries its own as "
            "MaxOfSmooth(pieces, hess=...). Otherwise leave out hess and curvature"
        )
    if curvature == "sr1" and any(isinstance(function, BlackBox) for function in functions):
        raise PlantError(
            "curvature 'sr1' follows smooth pieces, which a plain function hides; pass fun and any constraint as "
            "MaxOfSmooth, LargestEigenvalue or FirstOrderModel, or use 'bfgs'"
        )
    return curvature


def _start(x0: Any) -> Array:
    try:
        x = np.atleast_1d(x0).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise PlantError(f"x0 must be a vector of real numbers, not {x0!r:.60}") from None
    if x.ndim != 1 or not x.size:
        raise PlantError(f"x0 has shape {x.shape}; it must be a vector with at least one entry")
    if not np.isfinite(x).all():
        raise PlantError("x0 has NaN or infinite entries; every entry must be finite")
    return x


def _box(bounds: Any, size: int) -> tuple[Array, Array] | None:
    if bounds is None:
        return None
    try:
        if hasattr(bounds, "lb"):
            bounds = zip(np.broadcast_to(bounds.lb, size), np.broadcast_to(bounds.ub, size), strict=True)
        pairs = [(-np.inf if low is None else low, np.inf if high is None else high) for low, high in bounds]
        low, high = np.array(pairs, float).reshape(size, 2).T
    except (TypeError, ValueError):
        raise PlantError(f"bounds must hold a (low, high) pair for each of the {size} variables") from None
    if not ((low <= high) & (low < np.inf) & (high > -np.inf)).all():
        raise PlantError("bounds must have low <= high and leave each variable a finite value; None is no limit")
    return low, high


def _count(name: str, value: Any, most: float) -> int | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not 1 <= int(value) <= most:
        raise PlantError(
            f"{name} must be a whole number, {f'1 to {most}' if most < np.inf else '1 or more'}, not {value!r}"
        )
    return int(value)
