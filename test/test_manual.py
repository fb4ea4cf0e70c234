"""The manual's commands. Those of the README and the tutorial are run, on shorter flights."""

import json
import re
import shlex
from pathlib import Path

import cv2
import numpy as np
import pytest
import rooms
import typer
from independent_sky import star_field
from scipy.spatial.transform import Rotation
from typer.testing import CliRunner
from views import Studio

from ros_opnav.api import Camera
from ros_opnav.cli.main import app
from ros_opnav.formats.meshes import load_mesh
from ros_opnav.formats.surface_files import write_mesh

ROOT = Path(__file__).resolve().parents[1]
SHORTER = {"mars_pointing": 120, "lidar_tumbling": 3, "servicing_mission": 120}
CALIBRATION = """
image_width: 640
image_height: 480
camera_matrix: {rows: 3, cols: 3, data: [570, 0, 319.5, 0, 570, 239.5, 0, 0, 1]}
distortion_model: plumb_bob
distortion_coefficients: {rows: 1, cols: 5, data: [0, 0, 0, 0, 0]}
"""


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("opnav ")]


def follow(page):
    for words in commands(page):
        if words[0] in ("run", "campaign"):
            words += [f"--set=duration_s={SHORTER[words[1]]}"]
        words += {"view": ["--save=view.rrd"], "campaign": ["--workers=1"]}.get(words[0], [])
        result = CliRunner().invoke(app, words, catch_exceptions=False)
        assert result.exit_code == 0, (words, result.output)


@pytest.mark.parametrize("page", sorted(ROOT.glob("docs/*.md")), ids=lambda page: page.name)
def test_every_command_and_flag_of_a_page_exists(page):
    for words in commands(page):
        command = typer.main.get_command(app)
        while hasattr(command, "commands"):
            command = command.commands[words.pop(0)]
        flags = {
            flag for option in command.params for flag in (*option.opts, *option.secondary_opts)
        }
        used = set(re.findall(r"(?<![\w-])--[a-z-]+", " ".join(words).partition("--ros-args")[0]))
        assert used <= flags, words


def test_the_tutorial(tmp_path, monkeypatch, capsys):
    pytest.importorskip("rerun")
    monkeypatch.chdir(tmp_path)
    follow(page := ROOT / "docs/tutorial.md")
    for path in re.findall(r"`((?:first|second|flown|replayed|swept)/\S*)`", page.read_text()):
        assert Path(path).exists()
    exec(*blocks(page, "python"))
    printed = re.search(r"([\d,]+) km, centred on pixel \[400\. 200\.\]", capsys.readouterr().out)
    angle = np.arctan(90.5 / 320 * np.tan(np.radians(1.0)))
    assert float(printed[1].replace(",", "")) == pytest.approx(1737.4 / np.sin(angle), rel=0.01)


def test_the_readme(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng, mesh = np.random.default_rng(0), load_mesh("tango")
    turn, place = Rotation.from_rotvec([0.9, 0.5, 0.3]).as_matrix(), np.array([0.0, 0.0, 2.2])
    write_mesh(Path("target.ply"), mesh)
    Path("camera.yaml").write_text(CALIBRATION)
    cv2.imwrite("moon.png", cv2.circle(np.zeros((300, 300), "u1"), (150, 150), 60, 200, -1, 16))
    cv2.imwrite("sky.png", star_field(25.0, rng)[1])
    cv2.imwrite(
        "depth.png", np.rint(1e3 * rooms.depth_image(mesh.moved(turn, place), rng)).astype("u2")
    )
    studio = Studio(camera=Camera(640, 480, 570.0, 570.0, 319.5, 239.5))
    cv2.imwrite("photo.png", photo := studio.take(turn, place, np.array([0.3, -0.4, -0.87])))
    video = cv2.VideoWriter("bench.mp4", cv2.VideoWriter.fourcc(*"mp4v"), 30, (640, 480))
    for _ in range(8):
        video.write(np.dstack([photo] * 3))
    video.release()

    follow(ROOT / "README.md")
    (poses,) = Path("runs").glob("*/estimates/target_pose.tum")
    assert np.loadtxt(poses, ndmin=2)[-1, 1:4] == pytest.approx(place, abs=0.03)
    (summary,) = Path("runs").glob("servicing_mission*/summary.json")
    assert json.loads(summary.read_text())["completed"] and any(Path("solved").iterdir())
