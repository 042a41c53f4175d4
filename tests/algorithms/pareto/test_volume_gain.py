"""The expected hypervolume improvement against moocore's hypervolume of sampled outcomes."""

import moocore
import numpy as np
import pytest
from scipy.special import ndtri

from asktell_service.algorithms.kriging.regression import Effort
from asktell_service.algorithms.offline import OfflineStudy
from asktell_service.algorithms.pareto.metric_models import fit_metrics
from asktell_service.algorithms.pareto.volume_gain import VolumeGain
from asktell_service.search.measurement import Measurement
from tests.support.offline_runs import box


def test_the_formula_agrees_with_sampling_for_both_goals_and_a_target():
    objectives = [
        {"metric": "a", "goal": "minimize"},
        {"metric": "b", "goal": "maximize"},
        {"metric": "c", "target": 1},
    ]
    study = OfflineStudy(parameters=box((0, 1), (0, 1), (0, 1)), objectives=objectives, noise=False)
    rng = np.random.default_rng(0)
    for x, y, z in rng.random((7, 3)).tolist():
        study.add(Measurement([x, y, z], metrics={"a": x + z**2, "b": 50 * np.sin(3 * x + y), "c": y + z}))
    models = fit_metrics(study.driver.problem, study.history, {}, Effort(20, 100))
    points = study.space.draw(rng, 200)
    gain = VolumeGain(models, points)
    points = points[np.argsort(-gain(points))[[0, 2, 6]]]

    front, before = models.losses(models.measured), moocore.hypervolume(models.losses(models.measured), gain.reference)
    normals = rng.permuted(np.tile(ndtri((np.arange(3000) + 0.5) / 3000), (3, 1)), axis=1).T
    for value, middle, deviation in zip(gain(points), *models.predict(points), strict=True):
        drawn = models.objectives.losses(middle + deviation * normals)
        sampled = np.mean([moocore.hypervolume(np.vstack([front, row]), gain.reference) for row in drawn]) - before
        assert np.exp(value) == pytest.approx(sampled, rel=0.05)
