from pathlib import Path

import cv2
import numpy as np
import pytest

from ros_opnav.errors import InputError
from ros_opnav.nodes.registry import NODES, node_class
from ros_opnav.resources import builtin_scenarios
from ros_opnav.scenario.load import load_scenario, parse_settings

SHORT = Path(__file__).parents[1] / "data/short_v1.yaml"


def load(*settings):
    return load_scenario("mars_pointing", parse_settings(settings))


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("dynamics.mas_kg=1", "dynamics.mas_kg: unknown parameter; did you mean 'mass_kg'"),
        ("mass_kg=1", "did you mean 'dynamics.mass_kg'"),
        ("camra.width=64", "no node 'camra'; did you mean 'camera'"),
        ("dynamics.mass_kg=-1", "dynamics.mass_kg = -1: must be greater than 0"),
        ("dynamics.mass_kg=heavy", "dynamics.mass_kg = 'heavy': must be a valid number"),
        ("dynamics.mass_kg=true", "dynamics.mass_kg = True: must be a valid number"),
        ("dynamics.mass_kg=.nan", "dynamics.mass_kg = nan: must be a finite number"),
        ("camera.width=511.5", "camera.width = 511.5: must be a valid integer"),
        ("camera.texture_file=gone.png", "camera.texture_file = .*gone.png': no such file"),
        (f"camera.texture_file={SHORT}", "short_v1.yaml: not a readable"),
        (f"camera.mesh_file={SHORT}", "short_v1.yaml: not a readable"),
        ("planet_finder.method=circle", "must be 'limb' or 'hough'"),
        ("body=marz", "did you mean 'mars'"),
        ("dynamics.inertia_kg_m2=[1, 1, -1]", "positive principal moments"),
        ("dynamics.semi_major_axis_km=3000", "periapsis inside mars"),
        ("wheel_elevation_deg=0", "must span all three axes"),
        ("image_period_s=0.7", "image_period_s must be a whole multiple of step_s"),
        ("epoch=yesterday", "epoch = 'yesterday': must be a time"),
        ("epoch=2040-01-01", "between 1970 and 2038"),
        ("seed", "expected node.param=value"),
    ],
)
def test_a_wrong_setting_is_named_in_one_line(setting, message):
    with pytest.raises(InputError, match=message) as caught:
        load(setting)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format_version: 1", "format_version: 3", "needs a newer ros_opnav"),
        ("guidance:", "guidence:", "unknown node 'guidence'; did you mean 'guidance'"),
        ("guidance:", "", "no node publishes guidance/attitude_error"),
        ("height: 240", "width: 240", "line 16: 'width' is given twice"),
        ("height: 240", "seed: 4", "camera.seed is shared"),
        ("height: 240", "height: [240", "line 17"),
        ("ros__parameters", "ros_parameters", "must hold one entry, 'ros__parameters'"),
    ],
)
def test_a_wrong_file_is_explained(tmp_path, old, new, message):
    (tmp_path / "s.yaml").write_text(SHORT.read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=message):
        load_scenario(tmp_path / "s.yaml")


def test_numbers_are_read_as_people_mean_them():
    scenario = load("dynamics.mass_kg=7e2", "camera.width=1e3", "dynamics.inclination_deg=045")
    dynamics = scenario.nodes["dynamics"]
    assert (dynamics.mass_kg, dynamics.inclination_deg) == (700.0, 45.0)
    assert scenario.nodes["camera"].width == 1000


def test_a_shared_parameter_set_through_one_node_reaches_all():
    scenario = load("camera.image_period_s=10")
    assert {node.image_period_s for node in scenario.nodes.values()} == {10.0}


@pytest.mark.parametrize("source", [SHORT, *builtin_scenarios()])
def test_the_resolved_scenario_loads_to_the_same(tmp_path, source):
    scenario = load_scenario(source, {"description": 'a: "b" # é', "name": "1e3"})
    (tmp_path / "s.yaml").write_text(scenario.to_yaml())
    assert load_scenario(tmp_path / "s.yaml") == scenario


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_saved_on_windows(tmp_path, encoding):
    path = tmp_path / SHORT.name
    path.write_bytes(SHORT.read_text().replace("\n", "\r\n").encode(encoding))
    assert load_scenario(path) == load_scenario(SHORT)


def test_files_are_found_beside_the_scenario(tmp_path):
    cv2.imwrite(str(tmp_path / "map.png"), np.full((4, 8), 100, np.uint8))
    (tmp_path / "s.yaml").write_text(
        SHORT.read_text().replace("width: 320", "texture_file: map.png")
    )
    camera = load_scenario(tmp_path / "s.yaml").nodes["camera"]
    assert camera.texture_file == str(tmp_path / "map.png")


@pytest.mark.parametrize("name", NODES)
def test_every_parameter_is_described(name):
    assert all(field.description for field in node_class(name).model.model_fields.values())


def test_bad_input_stops_a_run_before_it_starts(opnav):
    result = opnav("run", "mars_pointing", "--set", "dynamics.mass_kg=-750", "--out", "out")
    assert result.returncode == 2
    assert result.stderr == "opnav: dynamics.mass_kg = -750: must be greater than 0\n"
    assert not (opnav.folder / "out").exists()


def test_letter_case_quotes_and_pasted_spaces_change_nothing(tmp_path):
    plain = (Path(__file__).parents[1] / "data/short_v1.yaml").read_text()
    typed = plain.replace("camera:", "Camera:").replace("width: 320", 'WIDTH:\xa0"320"')
    (path := tmp_path / "typed.yaml").write_text(plain)
    expected = load_scenario(path)
    path.write_text(typed.replace("ros__parameters", "ROS__parameters"))
    assert load_scenario(path) == expected
    for wrong, cause in (("width: 320\n    Width: 9", "twice"), ("fov_deg: 40,5", "decimal point")):
        path.write_text(plain.replace("width: 320", wrong))
        with pytest.raises(InputError, match=cause):
            load_scenario(path)
