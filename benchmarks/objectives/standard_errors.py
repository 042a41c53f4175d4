"""Fitted parameters and their standard errors, in digits that agree with NIST's certified values, beside SciPy.

python -m benchmarks.objectives.standard_errors --data FOLDER [--cases Misra1a-near Misra1a-far] [--tuning]

Each problem is fitted from both of NIST's starts, with at most 200(n+1) evaluations. The worst parameter counts.
"""

from functools import partial
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

from asktell_service.algorithms.offline import OfflineStudy
from benchmarks.problems.nist import MODELS, Regression
from benchmarks.runs import OURS, Runs, options, print_table, verdict

STARTS = ["far", "near"]
TUNING = ["Chwirut1", "Gauss1", "Kirby2", "Lanczos2", "MGH09", "Misra1b", "Misra1d", "Rat42"]
UNITS = 200
AGREEING_DIGITS = 2  # as many as a standard error is quoted with
CERTIFIED_DIGITS = 11
PEER = "SciPy"


def fit_ours(residuals, start: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray]:
    parameters = [{"name": f"b{i + 1}", "start": value} for i, value in enumerate(start.tolist())]
    study = OfflineStudy(parameters=parameters, budget=UNITS * (len(start) + 1), seed=seed, noise=False)
    while trials := study.ask():
        misfits = residuals(trials[0].values)
        with np.errstate(over="ignore"):
            value = float(misfits @ misfits)
        if np.isfinite(value):
            study.tell(trials[0], value, residuals=misfits.tolist())
        else:
            study.tell(trials[0], None)
    errors = study.fit().standard_errors
    return np.array(study.recommended()), np.array([errors.get(entry["name"], np.nan) for entry in parameters])


def fit_scipy(residuals, start: np.ndarray, _: int) -> tuple[np.ndarray, np.ndarray]:
    """The errors follow from its Jacobian. Each of its steps costs n more evaluations, which it does not count."""
    fit = least_squares(residuals, start, max_nfev=UNITS)
    variance = 2 * fit.cost / (len(fit.fun) - len(start))
    return fit.x, np.sqrt(variance) * np.linalg.norm(np.linalg.pinv(fit.jac), axis=1)


def digits(found: np.ndarray, certified: np.ndarray) -> float:
    worst = np.nan_to_num(np.abs(found / certified - 1), nan=1).max()
    return int(-10 * np.log10(np.clip(worst, 10.0**-CERTIFIED_DIGITS, 1))) / 10


def run(data: Path, case: str, solver: str, seed: int) -> dict:
    name, start = case.split("-")
    problem, asked = Regression.read(data, name), []

    def residuals(parameters) -> np.ndarray:
        asked.append(parameters)
        return problem.residuals(parameters)

    found, errors = (fit_ours if solver == OURS else fit_scipy)(residuals, problem.starts[STARTS.index(start)], seed)
    order = problem.certified_order(found)
    found, score = found[order], digits(errors[order], problem.standard_errors)
    return {"score": score, "parameters": digits(found, problem.certified), "evaluations": len(asked)}


def main() -> None:
    reported, tuning = ([f"{name}-{start}" for name in names for start in STARTS] for names in (MODELS, TUNING))
    chosen, runs = options(__doc__, reported, tuning, seeds=1), Runs("standard-errors")
    runs.complete(chosen, dict.fromkeys(reported, (PEER,)), partial(run, chosen.data))
    titles = {"parameters": "parameters", "score": "errors", "evaluations": "evaluations"}
    columns = [(solver, field) for solver in (OURS, PEER) for field in titles]
    rows = [
        [case, "tuned on" * (case in tuning), *(f"{runs.mean(case, *column):g}" for column in columns)]
        for case in chosen.cases
    ]
    print_table(["Problem", "", *(f"{solver}: {titles[field]}" for solver, field in columns)], rows)
    agreeing = {
        solver: np.heaviside([runs.mean(case, solver) - AGREEING_DIGITS for case in chosen.cases], 1).sum()
        for solver in (OURS, PEER)
    }
    print(f"{PEER}'s errors agree to {AGREEING_DIGITS} digits in {agreeing[PEER]:g} fits.")
    verdict("Fits whose errors agree", agreeing[OURS], at_least=len(chosen.cases))


if __name__ == "__main__":
    main()
