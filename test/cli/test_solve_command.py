import json

import cv2
import numpy as np
import pytest
from independent_renderer import render_sphere
from limb_scenes import Scene
from scenes import photographer
from scipy.spatial.transform import Rotation

from ros_opnav.api import Camera, InputError, body_radii, read_calibration

CENTER = np.array([0.4, -0.3, 5.0])
CALIBRATION = """
image_width: 256
image_height: 256
camera_matrix: {rows: 3, cols: 3, data: [300, 0, 127.5, 0, 300, 127.5, 0, 0, 1]}
distortion_model: plumb_bob
distortion_coefficients: {rows: 1, cols: 5, data: [0, 0, 0, 0, 0]}
"""


@pytest.fixture(autouse=True)
def files(tmp_path):
    image = render_sphere(256, 300, CENTER, np.array([0.6, 0, -0.8]), np.random.default_rng(0))
    (tmp_path / "lüna.png").write_bytes(cv2.imencode(".png", image)[1].tobytes())
    cv2.imwrite(str(tmp_path / "blank.png"), 0 * image)
    (tmp_path / "camera.yaml").write_text(CALIBRATION)


@pytest.mark.parametrize(
    "flags",
    [
        ("--camera", "camera.yaml", "--body", "Moon"),
        (
            "--fov",
            2 * np.degrees(np.arctan(128 / 300)),
            "--radius-km",
            1737.4,
            "--focal-sigma-percent=0",
        ),
    ],
)
def test_json_gives_direction_and_range(opnav, flags):
    result = opnav("solve", "limb", "lüna.png", *flags, "--json", "--overlay", "drawn")
    answer = json.loads(result.stdout)
    assert (result.returncode, answer["solved"], answer["input"]) == (0, True, "lüna.png")
    assert answer["center_px"] == pytest.approx([127.5 + 24, 127.5 - 18], abs=0.1)
    assert answer["direction"] == pytest.approx(CENTER / np.linalg.norm(CENTER), abs=3e-4)
    miss = answer["range_m"] - 1737.4e3 * np.linalg.norm(CENTER)
    assert abs(miss) < 3 * answer["range_sigma_m"] < 0.01 * answer["range_m"]
    assert (opnav.folder / "drawn/lüna_overlay.png").stat().st_size > 1000


def test_a_known_pole_places_a_near_flattened_body(opnav):
    camera, radii = Camera.ideal(400, 400, np.radians(50)), body_radii("saturn")
    turn, center = Rotation.from_rotvec([0.9, 0.3, 0]).as_matrix(), CENTER * radii[0]
    image = photographer(camera, radii, np.random.default_rng(0))(center, [0.6, 0, -0.8], turn)
    cv2.imwrite(str(opnav.folder / "saturn.png"), image)
    flags = "--fov", 50, "--body", "saturn", "--pole", ",".join(map(str, turn[:, 2])), "--json"
    answer = json.loads(opnav("solve", "limb", "saturn.png", *flags).stdout)
    assert answer["center_px"] == pytest.approx(camera.project(center[None])[0], abs=0.15)


def test_near_chooses_between_two_bodies_and_a_nadir_may_lie_behind(opnav):
    scene = Scene(np.random.default_rng(0), 320, 240, 70)
    scene.body(scene.place(200, 60, 20)).body(scene.below(1.02, -18), [0, -1, 0], mottling=0)
    cv2.imwrite(str(opnav.folder / "two.png"), scene.expose())
    flags = "--fov", 70, "--body", "mars", "--near", "100,230", "--json", "--overlay", "drawn"
    answer = json.loads(opnav("solve", "limb", "two.png", *flags).stdout)
    assert answer["center_px"] is None
    assert answer["direction"] == pytest.approx(scene.below(1.02, -18) / 1.02, abs=0.01)
    assert answer["other_bodies"][0]["center_px"] == pytest.approx([200, 60], abs=1)
    assert "also in view" in answer["note"]


def test_the_table_shows_what_was_not_solved(opnav):
    result = opnav("solve", "limb", "blank.png", "lüna.png")
    assert result.returncode == 1
    assert "nothing stands out" in result.stdout
    assert "radius [px]" in result.stdout


def test_a_bad_file_does_not_cost_the_others_their_answers(opnav):
    result = opnav("solve", "limb", "gone.png", "camera.yaml", "lüna.png", "--json")
    assert result.returncode == 2
    assert [json.loads(line)["solved"] for line in result.stdout.splitlines()] == [0, 0, 1]
    assert result.stderr.splitlines() == [
        "opnav: gone.png: No such file or directory",
        "opnav: camera.yaml: not a readable PNG, JPEG, TIFF or FITS image",
    ]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--body", "jupitr"), "did you mean 'jupiter'"),
        (("--body", "mars", "--pole", "0,0"), "--pole 0,0"),
        (("--near", "here"), "--near here"),
        (("--fov", "200"), "--fov 200"),
        (("--fov", "wide"), "--fov"),
        (("--fov", "20", "--camera", "camera.yaml"), "not both"),
    ],
)
def test_a_bad_flag_gets_one_line(opnav, flags, message):
    result = opnav("solve", "limb", "lüna.png", *flags)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert message in result.stderr


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("camera_matrix", "matrix", "camera_matrix is missing"),
        ("300, 0, 127.5", "300, 0, 127,5", "must hold 9 numbers, not 10"),
        ("300", "0", "not calibrated"),
        ("plumb_bob", "plum_bob", "did you mean 'plumb_bob'"),
    ],
)
def test_a_bad_calibration_is_explained(tmp_path, old, new, message):
    (tmp_path / "camera.yaml").write_text(CALIBRATION.replace(old, new))
    with pytest.raises(InputError, match=f"camera.yaml: .*{message}"):
        read_calibration(tmp_path / "camera.yaml")


def test_list_names_the_scenarios(opnav):
    assert opnav("list").stdout.startswith("mars_pointing ")
