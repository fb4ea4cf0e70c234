"""What is assumed of data that did not come from our simulator."""

import json
import math
from pathlib import Path

import cv2
import numpy as np
import outsider
import pytest
from independent_renderer import render_sphere
from outsider import NOW, collect, spin_until
from sensor_msgs.msg import CameraInfo, Image

from ros_opnav import api
from ros_opnav.msg import PlanetFix
from ros_opnav.nodes.flight.planet_finder import PlanetFinderParameters
from ros_opnav.results.tables import read_table
from ros_opnav.scenario.load import load_flight, load_scenario

pytestmark = pytest.mark.undrawn
SHORT = Path(__file__).parents[1] / "data/short_v1.yaml"
FOCAL, MOON_M, AWAY = 320.0, 1737.4e3, 6.0
TYPED_DEG = math.degrees(2 * math.atan(100 / (1.02 * FOCAL)))  # As a nominal lens is off.


@pytest.fixture(scope="module")
def moon():
    center, sun = np.array([0, 0, AWAY]), np.array([0.6, 0, -0.8])
    return render_sphere(200, FOCAL, center, sun, np.random.default_rng(0), over=2)


@pytest.fixture
def frames(tmp_path, moon):
    (folder := tmp_path / "frames").mkdir()
    cv2.imwrite(str(folder / "0.png"), moon)
    return folder


def solved(image, body="moon"):
    camera = api.Camera.from_fov(200, 200, math.radians(TYPED_DEG))
    return api.find_planet(image, camera, api.Target.of_body(body))


def fixes(out):
    return read_table(out / "estimates/planet_fix.csv")


def test_an_uncalibrated_lens_has_the_sigmas_of_the_closed_form(moon):
    fix = solved(moon)
    across, _, along = np.sqrt(fix.covariance.diagonal()) / fix.range_m
    assert along == pytest.approx(0.02, rel=0.05)
    assert across == pytest.approx(0.011 * 200 / FOCAL, rel=0.05)
    assert abs(fix.range_m - AWAY * MOON_M) < 1.5 * along * fix.range_m


@pytest.mark.parametrize("body", ["moon", "earth"])
def test_a_replay_gives_what_the_solver_does(tmp_path, frames, moon, body):
    out, fix = tmp_path / "out", solved(moon, body)
    summary = api.replay_bag(frames, out, "planet_finder", {"body": body}, fov_deg=TYPED_DEG)
    assert fixes(out)["range_m"] == pytest.approx([fix.range_m], rel=1e-4)
    assert fixes(out)["position_sigma_m"] == pytest.approx([fix.covariance.trace() ** 0.5], 0.01)
    assert summary["replay"]["body"] == body and not list(out.glob("*/*.tum"))


def test_a_live_camera_does_too_whatever_its_driver_claims(start, observer, moon):
    node = start("run", "planet_finder", "--set=body=moon", f"--fov={TYPED_DEG}")
    images = observer.create_publisher(Image, "/camera/image_raw", 5)
    infos = observer.create_publisher(CameraInfo, "/camera/camera_info", 5)
    answers, stamps = collect(observer, PlanetFix, "/planet/fix"), iter(range(NOW, NOW + 9999))

    def send():
        infos.publish(outsider.camera_info(200, 999.0))
        images.publish(outsider.image(moon, "mono8", next(stamps)))

    observer.create_timer(0.1, send)
    spin_until(observer, lambda: answers, node)
    fix = solved(moon)
    assert answers[0].range == pytest.approx(fix.range_m, rel=1e-4)
    assert answers[0].covariance[::4] == pytest.approx(fix.covariance.diagonal(), rel=0.02)


def test_the_body_is_asked_for_and_named_and_nothing_is_said_to_have_passed(opnav, frames):
    command = "replay", frames, "--scenario=planet_finder", "--fov=35", "--out=out"
    refused = opnav(*command)
    assert refused.returncode == 2 and "which body" in refused.stderr
    assert "which body" in opnav("run", "planet_finder,orbit_filter").stderr
    result = opnav(*command, "--set=body=moon")
    for text in (result.stdout, (opnav.folder / "out/report.html").read_text()):
        assert "The body is moon." in text and "Not scored" in text and "Passed" not in text
    assert json.loads((opnav.folder / "out/summary.json").read_text())["passed"] is None


def test_a_body_of_given_size_needs_no_name(tmp_path, frames):
    ball = {"body_radii_km": np.full(3, 1e-4)}
    api.replay_bag(frames, tmp_path / "out", "planet_finder", ball, fov_deg=np.float32(TYPED_DEG))
    assert fixes(tmp_path / "out")["range_m"] == pytest.approx([1.02 * AWAY * 0.1], rel=0.005)


@pytest.mark.parametrize("scenario", ["planet_finder", "mars_pointing", "resolved.yaml"])
def test_a_foreign_bag_gets_the_typical_sigmas(tmp_path, monkeypatch, moon, scenario):
    monkeypatch.chdir(tmp_path)
    Path("resolved.yaml").write_text(load_scenario("mars_pointing").to_yaml())
    entries = [
        ("/camera/camera_info", outsider.camera_info(200, FOCAL)),
        ("/camera/image_raw", outsider.image(moon, "mono8")),
    ]
    bag, sigmas = outsider.write_bag(tmp_path / "bag", entries), []
    for out, settings in (("usual", {}), ("exact", {"sensor_errors": "none"})):
        api.replay_bag(bag, out, scenario, {"body": "moon"} | settings)
        sigmas.append(fixes(Path(out))["position_sigma_m"][0] / (AWAY * MOON_M))
    # The focal length along the line of sight; the centre and the distortion on two axes across.
    lens = math.hypot(0.001, 2**0.5 * math.hypot(0.5, 0.35 * 0.3) / FOCAL)
    assert (sigmas[0] ** 2 - sigmas[1] ** 2) ** 0.5 == pytest.approx(lens, rel=0.02)


def test_a_node_started_alone_assumes_no_more():
    assert PlanetFinderParameters(body="moon").sigma("camera_focal") == 0.001
    with pytest.raises(ValueError, match="which body"):
        PlanetFinderParameters()
    assert load_flight("star_tracker", {}).body == ""
    assert load_flight("star_tracker,celestial_navigator", {}).body == "earth"


def test_a_recording_of_ours_keeps_its_sigmas_and_its_body(tmp_path):
    settings = {"duration_s": 30, "camera_focal_sigma_percent": 0.3}
    api.run_scenario(SHORT, tmp_path / "run", settings, record=True)
    api.replay_bag(tmp_path / "run", tmp_path / "out", "planet_finder")
    shared = load_flight(tmp_path / "out/scenario.yaml", {}).shared
    assert (shared.body, shared.sensor_errors) == ("mars", "none")
    assert shared.camera_focal_sigma_percent == 0.3


def test_settings_may_be_numpy_values():
    plain = {"seed": 4, "step_s": 0.1, "dynamics.j2": True, "camera_position_m": [0.0, 1.0, 2.0]}
    plain["dynamics.inertia_kg_m2"] = [9.0, 0, 0, 0, 8.0, 0, 0, 0, 7.0]
    kinds = (
        np.int64,
        np.float32,
        np.bool_,
        lambda v: (*np.int8(v),),
        lambda v: np.reshape(v, (3, 3)),
    )
    given = {key: kind(value) for (key, value), kind in zip(plain.items(), kinds, strict=True)}
    assert load_scenario(SHORT, given).to_yaml() == load_scenario(SHORT, plain).to_yaml()
