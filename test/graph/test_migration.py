"""`stored_v1.tar.xz` holds what two releases wrote, each under its commit: the plan and scenario of
a campaign of every built-in scenario, and the scenario of a replay through every flight node. If a
test here fails, add a row to `graph/migration.py`. Never edit those files."""

import shutil
from pathlib import Path

import pytest
import yaml
from outsider import spin_until
from rcl_interfaces.srv import GetParameters

from ros_opnav.campaign.dispersions import Dispersions
from ros_opnav.campaign.run import prepare
from ros_opnav.errors import InputError
from ros_opnav.graph import migration
from ros_opnav.graph.migration import Moved, Removed, migrate
from ros_opnav.nodes.registry import FLIGHT
from ros_opnav.scenario.load import load_flight, load_scenario
from ros_opnav.view.description import describe

DATA = Path(__file__).parents[1] / "data"
RELEASES = ["65fb352", "6a3740a"]


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    shutil.unpack_archive(DATA / "stored_v1.tar.xz", folder)
    return folder


@pytest.fixture
def rows(monkeypatch):
    more = [
        Moved("camera.columns", "camera.width"),
        Moved("guidance.mass_t", "dynamics.mass_kg", lambda tonnes: 1e3 * tonnes),
        Moved("random_seed", "seed"),
        Removed("camera.flash", False, "there is no flash"),
    ]
    monkeypatch.setattr(migration, "TABLE", [*migration.TABLE, *more])


@pytest.mark.parametrize("release", RELEASES)
def test_every_stored_campaign_resumes_with_its_values(stored, release):
    plans = sorted((stored / release).glob("*/campaign.json"))
    assert len(plans) >= 13
    for folder in (plan.parent for plan in plans):
        text = (folder / "scenario.yaml").read_text()
        scenario = prepare(folder.name, folder, {})[2]
        for section, given in yaml.safe_load(text).items():
            node = section.removeprefix("/**").strip("/")
            values = {f"{node}.{name}": value for name, value in given["ros__parameters"].items()}
            for key, value in migration.migrate_settings(values).items():
                if key not in (".format_version", "visualizer.nodes"):
                    assert scenario.value_of(key) == value, (folder.name, key)
        assert {*scenario.nodes} == {*describe(text, "").sections}


@pytest.mark.parametrize("release", RELEASES)
def test_a_stored_replay_keeps_what_its_nodes_did(stored, release):
    scenario = load_flight(stored / release / "flight_nodes.yaml", {})
    assert scenario.value_of("lidar_navigator.adaptive_noise") == (release == "6a3740a")


def test_every_flight_node_can_be_named_at_once():
    assert [*load_flight(",".join(FLIGHT), {"body": "earth"}).nodes] == [*FLIGHT]


def test_what_a_person_leaves_out_takes_todays_default(tmp_path):
    (path := tmp_path / "s.yaml").write_text(
        "/**: {ros__parameters: {format_version: 1}}\nlidar_navigator:"
    )
    assert load_flight(path, {}).value_of("lidar_navigator.adaptive_noise")
    path.write_text(load_flight("star_tracker", {}).to_yaml() + "lidar_navigator:")
    assert load_flight(path, {}).value_of("lidar_navigator.adaptive_noise")


def test_two_visualisers_become_one_at_the_pace_of_the_scene():
    sections = migrate({"star_visualizer": {"path_points": 9}, "celestial_visualizer": {}})
    assert sections == {
        "visualizer": {"nodes": ["celestial_navigator"], "period_s": 0.5, "path_points": 9}
    }


def test_a_setting_may_use_a_scorers_former_name():
    scenario = load_scenario("monocular_roe1", {"Monocular_Scorer.last_s": 7})
    assert scenario.nodes["scorer"].last_s == 7


def test_a_visualiser_starts_under_the_name_that_a_stored_run_gives_it(stored, start, observer):
    file = stored / "65fb352/lidar_tumbling/scenario.yaml"
    process = start("node", "lidar_visualizer", "--ros-args", "--params-file", file)
    client = observer.create_client(GetParameters, "/lidar_visualizer/get_parameters")
    assert client.wait_for_service(60)
    reply = client.call_async(GetParameters.Request(names=["period_s", "nodes"]))
    spin_until(observer, reply.done, process)
    period, nodes = reply.result().values
    assert (period.double_value, nodes.string_array_value) == (0.2, ["lidar_navigator"])


def test_parameters_move_and_go(rows, tmp_path, caplog):
    text = (DATA / "short_v1.yaml").read_text().replace("seed:", "random_seed:")
    text = text.replace("width: 320", "columns: 300\n    flash: false")
    text = text.replace("guidance:", "guidance: {ros__parameters: {mass_t: 0.5}}")
    (path := tmp_path / "s.yaml").write_text(text)
    scenario = load_scenario(path)
    assert (scenario.shared.seed, scenario.nodes["camera"].width) == (3, 300)
    assert scenario.nodes["dynamics"].mass_kg == 500 and not caplog.text
    assert load_scenario(path, {"camera.flash": True}) == scenario
    assert "camera.flash is ignored: there is no flash" in caplog.text
    with pytest.raises(InputError, match="mass_kg = 'heavy'"):
        load_scenario(path, {"guidance.mass_t": "heavy"})
    laws = {"guidance.mass_t": {"uniform": [0.6, 0.7]}, "camera.flash": {"sweep": [False]}}
    drawn = Dispersions(laws, scenario).draw(0)[1]
    assert 600 < load_scenario(path, drawn).nodes["dynamics"].mass_kg < 700


def test_a_campaign_keeps_its_draws_when_a_dispersed_parameter_is_renamed(rows, tmp_path):
    law = {"uniform": [200, 400]}
    began = prepare("mars_pointing", tmp_path, {}, {"camera.columns": law})[1]
    resumed = prepare("mars_pointing", tmp_path, {}, {"camera.width": law})[1]
    assert resumed.draw(5) == began.draw(5)
    with pytest.raises(InputError, match=r"other settings \(fov_deg: 55.0\)"):
        prepare("mars_pointing", tmp_path, {"camera.fov_deg": 30}, {"camera.width": law})
