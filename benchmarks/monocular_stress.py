"""The monocular paper's three stress tests, on its third case. It redraws the manual's plot."""

from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.runs import median_and_worst, run_seeds

SEEDS = 2
PLOT = Path(__file__).resolve().parents[1] / "docs/monocular_stress.png"
# Each test's setting, the paper's usual level, and the others.
TESTS = {
    "noise [px]": ("segment_camera.sigma_px={0}", 5, (1, 10, 20)),
    "update interval [s]": ("image_period_s={0}", 1, (3, 10, 20)),
    "initial error per axis [m]": ("segment_camera.position_error_m=[{0},{0},{0}]", 0.1, (1, 2)),
}
METRICS = {"position_rms_m": 0.0755, "attitude_rms_deg": 0.44}  # The paper's, unstressed.


def measure() -> list[list[str]]:
    rows = [["median (largest)", "level", *(f"`{name}`" for name in METRICS), "`pose_nees`"]]
    figure = Figure(figsize=(10, 4.5), layout="constrained")
    columns = figure.subplots(2, 3, sharex="col", sharey="row").T
    for panels, (label, (setting, usual, others)) in zip(columns, TESTS.items(), strict=True):
        levels = sorted([usual, *others])
        runs = [
            run_seeds(SEEDS, "monocular_roe3", *[setting.format(level)] * (level != usual))
            for level in levels
        ]
        for level, run in zip(levels, runs, strict=True):
            cells = (median_and_worst(run[name]) for name in (*METRICS, "pose_nees"))
            rows.append([label * (level == levels[0]), f"{level:g}", *cells])
        for panel, (name, paper) in zip(panels, METRICS.items(), strict=True):
            panel.semilogy(levels, [run[name] for run in runs], "o-", color="C0", lw=0.6)
            panel.axhline(paper, color="0.5", ls="--", label="the paper, unstressed")
            panel.set(xlabel=label, ylabel=name)
            panel.label_outer()
            panel.grid(alpha=0.3)
    columns[0, 0].legend()
    figure.savefig(PLOT, dpi=90, metadata={"Software": None})
    return rows
