"""The flags of `opnav solve`."""

from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer(help="Solve your own files, without ROS.", rich_markup_mode=None)

Fov = Annotated[float | None, typer.Option(metavar="DEG", help="Field of view across the width.")]
Calibration = Annotated[Path | None, typer.Option(metavar="FILE", help="ROS calibration YAML.")]
Json = Annotated[bool, typer.Option("--json", help="One JSON object a line, for each input.")]
Overlay = Annotated[Path | None, typer.Option(metavar="DIR", help="Draw each answer on its input.")]


@app.command()
def limb(
    images: Annotated[list[str], typer.Argument(metavar="IMAGE...", help="PNG, JPEG or TIFF.")],
    fov: Fov = None,
    camera: Calibration = None,
    body: Annotated[str | None, typer.Option(help="A planet or a large moon, by name.")] = None,
    radius_km: Annotated[float | None, typer.Option(help="The body's equatorial radius.")] = None,
    pole: Annotated[
        str | None,
        typer.Option(metavar="X,Y,Z", help="With --body: its pole, in the optical frame."),
    ] = None,
    method: Annotated[str, typer.Option(help="limb (sub-pixel fit) or hough.")] = "limb",
    as_json: Json = False,
    overlay: Overlay = None,
) -> None:
    """Find a planet's centre and radius; with a camera and a size, its direction and range."""
    from ros_opnav.cli.batch import solve_all
    from ros_opnav.cli.solve_limb import LimbSolver

    solver = LimbSolver(fov, camera, body, radius_km, pole, method)
    raise typer.Exit(solve_all(solver, images, as_json, overlay))
