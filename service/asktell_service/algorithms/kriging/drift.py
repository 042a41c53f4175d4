"""Notices a response that changes with time, where the study has not said so."""

import math
from dataclasses import replace

import numpy as np

from asktell_service.algorithms.kriging.gaussian_process import GaussianProcess

FEWEST_ROWS = 40
# The length in time that is tried, in lengths of the study so far; and the log likelihood that it must gain.
# Rigs that hold still gain at most about 1, and those whose top moves by its width 15 or more.
TIME_LENGTH, EVIDENCE = 3.0, 6.0


def shows_drift(process: GaussianProcess) -> bool:
    """Whether the targets, which are in order of arrival, are far likelier with time as a further feature."""
    sample, width = process.sample, len(process.lengths)
    if len(sample.targets) < FEWEST_ROWS or sample.trends or not len(process.extras):
        return False
    # Like a descriptor, the feature takes no part in the tilts.
    origins = sample.origins and sample.origins._replace(axes=np.append(sample.origins.axes, 0))
    timed = replace(
        sample,
        features=np.column_stack([sample.features, np.linspace(-0.5, 0.5, len(sample.targets))]),
        unordered=np.append(sample.unordered, False),
        levels=np.append(sample.levels, np.inf),
        origins=origins,
    )
    hyperparameters = np.insert(process.hyperparameters, width, math.log(TIME_LENGTH))
    hyperparameters[-2] -= 0.5  # drift has passed for noise
    gain = process.negative_log_likelihood() - GaussianProcess(timed, hyperparameters).negative_log_likelihood()
    return gain > EVIDENCE
