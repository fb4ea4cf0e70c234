import csv
import shlex
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import psutil
import pytest
from scipy import stats

from ros_opnav.api import Campaign, InputError, run_campaign
from ros_opnav.campaign.dispersions import Dispersions, read_dispersions
from ros_opnav.campaign.plots import histograms
from ros_opnav.campaign.run import prepare
from ros_opnav.nodes.simulated.camera import CameraNode
from ros_opnav.resources import share_directory
from ros_opnav.scenario.load import load_scenario
from ros_opnav.scenario.run import run_silently

DATA = Path(__file__).parents[1] / "data"
DISPERSED = """dynamics.rate_deg_s: {normal: [0, 0.01]}
camera.blur_px: {Uniform: [0.5, 1]}
camera.read_noise_e: {sweep: [60, 20000, =1+1]}
"""


@pytest.fixture(scope="module")
def scenario(module_opnav):
    (module_opnav.folder / "dispersions").mkdir()
    (module_opnav.folder / "dispersions/mine.yaml").write_text(DISPERSED)
    return shutil.copy(DATA / "short_v1.yaml", module_opnav.folder / "mine.yaml")


@pytest.fixture(scope="module")
def alone(scenario, module_opnav):
    return run_campaign(scenario, module_opnav.folder / "alone", 12, workers=1)


def results(campaign):
    return [{key: value for key, value in row.items() if key != "command"} for row in campaign.rows]


def once_there_are(count, process, folder):
    while len(list(folder.glob("runs/*.json"))) < count:
        assert process.poll() is None, process.communicate()[1]
        time.sleep(0.02)


def test_draws_follow_their_laws():
    laws = {
        "dynamics.inertia_kg_m2": {"normal": [[900, 800, 600], 30]},
        "dynamics.attitude_xyzw": {"normal": [0, 1]},
        "camera.blur_px": {"uniform": [0.5, 1.5]},
        "camera.bits": {"uniform": [8, 10]},
        "body": {"sweep": ["mars", "moon"]},
        "camera.width": {"sweep": np.array([100, 200, 300])},
    }
    varied = Dispersions(laws, load_scenario("mars_pointing", {"seed": 7}))
    first, rounds = [varied.draw(i) for i in range(6)], [varied.draw(6 * i)[1] for i in range(400)]
    assert len({(values["body"], values["camera.width"]) for _, values in first}) == 6
    assert {(seed, values["camera.blur_px"]) for seed, values in first} == {
        (7, rounds[0]["camera.blur_px"])
    }
    inertia, turns, blur, bits = (np.array([r[key] for r in rounds]) for key in list(laws)[:4])
    assert stats.kstest(((inertia - [900, 800, 600]) / 30).ravel(), "norm").pvalue > 0.01
    assert stats.kstest(blur - 0.5, "uniform").pvalue > 0.01 and set(bits) == {8, 9, 10}
    assert np.linalg.norm(turns, axis=1) == pytest.approx(1)


@pytest.mark.parametrize(
    ("key", "law", "cause"),
    [
        ("camera.blur", {"normal": [1, 1]}, "did you mean 'blur_px'"),
        ("camera.blur_px", {"normale": [1, 1]}, "did you mean 'normal'"),
        ("camera.blur_px", {"uniform": [2, 1]}, "low, high"),
        ("camera.blur_px", {"normal": [[1, 2], 1]}, "mean, sigma"),
        ("camera.blur_px", [1, 2], "one of"),
        ("body", {"normal": [1, 1]}, "only be swept"),
        ("seed", {"sweep": [1]}, "sets the seeds"),
    ],
)
def test_a_wrong_dispersion_is_refused_before_anything_runs(tmp_path, key, law, cause):
    with pytest.raises(InputError, match=cause):
        run_campaign("mars_pointing", tmp_path / "out", 2, dispersions={key: law})
    assert not (tmp_path / "out").exists()


def test_the_built_in_dispersions_give_valid_runs():
    paths = list(share_directory().glob("config/dispersions/*.yaml"))
    for path in paths:
        _, settings = Dispersions(read_dispersions(path), load_scenario(path.stem)).draw(0)
        dispersed = load_scenario(path.stem, settings)
        assert {key: dispersed.value_of(key) for key in settings} == settings
    assert paths


def test_a_metric_that_differs_only_by_rounding_has_a_histogram():
    figure = histograms({"same": np.array([0.1 + 0.2, 0.3, np.nan] * 20)})
    assert sum(bar.get_height() for bar in figure.axes[0].patches) == 40


def test_a_failed_run_is_a_row_and_any_run_can_be_repeated(alone, opnav):
    with (alone.folder / "runs.csv").open() as file:
        table = list(csv.DictReader(file))
    assert [bool(row["error"]) for row in table] == [False, False, True] * 4
    assert table[2]["camera.read_noise_e"] == "'=1+1" and "valid number" in table[2]["error"]
    quiet, noisy, failed = alone.column("fixes").reshape(4, 3).T
    assert (quiet > noisy).all() and np.isnan(failed).all()

    report = alone.report.read_text()
    assert all(row["command"] in report for row in table) and "Errors over time" in report
    metrics = opnav.run("again", *shlex.split(table[4]["command"])[2:])["metrics"]
    assert metrics == {name: alone.rows[4][name] for name in metrics}


def test_a_killed_worker_and_an_interruption_lose_nothing(scenario, alone, start, opnav):
    arguments, out = (
        ("campaign", scenario, "--runs=12", "--out=out", "--workers=2"),
        opnav.folder / "out",
    )
    process = start(*arguments)
    once_there_are(2, process, out)
    family = [parent := psutil.Process(process.pid), *parent.children()]
    assert {s.laddr.ip for p in family for s in p.net_connections("inet")} == {"127.0.0.1"}
    family[1].kill()
    once_there_are(6, process, out)
    process.send_signal(signal.SIGINT)
    assert "--out to resume" in process.communicate(timeout=60)[1]
    assert not any(member.is_running() for member in family)
    kept = {path: path.stat().st_mtime_ns for path in out.glob("runs/*.json")}
    assert len(kept) < 12 and "stopped short" in (out / "report.html").read_text()

    assert "other settings" in opnav(*arguments, "--seed=9").stderr
    assert "4 of 12 runs failed" in opnav(*arguments).stderr
    assert results(Campaign(out)) == results(alone)
    assert kept == {path: path.stat().st_mtime_ns for path in kept}


def test_an_existing_cluster(scenario, alone, tmp_path):
    def launch(program, *arguments):
        places = "--host=127.0.0.1", "--dashboard-address=127.0.0.1:0", "--no-dashboard"
        command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *places, *arguments]
        process = subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True)
        stack.enter_context(process)
        stack.callback(process.kill)
        return process.stderr

    with ExitStack() as stack:
        address = next(s for s in launch("scheduler", "--port=0") if "Scheduler at" in s).split()[
            -1
        ]
        for _ in range(2):
            log = launch("worker", address, "--no-nanny", "--nthreads=2")
            next(line for line in log if "Registered to" in line)
        campaign = run_campaign(scenario, tmp_path / "out", 6, scheduler=address)
    assert results(campaign) == results(alone)[:6]


def test_a_format_1_campaign_opens_and_resumes(tmp_path):
    folder = shutil.copytree(DATA / "campaign_v1", tmp_path / "old")
    assert Campaign(folder).column("slam.particles").tolist() == [2, 4]
    laws = {"slam.particles": {"sweep": [2, 4]}}
    resumed = run_campaign(folder / "scenario.yaml", folder, 2, dispersions=laws)
    assert resumed.column("position_rms_m").max() < 5 and resumed.report.exists()


def test_a_run_of_a_campaign_discovers_nobody(observer, tmp_path, monkeypatch):
    known, shoot = set(), CameraNode._on_truth

    def look_round(node, *arguments):
        time.sleep(0.1)
        known.update(node.get_node_names())
        shoot(node, *arguments)

    monkeypatch.setattr(CameraNode, "_on_truth", look_round)
    run_silently(load_scenario(DATA / "short_v1.yaml"), tmp_path)
    assert "guidance" in known and observer.get_name() not in known


def test_numpy_values_serve_as_dispersions(tmp_path):
    laws = {
        "camera.blur_px": {"uniform": np.array([0.5, 1.0], np.float32)},
        "camera.bits": {"sweep": (np.int64(8), np.uint8(10))},
        "dynamics.rate_deg_s": {"sweep": [[np.float32(0.1), np.int32(0), 0], np.zeros(3)]},
        "dynamics.inertia_kg_m2": {"normal": (np.array([900, 800, 600]), np.float64(30))},
    }
    campaign, varied, _ = prepare(DATA / "short_v1.yaml", tmp_path / "out", {}, laws)
    assert campaign.plan["dispersions"] == {
        "camera.blur_px": {"uniform": [0.5, 1.0]},
        "camera.bits": {"sweep": [8, 10]},
        "dynamics.rate_deg_s": {"sweep": [[0.1, 0, 0], [0, 0, 0]]},
        "dynamics.inertia_kg_m2": {"normal": [[900, 800, 600], 30]},
    }
    assert load_scenario(DATA / "short_v1.yaml", varied.draw(2)[1]).value_of("camera.bits") == 10
