"""From a table's pictures to observations: a position where there are stars, and else a range."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, TypeAlias

from ros_opnav.arrays import Array
from ros_opnav.dynamics.n_body import NBody
from ros_opnav.errors import InputError, NotSolved
from ros_opnav.formats.fits_images import lacks_row_order
from ros_opnav.formats.images import read_shown
from ros_opnav.formats.pictures import Picture
from ros_opnav.geometry.camera import Camera
from ros_opnav.navigation.orbit_fit.batch import ScalarEstimate
from ros_opnav.navigation.orbit_fit.observations import Observation
from ros_opnav.navigation.orbit_fit.optics import Optics
from ros_opnav.navigation.orbit_fit.position import Sky
from ros_opnav.navigation.orbit_fit.starless import FOCAL_SCATTER, starless_observation
from ros_opnav.perception.limb.finder import find_planet
from ros_opnav.perception.limb.fix import PlanetFix, Target
from ros_opnav.perception.limb.identity import SeveralBodies
from ros_opnav.perception.stars.mirror import ROWS_REVERSED, Mirrored


class Unmeasured(NamedTuple):
    reason: str
    unreadable: bool = False
    candidates: Sequence[Observation] = ()
    """Where several discs could be the body: what each would give."""


Outcome: TypeAlias = Observation | Unmeasured


class Measured(NamedTuple):
    outcomes: list[Outcome]
    """For each picture."""
    focal_errors: dict[str, ScalarEstimate]


def measure(pictures: Sequence[Picture], forces: NBody) -> Measured:
    """Every picture is searched for stars first, as they calibrate its setting for the others."""
    stated: dict[str, Camera] = {}
    skies: dict[int, Sky] = {}
    from_stars: dict[str, list[Sky]] = {}
    notes = [""] * len(pictures)
    for index, picture in enumerate(pictures):
        with suppress(InputError, NotSolved):  # The second reading reports a bad file.
            image, camera, setting = _read(picture)
            stated[setting] = camera
            try:
                sky = skies[index] = Sky(image, camera, picture.calibrated, picture.stamp)
            except Mirrored as mirrored:
                notes[index] = f"its stars are not used: {mirrored}"
            else:
                notes[index] = ROWS_REVERSED if sky.rows_reversed else ""
                from_stars.setdefault(setting, []).append(sky)
    best = {name: min(each, key=_scale_sigma) for name, each in from_stars.items()}
    outcomes = [_outcome(p, skies.get(i), best, forces, notes[i]) for i, p in enumerate(pictures)]
    return Measured(outcomes, {name: _focal_error(c, best.get(name)) for name, c in stated.items()})


def _read(picture: Picture) -> tuple[Array, Camera, str]:
    """The image, its camera as stated, and the name of its lens setting."""
    if isinstance(picture.lens, Camera):
        image = read_shown(picture.path, picture.lens).image
        picture.lens.check_size(image)
        return image, picture.lens, picture.setting
    image = read_shown(picture.path).image
    height, width = image.shape[:2]
    camera = Camera.from_fov(width, height, picture.lens, focal_sigma=picture.focal_sigma)
    return image, camera, f"{picture.setting} {width} px"


def _outcome(
    picture: Picture, sky: Sky | None, best: dict[str, Sky], forces: NBody, note: str
) -> Outcome:
    try:
        image, camera, setting = _read(picture)
    except InputError as error:
        return Unmeasured(str(error).removeprefix(f"{picture.path}: "), unreadable=True)
    if not picture.body:
        return Unmeasured(f"it has no body{', but its stars calibrate the lens' if sky else ''}")
    target = Target.of_body(picture.body)
    if sky is not None:
        image, optics, target = sky.top_first(image), sky.optics, sky.orient(target)
    elif known := best.get(setting):
        image = known.top_first(image) if lacks_row_order(picture.path) else image
        optics = known.optics.framed(camera)
    else:
        optics = Optics.as_stated(camera, picture.calibrated)

    def observe(limb: PlanetFix) -> Observation:
        if sky is None:
            return replace(starless_observation(picture, setting, optics, limb, forces), note=note)
        fix, labels = sky.position(limb, target), (picture.body, picture.camera, setting)
        seen = Observation.of_position(picture.stamp, *labels, fix.position_m, fix.covariance)
        return replace(seen, note=note)

    return _from_limb(image, optics.camera, target, observe)


def _from_limb(
    image: Array, camera: Camera, target: Target, observe: Callable[[PlanetFix], Observation]
) -> Outcome:
    try:
        return observe(find_planet(image, camera, target))
    except SeveralBodies as several:
        candidates = [observe(limb) for limb in several.bodies if limb.range_m is not None]
        reason = f"several discs are in view, and no orbit settles which is {target.name}"
        return Unmeasured(reason, candidates=candidates)
    except NotSolved as failure:
        return Unmeasured(str(failure))


def _scale_sigma(sky: Sky) -> float:
    return math.sqrt(sky.optics.covariance[3, 3])


def _focal_error(stated: Camera, sky: Sky | None) -> ScalarEstimate:
    if sky is None:
        return ScalarEstimate(0.0, stated.focal_sigma)
    sigma = math.hypot(_scale_sigma(sky), FOCAL_SCATTER * stated.focal_sigma)
    return ScalarEstimate(sky.optics.lens.focal / stated.focal - 1.0, sigma)
