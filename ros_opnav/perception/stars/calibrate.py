"""A camera's calibration from images of the stars, with or without a guess at its field."""

from collections.abc import Iterator, Sequence
from statistics import median_low

from ros_opnav.dynamics.stars import UNDATED
from ros_opnav.errors import NotSolved
from ros_opnav.geometry.camera import Camera
from ros_opnav.perception.stars.bundle import Exposure, StarCalibration, adjust_bundle
from ros_opnav.perception.stars.detect import Spots
from ros_opnav.perception.stars.identify import identify
from ros_opnav.perception.stars.mirror import Mirrored
from ros_opnav.perception.stars.search import fields_searched, pinhole, search_fields

# Fewer leave nothing to check a lens by.
_FEWEST = 7
_OTHER_ZOOM = 0.02  # Focus and heat change a focal length by less.


class StarCalibrator:
    """Of images of one size. `left_out` says, by index, why an image was not used."""

    def __init__(self, images: Sequence[Spots], width: int, height: int) -> None:
        self._images, self._size = images, (width, height)
        self._found: dict[int, Exposure] = {}
        self._other_zoom: set[int] = set()
        self.left_out = {
            index: f"too few stars: {len(spots.pixels)} found, and it takes {_FEWEST}"
            for index, spots in enumerate(images)
            if len(spots.pixels) < _FEWEST
        }
        self._hopeless = set(self.left_out)

    def solve(self, guesses: Sequence[Camera] = ()) -> StarCalibration:
        """The guesses are tried first, and then every field of view."""
        for start in self._starts(guesses):
            self._identify(start, calibrated=False)
            if self._found:
                break
        else:
            for index in {*range(len(self._images))} - self._hopeless:
                self.left_out[index] = f"no {_FEWEST} stars match the sky at {fields_searched()}"
            reasons = set(self.left_out.values())
            raise NotSolved(reasons.pop() if len(reasons) == 1 else "no image could be used")
        rough = self._adjust(start).camera
        for index in self.left_out.keys() - self._hopeless - self._other_zoom:
            self.left_out[index] = (
                f"no {_FEWEST} stars match the sky at the others' {rough.focal:.0f} px focal length"
            )
        # With the lens roughly known, more stars match toward the corners, and more images.
        self._identify(rough, calibrated=True)
        return self._adjust(start)

    def _starts(self, guesses: Sequence[Camera]) -> Iterator[Camera]:
        yield from guesses
        for index, spots in enumerate(self._images):
            if index in self._hopeless:
                continue
            if found := search_fields([spots], *self._size, UNDATED):
                yield pinhole(*self._size, found.lens.focal)

    def _identify(self, camera: Camera, calibrated: bool) -> None:
        for index in sorted({*range(len(self._images))} - self._hopeless):
            spots, before = self._images[index], self._found.get(index)
            try:
                exposure = _exposure(spots, camera, calibrated)
            except NotSolved as failure:
                if not calibrated:  # Otherwise the first pass's outcome stands.
                    self.left_out[index] = str(failure)
                    if isinstance(failure, Mirrored):
                        self._hopeless.add(index)
            else:
                if before is None or len(exposure.hip) >= len(before.hip):
                    self._found[index] = exposure
                    self.left_out.pop(index, None)

    def _adjust(self, start: Camera) -> StarCalibration:
        usual = median_low(exposure.focal_px for exposure in self._found.values())
        for index, exposure in [*self._found.items()]:
            if abs(exposure.focal_px / usual - 1.0) > _OTHER_ZOOM:
                del self._found[index]
                self._other_zoom.add(index)
                self.left_out[index] = (
                    f"its focal length is {exposure.focal_px:.0f} px, not {usual:.0f}: "
                    "another lens or zoom?"
                )
        return adjust_bundle([*self._found.values()], start)


def _exposure(spots: Spots, camera: Camera, calibrated: bool) -> Exposure:
    solution = identify(spots, camera, calibrated, UNDATED)
    if len(solution.hip) < _FEWEST:
        raise NotSolved(f"too few stars: {len(solution.hip)} identified, and it takes {_FEWEST}")
    matched = (solution.pixels[:, None] == spots.pixels).all(axis=2).argmax(axis=1)
    return Exposure(
        solution.pixels,
        spots.sigma_px[matched],
        solution.hip,
        solution.catalogue_directions(),
        solution.icrs_from_camera,
        solution.focal_px,
    )
