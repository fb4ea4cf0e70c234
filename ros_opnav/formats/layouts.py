"""How a file's stored pixels are turned and stretched into the picture that a viewer shows."""

from typing import NamedTuple

import cv2
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry.camera import Camera

Size = tuple[int, int]  # Width and height.


class Layout(NamedTuple):
    """The steps are taken from the last field to the first."""

    flip_columns: bool = False
    flip_rows: bool = False
    transpose: bool = False
    pixel_aspect: float = 1.0
    """A stored pixel's width over its height. The width is resampled, as players do."""

    @classmethod
    def of_exif(cls, orientation: object) -> "Layout":
        return cls(
            orientation in (2, 3, 6, 7), orientation in (3, 4, 7, 8), orientation in (5, 6, 7, 8)
        )

    @classmethod
    def of_rotation(cls, clockwise_deg: int) -> "Layout":
        return cls.of_exif({90: 6, 180: 3, 270: 8}.get(clockwise_deg))

    def size(self, stored: Size) -> Size:
        width, height = max(round(stored[0] * self.pixel_aspect), 1), stored[1]
        return (height, width) if self.transpose else (width, height)

    def for_calibration(self, stored: Size, camera: Camera | None) -> "Layout":
        """A calibration is of the stored pixels, unless its size shows that it is not."""
        if camera is None:
            return self
        calibrated = camera.width, camera.height
        choices = (
            Layout(),
            Layout(pixel_aspect=self.pixel_aspect),
            self._replace(pixel_aspect=1.0),
            self,
        )
        return next((each for each in choices if each.size(stored) == calibrated), Layout())

    def apply(self, image: Array) -> Array:
        size = self._replace(transpose=False).size(size_of(image))
        if size != size_of(image):
            method = cv2.INTER_AREA if self.pixel_aspect < 1.0 else cv2.INTER_LINEAR
            resizable = image.dtype in (np.uint8, np.uint16, np.int16)
            image = cv2.resize(
                image if resizable else image.astype(np.float32), size, interpolation=method
            )
        image = image.swapaxes(0, 1) if self.transpose else image
        return image[:: -1 if self.flip_rows else 1, :: -1 if self.flip_columns else 1]

    def unturned(self, image: Array) -> Array:
        """The stored pixels, from those that a decoder has turned."""
        image = Layout(self.flip_columns, self.flip_rows).apply(image)
        return image.swapaxes(0, 1) if self.transpose else image

    def stored_from_shown(self, stored: Size) -> Array:
        """2 × 2, for pixels counted from the centre of each."""
        signs = np.diag(np.where([self.flip_columns, self.flip_rows], -1.0, 1.0))
        stretch = self._replace(transpose=False).size(stored)[0] / stored[0]
        return np.asarray((signs[::-1] if self.transpose else signs) / [[stretch], [1.0]])


def size_of(image: Array) -> Size:
    return image.shape[1], image.shape[0]
