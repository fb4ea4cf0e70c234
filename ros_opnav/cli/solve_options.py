"""The flags that several `opnav solve` commands share."""

from pathlib import Path
from typing import Annotated

import typer

Images = Annotated[
    list[str], typer.Argument(metavar="IMAGE...", help="PNG, JPEG, TIFF, HEIC, FITS, PDS or VICAR.")
]
Fov = Annotated[
    float | None,
    typer.Option(metavar="DEG", help="Field of view across the width, as a viewer shows it."),
]
Calibration = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        help="A calibration from ROS, OpenCV or Kalibr. FILE:cam1 names one of several cameras.",
    ),
]
FocalSigma = Annotated[
    float | None,
    typer.Option(
        metavar="P",
        help="The focal length's σ, which widens the error bars: by default 2 with --fov, and with "
        "--camera the file's own, or 0.1. 0 takes the camera as exact.",
    ),
]
Flip = Annotated[bool, typer.Option("--flip", help="Undo a mirror: swap left and right.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what --out holds already.")]
Json = Annotated[bool, typer.Option("--json", help="One JSON object a line, for each input.")]
Overlay = Annotated[Path | None, typer.Option(metavar="DIR", help="Draw each answer on its input.")]
Model = Annotated[
    str,
    typer.Option(
        metavar="MESH",
        help="STL, OBJ, PLY, GLB, DAE, 3MF or STEP; or a built-in name, such as tango.",
    ),
]
ModelScale = Annotated[float, typer.Option(help="Metres per unit of the mesh.")]
Prior = Annotated[
    str | None, typer.Option(metavar="X,Y,Z,QX,QY,QZ,QW", help="A rough pose of the model.")
]
Symmetric = Annotated[
    bool, typer.Option("--symmetric", help="Any of the poses that the model cannot tell apart.")
]
