"""Calibrations as OpenCV and Kalibr write them."""

import cv2
import numpy as np
import pytest
import yaml

from ros_opnav.api import InputError, read_calibration
from ros_opnav.cli.flags import CameraFlags
from ros_opnav.formats.calibration import load_calibration

K = np.array([[460.0, 0, 370.5], [0, 455, 245.25], [0, 0, 1]])
D = np.array([[-0.25, 0.07, 0.001, -0.002, 0.01]])
SIZE = {"image_width": 752, "image_height": 480}
RAYS = np.insert(np.random.default_rng(0).uniform((-0.7, -0.45), (0.7, 0.45), (60, 2)), 2, 1, 1)
ZERO = np.zeros(3)


def stored(path, **entries):
    storage = cv2.FileStorage(str(path), cv2.FILE_STORAGE_WRITE)
    storage.write("calibration_time", "Mon Jan  5 10:00:00 2026")
    storage.writeComment("flags: +fix_k4")
    for key, value in entries.items():
        if isinstance(value, tuple):  # As a cv::Size is written.
            storage.startWriteStruct(key, cv2.FILE_NODE_SEQ | cv2.FILE_NODE_FLOW)
            for number in value:
                storage.write("", number)
            storage.endWriteStruct()
        else:
            storage.write(key, value)
    storage.write("image_points", np.zeros((20, 54, 2), np.float32))
    storage.release()
    return path


def camchain(path, *cameras):
    chain = {
        f"cam{index}": {
            "cam_overlaps": [],
            "camera_model": model,
            "intrinsics": intrinsics,
            "distortion_model": lens,
            "distortion_coeffs": terms,
            "resolution": [752, 480],
            "rostopic": f"/cam{index}/image_raw",
            "T_cn_cnm1": np.eye(4).tolist(),
        }
        for index, (model, intrinsics, lens, terms) in enumerate(cameras)
    }
    path.write_text(yaml.safe_dump(chain, default_flow_style=None))
    return path


@pytest.mark.parametrize("suffix", ["yml", "xml", "json"])
@pytest.mark.parametrize(
    "entries",
    [
        {**SIZE, "camera_matrix": K, "distortion_coefficients": D.T, "fisheye_model": 0},
        {"image_Width": 752, "image_Height": 480, "Camera_Matrix": K, "Distortion_Coefficients": D},
        {"cameraResolution": (752, 480), "cameraMatrix": K, "dist_coeffs": D},
        {"imageSize": np.array([752, 480], np.int32), "K": K, "D": D.ravel()},
    ],
)
def test_opencvs_files_project_as_opencv_does(tmp_path, suffix, entries):
    camera = read_calibration(stored(tmp_path / f"camera.{suffix}", **entries))
    assert (camera.width, camera.height) == (752, 480)
    assert camera.project(RAYS) == pytest.approx(cv2.projectPoints(RAYS, ZERO, ZERO, K, D)[0][:, 0])


def test_four_coefficients_need_their_model(tmp_path):
    entries = {**SIZE, "K": K, "D": np.array([0.02, -0.01, 0.004, -0.001])}
    pixels = cv2.fisheye.projectPoints(RAYS[:, None], ZERO, ZERO, K, entries["D"])[0][:, 0]
    for said in ({"fisheye_model": 1}, {"distortion_model": "fisheye"}):
        camera = read_calibration(stored(tmp_path / "c.xml", **entries, **said))
        assert camera.project(RAYS) == pytest.approx(pixels)
    with pytest.raises(InputError, match="either of OpenCV's lenses: add distortion_model"):
        read_calibration(stored(tmp_path / "c.xml", **entries))


def test_a_damaged_or_partial_file_names_its_fault(tmp_path):
    with pytest.raises(InputError, match=r"c\.yml: .* add image_width and image_height"):
        read_calibration(stored(tmp_path / "c.yml", K=K, D=D))
    file = stored(tmp_path / "c.xml", **SIZE, K=K, D=D)
    file.write_text(file.read_text().replace("</K>", "</M>"))
    with pytest.raises(InputError, match=r"c\.xml: OpenCV cannot read it"):
        read_calibration(file)


def omni(rays, xi):
    return rays / (rays[:, 2:] + xi * np.linalg.norm(rays, axis=1, keepdims=True))


def eucm(rays, alpha, beta):
    x, y, z = rays.T[..., None]
    return rays / (alpha * np.sqrt(beta * (x * x + y * y) + z * z) + (1 - alpha) * z)


def double_sphere(rays, xi, alpha):
    moved = rays + xi * np.linalg.norm(rays, axis=1, keepdims=True) * [0, 0, 1]
    return eucm(moved, alpha, 1.0)


@pytest.mark.parametrize(
    ("model", "own", "focal", "terms", "plane"),
    [
        ("pinhole", [], 460, [-0.28, 0.07, 9e-4, 1e-4], lambda rays: rays),
        ("omni", [0.9], 830, [], omni),
        ("omni", [0.8], 830, [-0.33, 0.13, 6e-4, 6e-4], omni),
        ("omni", [1.8], 1290, [-0.05, 0.4, 0.002, -0.002], omni),
        ("eucm", [0.6, 1.1], 460, [], eucm),
        ("ds", [-0.24, 0.57], 350, [], double_sphere),
    ],
)
def test_kalibrs_camera_models(tmp_path, model, own, focal, terms, plane):
    intrinsics = [*own, focal, focal + 2, 370.5, 245.25]
    file = camchain(tmp_path / "c.yaml", (model, intrinsics, "radtan" if terms else "none", terms))
    matrix = np.array([[focal, 0, 370.5], [0, focal + 2, 245.25], [0, 0, 1]])
    points = np.insert(plane(RAYS, *own)[:, :2], 2, 1, axis=1)
    pixels = cv2.projectPoints(points, ZERO, ZERO, matrix, np.array(terms or [0.0] * 4))[0][:, 0]
    camera = read_calibration(file)
    assert camera.center_sigma_px < 0.1
    slack = max(0.1, 3 * camera.center_sigma_px)
    assert camera.project(RAYS) == pytest.approx(pixels, abs=slack)
    assert camera.rays(pixels) == pytest.approx(RAYS, abs=2 * slack / 460)
    assert load_calibration(file).view(rectified=False).camera == camera  # As a node gets it.


def test_one_of_several_cameras_must_be_named(tmp_path):
    chain = camchain(
        tmp_path / "chain.yaml",
        ("pinhole", [460, 455, 370, 245], "radtan", [0.0] * 4),
        ("pinhole", [300, 301, 380, 240], "equidistant", [0.02, 0, 0, 0]),
    )
    pair = stored(tmp_path / "pair.yml", **SIZE, M1=K, D1=D, M2=K * [[2], [2], [1]], D2=0 * D)
    second = read_calibration(f"{chain}:cam1")
    assert (second.fx, second.distortion_model) == (300, "equidistant")
    assert read_calibration(f"{chain}:cam0").fx == read_calibration(f"{pair}:1").fx == 460
    assert read_calibration(f"{pair}:2").fx == 920 and not read_calibration(f"{pair}:2").distorts
    for path, message in (
        (chain, "2 cameras; name yours, as chain.yaml:cam0 or chain.yaml:cam1"),
        (pair, "2 cameras; name yours, as pair.yml:1 or pair.yml:2"),
        (f"{chain}:cam2", "no camera 'cam2'; choose from cam0, cam1"),
    ):
        with pytest.raises(InputError, match=message):
            read_calibration(path)


@pytest.mark.parametrize(
    ("stated", "sigmas"),
    [({}, (0.001, 0)), ({"focal_sigma_percent": 0.5, "center_sigma_px": 2.0}, (0.005, 2))],
)
def test_python_gets_the_uncertainty_that_the_flag_gives(tmp_path, stated, sigmas):
    file = stored(tmp_path / "c.yml", **SIZE, K=K, D=D, **stated)
    for camera in (read_calibration(file), CameraFlags(None, file).calibration):
        assert (camera.focal_sigma, camera.center_sigma_px) == pytest.approx(sigmas)
