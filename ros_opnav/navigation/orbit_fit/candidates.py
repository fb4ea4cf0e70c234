"""Batch fits from every promising start."""

from collections.abc import Iterator, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.dynamics.n_body import COARSE, NBody
from ros_opnav.navigation.orbit_fit import search
from ros_opnav.navigation.orbit_fit.batch import OrbitFit, Priors, Problem, fit_orbit
from ros_opnav.navigation.orbit_fit.observations import RANGE, Measurements, Observation
from ros_opnav.navigation.orbit_fit.search import Start

_PLAUSIBLE = 5.0  # Rough σ from a start, within which a picture enters the batch fit at once.
_SAME_START = 0.01  # Of the range, at every picture.
_REFINED = 4  # Starts from one search.
_WORSE_START = 30.0  # A rough cost above the best, at which one is not fitted: over one outlier's.
_CONCLUSIVE = 9  # Spare values that all agree, after which no other orbit is looked for.


class _Rated(NamedTuple):
    start: Start
    cost: float
    places: Array  # At the pictures' times.
    plausible: Array


class Candidates:
    def __init__(self, observations: Sequence[Observation], forces: NBody, priors: Priors) -> None:
        self._observations, self._forces, self._priors = observations, forces, priors
        self._exact = Measurements(observations, forces)
        self._rough = Measurements(observations, forces, search.ROUGH)
        self._tried: list[_Rated] = []
        self._fits: list[OrbitFit] = []

    def find(self, guess: Start | None) -> list[OrbitFit]:
        """Best first. An outlier bends the search, so that is made again without the outliers."""
        self._search(np.ones(len(self._observations), bool), guess)
        if self._fits and not (self._conclusive() or self._fits[0].used.all()):
            self._search(self._fits[0].used, guess)
        return self._fits

    def _search(self, chosen: Array, guess: Start | None) -> None:
        if not chosen.any():
            return
        for starts in self._starts([*compress(self._observations, chosen)], guess):
            for rated in sorted(map(self._rate, starts), key=lambda each: each.cost)[:_REFINED]:
                self._refine(rated._replace(plausible=rated.plausible & chosen))
            if self._fits and self._conclusive():
                return

    def _conclusive(self) -> bool:
        """With a single position, the ranges have a mirror image however many they are."""
        best, located = (
            self._fits[0],
            np.array([o.direction is not None for o in self._observations]),
        )
        spare = best.redundancy - int((~best.used).sum())
        return bool(located.sum() > 1 and best.used[located].all() and spare >= _CONCLUSIVE)

    def _starts(self, chosen: list[Observation], guess: Start | None) -> Iterator[list[Start]]:
        if guess:
            yield search.from_guess(chosen, self._forces, guess)
        yield from search.from_positions(chosen, self._forces)
        if self._fits:
            seconds = self._fits[0].problem.start.seconds
            state = self._fits[0].path(np.array([seconds]))[0][0]
            yield search.mirrored(chosen, self._forces, Start(seconds, state))

    def _rate(self, start: Start) -> _Rated:
        rough = self._rough
        states = self._forces.propagate(*start, rough.seconds, sweep=COARSE)[0]
        departures = rough.predict(rough.seconds, states)[0] - rough.values
        sizes = np.linalg.norm((rough.whitening @ departures[..., None])[..., 0], axis=1)
        cost = np.nan_to_num((np.minimum(sizes, _PLAUSIBLE) ** 2).sum(), nan=np.inf, posinf=np.inf)
        return _Rated(start, float(cost), states[:, :3], sizes < _PLAUSIBLE)

    def _refine(self, rated: _Rated) -> None:
        reach = _SAME_START * np.exp(self._rough.values[:, RANGE])
        for other in self._tried:
            near = np.linalg.norm(rated.places - other.places, axis=1) < reach
            same = (rated.plausible == other.plausible).all() and near[rated.plausible].all()
            if same or rated.cost > other.cost + _WORSE_START:
                return
        if np.isfinite(rated.cost):
            fit = fit_orbit(Problem(self._exact, self._priors, rated.start), rated.plausible)
            if fit.above_ground(*fit.span):
                self._tried.append(rated)
                self._fits = sorted([*self._fits, fit], key=lambda each: each.cost)
