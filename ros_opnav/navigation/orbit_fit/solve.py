"""From a table of pictures to an orbit."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import erfa
import numpy as np
from numpy.typing import ArrayLike

from ros_opnav.arrays import Array
from ros_opnav.dynamics.bodies import PLANETS, RADII_KM, body_radii
from ros_opnav.dynamics.n_body import NBody
from ros_opnav.dynamics.spk import Ephemeris
from ros_opnav.errors import InputError, NotSolved, suggest
from ros_opnav.formats.oem import format_utc
from ros_opnav.formats.pictures import Picture
from ros_opnav.geometry.time import SECOND, parse_utc
from ros_opnav.navigation.orbit_fit.batch import (
    PROCESS_NOISE_M_S,
    OrbitFit,
    Priors,
    ScalarEstimate,
)
from ros_opnav.navigation.orbit_fit.clock import CLOCK_SIGMA_S, check_clock_sigma
from ros_opnav.navigation.orbit_fit.determine import determine
from ros_opnav.navigation.orbit_fit.measure import Measured, Outcome
from ros_opnav.navigation.orbit_fit.observations import RANGE, Measurements, Observation
from ros_opnav.navigation.orbit_fit.search import Start
from ros_opnav.navigation.orbit_fit.solution import OrbitSolution, PictureFit, closest_approach

_FARTHEST_GUESS_DAYS = 60  # From the pictures. Beyond, the date is more likely mistyped.
_FASTEST = 300e3  # m/s. Parker Solar Probe reaches 192 km/s.
_MOST_PROCESS_NOISE = 1000.0
_ALIKE = 0.06  # Of the size of a disc: three σ of a typed focal length.


class Guess(NamedTuple):
    stamp: int
    state: Array

    @classmethod
    def of(cls, time: str | int, state: ArrayLike) -> "Guess":
        try:
            numbers = np.asarray(state, float).reshape(6)
        except (TypeError, ValueError):
            raise InputError("a guess needs six numbers: a position and a velocity") from None
        return cls(parse_utc(time) if isinstance(time, str) else time, numbers)


class Options(NamedTuple):
    kernels: Sequence[Path] = ()
    focal_sigma: float | None = None
    clock_sigma_s: float = CLOCK_SIGMA_S
    process_noise_m_s: float = PROCESS_NOISE_M_S


class NoOrbit(NotSolved):
    def __init__(self, reason: str, pictures: list[PictureFit]) -> None:
        super().__init__(reason)
        self.pictures = pictures


def forces_for(
    pictures: Sequence[Picture], center: str, guess: Guess | None, options: Options
) -> NBody:
    """It checks the names, the dates, the guess and the options, before any picture is read."""
    check_clock_sigma(options.clock_sigma_s)
    if not 0.0 <= options.process_noise_m_s <= _MOST_PROCESS_NOISE:
        raise InputError(f"the process noise must be from 0 to {_MOST_PROCESS_NOISE:g} m/s")
    if center not in PLANETS:
        raise InputError(f"the centre cannot be '{center}'; {suggest(center, PLANETS)}")
    for picture in pictures:
        if picture.body and picture.body not in RADII_KM:
            hint = suggest(picture.body, RADII_KM)
            raise InputError(f"{picture.place}: unknown body '{picture.body}'; {hint}")
    stamps = [picture.stamp for picture in pictures]
    if guess is not None:
        days = min(abs(guess.stamp - stamp) for stamp in stamps) / SECOND / erfa.DAYSEC
        distance, speed = math.hypot(*guess.state[:3]), math.hypot(*guess.state[3:])
        if days > _FARTHEST_GUESS_DAYS:
            raise InputError(f"the guess is for a time {days:,.0f} days from the nearest picture")
        if not (min(body_radii(center)) < distance < 100.0 * erfa.DAU and speed < _FASTEST):
            raise InputError(
                f"the guess is {distance / 1e3:,.6g} km from the centre of {center}, at "
                f"{speed / 1e3:,.6g} km/s, which cannot be: check its units"
            )
        stamps.append(guess.stamp)
    seen = {picture.body for picture in pictures if picture.body}
    return NBody(center, seen, min(stamps), max(stamps), Ephemeris(options.kernels))


def fit_pictures(
    pictures: Sequence[Picture],
    measured: Measured,
    forces: NBody,
    guess: Guess | None,
    options: Options,
) -> OrbitSolution:
    start = None if guess is None else Start(forces.seconds(guess.stamp), guess.state)
    priors = Priors(measured.focal_errors, options.clock_sigma_s, options.process_noise_m_s)
    outcomes = measured.outcomes
    try:
        fit, warnings = determine([*_observed(outcomes).values()], forces, priors, start)
        if (settled := [_settle(outcome, fit) for outcome in outcomes]) != outcomes:
            outcomes = settled
            fit, warnings = determine([*_observed(outcomes).values()], forces, priors, start)
    except NotSolved as failure:
        raise NoOrbit(str(failure), [*map(_unfitted, pictures, outcomes)]) from None
    results, observed = [*map(_unfitted, pictures, outcomes)], _observed(outcomes)
    for index, result in zip(observed, _fitted(fit, [results[i] for i in observed]), strict=True):
        results[index] = result

    span, usable = _spans(fit, results, warnings)
    problem, passed = fit.problem, [name for name in forces.attractors if name != "sun"]
    values = problem.scale * fit.unknowns
    sigmas = problem.scale * np.linalg.norm(fit.root, axis=1) * math.sqrt(fit.variance_factor)
    estimates = [
        ScalarEstimate(*pair) for pair in zip(values.tolist(), sigmas.tolist(), strict=True)
    ]
    focal_errors = {
        name: ScalarEstimate((1.0 + priors.focal_errors[name].value) * (1.0 + value) - 1.0, sigma)
        for name, (value, sigma) in zip(problem.lenses, estimates[problem.focal], strict=True)
    }
    return OrbitSolution(
        forces.center,
        span,
        usable,
        results,
        focal_errors,
        dict(zip(problem.cameras, estimates[problem.clock], strict=True)),
        {name: found for name in passed if (found := closest_approach(fit, name, usable))},
        fit.chi_square,
        fit.redundancy,
        warnings,
        fit,
    )


def _observed(outcomes: Sequence[Outcome]) -> dict[int, Observation]:
    return {index: each for index, each in enumerate(outcomes) if isinstance(each, Observation)}


def _settle(outcome: Outcome, fit: OrbitFit) -> Outcome:
    """Of several discs, the only one that has the size that the orbit predicts."""
    if isinstance(outcome, Observation) or not outcome.candidates:
        return outcome
    discs = Measurements(outcome.candidates, fit.problem.forces)
    misfits = discs.predict(discs.seconds, fit.path(discs.seconds)[0])[0] - discs.values
    alike = np.flatnonzero(np.abs(misfits[:, RANGE]) < _ALIKE)
    return outcome.candidates[alike[0]] if len(alike) == 1 else outcome


def _unfitted(picture: Picture, outcome: Outcome) -> PictureFit:
    result = PictureFit(picture.name, picture.stamp, picture.body, used=False)
    if not isinstance(outcome, Observation):
        return result._replace(reason=outcome.reason, unreadable=outcome.unreadable)
    measured = "range and angle" if outcome.companion else "range"
    return result._replace(
        measured=measured if outcome.direction is None else "position",
        range_m=outcome.range_m,
        note=outcome.note,
    )


def _fitted(fit: OrbitFit, results: list[PictureFit]) -> list[PictureFit]:
    pictures, forces = fit.problem.measurements, fit.problem.forces
    departures = fit.problem.departures(fit.unknowns)[0][:, RANGE]
    states = fit.problem.path(fit.unknowns, fit.problem.true_seconds(fit.unknowns))[0]
    bodies = forces.body_states(fit.problem.true_seconds(fit.unknowns))
    distances = np.linalg.norm((states[:, None] - bodies)[..., :3], axis=2)
    fitted = []
    for i, (result, seen) in enumerate(zip(results, pictures.observations, strict=True)):
        predicted = dict(zip(forces.bodies, distances[i].tolist(), strict=True))
        distance = predicted[seen.body] * math.exp(-departures[i])
        sigmas = math.sqrt(fit.innovations[i])
        fitted.append(
            result._replace(
                used=bool(fit.used[i]),
                reason="" if fit.used[i] else _outlier(seen.body, distance, predicted, sigmas),
                range_m=distance,
                range_residual_m=distance - predicted[seen.body],
                range_sigma_m=distance * math.sqrt(seen.covariance[RANGE, RANGE]),
                innovation_sigmas=sigmas,
            )
        )
    return fitted


def _outlier(body: str, distance: float, predicted: dict[str, float], sigmas: float) -> str:
    reason = f"an outlier, {sigmas:,.1f}σ from the orbit of the others"
    sizes = {name: body_radii(name)[0] / far for name, far in predicted.items()}
    seen = body_radii(body)[0] / distance
    alike = [name for name, size in sizes.items() if abs(size / seen - 1.0) < _ALIKE]
    if alike and body not in alike:
        return f"{reason}: the disc has the size that {alike[0]} would have, not {body}"
    return f"{reason}: check its time, body and lens, and whether a burn lies between"


def _spans(
    fit: OrbitFit, results: list[PictureFit], warnings: list[str]
) -> tuple[tuple[int, int], tuple[int, int]]:
    """The whole span and the usable one. It adds to the warnings where they fall short."""
    stamps, used = [r.stamp for r in results], [r.stamp for r in results if r.used]
    outliers = [r.stamp for r in results if r.measured and not r.used]
    span, usable, forces = [min(stamps), max(stamps)], [min(used), max(used)], fit.problem.forces
    for end, side, sign in ((0, "before", -1), (1, "after", 1)):
        beyond = f"{side} {format_utc(usable[end])}"
        if not fit.above_ground(forces.seconds(span[end]), forces.seconds(usable[end])):
            warnings.append(f"{beyond} the orbit meets the ground, so it is cut there: a burn?")
            span[end] = usable[end]
        elif any(sign * (stamp - usable[end]) > 0 for stamp in outliers):
            warnings.append(
                f"no picture {beyond} fits the orbit; if a burn lies between, it is wrong there"
            )
        else:
            usable[end] = span[end]
    return (span[0], span[1]), (usable[0], usable[1])
