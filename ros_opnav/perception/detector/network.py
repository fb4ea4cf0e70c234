"""A trained network, ready to look at pictures of its mesh."""

import logging
import math
import threading
from os import PathLike
from pathlib import Path

import cv2
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError
from ros_opnav.formats.detector_files import DetectorMetadata, read_detector
from ros_opnav.geometry.pose import Pose
from ros_opnav.perception.detector.crops import Window, cut, normalised
from ros_opnav.perception.detector.heat_maps import HeatMaps
from ros_opnav.perception.detector.landmarks import canonical, fingerprint
from ros_opnav.perception.edges.model import EdgeModel
from ros_opnav.perception.edges.picture import Picture

_SAME_SHAPE = 1e-3  # Fingerprints differ by less from the rounding of a file's numbers.
_SAME_SIZE = 0.01


class Detector:
    def __init__(self, onnx: bytes, metadata: DetectorMetadata, model: EdgeModel) -> None:
        self.model, self.variance_factor = model, metadata.variance_factor
        self.tied_share = metadata.tied_share
        self.keypoints: Array = model.center + model.radius * np.array(metadata.keypoints)
        self._network = cv2.dnn.readNetFromONNX(np.frombuffer(onnx, np.uint8))
        self._lock = threading.Lock()  # A live node tracks in one thread and searches in another.

    def look(self, picture: Picture, window: Window) -> HeatMaps:
        return self.read(cut(picture, window), window)

    def read(self, crop: Array, window: Window) -> HeatMaps:
        with self._lock:
            self._network.setInput(normalised(crop)[None, None])
            maps = self._network.forward()[0].copy()
        return HeatMaps(window, maps, len(self.keypoints))

    def placed(self, pose: Pose, window: Window) -> Array:
        """Where in the optical frame a window's maps should put the keypoints, for that pose."""
        return canonical(pose, self.model.symmetry, window.axes).apply(self.keypoints)


def load_detector(path: str | PathLike[str], model: EdgeModel) -> Detector:
    """From a file that `opnav train` made for that model's mesh."""
    onnx, metadata = read_detector(Path(path))
    if not is_same_shape(metadata.fingerprint, model):
        raise InputError(
            f"{path}: the detector is for another mesh, {metadata.model}; "
            "give that one, or run `opnav train` on this one"
        )
    if not math.isclose(metadata.radius_m, model.radius, rel_tol=_SAME_SIZE):
        sizes = f"{metadata.radius_m:.3g} m, and it is now {model.radius:.3g} m"
        logging.warning(
            "%s was trained when the model's radius was %s: check its scale", path, sizes
        )
    try:
        return Detector(onnx, metadata, model)
    except cv2.error as error:
        raise InputError(f"{path}: OpenCV {cv2.__version__} cannot load it: {error.err}") from None


def is_same_shape(stored: list[float], model: EdgeModel) -> bool:
    own = fingerprint(model)
    return len(own) == len(stored) and bool(np.abs(own - stored).max() < _SAME_SHAPE)
