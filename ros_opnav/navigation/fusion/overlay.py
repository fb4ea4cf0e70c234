"""What the fused navigator made of a camera's frame, drawn on it."""

import cv2

from ros_opnav.arrays import Array
from ros_opnav.geometry.camera import Camera
from ros_opnav.navigation.fusion.navigator import FusedNavigator
from ros_opnav.navigation.fusion.sight import Mount
from ros_opnav.perception import drawing
from ros_opnav.perception.edges.overlay import draw_edges

_STAR_PX, _TARGET_PX = 5, 12


def draw_frame(
    navigator: FusedNavigator, image: Array, camera: Camera, mount: Mount, caption: str
) -> Array:
    """The matched stars and the target among them, or else the model's edges."""
    points, found = navigator.camera.marks
    canvas, bearings = draw_edges(image, camera.project(points), found, caption), navigator.bearings
    if navigator.sees_a_point(navigator.sight(mount, False), camera):
        rings = (
            (bearings.stars, _STAR_PX, drawing.YELLOW),
            (bearings.target, _TARGET_PX, drawing.GREEN),
        )
        for places, radius, colour in rings:
            for place in drawing.fixed_point(places).tolist():
                size, width = radius << drawing.SHIFT, drawing.line_width(canvas)
                cv2.circle(canvas, place, size, colour, width, cv2.LINE_AA, drawing.SHIFT)
    return canvas
