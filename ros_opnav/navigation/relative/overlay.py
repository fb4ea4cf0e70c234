"""What a rendezvous camera made of a frame, drawn on it."""

import cv2

from ros_opnav.arrays import Array
from ros_opnav.navigation.relative.edge_channel import Exposure
from ros_opnav.navigation.relative.rendezvous_camera import RendezvousCamera
from ros_opnav.perception import drawing
from ros_opnav.perception.edges.overlay import draw_edges

_STAR_PX, _TARGET_PX = 5, 12


def draw_frame(channel: RendezvousCamera, frame: Exposure) -> Array:
    """The model's edges, or else the matched stars and the target among them."""
    (points, found), bearings = channel.marks, channel.bearings
    canvas = draw_edges(frame.image, frame.camera.project(points), found, channel.report.reason)
    rings = (bearings.stars, _STAR_PX, drawing.YELLOW), (bearings.target, _TARGET_PX, drawing.GREEN)
    for pixels, radius, colour in () if len(points) else rings:
        for pixel in drawing.fixed_point(pixels).tolist():
            size, width = radius << drawing.SHIFT, drawing.line_width(canvas)
            cv2.circle(canvas, pixel, size, colour, width, cv2.LINE_AA, drawing.SHIFT)
    return canvas
