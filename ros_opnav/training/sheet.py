"""A sheet of training images, to see that the mesh is drawn as it should be."""

from pathlib import Path

import cv2
import numpy as np

from ros_opnav.formats.images import encode_png
from ros_opnav.perception import drawing
from ros_opnav.perception.detector.crops import to_pixels
from ros_opnav.training.renders import Renderer

_ROWS, _COLUMNS = 6, 10
_BEYOND_THE_FRAME = 0, 0, 60


def write_sheet(path: Path, renderer: Renderer) -> None:
    """The first row shows the keypoints. An image without the target says so."""
    rng, tiles = np.random.default_rng(0), []
    for index in range(_ROWS * _COLUMNS):
        sample = renderer.sample(rng)
        tile = cv2.cvtColor((255.0 * sample.image.clip(0.0)).astype(np.uint8), cv2.COLOR_GRAY2RGB)
        tile[sample.image < 0.0] = _BEYOND_THE_FRAME
        if not sample.present:
            drawing.write(tile, "no target", np.array([4.0, 12.0]), 1.7)
        elif index < _COLUMNS:
            for place in np.rint(to_pixels(sample.keypoints)).astype(int).tolist():
                cv2.circle(tile, place, 2, drawing.GREEN, -1)
        tiles.append(tile)
    rows = [np.hstack(tiles[k : k + _COLUMNS]) for k in range(0, len(tiles), _COLUMNS)]
    path.write_bytes(encode_png(np.vstack(rows)))
