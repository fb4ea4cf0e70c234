"""Shortened: the whole runs, over many seeds, are in benchmarks/."""

import pytest

from ros_opnav.errors import InputError
from ros_opnav.results.tables import read_table
from ros_opnav.scenario.load import load_scenario

# Mars is in view from the start, and the stars are lost for a minute.
MARS = (
    "mars_star_tracker",
    "--set=duration_s=120",
    "--set=image_period_s=20",
    "--set=dynamics.attitude_xyzw=[-0.55, -0.55, 0, 0.63]",
    "--set=star_camera.sun_exclusion_deg=5",
    "--set=star_camera.outages_s=[50, 110]",
)


@pytest.mark.undrawn
def test_mars_on_stars_and_a_gyro_composed_and_distributed(opnav):
    metrics = opnav.run("composed", *MARS)["metrics"]
    assert (metrics["star_images"], metrics["star_solutions"], metrics["fixes"]) == (121, 61, 7)
    assert metrics["attitude_rms_arcsec"] < 4
    assert 0.2 < metrics["attitude_nees"] < 3
    attitude = read_table(opnav.folder / "composed/attitude.csv")
    before, coasted, after = attitude["sigma_x_arcsec"][[99, 219, 240]]
    assert coasted > 2 * max(before, after)
    assert opnav.run("distributed", *MARS, "--distributed")["metrics"] == metrics


def test_a_circle_gives_the_position_from_a_mount_guess_60_degrees_off(opnav):
    guess = "--set=celestial_navigator.mount_deg=[0, 26, 0]"
    metrics = opnav.run("out", "celestial_orbit", guess, "--set=star_period_s=0.2")["metrics"]
    assert metrics["position_error_m"] < 4000
    assert metrics["frame_error_median_m"] > 6000e3
    assert metrics["mount_error_deg"] < 2
    assert metrics["star_solutions"] == metrics["star_images"] == 601
    assert metrics["identifications"] < 30
    fixes = read_table(opnav.folder / "out/fixes.csv")
    assert fixes["sigma_north_m"][0] > 1000 * fixes["sigma_north_m"][-1]
    assert "circle the converged one" in (opnav.folder / "out/report.html").read_text()


def test_by_day_there_is_no_fix(opnav):
    settings = "--set=epoch=2024-07-05T02:00:00Z", "--set=duration_s=0.5"
    metrics = opnav.run("out", "celestial_orbit", *settings)["metrics"]
    assert (metrics["star_solutions"], metrics["position_error_m"]) == (0, None)


@pytest.mark.parametrize("name", ["mars_star_tracker", "celestial_orbit"])
def test_the_resolved_scenario_loads_to_the_same(name, tmp_path):
    scenario = load_scenario(name, speed=2)
    (tmp_path / "again.yaml").write_text(scenario.to_yaml(), encoding="utf-8")
    assert load_scenario(tmp_path / "again.yaml") == scenario


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"star_period_s": 0.25}, "star_period_s must be a whole multiple"),
        ({"star_camera.outages_s": [5.0]}, "pairs of start and end"),
        ({"body": "mars"}, "atmosphere needs body: earth"),
    ],
)
def test_bad_parameters(settings, message):
    with pytest.raises(InputError, match=message):
        load_scenario("celestial_orbit", settings)
