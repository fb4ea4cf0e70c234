import numpy as np
import pytest
from coasting import CoastingObserver
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from ros_opnav.api import Camera, InputError, run_scenario
from ros_opnav.dynamics.rendezvous import CircularOrbit
from ros_opnav.formats.meshes import load_mesh
from ros_opnav.navigation.slam import batch, maps
from ros_opnav.navigation.slam import layout as at
from ros_opnav.navigation.slam.front_end import extract_features
from ros_opnav.navigation.slam.measurement import Sensor
from ros_opnav.navigation.slam.motion import clohessy_wiltshire, pointing_transition
from ros_opnav.navigation.slam.particles import Frame, Observer, PhdSlam, SlamSettings
from ros_opnav.navigation.slam.phd import merge_map, update_map
from ros_opnav.results.estimates.slam import ospa
from ros_opnav.results.tables import read_table
from ros_opnav.sensors.flash_lidar import FlashLidar, ReturnSettings

pytestmark = pytest.mark.undrawn
CAMERA, ORBIT = Camera(256, 256, 512.0, 512.0, 127.5, 127.5), CircularOrbit(4e5, 0.9)
START = (400.0, 100.0, 0.0), (0.0, 0.0, 0.226)


def components(weights, means, covariances):
    rows = np.zeros((len(weights), at.COMPONENT))
    rows[:, at.WEIGHT], rows[:, at.MEAN : at.COVARIANCE] = weights, means
    rows[:, at.COVARIANCE : at.SENSITIVITY] = np.reshape(covariances, (-1, 9))
    return rows


def test_a_map_update_is_stone_soups():
    pytest.importorskip("stonesoup", reason="stonesoup is absent")
    from peer_phd import PeerPhd

    rng, noise = np.random.default_rng(0), (0.5, 1.0, 2.0)
    weights, means, roots = (
        rng.uniform(0.2, 1, 4),
        rng.normal(0, 1, (4, 3)),
        rng.normal(0, 1, (4, 3, 3)),
    )
    covariances, returns = roots @ roots.swapaxes(1, 2), rng.normal(0, 1, (5, 3))
    theirs = PeerPhd(noise, 0.9, 2e-3, 1e3).update(weights, means, covariances, returns)
    expected = np.array([[float(c.weight), *c.mean.ravel(), *c.covar.ravel()] for c in theirs])

    predictions, out = np.zeros((4, at.PREDICTION)), np.zeros((30, at.COMPONENT))
    predictions[:, at.P_DETECTION], predictions[:, at.PREDICTED : at.H_MEAN] = 0.9, means
    predictions[:, at.H_MEAN : at.H_STATE] = np.eye(3).ravel()
    rows = components(weights, means, covariances)
    count = update_map(rows, predictions, at.Scan(returns, noise, 2e-3, 0.0), 0.0, np.empty(5), out)
    ours = np.delete(out[:count, : at.SENSITIVITY], range(at.SCORE, at.MEAN), axis=1)
    assert ours[np.argsort(ours[:, 0])] == pytest.approx(
        expected[np.argsort(expected[:, 0])], abs=1e-9
    )


def test_merging_keeps_the_moments_and_the_cap_keeps_the_heaviest():
    rows = components(
        [0.6, 0.2, 0.3, 0.1], [[0, 0, 0], [2, 0, 0], [50, 0, 0], [90, 0, 0]], [np.eye(3)] * 4
    )
    out = np.zeros((2, at.COMPONENT))
    assert merge_map(rows, 9.0, out) == 2
    assert out[:, [at.WEIGHT, at.MEAN, at.COVARIANCE]] == pytest.approx(
        np.array([[0.8, 0.5, 1.75], [0.3, 50, 1]])
    )


def test_the_measurement_jacobians_match_finite_differences():
    rng, sensor = (
        np.random.default_rng(0),
        Sensor(512.0, 500.0, -128.0, 128.0, -128.0, 128.0, 750.0, 0.9, 0.2),
    )
    observer, link = CoastingObserver(ORBIT, *START), rng.normal(0, 1, (9, 3))

    def predicted(step, moved):
        rows = components([1.0], [30, 20, -25] + moved + step @ link, [np.eye(3)])
        rows[0, at.SENSITIVITY :], out = link.ravel(), np.zeros((1, 1, at.PREDICTION))
        axes = (
            (Rotation.from_rotvec(step[6:]).as_matrix() @ observer.attitude).T.reshape(1, 9).copy()
        )
        poses = maps.Poses((observer.position + step[:3])[None], axes)
        mixture = maps.Mixture(0.0, 1.0, 0.0, 0.0)
        maps.predict(maps.Maps(rows[None], np.array([1]), out), poses, sensor, mixture)
        return out[0, 0]

    middle = predicted(np.zeros(9), np.zeros(3))
    jacobians = (
        np.array([predicted(d[:9], d[9:]) - middle for d in 1e-7 * np.eye(12)])[
            :, at.PREDICTED : at.H_MEAN
        ]
        / 1e-7
    )
    assert middle[at.H_STATE :].reshape(9, 3) == pytest.approx(jacobians[:9], abs=1e-3)
    assert middle[at.H_MEAN : at.H_STATE].reshape(3, 3) == pytest.approx(jacobians[9:].T, abs=1e-3)


def test_following_the_origin_has_the_right_derivatives():
    places = np.array([[80.0, 20, -30], [60, 50, 10]])
    turn, *jacobians = pointing_transition(places[:1], places[1:])
    for step, expected in zip(1e-5 * np.eye(6), np.dstack(jacobians)[0].T, strict=True):
        other = pointing_transition(*(places + step.reshape(2, 3))[:, None])[0]
        assert Rotation.from_matrix(other[0] @ turn[0].T).as_rotvec() / 1e-5 == pytest.approx(
            expected, abs=1e-6
        )


def test_the_truth_follows_the_papers_equations():
    """Clohessy and Wiltshire's, and the MRP's with ω = r × v / r²."""
    observer, n = CoastingObserver(ORBIT, *START), ORBIT.mean_motion

    def slope(_, state):
        (_, y, z), (u, _, w), mrp = place, speed, _ = state.reshape(3, 3)
        rate = Rotation.from_mrp(mrp).inv().apply(np.cross(place, speed) / (place @ place))
        turning = (1 - mrp @ mrp) * rate + 2 * np.cross(mrp, rate) + 2 * mrp * (mrp @ rate)
        return [*speed, -2 * n * w, -n * n * y, 3 * n * n * z + 2 * n * u, *turning / 4]

    start = np.append(START, Rotation.from_matrix(observer.attitude).as_mrp())
    end = solve_ivp(slope, (0, 1500), start, rtol=1e-10, atol=1e-12).y[:, -1]
    observer.advance(1500.0)
    assert clohessy_wiltshire(n, 1500.0)[0] @ start[:6] == pytest.approx(end[:6], abs=1e-5)
    assert observer.position == pytest.approx(end[:3], abs=0.1)
    assert observer.attitude == pytest.approx(Rotation.from_mrp(end[6:]).as_matrix(), abs=1e-3)


def test_the_sphere_hides_its_far_side_and_the_rates_are_as_asked():
    lidar = FlashLidar(CAMERA, 750.0, load_mesh("sphere"), 200, np.random.default_rng(0))
    observer = CoastingObserver(ORBIT, *START)
    pose, settings = (observer.attitude, observer.position), ReturnSettings(1.0, 10.0, 0.9, 10.0)
    counts = [len(lidar.returns(*pose, settings)) for _ in range(200)]
    heights = lidar.features @ observer.position / 50**2 - 1  # Positive on the near side.
    clear = np.abs(heights) > 0.3
    assert ((lidar.frames_seen > 0) == (heights > 0))[clear].all()
    assert np.mean(counts) == pytest.approx(0.9 * np.count_nonzero(lidar.frames_seen) + 10, abs=1.0)


def test_the_front_end_finds_drawn_spots_and_ignores_edges():
    v, u = np.indices((256, 256))
    spots, ranges = np.array([[100.3, 90.6], [150.8, 140.2]]), np.full((256, 256), 300.0)
    light = 150.0 + 60.0 * (u > 180)
    for (x, y), change in zip(spots, (-90, 100), strict=True):
        light += change * np.exp(-((u - x) ** 2 + (v - y) ** 2) / 3.4**2)
    ranges[:, :40] = np.nan
    for spot, bright in zip(spots, (False, True), strict=True):
        found = extract_features(light, ranges, CAMERA, 2.0, 0.3, 10, bright)
        assert found == pytest.approx(np.array([[*spot, 300]]), abs=0.1)
    assert len(extract_features(light, ranges + u - 100, CAMERA, 2.0, 0.3, 10)) == 1  # At 57°.
    steep = ranges + 1.6 * (u - 100)  # At 68°, where a spot's range is less sure than is stated.
    assert not len(extract_features(light, steep, CAMERA, 2.0, 0.3, 10))
    assert not len(extract_features(light, 0 * light, CAMERA, 2.0, 0.3, 10))
    with pytest.raises(InputError, match="size"):
        extract_features(light, ranges[:9], CAMERA, 2.0, 0.3, 10)


def test_ospa_by_hand():
    one, other = (
        np.array([[0.0, 0, 0], [20, 0, 0], [99, 0, 0]]),
        np.array([[20.0, 3, 0], [0, 0, 1]]),
    )
    assert ospa(one, other, 10.0) == pytest.approx((1 + 3 + 10) / 3)
    assert (ospa(one, one[:0], 10.0), ospa(one[:0], one[:0], 10.0)) == (10.0, 0.0)


@pytest.mark.drawn
def test_the_safety_ellipse(opnav):
    metrics = opnav.run("out", "slam_safety_ellipse")["metrics"]
    history = read_table(opnav.folder / "out/history.csv")
    heights = np.linalg.norm([history[f"{axis}_m"] for axis in "xyz"], axis=0) - 50
    assert (heights.min(), heights.max()) == pytest.approx((30, 650), rel=0.03)
    assert metrics["position_rms_m"] < min(5.0, metrics["dead_reckoning_rms_m"] / 50)
    assert metrics["velocity_rms_m_s"] < 0.01 and metrics["attitude_rms_deg"] < 1.0
    assert (
        metrics["map_ospa_m"] < 1.0
        and abs(metrics["features_mapped"] - metrics["features_seen"]) <= 2
    )


@pytest.mark.parametrize(
    "settings",
    [
        {"flash_lidar.clutter": 50, "flash_lidar.outages_s": [2500, 3300]},
        {"flash_lidar.prior_map": True, "slam.birth_share": 0},
        {"slam.spawn_weight": 0.01, "slam.resample_below": 0.75},
    ],
    ids=["clutter and an outage", "prior map", "spawning and resampling"],
)
def test_features_are_kept_for_a_lap(tmp_path, settings):
    short = {"duration_s": 6000, "slam.particles": 20}
    metrics = run_scenario("slam_periodic_orbit", tmp_path, short | settings)["metrics"]
    assert metrics["position_rms_m"] < 5.0 and metrics["map_ospa_m"] < 4.0
    assert abs(metrics["features_mapped"] - metrics["features_seen"]) <= 2
    assert metrics["pose_nees"] < 4.0


def test_dead_reckoning_is_the_filter_with_its_measurements_off(tmp_path):
    settings = {"duration_s": 2000, "slam.use_measurements": False}
    metrics = run_scenario("slam_periodic_orbit", tmp_path, settings)["metrics"]
    assert metrics["position_rms_m"] == pytest.approx(metrics["dead_reckoning_rms_m"], rel=1e-6)


def test_an_asteroid_from_images(tmp_path):
    metrics = run_scenario("slam_asteroid", tmp_path, {"duration_s": 4000, "slam.particles": 20})[
        "metrics"
    ]
    assert metrics["position_rms_m"] < min(5.0, metrics["dead_reckoning_rms_m"] / 3)


def test_batched_algebra_matches_scipy():
    rng = np.random.default_rng(0)
    a, b = Rotation.random(50, random_state=rng), Rotation.random(50, random_state=rng)
    assert batch.mrp_product(a.as_mrp(), b.as_mrp()) == pytest.approx((a * b).as_mrp())
    assert batch.mrp_matrices(a.as_mrp()) == pytest.approx(a.as_matrix())
    assert batch.mrp_of_matrices(a.as_matrix()) == pytest.approx(batch.mrp_of_turns(a.as_rotvec()))
    roots = rng.normal(0, 1, (5, 9, 12)) * np.logspace(-4, 1, 9)[:, None]
    matrices = roots @ roots.swapaxes(1, 2)
    inverses, logs = batch.inverses(matrices)
    assert inverses == pytest.approx(np.linalg.inv(matrices), rel=1e-6)
    assert logs == pytest.approx(np.linalg.slogdet(matrices)[1])


def test_one_false_return_does_not_capture_a_lost_observer():
    """A feature is missed, and clutter falls where an error of 2σ would put it."""
    sigmas = np.repeat([10.0, 0.01, 1e-3], 3)
    start = Observer(np.array([0.0, 0.0, -200.0]), np.zeros(3), np.eye(3), np.diag(sigmas**2))
    slam = PhdSlam(SlamSettings(0.0), start, np.random.default_rng(0))
    slam.add_features(np.array([[0.0, 0.0, -50.0]]), np.array([0.1]))
    slam.update(Frame(CAMERA, np.array([[127.5 + 68, 127.5, 151.0]]), 1.0, 10.0, 750.0))
    split = slam.estimate()
    assert abs(split.position[0]) < 2 * np.sqrt(split.covariance[0, 0])
    for _ in range(4):
        slam.predict(1.0, np.zeros(3))
        slam.update(Frame(CAMERA, np.array([[127.5, 127.5, 150.0]]), 1.0, 10.0, 750.0))
    assert abs(slam.estimate().position[0]) < 1.0
