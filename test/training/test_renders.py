"""The training images against a ray tracer and closed forms."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.mesh import Mesh
from ros_opnav.geometry.solids import box
from ros_opnav.perception.detector.landmarks import choose_keypoints
from ros_opnav.perception.edges.model import load_edge_model
from ros_opnav.sensors.spacecraft_camera import SpacecraftRenderer
from ros_opnav.training.bodies import body_of
from ros_opnav.training.raster import (
    FACINGS,
    PARTS,
    TEXELS,
    Lighting,
    Materials,
    rasterise,
    shade,
    surface_points,
)
from ros_opnav.training.renders import Renderer


def test_the_z_buffer_shades_and_shadows_as_the_ray_tracer_does():
    mesh = Mesh.joined([box((0, 0, 0.1), (1.2, 1.2, 0.1)), box((0.1, 0, -0.2), (0.3, 0.4, 0.5))])
    pose = Rotation.from_rotvec([0.3, -0.4, 0.2]).as_matrix(), np.array([0.1, 0.0, 5.0])
    sun, ones = np.array([0.48, 0.36, -0.8]), np.ones(PARTS * FACINGS)
    matt = Materials(ones, 0 * ones, ones, 0 * ones.astype(int), *[0 * ones] * 5)
    lamp = Lighting((sun @ pose[0])[None], np.ones(1), 0.0, 0.0)
    raster = rasterise(body := body_of(mesh), *pose, 600.0, 256)
    look = matt, np.ones((2, TEXELS, TEXELS), np.float32), lamp
    ours = shade(body, raster, surface_points(raster, *pose, 600.0), -pose[1] @ pose[0], look)
    camera = Camera(256, 256, 600.0, 600.0, 127.5, 127.5)
    traced = SpacecraftRenderer(camera, mesh, 1.0).render(*pose, sun, np.zeros(3))
    shadow = (raster.triangle >= 0) & (traced == 0.0)
    assert shadow.sum() > 1000 and (ours[shadow] == 0.0).mean() > 0.9
    assert (np.abs(ours - traced) > 0.02).mean() < 0.03


def test_the_keypoints_start_with_tangos_published_corners_and_tips():
    model = load_edge_model("tango_speed")
    chosen = model.center + model.radius * choose_keypoints(model)[:11]
    published = [
        *((x, y, 0.3215) for x in (-0.37, 0.37) for y in (-0.385, 0.385)),
        *((x, y, 0.0) for x in (-0.37, 0.37) for y in (-0.264, 0.304)),
        *((-0.5427, 0.4877, 0.2535), (0.5427, 0.4877, 0.2591), (0.305, -0.579, 0.2515)),
    ]
    assert np.linalg.norm(chosen[:, None] - published, axis=2).min(axis=0).max() < 0.02


def test_a_samples_keypoints_and_coordinates_are_of_one_camera():
    """A projection fitted to the coordinates must put the keypoints where their labels are."""
    renderer, rng, misses = Renderer(load_edge_model("satellite")), np.random.default_rng(0), []
    for sample in (renderer.sample(rng) for _ in range(30)):
        assert sample.image.shape == (128, 128) and np.isfinite(sample.image).all()
        rows, columns = np.nonzero(sample.mask == 1.0)
        points = np.column_stack([sample.coordinates[:, rows, columns].T, np.ones(len(rows))])
        if len(rows) < 150:
            continue
        across = np.hstack([points, 0 * points, -columns[:, None] * points])
        down = np.hstack([0 * points, points, -rows[:, None] * points])
        projection = np.linalg.svd(np.vstack([across, down]))[2][-1].reshape(3, 4)
        seen = np.column_stack([renderer.keypoints, np.ones(16)]) @ projection.T
        misses.append(np.abs(seen[:, :2] / seen[:, 2:] - sample.keypoints).max())
    assert len(misses) > 8 and max(misses) == pytest.approx(0.0, abs=0.1)
