import cv2
import numpy as np
import pytest
from depth_frames import CHANGES, FOLDER, repeats

from ros_opnav.api import Camera, InputError
from ros_opnav.perception.surface.detectors import Kind
from ros_opnav.perception.surface.features import FeatureSettings, find_features
from ros_opnav.perception.surface.overlay import draw_features
from ros_opnav.perception.surface.range_image import RangeImage

CAMERA = Camera.ideal(200, 200, 0.4)
RAYS = CAMERA.pixel_rays()
WALL = 3.0 / (1.0 + 0.6 * RAYS[..., 0])  # The depth of a plane that slants by 31°.


def found(image, depth=WALL):
    rng = np.random.default_rng(0)
    if image is not None:
        image = cv2.GaussianBlur(image, (0, 0), 0.6) + rng.normal(0, 2, image.shape)
        image = np.clip(image, 0, 255).astype(np.uint8)
    surface = RangeImage(depth + rng.normal(0, 0.002, depth.shape) * (depth > 0), CAMERA, True)
    features = find_features(surface, image, FeatureSettings())
    assert draw_features(surface, image, features).shape == (400, 400, 3)
    return features


def grey():
    return np.full((200, 200), 120.0)


def test_a_patch_and_spots_of_two_sizes_are_found_where_they_were_drawn():
    image = grey()
    image[30:70, 40:100] = 50
    for center, radius, level in (((60, 140), 2, 40), ((140, 130), 7, 210)):
        cv2.circle(image, center, radius, level, -1)
    drawn = [(u, v, Kind.CORNER) for u in (39.5, 99.5) for v in (29.5, 69.5)]
    drawn += [(60, 140, Kind.DARK_BLOB), (140, 130, Kind.BRIGHT_BLOB)]
    features = found(image)
    assert len(features.kinds) == len(drawn)
    for u, v, kind in drawn:
        ray = CAMERA.rays(np.array([[u, v]]))[0]
        misses = features.points - 3.0 * ray / (1.0 + 0.6 * ray[0])
        k = np.linalg.norm(misses, axis=1).argmin()
        assert features.kinds[k] == kind and np.linalg.norm(misses[k]) < 0.005
        assert misses[k] @ np.linalg.solve(features.covariances[k], misses[k]) < 14
        assert features.normals[k] == pytest.approx(np.array([-0.6, 0, -1]) / 1.166, abs=0.08)


@pytest.mark.parametrize("what", ["silhouette", "shadow", "glint"])
def test_what_slides_is_left_out(what):
    image, depth = grey(), WALL.copy()
    if what == "silhouette":
        image[60:120, 60:120], depth[60:120, 60:120] = 200, 2.5
    elif what == "shadow":
        image[60:120, 60:120] = 0
    else:
        cv2.circle(image, (100, 100), 4, 400, -1)
    assert not len(found(image, depth).kinds)


def test_depth_alone_shows_a_vertex():
    pyramid = 3.0 + 2.0 * np.abs(RAYS[..., :2]).max(axis=2)
    features = found(None, pyramid)
    assert features.kinds.tolist() == [Kind.BUMP]
    assert features.points[0] == pytest.approx([0, 0, 3], abs=0.01)


def test_no_returns_give_no_features_and_unlike_sizes_are_refused():
    assert not len(found(grey(), 0.0 * WALL).kinds)
    with pytest.raises(InputError, match="same size"):
        found(np.zeros((100, 100)))


@pytest.mark.skipif(not FOLDER.is_dir(), reason="needs the real depth frames")
@pytest.mark.parametrize(
    ("name", "coloured", "least"),
    [("cat", True, 0.75), ("cat", False, 0.4), ("bottle", False, 0.4)],
)
def test_real_features_repeat_when_the_frame_is_shifted_turned_and_noisier(name, coloured, least):
    count, nees = repeats(name, coloured, *CHANGES["all three"])
    assert len(nees) >= max(least * count, 10) and nees.mean() < 2
