"""Where measurements fail: a Gaussian process classifier (Rasmussen and Williams 2006, section 3.6).

A regression on the labels bends to fit each one, so the many points beside an edge shorten its lengths, and it
forgets the edge a step away. A classifier only asks that each point be on its side. Expectation propagation turns the
labels into readings with deviations of their own, and the result is an ordinary process, positive where runs fail.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.special import log_ndtr

from asktell_service.algorithms.kriging.gaussian_process import OTHERS, GaussianProcess
from asktell_service.algorithms.kriging.priors import prior_for
from asktell_service.algorithms.kriging.regression import Tuning
from asktell_service.algorithms.kriging.training_set import TrainingSet
from asktell_service.search.arrays import Matrix, Vector

# The explanations that are compared: a factor on the usual lengths, and the signal's deviation beside a noise of 1.
# They are a sharp and plain edge, a sharp and winding one, patches, and mere chance.
EXPLANATIONS = ((4.0, 100.0), (1.5, 30.0), (0.6, 5.0), (2.0, 0.3))
ROUGHNESS = -5.0
MOST_SWEEPS, DAMPING, SETTLED = 30, 0.7, 0.05
WEAKEST = 1e-9  # the precision of a label that says nothing new


def classify(sample: TrainingSet, last: Tuning | None, retune: bool) -> GaussianProcess:
    """The targets are 1 for a failure and -1 for a success. Unless it is to `retune`, the `last` explanation stays."""
    lengths = prior_for(sample, None).centre[:-OTHERS]
    options = [np.append(lengths + math.log(k), (2 * math.log(size), -20.0, ROUGHNESS)) for k, size in EXPLANATIONS]
    if last is not None and not retune:
        options = [h for h in options if np.array_equal(h.round(9), last.hyperparameters.round(9))] or options
    return max((_propagate(sample, hyperparameters) for hyperparameters in options), key=lambda fit: fit[0])[1]


def _propagate(sample: TrainingSet, hyperparameters: Vector) -> tuple[float, GaussianProcess]:
    """The log evidence (equation 3.65 there), and the posterior. All sites are updated at once."""
    labels, unfitted = sample.targets, GaussianProcess(sample.subset(np.arange(1)), hyperparameters)
    # The constant stands for the unknown level.
    prior = unfitted.prior_covariance(sample.features, sample.features) + unfitted.signal + 1
    precisions, pulls = np.full(len(labels), WEAKEST), np.zeros(len(labels))
    before = np.full(len(labels), np.inf)
    for _ in range(MOST_SWEEPS):
        means, variances = _cavities(prior, precisions, pulls)
        spreads = np.sqrt(1 + variances)
        margins = labels * means / spreads
        if np.abs(margins - before).max() < SETTLED:
            break
        hazards = np.exp(-0.5 * margins**2 - log_ndtr(margins)) / math.sqrt(2 * math.pi)
        bends = hazards * (margins + hazards) / spreads**2
        new = bends / (1 - variances * bends)
        precisions += DAMPING * (new.clip(WEAKEST) - precisions)
        pulls += DAMPING * (new * means + labels * hazards / spreads * (1 + new * variances) - pulls)
        before = margins
    sites, doubts = pulls / precisions, 1 / precisions
    factor = cholesky(prior + np.diag(doubts), lower=True)
    alone = log_ndtr(margins) + 0.5 * (np.log(variances + doubts) + (means - sites) ** 2 / (variances + doubts))
    together = np.log(factor.diagonal()) + 0.5 * solve_triangular(factor, sites, lower=True) ** 2
    readings = replace(sample, targets=sites, told=np.sqrt(doubts))
    return float(np.sum(alone - together)), GaussianProcess(readings, hyperparameters)


def _cavities(prior: Matrix, precisions: Vector, pulls: Vector) -> tuple[Vector, Vector]:
    """The mean and variance at each point, from all sites but its own."""
    roots = np.sqrt(precisions)
    scaled = roots[:, None] * prior
    factor = cholesky(scaled * roots + np.eye(len(roots)), lower=True, check_finite=False)
    white = solve_triangular(factor, scaled, lower=True, check_finite=False)
    variances = prior.diagonal() - np.einsum("ij,ij->j", white, white)
    means = prior @ pulls - white.T @ (white @ pulls)
    left = 1 / (1 / variances - precisions)
    return left * (means / variances - pulls), left
