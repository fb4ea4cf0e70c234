import numpy as np
from scipy.spatial.transform import Rotation

from ros_opnav.geometry.mesh import Mesh
from ros_opnav.perception.lidar.model import ReferenceModel
from ros_opnav.perception.lidar.tracking import ScanTracker


def sheet(place, rows, columns):
    u, v = np.mgrid[0 : 1 : rows * 1j, 0 : 1 : columns * 1j].reshape(2, -1)
    k = np.arange(rows * columns).reshape(rows, columns)[:-1, :-1].ravel()
    corners = [(k, k + 1, k + columns), (k + 1, k + columns + 1, k + columns)]
    return place(u, v), np.vstack([np.column_stack(each) for each in corners])


def tube(u, v):
    """The half that faces the scanner, which looks along z."""
    return np.column_stack([0.2 * np.cos(np.pi * u), v - 0.5, -0.2 * np.sin(np.pi * u)])


def wing(u, v):
    """Across the tube's axis, so that only its outline shows a roll."""
    return np.column_stack([0.3 + 0.3 * u, 0.0 * u, 0.12 * v - 0.06])


def test_a_rough_tubes_slipped_roll_is_mostly_undone_by_its_wing_in_one_scan():
    rng, position = np.random.default_rng(0), np.array([0.0, 2.0, 5.0])
    (vertices, triangles), (more, others) = sheet(tube, 40, 60), sheet(wing, 20, 9)
    rough = np.vstack([vertices, more]) + rng.normal(0.0, 0.002, (len(vertices) + len(more), 3))
    model = ReferenceModel(Mesh(rough, np.vstack([triangles, others + len(vertices)])), 0.005)
    points = np.vstack([tube(*rng.uniform(0.15, 0.85, (2, 200))), wing(*rng.random((2, 60)))])
    points += position + rng.normal(0.0, 0.002, points.shape)
    slipped = Rotation.from_euler("y", 20, degrees=True).as_matrix()

    fit = ScanTracker(model, 0.5).fit(points, slipped, position, 0.002)
    assert np.degrees(Rotation.from_matrix(fit.sensor_from_model).magnitude()) < 8
