"""The report of an orbit fit: the path, the residuals and the covariance."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import TYPE_CHECKING

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.dynamics.bodies import body_radii
from ros_opnav.formats.oem import format_utc
from ros_opnav.geometry.time import SECOND
from ros_opnav.navigation.orbit_fit.solution import OrbitSolution, PictureFit
from ros_opnav.resources import version
from ros_opnav.results.plots import Figures, new_figure
from ros_opnav.results.report import banner, figure_sections, page

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SAMPLES = 3000
_HOUR = 3600 * SECOND
_CLOSE_UP = 4.0  # The half-width of a flyby's panel, in closest distances.
_LINEAR_SIGMAS = 4.0  # Above it, that axis is logarithmic.
_AXES = ("x", "y", "z", "vx", "vy", "vz")


def picture_cells(picture: PictureFit) -> dict[str, str]:
    def km(metres: float | None, form: str = ",.1f") -> str:
        return "" if metres is None else format(metres / 1e3, form)

    sigmas = picture.innovation_sigmas
    return {
        "image": picture.image,
        "time": format_utc(picture.stamp),
        "body": picture.body,
        "measured": picture.measured,
        "range [km]": km(picture.range_m),
        "σ [km]": km(picture.range_sigma_m),
        "residual [km]": km(picture.range_residual_m, "+,.1f"),
        "from the others [σ]": "" if sigmas is None else f"{sigmas:,.1f}",
        "left out": picture.reason,
        "note": picture.note,
    }


def estimate_cells(orbit: OrbitSolution) -> list[dict[str, str]]:
    rows = {
        f"closest to the centre of {body}": f"{distance / 1e3:,.1f} ± {sigma / 1e3:,.1f} km, "
        f"at {format_utc(stamp)}"
        for body, (stamp, distance, sigma) in orbit.closest_approaches.items()
    }
    sigmas = np.sqrt(np.trace(orbit.at(_grid(orbit.usable_span))[1][:, :3, :3], axis1=1, axis2=2))
    rows["σ of the position"] = f"{sigmas.min() / 1e3:,.1f} to {sigmas.max() / 1e3:,.1f} km"
    rows["χ²"] = f"{orbit.chi_square:.1f}, for {orbit.redundancy} degrees of freedom"
    for name, (value, sigma) in orbit.focal_errors.items():
        rows[f"focal length of {name}"] = f"{100 * value:+.2f} ± {100 * sigma:.2f}%"
    for name, (value, sigma) in orbit.clock_offsets_s.items():
        rows[f"clock of {name}"] = f"{value:+.1f} ± {sigma:.1f} s"
    return [{"estimate": name, "value": value} for name, value in rows.items()]


def orbit_report(orbit: OrbitSolution, name: str) -> str:
    used, stamp = sum(picture.used for picture in orbit.pictures), orbit.epoch
    (state,), (covariance,) = orbit.at([stamp])
    rows = (
        {"": axis, "state": f"{value / 1e3:,.6f}", "σ": f"{np.sqrt(row[index]) / 1e3:.3g}"}
        | {other: f"{entry / 1e6:.4g}" for other, entry in zip(_AXES, row, strict=True)}
        for index, (axis, value, row) in enumerate(zip(_AXES, state, covariance, strict=True))
    )
    heading = f"The orbit fits {used} of {len(orbit.pictures)} pictures"
    parts = [
        banner(not orbit.warnings, heading, [f"Warning: {text}" for text in orbit.warnings]),
        _table(estimate_cells(orbit)),
        *figure_sections(orbit_figures(orbit)),
        "<h2>Pictures</h2>",
        _table(map(picture_cells, orbit.pictures)),
        f"<h2>State and covariance</h2><p>At {format_utc(stamp)}, in km and km/s.</p>",
        _table(rows),
    ]
    description = (
        f"From {' to '.join(map(format_utc, orbit.span))}, on ICRS axes about the centre of "
        f"{orbit.center}, under the gravity of {', '.join(orbit.attractors)}."
    )
    return page(name, description, parts, {"ros_opnav": version(), "ephemeris": orbit.ephemeris})


def _table(cells: Iterable[Mapping[str, str]]) -> str:
    rows = list(cells)
    header = "".join(f"<th>{escape(column)}" for column in rows[0])
    lines = ("".join(f"<td>{escape(cell)}" for cell in row.values()) for row in rows)
    return f"<table><tr>{'<tr>'.join([header, *lines])}</table>"


def _grid(span: tuple[int, int]) -> list[int]:
    return [span[0] + (span[1] - span[0]) * k // _SAMPLES for k in range(_SAMPLES + 1)]


def orbit_figures(orbit: OrbitSolution) -> Figures:
    path = new_figure(5.0)
    bodies = [orbit.center, *(body for body in orbit.closest_approaches if body != orbit.center)]
    for panel, body in zip(np.ravel(path.subplots(1, len(bodies))), bodies, strict=True):
        draw_path(panel, orbit, body)
    return {"Path": path, "Residuals": _residuals(orbit), "Uncertainty": _uncertainty(orbit)}


def draw_path(panel: "Axes", orbit: OrbitSolution, body: str) -> Array:
    """In the plane that fits it best. Returns that plane's two axes over the unit, 3 × 2."""
    from matplotlib.patches import Circle

    def offsets(stamps: Sequence[int]) -> Array:
        return np.asarray(orbit.at(stamps)[0] - orbit.body_states(body, stamps))[:, :3]

    stamps = _grid(orbit.usable_span)
    path = offsets(stamps)
    reach = np.inf if body == orbit.center else _CLOSE_UP * orbit.closest_approaches[body][1]
    near = np.linalg.norm(path, axis=1) <= max(reach, np.sort(np.linalg.norm(path, axis=1))[2])
    plane = np.linalg.svd(path[near], full_matrices=False)[2][:2].T / 1e6
    panel.plot(*(path @ plane).T, lw=1.2, label="fitted orbit")
    panel.add_patch(Circle((0.0, 0.0), body_radii(body)[0] / 1e6, color="0.55"))
    for other in orbit.closest_approaches if body == orbit.center else ():
        if other != body:
            track = orbit.body_states(other, stamps)[:, :3] @ plane
            panel.plot(*track.T, ":", color="0.55", label=other.title())
    first, last = orbit.usable_span
    for label, marker, color, chosen in _kinds(orbit.pictures):
        if inside := [picture.stamp for picture in chosen if first <= picture.stamp <= last]:
            panel.plot(*(offsets(inside) @ plane).T, marker, color=color, label=label)
    panel.set(title=f"From the centre of {body.title()}", xlabel="1,000 km", ylabel="1,000 km")
    if body != orbit.center:
        panel.set(xlim=(-reach / 1e6, reach / 1e6), ylim=(-reach / 1e6, reach / 1e6))
    panel.set_aspect("equal", "datalim" if body == orbit.center else "box")
    panel.grid(alpha=0.3)
    panel.legend(fontsize="small")
    return np.asarray(plane)


def _kinds(pictures: Sequence[PictureFit]) -> list[tuple[str, str, str, list[PictureFit]]]:
    """Labels, markers and colours, with the pictures of each."""
    used = [picture for picture in pictures if picture.used]
    kinds = [
        ("picture with stars", "*", "C1", [p for p in used if p.measured == "position"]),
        ("picture without", ".", "C2", [p for p in used if p.measured != "position"]),
        ("outlier", "x", "C3", [p for p in pictures if p.measured and not p.used]),
    ]
    return [kind for kind in kinds if kind[3]]


def _hours(panel: "Axes", orbit: OrbitSolution, stamps: Iterable[int]) -> list[float]:
    panel.set_xlabel(f"hours from {format_utc(orbit.span[0])}")
    panel.grid(alpha=0.3)
    return [(stamp - orbit.span[0]) / _HOUR for stamp in stamps]


def _residuals(orbit: OrbitSolution) -> "Figure":
    figure = new_figure(3.4)
    ranges, innovations = figure.subplots(1, 2)
    for label, marker, color, chosen in _kinds(orbit.pictures):
        stamps, style = [picture.stamp for picture in chosen], {"color": color, "label": label}
        sizes = np.array([picture.innovation_sigmas for picture in chosen])
        innovations.plot(_hours(innovations, orbit, stamps), sizes, marker, **style)
        if chosen[0].used:
            rows = np.array([(p.range_residual_m, p.range_sigma_m, p.range_m) for p in chosen])
            residual, sigma = 100.0 * rows.T[:2] / rows.T[2]
            ranges.errorbar(_hours(ranges, orbit, stamps), residual, sigma, fmt=marker, **style)
    ranges.axhline(0.0, color="0.5", lw=0.8)
    ranges.set_ylabel("range, measured less fitted [%]")
    innovations.set_yscale("symlog", linthresh=_LINEAR_SIGMAS, linscale=2.0)
    innovations.yaxis.set_major_formatter("{x:g}")
    top = max(1.5 * max(p.innovation_sigmas or 0.0 for p in orbit.pictures), _LINEAR_SIGMAS)
    innovations.set_yticks([0, 1, 2, 3, 4, *10 ** np.arange(1, np.log10(top))])
    innovations.set(ylabel="from what the others predict [σ]", ylim=(0.0, top))
    innovations.legend(fontsize="small")
    return figure


def _uncertainty(orbit: OrbitSolution) -> "Figure":
    """Along the covariance's own axes, since one of them is often far longer than the rest."""
    figure, stamps = new_figure(3.4), _grid(orbit.usable_span)
    covariances = orbit.at(stamps)[1]
    blocks = {
        "position [km]": covariances[:, :3, :3] / 1e6,
        "velocity [m/s]": covariances[:, 3:, 3:],
    }
    for panel, (label, block) in zip(figure.subplots(1, 2), blocks.items(), strict=True):
        sigmas = np.sqrt(np.maximum(np.linalg.eigvalsh(block), 0.0))[:, ::-1]
        panel.semilogy(_hours(panel, orbit, stamps), sigmas)
        panel.set_ylabel(f"σ of {label}")
        panel.legend(["longest axis", "middle axis", "shortest axis"], fontsize="small")
    return figure
