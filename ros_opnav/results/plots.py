"""Figures that several reports share. Matplotlib is slow to import, so that waits for the first."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.results.tables import Table, sizes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Figure

Figures: TypeAlias = dict[str, "Figure"]  # By their headings.

_UNITS = {"px": ("px", 1.0), "m": ("km", 1e-3), "m_s": ("m/s", 1.0), "deg_s": ("deg/s", 1.0)}
_VECTORS = {
    "position [m]": ("x_m", "y_m", "z_m"),
    "quaternion": ("qx", "qy", "qz", "qw"),
    "velocity [m/s]": ("vx_m_s", "vy_m_s", "vz_m_s"),
    "spin [deg/s]": ("wx_deg_s", "wy_deg_s", "wz_deg_s"),
    "centre [px]": ("u_px", "v_px"),
}


def new_figure(height: float, measured: bool = False) -> "Figure":
    """A `measured` layout is slow, but makes room for more than a grid, such as a colour bar."""
    from matplotlib.figure import Figure

    return Figure(figsize=(11, height), layout="constrained" if measured else None)


def shade(panel: "Axes", time: Array, where: Array, label: str) -> None:
    span = panel.get_xaxis_transform()
    panel.fill_between(
        time, 0, 1, where.tolist(), color="0.9", transform=span, zorder=0, label=label
    )
    panel.grid(alpha=0.3)


def convergence(
    panel: "Axes", time: Array, table: Table, names: Sequence[str], scale: float
) -> None:
    """The size of an error, and of its 3σ."""
    for kind, factor, label in (("error_", scale, "error"), ("sigma_", 3.0 * scale, "3σ")):
        panel.semilogy(time, factor * np.maximum(sizes(table, kind, names), 1e-6), label=label)
    panel.grid(alpha=0.3)
    panel.legend()


def error_figures(
    title: str, table: Table, names: Sequence[str], most: float = 75.0, metres: bool = False
) -> Callable[[], Figures]:
    """What draws that figure, if the table has rows."""
    if not len(table["time_s"]):
        return dict
    return lambda: {f"{title}: errors and 3σ bounds": _error_figure(table, names, most, metres)}


def _error_figure(table: Table, names: Sequence[str], most: float, metres: bool) -> "Figure":
    """Each error inside its 3σ bounds. The axes span the percentile `most` of the bounds, since the
    first are often far wider than the rest, and would flatten them."""
    across = min(len(names), 3)
    figure = new_figure(2.9 * len(names) / across)
    minutes = table["time_s"] / 60.0
    for panel, name in zip(
        np.ravel(figure.subplots(len(names) // across, across)), names, strict=True
    ):
        label, _, suffix = name.partition("_")
        unit, scale = ("m", 1.0) if metres and suffix == "m" else _UNITS.get(suffix, (suffix, 1.0))
        error, bound = scale * table[f"error_{name}"], 3.0 * scale * table[f"sigma_{name}"]
        panel.fill_between(minutes, -bound, bound, alpha=0.2)
        panel.plot(minutes, error, ".-" if len(error) < 300 else "-", lw=0.6, ms=4)
        reach = max(
            1.6 * _percentile(bound, most), 1.2 * _percentile(error, max(most, 95.0)), 1e-12
        )
        panel.set(xlabel="time [min]", ylabel=f"{label} [{unit}]", ylim=(-reach, reach))
        panel.grid(alpha=0.3)
    return figure


def _percentile(values: Array, rank: float) -> float:
    """Of the sizes of the finite ones."""
    known = np.abs(values[np.isfinite(values)])
    return float(np.percentile(known, rank)) if len(known) else 0.0


def panels(count: int, height: float) -> tuple["Figure", list["Axes"]]:
    """Three to a row."""
    down = -(-count // 3)
    figure = new_figure(height * down)
    axes = [figure.add_subplot(down, 3, index + 1) for index in range(count)]
    for panel in axes:
        panel.grid(alpha=0.3)
    return figure, axes


def estimate_figure(table: Table) -> "Figure":
    """A panel for each vector of a table, and one for each of its other columns."""
    groups: dict[str, list[str]] = {}
    for column in list(table)[2:]:
        label = next((name for name, parts in _VECTORS.items() if column in parts), column)
        telling = table["attitude_sigma_deg" if label == "quaternion" else column]
        if np.isfinite(telling).any():
            groups.setdefault(label, []).append(column)
    (figure, axes), style = panels(len(groups), 2.5), "-" if len(table["time_s"]) > 300 else ".-"
    for panel, (label, columns) in zip(axes, groups.items(), strict=True):
        for column in columns:
            panel.plot(table["time_s"], table[column], style, lw=0.7, ms=3, label=column)
        panel.set(xlabel="time [s]", ylabel=label)
        if "sigma" in label and np.nanmin(table[label]) > 0.0:
            panel.set_yscale("log")
        if len(columns) > 1:
            panel.legend(fontsize="small", loc="upper right")
    return figure
