"""A decay curve to fit, SciPy's answer to it, and a loop that tells residuals."""

import numpy as np
import scipy.optimize

from tests.support.offline_runs import Trace

TIMES = np.linspace(0, 10, 30)
TRUTH = np.array([3.0, 0.7, 0.5])


def decay(x):
    return x[0] * np.exp(-x[1] * TIMES) + x[2]


READINGS = decay(TRUTH) + 0.03 * np.random.default_rng(0).standard_normal(len(TIMES))


def misfits(x):
    return decay(x) - READINGS


def decay_jacobian(x):
    return np.column_stack([np.exp(-x[1] * TIMES), -x[0] * TIMES * np.exp(-x[1] * TIMES), np.ones(len(TIMES))])


def textbook_errors(residuals, jacobian):
    variance = residuals @ residuals / (jacobian.shape[0] - jacobian.shape[1])
    return np.sqrt(variance * np.linalg.inv(jacobian.T @ jacobian).diagonal())


ANSWER = scipy.optimize.least_squares(misfits, TRUTH, decay_jacobian, xtol=1e-14, ftol=1e-14).x
ERRORS = textbook_errors(misfits(ANSWER), decay_jacobian(ANSWER))


def calibrate(study, function, *, workers=1, most=400, value=None):
    """Ask for a batch and tell it all, until the study stops. The function gives None for a failure."""
    trace = Trace(study)
    while len(trace.points) < most and (trials := study.ask(workers)):
        trace.rounds += 1
        for trial in trials:
            trace.values.append(tell_residuals(study, trial, function, value))
            trace.points.append(trial.values)
            trace.whys.append(trial.why)
    return trace


def tell_residuals(study, trial, function, value=None):
    with np.errstate(all="ignore"):
        residuals = function(trial.values)
        squares = np.inf if residuals is None else float(residuals @ residuals)
    if not np.isfinite(squares):
        return study.tell(trial, None)
    study.tell(trial, value(squares, trial.values) if value else squares, residuals=residuals.tolist())
    return squares


def errors_off(study, answer=ANSWER):
    """How many standard errors the recommended point lies from the answer."""
    return np.abs((np.array(study.recommended()[:3]) - answer) / ERRORS).max()
