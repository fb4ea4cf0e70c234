"""The flags of `opnav solve stars` and `opnav solve camera`."""

from pathlib import Path
from typing import Annotated

import typer

from ros_opnav.cli.solve_options import (
    Calibration,
    Flip,
    FocalSigma,
    Fov,
    Images,
    Json,
    Overlay,
    Overwrite,
)


def stars(
    images: Images,
    fov: Fov = None,
    camera: Calibration = None,
    focal_sigma_percent: FocalSigma = None,
    time: Annotated[
        str | None,
        typer.Option(metavar="UTC", help="When it was taken, for aberration and proper motion."),
    ] = None,
    flip: Flip = False,
    as_json: Json = False,
    overlay: Overlay = None,
    wcs: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write a FITS WCS for each solved image.")
    ] = None,
) -> None:
    """Identify the stars and find the camera's attitude. --fov is only a first guess."""
    from ros_opnav.cli.batch import solve_all
    from ros_opnav.cli.flags import CameraFlags
    from ros_opnav.cli.solve_stars import StarSolver

    solver = StarSolver(CameraFlags(fov, camera, focal_sigma_percent), time, flip, wcs)
    raise typer.Exit(solve_all(solver, images, as_json, overlay))


def calibrate(
    images: Images,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The ROS calibration YAML to write.")],
    fov: Fov = None,
    camera: Calibration = None,
    focal_sigma_percent: Annotated[
        float | None, typer.Option(metavar="P", help="No effect here: the stars give the σ.")
    ] = None,
    flip: Flip = False,
    overwrite: Overwrite = False,
    as_json: Annotated[bool, typer.Option("--json", help="One JSON object.")] = False,
) -> None:
    """Calibrate a camera from images of the stars. --fov or --camera is only a first guess."""
    from ros_opnav.cli.flags import CameraFlags
    from ros_opnav.cli.solve_camera import solve_camera

    cameras = CameraFlags(fov, camera, focal_sigma_percent)
    raise typer.Exit(solve_camera(images, cameras, out, flip, as_json, overwrite))
