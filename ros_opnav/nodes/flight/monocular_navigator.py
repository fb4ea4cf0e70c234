"""Images to the target's pose and motion."""

from functools import partial

from geometry_msgs.msg import PoseStamped
from pydantic import Field, field_validator
from sensor_msgs.msg import CameraInfo, Image

from ros_opnav.errors import InputError
from ros_opnav.estimation.track import SearchSchedule
from ros_opnav.geometry.pose import Pose
from ros_opnav.graph import parameters as p
from ros_opnav.graph import topics
from ros_opnav.graph.messages.image_messages import image_to_message
from ros_opnav.graph.rendezvous_parameters import ModelParameters, PriorPose, prior_of
from ros_opnav.navigation.relative.edge_channel import EdgeChannel, EdgeSettings
from ros_opnav.nodes.flight.camera_navigation import CameraNavigatorNode, CameraParameters
from ros_opnav.nodes.flight.relative_node import OWN_STATE, exposure_of
from ros_opnav.perception.detector.network import load_detector
from ros_opnav.perception.edges.model import USUAL_TOLERANCE, EdgeModel
from ros_opnav.perception.edges.overlay import draw_edges
from ros_opnav.perception.edges.solve import warm_up


class MonocularNavigatorParameters(p.CalibratedParameters, CameraParameters, ModelParameters):
    prior_pose: PriorPose = []
    """x, y, z, qx, qy, qz, qw of the model in the optical frame, within about 15° and 8% of the
    range. It is kept until a search succeeds."""
    detector_file: p.File = ""
    """A keypoint network that `opnav train` made for the mesh. It starts and audits the track, and
    measures the frames in which the edges fail."""
    tolerance: float = Field(USUAL_TOLERANCE, ge=0, le=0.1)
    """How far the real edges may lie from the model's, rms, as a share of its radius."""
    correlation_time_s: p.NonNegative = 10.0
    """How long an edge's error stays the same, in free flight."""
    search_period_s: p.NonNegative = 0.0
    """The least time between searches of a whole image, each of which takes about half a second."""
    audit_period_s: p.NonNegative = 300.0
    """Check the track against a search this often; 0 is never."""

    @field_validator("prior_pose")
    @classmethod
    def _is_ahead(cls, value: list[float]) -> list[float]:
        if value and value[2] <= 0.0:
            raise ValueError("must be in front of the camera: the optical frame's z is forward")
        return value

    def check_files(self) -> None:
        super().check_files()
        if self.detector_file:
            load_detector(self.detector_file, EdgeModel(self.target_mesh()))

    @property
    def edges(self) -> EdgeSettings:
        schedule = SearchSchedule(self.search_period_s, self.audit_period_s)
        return EdgeSettings(schedule, self.correlation_time_s, self.target_symmetric)


class MonocularNavigatorNode(CameraNavigatorNode[MonocularNavigatorParameters]):
    """Finds the target, tracks its edges, and finds it again when it is lost. Only the image and
    its calibration are needed: without an attitude the camera is taken to stand still, and without
    an orbit the target to be moved by a hand or a machine. Outside lock-step, a
    `geometry_msgs/PoseStamped` on `target/prior` seeds the searches until one succeeds."""

    executable = "monocular_navigator"
    model = MonocularNavigatorParameters
    inputs = (topics.IMAGE, topics.CAMERA_INFO, *OWN_STATE)
    outputs = (*CameraNavigatorNode.outputs, topics.OVERLAY)
    essential = (topics.IMAGE, topics.CAMERA_INFO)
    starts_from = (*CameraNavigatorNode.starts_from, "prior_pose", "tolerance")

    def set_up(self) -> None:
        params, model = self.params, EdgeModel(self.params.target_mesh())
        model.tolerance = params.tolerance * model.radius
        warm_up(model, search=not params.detector_file)
        detector = load_detector(params.detector_file, model) if params.detector_file else None
        channel = EdgeChannel(model, self.tuned(lambda now: now.edges), detector)
        channel.prior = prior_of(params.prior_pose)
        self.start_with(channel)

    def begin(self) -> None:
        self.take_priors(topics.TARGET_PRIOR, self._on_prior)

    def _on_prior(self, prior: PoseStamped) -> None:
        rotation, position = self.in_frame(prior, self._frame)
        if position[2] <= 0.0:
            raise InputError("it is not in front of the camera: an optical frame's z is forward")
        if self.live and (axes := self.live.optical_from_image) is not None:
            rotation, position = axes.T @ rotation, position @ axes
        if not self.navigator.tracking:  # It would be stale by the time that the track is lost.
            self.set_on_channel(0, "prior", Pose(rotation, position))

    def take(self, stamp: int, image: Image | None, info: CameraInfo | None) -> None:
        frame = image and self.observe(0, stamp, partial(exposure_of, image, info))
        (channel,) = self.navigator.channels
        if image and frame and isinstance(channel, EdgeChannel) and self.out[topics.OVERLAY].heard:
            points, found = channel.marks
            pixels = frame.camera.project(points)
            drawn = draw_edges(frame.image, pixels, found, channel.report.reason)
            self.out[topics.OVERLAY].publish(stamp, image_to_message(drawn, image.header))
