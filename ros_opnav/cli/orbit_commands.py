"""The flags of `opnav solve position` and `opnav solve orbit`."""

from pathlib import Path
from typing import Annotated

import typer

from ros_opnav.cli.solve_options import (
    Calibration,
    FocalSigma,
    Fov,
    Images,
    Json,
    Overlay,
    Overwrite,
)

ClockSigma = Annotated[
    float | None, typer.Option(metavar="S", help="The σ of each camera's clock; 60 by default.")
]


def position(
    images: Images,
    body: Annotated[str, typer.Option(metavar="NAME", help="A planet or a large moon.")],
    time: Annotated[
        str | None,
        typer.Option(metavar="UTC", help="When it was taken; by default, as its header says."),
    ] = None,
    fov: Fov = None,
    camera: Calibration = None,
    focal_sigma_percent: FocalSigma = None,
    clock_sigma_s: ClockSigma = None,
    near: Annotated[
        str | None, typer.Option(metavar="U,V", help="A pixel on the body, if several are in view.")
    ] = None,
    as_json: Json = False,
    overlay: Overlay = None,
) -> None:
    """Find the camera's position from stars and a body's limb in one picture."""
    from ros_opnav.cli.batch import solve_all
    from ros_opnav.cli.flags import CameraFlags
    from ros_opnav.cli.solve_position import PositionSolver

    cameras = CameraFlags(fov, camera, focal_sigma_percent)
    solver = PositionSolver(cameras, body, time, near, clock_sigma_s)
    raise typer.Exit(solve_all(solver, images, as_json, overlay))


def orbit(
    table: Annotated[
        str,
        typer.Argument(
            metavar="TABLE.csv", help="image,time,body,fov_deg,camera; or calibration for fov_deg."
        ),
    ],
    center: Annotated[
        str, typer.Option(metavar="BODY", help="Of the guess and the OEM: a planet or the Moon.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="For orbit.oem and report.html.")],
    guess: Annotated[
        str | None,
        typer.Option(metavar="UTC,X,Y,Z,VX,VY,VZ", help="A rough state: km and km/s, ICRS axes."),
    ] = None,
    kernel: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="A SPICE SPK kernel to use before DE421. Repeatable."),
    ] = None,
    focal_sigma_percent: Annotated[
        float | None,
        typer.Option(
            metavar="P",
            help="Each focal length's prior σ: by default 2 for fov_deg, and a calibration's own.",
        ),
    ] = None,
    clock_sigma_s: ClockSigma = None,
    process_noise_m_s: Annotated[
        float | None,
        typer.Option(
            metavar="V", help="What small burns and drag add in a day, per axis; 1 by default."
        ),
    ] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Fit an orbit to a table of pictures, and write a CCSDS OEM and a report."""
    from ros_opnav.cli.solve_orbit import solve_orbit
    from ros_opnav.navigation.orbit_fit.solve import Options

    options = Options(kernel or (), focal_sigma_percent and focal_sigma_percent / 100.0)
    if clock_sigma_s is not None:
        options = options._replace(clock_sigma_s=clock_sigma_s)
    if process_noise_m_s is not None:
        options = options._replace(process_noise_m_s=process_noise_m_s)
    raise typer.Exit(solve_orbit(table, center, guess, out, options, as_json, overwrite))
