"""`opnav view`, by what Rerun reads back from its file."""

import json
import shutil
import sys
from collections import defaultdict
from pathlib import Path

import cv2
import numpy as np
import outsider
import pytest
from geometry_msgs.msg import Point
from independent_renderer import render_sphere
from scipy.spatial.transform import Rotation
from std_msgs.msg import String
from visualization_msgs.msg import Marker

from ros_opnav.api import InputError, run_scenario
from ros_opnav.cli.view import view_with_progress
from ros_opnav.results.tables import read_table
from ros_opnav.scenario.replay import replay

DATA = Path(__file__).parents[1] / "data"


@pytest.fixture
def view(tmp_path, monkeypatch, capfd):
    """Gives each entity's components by time, and what was printed."""
    monkeypatch.setenv("CI", "")  # The command sets it.
    # The runs' reports are not looked at here, and would take most of the time.
    monkeypatch.setattr("ros_opnav.results.folder.render_report", lambda *_: "")
    chunks = pytest.importorskip("rerun.chunk")

    def view(path):
        before = {file: file.read_bytes() for file in path.rglob("*") if file.is_file()}
        (tmp_path / "view.rrd").unlink(missing_ok=True)
        view_with_progress(path, tmp_path / "view.rrd")
        assert {file: file.read_bytes() for file in path.rglob("*") if file.is_file()} == before
        reader, found = chunks.RrdReader(tmp_path / "view.rrd"), defaultdict(dict)
        assert reader.blueprints()
        for chunk in (chunk for chunk in reader.stream() if not chunk.is_static):
            table, entity = chunk.to_record_batch(), chunk.entity_path.replace("\\", "")
            seconds = (table["time"].cast("int64").to_numpy() / 1e9).round(6)
            for name in (name for name in table.schema.names if ":" in name):
                rows = zip(seconds, table[name].to_pylist(), strict=True)
                found[entity, name.split(":")[1]] |= {t: np.array(v) for t, v in rows if v}
        return dict(found), capfd.readouterr().out

    return view


def picture(blob):
    return cv2.imdecode(blob[0].astype(np.uint8), cv2.IMREAD_COLOR).astype(int)


def has_green(blob):
    blue, green, red = np.moveaxis(picture(blob), 2, 0)
    return ((green > red + 60) & (green > blue + 20)).sum() > 20


def test_a_run_its_bag_and_its_replay_show_the_same(view, tmp_path):
    run = tmp_path / "run"
    # The table's errors include the attitude sensor's, which the scene's do not.
    settings = {"duration_s": 3.0, "attitude_sensor.attitude_sigma_arcsec": 0.001}
    run_scenario("lidar_tumbling", run, settings, record=True)
    recorded = view(run)[0]
    estimate, target = (f"/scene/lvlh/lidar_navigator/{name}" for name in ("estimate", "target"))
    assert len(recorded[target, "vertex_positions"]) == 1  # It is sent once, and then moved.
    assert len(recorded[estimate, "translation"]) > 5
    errors = read_table(run / "poses.csv")
    sizes = np.linalg.norm([errors[f"error_{axis}_mm"] for axis in "xyz"], axis=0)
    # To a hundredth of a millimetre, 6,800 km from the origin of the tree.
    for seconds, size in zip(errors["time_s"].round(6), sizes, strict=True):
        miss = recorded[estimate, "translation"][seconds] - recorded[target, "translation"][seconds]
        assert 1e3 * np.linalg.norm(miss) == pytest.approx(size, abs=0.01)
    scan = recorded["/scene/lvlh//lidar/points", "positions"][2.0]
    assert np.median(np.linalg.norm(scan, axis=1)) < 1.0
    assert has_green(recorded["/pictures/lidar_navigator", "blob"][2.0])
    bound = recorded["/plots/poses/x [mm]/+3σ", "scalars"]
    assert np.concatenate([*bound.values()]) == pytest.approx(3.0 * errors["sigma_x_mm"])

    shutil.move(run / "bag", tmp_path / "bare")
    replay(tmp_path / "bare", None, tmp_path / "replayed", {})
    for other in (run, tmp_path / "bare", tmp_path / "replayed"):
        again, said = view(other)
        assert "otherwise" not in said and "Skipped" not in said
        for key in ((estimate, "translation"), ("/plots/poses/x [mm]/error", "scalars")):
            np.testing.assert_equal(again[key], recorded[key])


def test_a_run_that_does_not_repeat_says_so(view, tmp_path):
    summary = run_scenario(DATA / "short_v1.yaml", run := tmp_path / "run", {"duration_s": 30.0})
    shown, said = view(run)
    assert "otherwise" not in said
    assert shown["/scene/view/planet_finder/frustum", "strips"]
    assert has_green([*shown["/pictures/planet_finder", "blob"].values()][-1])
    summary["metrics"]["fixes"] += 1
    (run / "summary.json").write_text(json.dumps(summary))
    assert "came out otherwise" in view(run)[1]


def test_the_first_version_of_our_bags(view):
    shown = view(DATA / "bag_v1")[0]
    assert {entity.split("/")[2] for entity, _ in shown if "/scene/" in entity} == {"lvlh"}
    assert len(shown["/scene/lvlh/slam/truth observer", "translation"]) == 11
    assert len(shown["/plots/state/x [m]/error", "scalars"]) == 11


def test_a_replay_of_pictures_is_repeated_with_its_arguments(view, tmp_path):
    (frames := tmp_path / "frames").mkdir()
    rng, sun = np.random.default_rng(0), np.array([0.6, 0.0, -0.8])
    for index in range(3):
        pixels = render_sphere(200, 323.0, np.array([0.0, 0.0, 6.0]), sun, rng)
        cv2.imwrite(str(frames / f"{index}.png"), pixels)
    replay(frames, "planet_finder", tmp_path / "out", {"body": "mars"}, fov_deg=34.4, rate_hz=2.0)
    shown = view(tmp_path / "out")[0]
    assert [*shown["/pictures/planet_finder", "blob"]] == [0.0, 0.5, 1.0]
    assert len(shown["/plots/planet/fix/range [m]/range_m", "scalars"]) == 3
    shutil.rmtree(frames)
    with pytest.raises(InputError, match=r"a replay of .*frames, which is not there"):
        view(tmp_path / "out")


def test_recorded_depth_images_are_shown_by_their_field_of_view(view, tmp_path):
    wall = np.full((8, 8), 2000, "u2")
    frames = [("/d/image", outsider.image(wall, "16UC1", outsider.NOW + k)) for k in range(2)]
    bag, remaps = outsider.write_bag(tmp_path / "b", frames), ["lidar/points:=/d/image"]
    replay(bag, "lidar_navigator", tmp_path / "out", {}, remaps, fov_deg=90.0, record=True)
    shown = view(tmp_path / "out")[0]
    (clouds,) = (
        rows
        for (name, part), rows in shown.items()
        if "lidar/points" in name and part == "positions"
    )
    assert [*clouds] == [0.0, 1.0]
    assert np.ptp(clouds[1.0], axis=0) == pytest.approx([3.5, 3.5, 0.0], abs=1e-5)


def test_a_users_own_bag(view, tmp_path):
    quarter = Rotation.from_euler("z", 90, degrees=True)
    links = ("earth", "base", (6.4e6, 0, 0), quarter), ("base", "laser", (0, 0, 1), quarter)
    x = np.array([2.001, np.nan], "f4")
    dots = Marker(header=outsider.header(0, "laser"), type=Marker.POINTS, points=[Point(x=1.0)])
    entries = [
        ("/scan", outsider.cloud({"x": x, "y": 0 * x, "z": 0 * x})),
        ("/tf_static", outsider.static_links(*links)),
        ("/depth", outsider.image(np.arange(1200, dtype="u2").reshape(30, 40), "16UC1")),
        ("/odd", outsider.image(np.zeros((4, 4), "u1"), "nv99")),
        ("/dots", dots),
        ("/chatter", String(data="hello")),
    ]
    shown, said = view(outsider.write_bag(tmp_path / "theirs", entries))
    np.testing.assert_allclose(
        shown["/scene/base//scan", "positions"][0.0], [[0, 2.001, 1]], 0, 1e-6
    )
    assert shown["/scene/base//dots/unnamed", "translation"][0.4].tolist() == [[0, 0, 1]]
    assert np.ptp(picture(shown["/pictures//depth", "blob"][0.2])) > 240
    assert "Not shown: /chatter (String)" in said and "/odd: unsupported image encoding" in said
    with pytest.raises(InputError, match=r"no image, cloud, marker or estimate.*/chatter"):
        view(outsider.write_bag(tmp_path / "words", entries[-1:]))


def test_what_stands_in_the_way_is_named(view, tmp_path, monkeypatch):
    bag = DATA / "bag_v1"
    with pytest.raises(InputError, match=r"ends in \.rrd"):
        view_with_progress(bag, tmp_path / "report.html")
    for path, cause in ((DATA / "short_v1.yaml", "neither a run"), (DATA / "campaign_v1", "seed")):
        with pytest.raises(InputError, match=cause):
            view_with_progress(path, tmp_path / "view.rrd")
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    with pytest.raises(InputError, match="no display: give --save"):
        view_with_progress(bag, None)
    monkeypatch.setitem(sys.modules, "rerun", None)
    with pytest.raises(InputError, match=r'pip install "\.\[view\]"'):
        view_with_progress(bag, tmp_path / "view.rrd")


def test_the_command_reports_no_usage(view, opnav, monkeypatch, tmp_path):
    """Rerun keeps what it would send, and its settings, in these folders."""
    monkeypatch.delenv("CI")
    for name in ("XDG_CONFIG_HOME", "XDG_DATA_HOME"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    image = outsider.image(np.zeros((4, 4), "u1"), "mono8")
    result = opnav("view", outsider.write_bag(tmp_path / "b", [("/i", image)]), "--save", "b.rrd")
    assert (result.returncode, result.stderr) == (0, "")
    assert (tmp_path / "b.rrd").stat().st_size and not (tmp_path / "home/rerun").exists()
