"""The flags of `opnav solve`."""

from pathlib import Path
from typing import Annotated

import typer

from ros_opnav.cli import limb_command, orbit_commands, star_commands
from ros_opnav.cli.solve_options import (
    Calibration,
    FocalSigma,
    Fov,
    Images,
    Json,
    Model,
    ModelScale,
    Overlay,
    Prior,
    Symmetric,
)

app = typer.Typer(help="Solve your own files, without ROS.", rich_markup_mode=None)
app.command()(limb_command.limb)
app.command()(star_commands.stars)
app.command("camera")(star_commands.calibrate)
app.command()(orbit_commands.position)
app.command()(orbit_commands.orbit)


@app.command()
def fix(
    frames: Annotated[
        str, typer.Argument(metavar="FRAMES.csv", help="image,time,roll_deg,pitch_deg,yaw_deg")
    ],
    fov: Fov = None,
    camera: Calibration = None,
    focal_sigma_percent: FocalSigma = None,
    mount: Annotated[
        str, typer.Option(help="A rough guess: forward, up, or ROLL,PITCH,YAW from forward.")
    ] = "up",
    mount_sigma: Annotated[
        float, typer.Option(metavar="DEG", help="How far off the guess may be, per axis.")
    ] = 30.0,
    altitude_m: Annotated[float, typer.Option(help="Above the sea, for refraction.")] = 0.0,
    as_json: Json = False,
    overlay: Overlay = None,
) -> None:
    """Find latitude, longitude and the camera's mount from sky images taken through a turn."""
    from ros_opnav.cli.flags import CameraFlags
    from ros_opnav.cli.solve_fix import navigator_settings, solve_fix

    settings = navigator_settings(mount, mount_sigma, altitude_m)
    cameras = CameraFlags(fov, camera, focal_sigma_percent)
    raise typer.Exit(solve_fix(frames, cameras, settings, as_json, overlay))


@app.command()
def cloud(
    clouds: Annotated[
        list[str],
        typer.Argument(metavar="CLOUD...", help="PLY, PCD, XYZ or CSV; or depth images."),
    ],
    model: Model,
    fov: Fov = None,
    camera: Calibration = None,
    focal_sigma_percent: FocalSigma = None,
    depth_scale: Annotated[
        float | None,
        typer.Option(metavar="METRES", help="Of a depth image's unit; 0.001 for integers, else 1."),
    ] = None,
    depth_is_range: Annotated[
        bool,
        typer.Option(
            "--depth-is-range", help="The image holds distances along the rays, not along the axis."
        ),
    ] = False,
    viewpoint: Annotated[
        str | None,
        typer.Option(
            metavar="X,Y,Z", help="The sensor's position in a cloud; a PCD file's own, or else 0."
        ),
    ] = None,
    model_scale: ModelScale = 1.0,
    prior: Prior = None,
    symmetric: Symmetric = False,
    crop: Annotated[
        str | None,
        typer.Option(metavar="X,Y,Z,X,Y,Z", help="A box to search in: least corner, greatest."),
    ] = None,
    min_inliers: Annotated[
        float, typer.Option(help="Share of a cloud of the object alone that must lie on the model.")
    ] = 0.6,
    tolerance_m: Annotated[
        float,
        typer.Option(help="For a rough model: how far the real surface may lie from it, rms."),
    ] = 0.0,
    as_json: Json = False,
    overlay: Overlay = None,
) -> None:
    """Find a known object's position and attitude in a point cloud or a depth image."""
    from ros_opnav.cli.batch import solve_all
    from ros_opnav.cli.flags import CameraFlags
    from ros_opnav.cli.solve_cloud import CloudSolver, DepthFlags, SearchFlags

    depth = DepthFlags(CameraFlags(fov, camera, focal_sigma_percent), depth_scale, depth_is_range)
    search = SearchFlags(prior, symmetric, crop, min_inliers, viewpoint)
    solver = CloudSolver(model, model_scale, tolerance_m, depth, search)
    raise typer.Exit(solve_all(solver, clouds, as_json, overlay))


@app.command()
def pose(
    images: Images,
    model: Model,
    fov: Fov = None,
    camera: Calibration = None,
    focal_sigma_percent: FocalSigma = None,
    model_scale: ModelScale = 1.0,
    prior: Prior = None,
    symmetric: Symmetric = False,
    tolerance_m: Annotated[
        float | None,
        typer.Option(
            help="How far the real edges may lie from the model's, rms; 1% of its radius."
        ),
    ] = None,
    detector: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="A keypoint network that `opnav train` made for the mesh."
        ),
    ] = None,
    as_json: Json = False,
    overlay: Overlay = None,
) -> None:
    """Find a known spacecraft's position and attitude in an image."""
    from ros_opnav.cli.batch import solve_all
    from ros_opnav.cli.flags import CameraFlags
    from ros_opnav.cli.solve_pose import PoseSolver

    cameras = CameraFlags(fov, camera, focal_sigma_percent)
    solver = PoseSolver(cameras, model, model_scale, prior, tolerance_m, symmetric, detector)
    raise typer.Exit(solve_all(solver, images, as_json, overlay))
