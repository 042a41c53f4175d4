"""`scipy.optimize.minimize`'s interface to a study."""

from __future__ import annotations

import contextlib
import inspect
import itertools
import math
import os
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from asktell._bodies import given
from asktell._connection import Json
from asktell._errors import AskTellError
from asktell._steps import run
from asktell._sync import Client, Study, local

EVALUATIONS_PER_PARAMETER = 1000
# A measurement never meets an equality exactly.
EQUALITY_TOLERANCE = 1e-6
STOPPED_BY_CALLBACK = 99  # SciPy's status for it


class _Constraint(NamedTuple):
    function: Callable[[Any], Any]
    low: Any
    high: Any


def minimize(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    method: str | None = None,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
    **more_options: Any,
) -> Any:
    """Minimize `fun(x, *args)` from `x0`, and return a `scipy.optimize.OptimizeResult`.

    The arguments are SciPy's, and this function also works as its `method=`. `method` names an asktell algorithm.
    Options, in `options` or as keywords: `maxfev` (or `maxiter`), `budget`, `algorithm`, `seed`, `noise`, `disp`;
    `client` and `name`, to keep the study and resume it; any other goes to the algorithm.
    """
    try:
        import numpy as np
        from scipy.optimize import OptimizeResult
    except ImportError as error:
        raise AskTellError("scipy_not_installed", "asktell.minimize needs SciPy: `pip install scipy`.") from error

    if hess is not None or hessp is not None:
        warnings.warn("asktell.minimize does not use Hessian information.", RuntimeWarning, stacklevel=2)
    start = np.atleast_1d(np.asarray(x0, dtype=float))
    if start.ndim != 1:
        raise ValueError("'x0' must only have one dimension.")
    args = args if isinstance(args, tuple) else (args,)
    settings = {**(options or {}), **more_options}
    client, name, disp = (settings.pop(key, None) for key in ("client", "name", "disp"))
    parameters = _parameters(start, bounds)
    limits = _constraints(constraints)
    definition, most = _definition(settings, method, tol, len(start))
    definition["constraints"] = _constraint_fields(limits, np.array([entry["start"] for entry in parameters]))

    # A nameless study is this call's alone, so its worker needs no name that is kept on disk.
    worker = None if name else "minimize"

    with _client_or_temporary(client) as client:
        study = client.study(name or f"minimize-{os.urandom(6).hex()}", parameters, **definition)
        counts = study.info()["counts"]
        allowed = most - counts["told"] - counts["failed"]
        was_stopped = _search(study, worker, allowed, lambda x: _measure(x, fun, args, jac, limits), callback)
        info = study.info()

    evaluations = info["counts"]["told"] + info["counts"]["failed"]
    status, message = _scipy_status(info, was_stopped)
    best = info.get("best", {"x": start, "value": math.nan})
    if disp:
        print(f"{message}\n         Current function value: {best['value']:g}")
        print(f"         Function evaluations: {evaluations}")
    return OptimizeResult(
        x=np.array(best["x"], dtype=float),
        fun=best["value"],
        success=status == 0,
        status=status,
        message=message,
        nfev=evaluations,
        nit=evaluations,
    )


def _definition(settings: Json, method: str | None, tol: float | None, size: int) -> tuple[Json, float]:
    """The study's fields, and the most evaluations allowed."""
    budget = settings.pop("budget", None)
    limits = [*(settings.pop(key, None) for key in ("maxfev", "maxfun", "maxiter")), budget]
    most = next((limit for limit in limits if limit is not None), EVALUATIONS_PER_PARAMETER * size)
    algorithm = settings.pop("algorithm", method) or "auto"
    # To SciPy's users a limit is only a limit, but `auto` spends all of a budget looking for better optima.
    if budget is None and algorithm != "auto" and math.isfinite(most):
        budget = most
    definition = given(
        budget=budget,
        algorithm=algorithm,
        seed=settings.pop("seed", 0),
        noise=settings.pop("noise", False),
    )
    return {**definition, "options": {**given(tolerance=settings.pop("tol", tol)), **settings}}, most


@contextlib.contextmanager
def _client_or_temporary(client: Client | None) -> Iterator[Client]:
    if client is not None:
        yield client
        return
    with tempfile.TemporaryDirectory() as directory, local(os.path.join(directory, "minimize.db")) as temporary:
        yield temporary


def _search(
    study: Study,
    worker: str | None,
    allowed: float,
    measure: Callable[[Any], Json],
    callback: Callable[..., Any] | None,
) -> bool:
    """Run the study, calling back at each new best point. True if the callback stopped it."""
    import numpy as np

    best_id = None
    with contextlib.closing(study.iterate(worker=worker)) as trials:
        for trial in trials if math.isinf(allowed) else itertools.islice(trials, max(0, int(allowed))):
            reply = run(study._tell_result(trial, measure(np.array(trial.x, dtype=float))))
            best = (reply or {}).get("best")
            if callback and best and best["id"] != best_id:
                best_id = best["id"]
                try:
                    _call_back(callback, np.array(best["x"], dtype=float), best["value"])
                except StopIteration:
                    return True
    return False


def _measure(x: Any, fun: Callable[..., Any], args: tuple[Any, ...], jac: Any, limits: list[_Constraint]) -> Json:
    import numpy as np

    # Each function gets a copy, as in SciPy, so that one may change its argument.
    value, gradient = fun(x.copy(), *args) if jac is True else (fun(x.copy(), *args), None)
    if np.size(value) != 1:
        raise ValueError("The user-provided objective function must return a scalar value.")
    if callable(jac):
        gradient = jac(x.copy(), *args)
    readings = [reading for limit in limits for reading in np.ravel(limit.function(x.copy()))]
    return given(
        value=float(np.ravel(value)[0]),
        gradient=np.ravel(gradient)
        if gradient is not None and np.isfinite(np.asarray(gradient, float)).all()
        else None,
        metrics={f"c{index}": reading for index, reading in enumerate(readings)} or None,
    )


def _call_back(callback: Callable[..., Any], x: Any, value: float) -> None:
    from scipy.optimize import OptimizeResult

    try:
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:
        wants_result = False
    if wants_result:
        callback(intermediate_result=OptimizeResult(x=x, fun=value))
    else:
        callback(x)


def _parameters(start: Any, bounds: Any) -> list[Json]:
    import numpy as np

    if bounds is None:
        lows, highs = -math.inf, math.inf
    elif hasattr(bounds, "lb"):
        lows, highs = bounds.lb, bounds.ub
    else:
        pairs = [(-math.inf if low is None else low, math.inf if high is None else high) for low, high in bounds]
        lows, highs = np.array(pairs, dtype=float).reshape(-1, 2).T
    if np.size(lows) not in (1, len(start)):
        raise ValueError("The number of bounds is not compatible with the length of `x0`.")
    return [
        {"name": f"x{index}", "start": min(max(first, low), high), **_finite(low=low, high=high)}
        for index, (first, low, high) in enumerate(zip(*np.broadcast_arrays(start, lows, highs)))
    ]


def _constraints(constraints: Any) -> list[_Constraint]:
    listed = constraints if isinstance(constraints, (list, tuple)) else [] if constraints is None else [constraints]
    return [_constraint(constraint) for constraint in listed]


def _constraint(constraint: Any) -> _Constraint:
    if isinstance(constraint, Mapping):
        highs = {"eq": 0.0, "ineq": math.inf}
        if constraint["type"].lower() not in highs:
            raise ValueError(f"Unknown constraint type {constraint['type']!r}. Use 'eq' or 'ineq'.")
        extra = constraint.get("args", ())
        return _Constraint(lambda x: constraint["fun"](x, *extra), 0.0, highs[constraint["type"].lower()])
    function = constraint.fun if hasattr(constraint, "fun") else lambda x: constraint.A @ x
    return _Constraint(function, constraint.lb, constraint.ub)


def _constraint_fields(limits: list[_Constraint], start: Any) -> list[Json]:
    import numpy as np

    ranges = []
    for limit in limits:
        # Only a call shows how many numbers a constraint returns.
        _, lows, highs = np.broadcast_arrays(np.ravel(limit.function(start.copy())), limit.low, limit.high)
        slack = np.where(lows == highs, EQUALITY_TOLERANCE, 0.0)
        ranges += [_finite(min=low, max=high) for low, high in zip(lows - slack, highs + slack)]
    return [{"metric": f"c{index}", **ends} for index, ends in enumerate(ranges) if ends]


def _finite(**numbers: float) -> dict[str, float]:
    return {name: number for name, number in numbers.items() if not math.isinf(number)}


def _scipy_status(info: Json, was_stopped: bool) -> tuple[int, str]:
    if was_stopped:
        return STOPPED_BY_CALLBACK, "`callback` raised `StopIteration`."
    if "best" not in info:
        return 2, "No point gave a finite value within the constraints."
    if info.get("stop", "budget") == "budget":
        return 1, "Maximum number of function evaluations has been exceeded."
    return (0 if info.get("stop") in ("converged", "exhausted") else 3), info.get("reason", "")
