"""The one table: the figures that have an aim, picked from the tables of the benchmarks."""

from collections.abc import Iterator, Mapping

Table = list[list[str]]
# By benchmark: a label; how its row starts, and its column; and the aim.
PICKS: dict[str, list[tuple[str, str, int, str]]] = {
    "loop_speed": [
        ("Mars loop's time over Basilisk's", "ratio", 1, "≤ 3"),
        ("the same without images", "ratio, like", 1, "≤ 1.5"),
    ],
    "mode_speed": [("Mars loop's time with --record, over without", "`--record`", 2, "≤ 1.5")],
    "slam_tumbling": [
        (f"tumbling SLAM, {mesh}: {what}", mesh, column, aim)
        for mesh in ("satellite", "hubble.stl")
        for what, column, aim in (
            ("position [% of range]", 2, "≤ 1"),
            ("spin [°/s]", 4, "≤ 0.05"),
            ("model [% of size]", 7, "≤ 1"),
        )
    ],
    "star_speed": [
        ("stars: our time over tetra3rs's", "ratio", 1, "< 1"),
        ("star tracking [ms]", "tracking", 1, "≤ 5"),
    ],
    "icp_speed": [
        ("ICP step [ms]", "ros_opnav", 1, "half of small_gicp's"),
        ("small_gicp's [ms]", "small_gicp, plane", 1, ""),
        ("Open3D's [ms]", "Open3D", 1, ""),
    ],
    "tracking_speed": [("edge tracking [ms]", "7 m, against the Earth", 1, "≤ 10")],
    "slam_speed": [
        ("SLAM step, 100 particles [ms]", "ros_opnav, 100 ", 1, "≤ 5"),
        ("Stone Soup's, one map [ms]", "Stone Soup", 1, ""),
    ],
    "campaign_speed": [("two workers over one", "ratio", 1, "≥ 1.7")],
    "mars_seeds": [
        ("Mars: pointing [°], mean (worst)", "`pointing_rms_deg`", 1, "≤ 0.03"),
        ("Mars: orbit error [m]", "`position_error_m`", 1, "≤ 30000"),
    ],
    "limb_accuracy": [
        ("limb: centre [px]", "textured, sphere", 3, "≤ 0.1"),
        ("limb: range [%]", "textured, sphere", 5, "≤ 0.2"),
    ],
    "star_identification": [
        ("stars at 12°: solved", "12°", 1, "≥ 99%"),
        ("stars at 53°: solved", "53°", 1, "≥ 99%"),
        ("random dots: solved", "random", 1, "none"),
        ("NEES: star attitude", "12°", 5, "0.5 to 2"),
    ],
    "star_seeds": [("attitude from stars and a gyro [″]", "`attitude_rms_arcsec`", 1, "≤ 10")],
    "celestial_seeds": [
        ("celestial fix [km], median", "as it is", 1, "≤ 4"),
        ("the same, with the mount 60° off", "mount guessed", 1, "≤ 4"),
    ],
    "acquisition": [
        (f"LIDAR with no prior: right, {model}", model, 1, "≥ 95%")
        for model in ("satellite", "station", "hubble", "iss", "vesta")
    ],
    "clutter": [
        ("among clutter: right", "all", 1, "≥ 90%"),
        ("among clutter: wrong", "all", 2, "none"),
        ("among clutter: solved when absent", "all", 4, "none"),
    ],
    "cube_video": [
        ("cube video, symmetric: right", "`target_symmetric`", 1, "≥ 200"),
        ("cube video, with a prior: right", "`prior_pose`", 1, "≥ 200"),
    ],
    "lidar_seeds": [
        ("LIDAR, tumbling: position [m]", "`position_rms_m`", 2, "≤ 0.003"),
        ("LIDAR, tumbling: attitude [°]", "`attitude_rms_deg`", 2, "≤ 0.3"),
        ("docking: lateral error [m]", "`lateral_error_m`", 2, "≤ 0.05"),
        ("docking: attitude error [°]", "`attitude_error_deg`", 2, "≤ 2"),
        ("docking: closing speed [m/s]", "`closing_speed_m_s`", 2, "< 0.1"),
        ("fly-around: reacquisitions", "`reacquisitions`", 2, "all 6"),
    ],
    "detector": [
        ("network, held-out SPEED+ photographs: right", "those held out", 1, "≥ 6"),
        ("network, held-out SPEED+ photographs: score", "those held out", 6, "≤ 0.07"),
        ("network, Hubble: right", "hubble.stl", 1, "≥ 90%"),
    ],
    "image_pose": [
        ("one image, against black: right", "tango, against black", 1, "≥ 80%"),
        ("one image, against the Earth: right", "tango, against the", 1, "≥ 50%"),
        ("one image, against the Earth: wrong", "tango, against the", 3, "≤ 2%"),
        ("one image, against the Earth: time [s]", "tango, against the", 7, "< 1"),
        ("photographs, no prior: right", "photographs", 1, ""),
        ("photographs, with a prior: beyond the 99% bound", "photographs, five", 8, "1%"),
    ],
    "monocular_seeds": [
        *((f"ROE {i}: position [m]", "`position_rms_m`", i, "≤ 0.035") for i in (1, 2, 3)),
        *((f"ROE {i}: attitude [°]", "`attitude_rms_deg`", i, "≤ 0.3") for i in (1, 2, 3)),
        ("inspection: position [% of range]", "`position_rms_percent`", 4, "≤ 1"),
        ("inspection: attitude [°]", "`attitude_rms_deg`", 4, "≤ 1"),
    ],
    "slam_seeds": [
        ("SLAM, with a prior map: position [m]", "safety ellipse, prior", 2, "≤ 3"),
        ("SLAM, 50 clutter returns: position [m]", "safety ellipse, 50", 2, "≤ 5"),
        ("SLAM, asteroid: gain on dead reckoning", "asteroid", 9, "≥ 3"),
    ]
    + [
        (f"SLAM, {case}: {what}", case, column, aim)
        for case in ("safety ellipse", "periodic orbit")
        for what, column, aim in (
            ("position [m]", 2, "≤ 5"),
            ("velocity [m/s]", 3, "≤ 0.02"),
            ("attitude [°]", 4, "≤ 1"),
            ("map [m]", 5, "≤ 3"),
            ("gain on dead reckoning", 9, "≥ 5"),
        )
    ],
}
# Every row of these: its label's form, its column and the aim.
WHOLE = {
    "honesty": [("NEES: {}", 2, "0.5 to 2")],
    "start_speed": [("start of {} [s]", 1, "≤ 2; help ≤ 0.5")],
    "scenario_speed": [("{} over real time", 3, "≥ 10; ≥ 200 without images"), ("{} [MB]", 4, "")],
    "scaling": [("time at ten times the {}", 3, ""), ("memory at ten times the {}", 5, "")],
}


def scorecard(tables: Mapping[str, Table]) -> Table:
    return [["", "measured", "aim"], *_picked(tables), *_whole(tables)]


def _picked(tables: Mapping[str, Table]) -> Iterator[list[str]]:
    for name, picks in PICKS.items():
        for label, start, column, aim in picks:
            rows = (r for r in tables[name][1:] if any(cell.startswith(start) for cell in r[:2]))
            yield [label, next((row[column] for row in rows), "no data"), aim]


def _whole(tables: Mapping[str, Table]) -> Iterator[list[str]]:
    for name, forms in WHOLE.items():
        for form, column, aim in forms:
            yield from ([form.format(row[0]), row[column], aim] for row in tables[name][1:])
