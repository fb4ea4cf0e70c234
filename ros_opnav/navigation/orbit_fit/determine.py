"""From observations to one orbit, or to the reason why they do not give one."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ros_opnav.dynamics.n_body import NBody
from ros_opnav.errors import NotSolved
from ros_opnav.navigation.orbit_fit.batch import OrbitFit, Priors
from ros_opnav.navigation.orbit_fit.candidates import Candidates
from ros_opnav.navigation.orbit_fit.observations import Observation
from ros_opnav.navigation.orbit_fit.rivals import along_valley, other_suspects, widened, widest
from ros_opnav.navigation.orbit_fit.search import Start, state_scale

_MOST_OUTLIERS = 1 / 3
_WIDEST, _WIDE = 0.15, 0.04  # σ over the distance to the nearest body: to refuse, and to warn.
_GUESS_DECIDES = 3.0  # How many times nearer the guess must be to one orbit than to another.
_TIE = 4.0  # Of χ²: among minima this close, the guess chooses. The rest are rivals.
_SUSPECT_SIGMAS = 3.0  # Of a lens or a clock, from its prior.
_SUSPECT_VARIANCE = 2.0
_SPARE_FOR_TURNS = 3  # Values beyond the six, to tell one count of turns from another.
_CLOSE_GUESS = 0.1  # Of its distance and speed: near enough to settle that count.
_ADVICE = "add pictures that show stars beside the body"


def determine(
    observations: Sequence[Observation], forces: NBody, priors: Priors, guess: Start | None
) -> tuple[OrbitFit, list[str]]:
    """The fit and warnings about it, or raise NotSolved."""
    if (values := sum(int(each.present.sum()) for each in observations)) < 6:
        raise NotSolved(
            f"the orbit is not determined: the pictures give {values} of the 6 values it takes; "
            "one with stars gives 3, and one without gives 1"
        )
    if guess is None and all(each.direction is None for each in observations):
        raise NotSolved(f"no picture gives a position to start from: give a guess, or {_ADVICE}")
    fits = Candidates(observations, forces, priors).find(guess)
    if not fits:
        advice = "give a guess" if guess is None else "check the guess and its centre"
        raise NotSolved(
            f"no orbit was found that fits the pictures and stays above the ground: {advice}, "
            "and check the table's times and bodies"
        )
    fits += [fit for fit in other_suspects(fits[0]) if fit.above_ground(*fit.span)]
    best, fits = _examined(fits, guess)
    warnings = []
    if widest(best)[0] > _WIDEST:
        best, _ = _examined(_near_guess(best, fits, guess), None)
        _check_spread(best)
        warnings.append("another orbit fits the pictures too; this one is the nearer to the guess")
    _check_turns(best, guess)
    for camera in _dissenting_cameras(best):
        doubt = f"no picture of {camera} agrees with the others: check that the clocks were on UTC"
        if widest(best)[0] > _WIDE:  # The others are too few to be believed.
            raise NotSolved(f"the orbit is not determined, since {doubt}")
        warnings.append(doubt)
    return best, [*warnings, *_warnings(best)]


def _dissenting_cameras(fit: OrbitFit) -> list[str]:
    cameras = np.array([each.camera for each in fit.problem.measurements.observations])
    uses = {name: fit.used[cameras == name] for name in fit.problem.cameras}
    return [name for name, used in uses.items() if len(used) > 1 and not used.any()]


def _examined(fits: list[OrbitFit], guess: Start | None) -> tuple[OrbitFit, list[OrbitFit]]:
    """The best with its rivals, and all the fits, among them those along its valley."""
    best = min(fits, key=lambda fit: fit.cost)
    _check_agreement(best)
    _check_spread(best)
    minima, fits = fits, [*fits, *along_valley(best)]
    best = min(fits, key=lambda fit: fit.cost)
    if guess is not None:
        tied = [f for f in minima if f.cost < best.cost + _TIE and (f.used == best.used).all()]
        best = min(tied, key=lambda fit: _gap(fit, guess), default=best)
    return widened(best, fits), fits


def _check_agreement(fit: OrbitFit) -> None:
    outliers, count = int((~fit.used).sum()), len(fit.used)
    if outliers > _MOST_OUTLIERS * count or (outliers and fit.redundancy < 2):
        raise NotSolved(
            f"the pictures do not agree on an orbit: the best that was found leaves out {outliers} "
            f"of {count}; check the table's times, bodies and fields of view, and that no large "
            "burn lies between its pictures"
        )


def _check_spread(fit: OrbitFit) -> None:
    if (share := widest(fit)[0]) > _WIDEST:
        size = f"{share:.0%} of" if share < 1.0 else "more than"
        without = f" without its {(~fit.used).sum()} outlying picture(s)" * (not fit.used.all())
        raise NotSolved(
            f"the orbit is not determined{without}: its place is uncertain by {size} the distance "
            f"to the nearest body; {_remedy(fit)}"
        )


def _remedy(fit: OrbitFit) -> str:
    """More pictures do not help where the clocks are the cause."""
    _, seconds, axis = widest(fit)
    (state,), (covariance,) = fit.path(np.array([seconds]))
    problem = fit.problem
    clock_sigma = problem.priors.clock_sigma_s / len(problem.cameras) ** 0.5
    if 2.0 * (clock_sigma * (axis @ state[3:])) ** 2 > axis @ covariance[:3, :3] @ axis:
        return "that comes from the clocks' σ, so state a smaller one if they are better"
    return _ADVICE


def _check_turns(fit: OrbitFit, guess: Start | None) -> None:
    """A few places fit many counts of turns between them, and the search does not try them all."""
    forces, seconds = fit.problem.forces, fit.problem.measurements.seconds[fit.used]
    relative = (fit.path(seconds)[0][:, None] - forces.body_states(seconds))[..., :3]
    reaches = np.linalg.norm(relative, axis=2).max(axis=0)
    # The quickest turn is on the thin ellipse that just reaches the farthest place.
    quickest = min(
        math.tau * math.sqrt((0.5 * reach) ** 3 / forces.mu(name))
        for name, reach in zip(forces.attractors, reaches, strict=False)
    )
    guided = guess is not None and _gap(fit, guess) < _CLOSE_GUESS
    if fit.redundancy < _SPARE_FOR_TURNS and quickest < np.ptp(seconds) and not guided:
        raise NotSolved(
            "the orbit is not determined: the pictures are too few to count the turns between "
            f"them; give a {'closer ' if guess else ''}guess, or {_ADVICE}"
        )


def _gap(fit: OrbitFit, guess: Start) -> float:
    """As a share of the guess's distance and speed."""
    state = fit.path(np.array([guess.seconds]))[0][0]
    return float(np.linalg.norm((state - guess.state) / state_scale(fit.problem.forces, guess)))


def _near_guess(best: OrbitFit, fits: list[OrbitFit], guess: Start | None) -> list[OrbitFit]:
    """Where rivals lie too far apart for one covariance: the fits that the guess points to."""
    orbits = [best, *(rival for rival, _ in best.rivals)]
    if any((fit.used != best.used).any() for fit in orbits):
        raise NotSolved(
            "the orbit is not determined: the pictures disagree, and they are too few to tell "
            f"which is wrong; check the table, or {_ADVICE}"
        )
    if guess is not None:
        gaps = [_gap(fit, guess) for fit in orbits]
        if max(gaps) > (reach := _GUESS_DECIDES * min(gaps)):
            return [fit for fit in fits if _gap(fit, guess) <= reach]
    seconds = best.problem.measurements.seconds[best.used]
    places = np.array([fit.path(seconds)[0][:, :3] for fit in orbits])
    apart = np.linalg.norm(places - places[0], axis=2).max()
    raise NotSolved(
        f"the orbit is not determined: orbits up to {apart / 1e3:,.0f} km apart fit the pictures "
        f"about as well; give a {'closer ' if guess else ''}guess, or {_ADVICE}"
    )


def _warnings(fit: OrbitFit) -> Iterator[str]:
    if (share := widest(fit)[0]) > _WIDE:
        yield (
            f"the orbit is poorly determined: σ reaches {share:.0%} of the distance to the nearest "
            f"body; {_remedy(fit)}"
        )
    if fit.redundancy == 0:
        yield "no picture is to spare, so a wrong one would not have been noticed"
    elif fit.variance_factor > _SUSPECT_VARIANCE:
        yield (
            f"the residuals are {fit.variance_factor**0.5:.1f} times as large as expected, and "
            "the covariance is widened to match"
        )
    problem = fit.problem
    names = [f"focal length of {name}" for name in problem.lenses]
    names += [f"clock of {name}" for name in problem.cameras]
    for name, sigmas in zip(names, np.abs(fit.unknowns[problem.focal.start :]), strict=True):
        if sigmas > _SUSPECT_SIGMAS:
            yield f"the {name} is {sigmas:.1f}σ from the table's; if that is wrong, so is the orbit"
