"""Twins of the solvers in `scipy.optimize`. Each names its function, and reads the real answer.

The real solver runs with all the user's arguments. So a twin can ignore those that change only the
way to the solution, such as a tolerance or a derivative, and must refuse those that change the problem.
"""

from typing import Any

import numpy as np

from jackfn._base.types import Function
from jackfn._twins.fitting import Answer, Partial, Solver, minimum, root
from jackfn._twins.table import twin, type_of

OPTIMIZE = "scipy.optimize"
# What `least_squares` sums for each squared residual, by the name of its loss.
_LOSSES: dict[str, Function] = {
    "linear": lambda z: z,
    "soft_l1": lambda z: 2 * (np.sqrt(1 + z) - 1),
    "huber": lambda z: np.where(z <= 1, z, 2 * np.sqrt(z) - 1),
    "cauchy": np.log1p,
    "arctan": np.arctan,
}
_FROM_A_START = ("newton", "secant", "halley")


def _with_args(f: Function, args: Any, gives_more: bool = False) -> Function:
    """`f` of the parameters alone. If it `gives_more`, such as a gradient, that is dropped."""
    args = args if type_of(args) is tuple else (args,)
    if gives_more:
        return lambda x: f(x, *args)[0]
    return lambda x: f(x, *args)


def _is_true(derivative: Any) -> bool:
    """Whether a `jac` or `fprime` says that the function returns its derivative too."""
    return not callable(derivative) and not isinstance(derivative, str) and bool(derivative)


def _result(solver: Solver, found: Answer, **parts: Any) -> Partial:
    # If the solver complained on all the rows, there is no telling where else it would.
    if found.converged:
        parts |= {"success": True, "converged": True}
    return Partial(solver, "the result", **parts)


def _limits(bounds: Any) -> dict[str, Any]:
    """From SciPy's `Bounds`, or from a pair of the lower and the upper ones."""
    if bounds is None:
        return {}
    lower, upper = (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else bounds
    return {"lower": np.asarray(lower, float), "upper": np.asarray(upper, float)}


def _between(a: Any, b: Any) -> dict[str, Any]:
    """The limits of a root that is sought between two points, in either order."""
    return {"bracket": (a, b), **_limits((np.minimum(a, b), np.maximum(a, b)))}


def _minimised(solver: Solver, objective: Function, method: Any, **limits: Any) -> Partial:
    def run() -> Answer:
        real = solver.real()
        return Answer(real.x, bool(real.success), np.asarray(real.fun).item())

    if callable(method):
        solver.stop("its method is the user's own")
    found = minimum(solver, objective, run, **limits)
    return _result(solver, found, x=found.x, fun=found.value)


@twin(OPTIMIZE, "minimize", solves=True)
def _minimize(
    solver: Solver,
    fun: Function,
    x0: Any,
    args: Any = (),
    method: Any = None,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: Any = None,
    callback: Any = None,
    options: Any = None,
) -> Any:
    if constraints or callback is not None:
        solver.stop("it has constraints or a callback")
    if bounds is not None and not hasattr(bounds, "lb"):
        lower = [-np.inf if low is None else low for low, _ in bounds]
        bounds = lower, [np.inf if high is None else high for _, high in bounds]
    objective = _with_args(fun, args, _is_true(jac))
    return _minimised(solver, objective, method, starts=[x0], **_limits(bounds))


@twin(OPTIMIZE, "minimize_scalar", solves=True)
def _minimize_scalar(
    solver: Solver,
    fun: Function,
    bracket: Any = None,
    bounds: Any = None,
    args: Any = (),
    method: Any = None,
    tol: Any = None,
    options: Any = None,
) -> Any:
    return _minimised(solver, _with_args(fun, args), method, bracket=bracket, **_limits(bounds))


def _cost(solver: Solver, residuals: Function, options: dict[str, Any]) -> Function:
    """The objective of `least_squares`, given its keywords."""
    loss, scale = options.get("loss", "linear"), options.get("f_scale", 1.0)
    if callable(loss) or options.get("callback") is not None:
        solver.stop("it has a loss or a callback of the user's own")
    if loss == "linear":
        return lambda x: np.sum(np.asarray(residuals(x), float) ** 2) / 2
    rho = _LOSSES[loss]
    return lambda x: np.sum(rho((np.asarray(residuals(x), float) / scale) ** 2)) * scale**2 / 2


@twin(OPTIMIZE, "least_squares", solves=True)
def _least_squares(
    solver: Solver, fun: Function, x0: Any, jac: Any = None, bounds: Any = None, **options: Any
) -> Any:
    def residuals(x: Any) -> Any:
        return fun(x, *options.get("args", ()), **options.get("kwargs") or {})

    def run() -> Answer:
        real = solver.real()
        return Answer(real.x, bool(real.success), real.cost)

    found = minimum(solver, _cost(solver, residuals, options), run, starts=[x0], **_limits(bounds))
    return _result(solver, found, x=found.x, cost=found.value)


@twin(OPTIMIZE, "curve_fit", solves=True)
def _curve_fit(
    solver: Solver,
    f: Function,
    xdata: Any,
    ydata: Any,
    p0: Any = None,
    sigma: Any = None,
    absolute_sigma: bool = False,
    check_finite: Any = None,
    bounds: Any = None,
    **options: Any,
) -> Any:
    if options.get("full_output") or options.get("nan_policy") == "omit":
        solver.stop('it is traced without full_output and nan_policy="omit"')
    if issubclass(type_of(xdata), list | tuple | np.ndarray):  # SciPy passes anything else as it is
        xdata = np.asarray(xdata, float)
    ydata = np.asarray(ydata, float)
    sigma = None if sigma is None else np.asarray(sigma, float)
    factor = np.linalg.cholesky(sigma) if sigma is not None and sigma.ndim == 2 else None

    def residuals(x: Any) -> Any:
        errors = np.asarray(f(xdata, *x), float) - ydata
        if factor is not None:
            return np.linalg.solve(factor, errors)
        return errors if sigma is None else errors / sigma

    objective = _cost(solver, residuals, options)
    found = minimum(
        solver, objective, lambda: Answer(solver.real()[0]), starts=[p0], **_limits(bounds)
    )
    return found.x, Partial(solver, "the covariance of curve_fit")


@twin(OPTIMIZE, "brentq", solves=True)
def _brentq(
    solver: Solver,
    f: Function,
    a: Any,
    b: Any,
    args: Any = (),
    xtol: Any = None,
    rtol: Any = None,
    maxiter: Any = None,
) -> Any:
    limits = _between(a, b)
    return float(root(solver, _with_args(f, args), lambda: Answer(solver.real()), **limits).x)


@twin(OPTIMIZE, "newton", solves=True)
def _newton(
    solver: Solver, func: Function, x0: Any, fprime: Any = None, args: Any = (), **options: Any
) -> Any:
    if options.get("full_output") or not options.get("disp", True):
        solver.stop("it is traced without full_output and disp=False")
    equation, starts = _with_args(func, tuple(args)), [x0, options.get("x1")]
    return root(solver, equation, lambda: Answer(solver.real()), starts=starts).x


@twin(OPTIMIZE, "root_scalar", solves=True)
def _root_scalar(
    solver: Solver, f: Function, args: Any = (), method: Any = None, **options: Any
) -> Any:
    def run() -> Answer:
        real = solver.real()
        return Answer(real.root, bool(real.converged))

    gives_more = _is_true(options.get("fprime")) or _is_true(options.get("fprime2"))
    limits: dict[str, Any] = {"starts": [options.get("x0"), options.get("x1")]}
    # Newton's method and its kin ignore a bracket.
    if (bracket := options.get("bracket")) is not None and method not in _FROM_A_START:
        limits = _between(bracket[0], bracket[1])
    found = root(solver, _with_args(f, args, gives_more), run, **limits)
    return _result(solver, found, root=found.x)


@twin(OPTIMIZE, "fsolve", solves=True)
def _fsolve(
    solver: Solver, func: Function, x0: Any, args: Any = (), fprime: Any = None, **options: Any
) -> Any:
    if options.get("full_output"):
        solver.stop("it is traced without full_output")
    # `fsolve` only warns if it fails, so its answer must show for itself that it has converged.
    equations = _with_args(func, args)
    return root(solver, equations, lambda: Answer(solver.real(), converged=False), starts=[x0]).x


@twin(OPTIMIZE, "root", solves=True)
def _root(
    solver: Solver,
    fun: Function,
    x0: Any,
    args: Any = (),
    method: Any = None,
    jac: Any = None,
    tol: Any = None,
    *,
    options: Any = None,
) -> Any:
    def run() -> Answer:
        real = solver.real()
        return Answer(real.x, bool(real.success))

    found = root(solver, _with_args(fun, args, _is_true(jac)), run, starts=[x0])
    return _result(solver, found, x=found.x)
