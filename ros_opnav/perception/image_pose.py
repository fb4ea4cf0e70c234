"""A pose from one image for a user: by edges or by a detector, with the lens's errors."""

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.pose import Pose
from ros_opnav.perception.detector.network import Detector
from ros_opnav.perception.detector.solve import solve_with_detector
from ros_opnav.perception.edges.model import EdgeModel
from ros_opnav.perception.edges.picture import Picture
from ros_opnav.perception.edges.solve import ImagePose, solve_pose
from ros_opnav.perception.pose_errors import widen_image_pose


def solve_image(
    image: Array,
    camera: Camera,
    model: EdgeModel,
    prior: tuple[Array, Array] | None,
    symmetric: bool,
    detector: Detector | None,
) -> ImagePose:
    if detector is None:
        pose = solve_pose(image, camera, model, prior, symmetric=symmetric)
    elif detector.model is model:
        start = None if prior is None else Pose(*prior)
        pose = solve_with_detector(Picture(image, camera), detector, start, symmetric)
    else:
        raise InputError("the detector was loaded for another model: give load_detector this one")
    return widen_image_pose(pose, camera)
