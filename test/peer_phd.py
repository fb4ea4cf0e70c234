"""Stone Soup's GM-PHD update, for still features whose places are measured directly."""

from datetime import datetime

import numpy as np
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.hypothesiser.gaussianmixture import GaussianMixtureHypothesiser
from stonesoup.measures import Mahalanobis
from stonesoup.mixturereducer.gaussianmixture import GaussianMixtureReducer
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, RandomWalk
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.types.detection import Detection
from stonesoup.types.state import TaggedWeightedGaussianState
from stonesoup.updater.kalman import KalmanUpdater
from stonesoup.updater.pointprocess import PHDUpdater

NOW = datetime(2020, 1, 1)


class PeerPhd:
    def __init__(self, noise, detection, clutter, gate):
        self._model = LinearGaussian(3, (0, 1, 2), np.diag(noise))
        kalman = KalmanUpdater(self._model)
        still = KalmanPredictor(CombinedLinearGaussianTransitionModel([RandomWalk(0.0)] * 3))
        pairs = DistanceHypothesiser(still, kalman, Mahalanobis(), gate)
        self._hypothesiser = GaussianMixtureHypothesiser(pairs, order_by_detection=True)
        self._updater = PHDUpdater(
            kalman, clutter_spatial_density=clutter, prob_detection=detection
        )
        self.reducer = GaussianMixtureReducer(prune_threshold=1e-3, merge_threshold=9.0)

    def update(self, weights, means, covariances, returns):
        components = [
            TaggedWeightedGaussianState(mean, covariance, timestamp=NOW, weight=weight, tag=str(k))
            for k, (weight, mean, covariance) in enumerate(
                zip(weights, means, covariances, strict=True)
            )
        ]
        detections = {Detection(row, NOW, measurement_model=self._model) for row in returns}
        return self._updater.update(self._hypothesiser.hypothesise(components, detections, NOW))
