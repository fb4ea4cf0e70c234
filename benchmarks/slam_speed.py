"""A whole SLAM step, with 20 features in view and 20 returns, beside one map of Stone Soup's."""

import time

import numpy as np
from peer_phd import PeerPhd

from ros_opnav.api import Camera
from ros_opnav.navigation.slam.particles import Frame, Observer, PhdSlam, SlamSettings

CAMERA, RANGE = Camera(256, 256, 512.0, 512.0, 127.5, 127.5), 400.0
STEPS, SETTLED = 60, 20


def _ours(features: np.ndarray, particles: int) -> float:
    rng, sigmas = np.random.default_rng(0), np.repeat([1.0, 0.01, 0.009], 3)
    start = Observer(np.array([0.0, 0.0, -RANGE]), np.zeros(3), np.eye(3), np.diag(sigmas**2))
    slam, arms, times = (
        PhdSlam(SlamSettings(0.0, particles), start, rng),
        features - start.position,
        [],
    )
    true = np.column_stack([CAMERA.project(arms), np.linalg.norm(arms, axis=1)])
    for _ in range(STEPS):
        frame = Frame(
            CAMERA, true + rng.normal(0.0, (1.0, 1.0, 10.0), true.shape), 1.0, 10.0, 750.0
        )
        began = time.perf_counter()
        slam.predict(10.0)
        slam.update(frame)
        mapped = slam.features(slam.estimate())[0]
        times.append(time.perf_counter() - began)
    assert len(mapped) == len(features)
    return 1e3 * float(np.median(times[SETTLED:]))


def _theirs(features: np.ndarray) -> float:
    peer, rng, times = PeerPhd((1.0, 1.0, 1.0), 0.9, 2e-7, 4.0), np.random.default_rng(0), []
    for _ in range(10):
        returns, began = features + rng.standard_normal(features.shape), time.perf_counter()
        peer.reducer.reduce(peer.update(np.ones(20), features, [np.eye(3)] * 20, returns))
        times.append(time.perf_counter() - began)
    return 1e3 * float(np.median(times))


def measure() -> list[list[str]]:
    across, down = np.mgrid[-30:31:15, -24:25:16].reshape(2, -1)
    features = np.column_stack([across, down, -np.sqrt(50.0**2 - across**2 - down**2)])
    rows = [["", "median [ms]"], ["Stone Soup, one map", f"{_theirs(features):.1f}"]]
    counts = (10, 100, 300, 1000)
    return rows + [[f"ros_opnav, {n:,} particles", f"{_ours(features, n):.1f}"] for n in counts]
