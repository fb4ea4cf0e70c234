"""`opnav train` for a few steps, and the file that it writes."""

import json
import signal
import time

import cv2
import numpy as np
import pytest
import trimesh
from views import Studio

from ros_opnav.api import InputError, load_detector, load_edge_model, replay_bag
from ros_opnav.formats.detector_files import read_detector
from ros_opnav.scenario.load import load_scenario

torch = pytest.importorskip("torch", reason="PyTorch comes with the extra `train`")
TRAIN = "train", "--model=tango", "--out=nets/tango.onnx"


@pytest.fixture(scope="module")
def trained(module_opnav):
    """Stopped as it starts, and then resumed for a few steps."""
    first = module_opnav.start(*TRAIN)
    assert "Training on" in first.stdout.readline(), first.communicate()[1]
    time.sleep(1)  # Into its first steps.
    first.send_signal(signal.SIGINT)
    stopped = first.communicate(timeout=120)[1]
    return module_opnav.folder / "nets/tango.onnx", stopped, module_opnav(*TRAIN, "--minutes=0.05")


def test_it_resumes_and_ends_with_its_score(trained):
    path, stopped, result = trained
    assert stopped == "opnav: interrupted; the same command resumes the training\n"
    assert result.returncode == 0, result.stderr
    assert "Resuming from nets/tango.onnx.partial" in result.stdout
    assert "fresh renders: 0 right" in result.stdout and "more --minutes" in result.stdout
    assert sorted(each.name for each in path.parent.iterdir()) == ["tango.onnx", "tango.onnx.png"]
    assert read_detector(path)[1].images > 0


def test_so_little_training_solves_nothing(trained, opnav):
    image = Studio().view(np.random.default_rng(0), widest_phase_deg=40)[0]
    cv2.imwrite(str(opnav.folder / "a.png"), image)
    flags = "--fov=18.2", "--model=tango", f"--detector={trained[0]}", "--json"
    result = opnav("solve", "pose", "a.png", *flags)
    assert result.returncode == 1 and "the detector" in json.loads(result.stdout)["reason"]
    settings = {"target_model": "tango", "monocular_navigator.detector_file": str(trained[0])}
    replay_bag(opnav.folder, opnav.folder / "out", "monocular_navigator", settings, fov_deg=18.2)
    assert "the detector" in (opnav.folder / "out/report.html").read_text()


def test_the_file_is_for_one_mesh_in_any_format_and_scale(trained, tmp_path, caplog):
    mesh = load_edge_model("tango").mesh
    trimesh.Trimesh(1000 * mesh.vertices, mesh.triangles[::-1]).export(tmp_path / "mm.stl")
    keypoints = load_detector(trained[0], load_edge_model(tmp_path / "mm.stl", 0.001)).keypoints
    assert not caplog.text
    larger = load_detector(trained[0], load_edge_model(tmp_path / "mm.stl")).keypoints
    assert larger == pytest.approx(1000 * keypoints, abs=0.01) and "check its scale" in caplog.text
    with pytest.raises(InputError, match="is for another mesh, tango; "):
        load_detector(trained[0], load_edge_model("tango_speed"))
    settings = {"target_model": "satellite", "monocular_navigator.detector_file": str(trained[0])}
    with pytest.raises(InputError, match="is for another mesh"):
        load_scenario("monocular_inspection", settings)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda data: data[: len(data) // 2], "not a whole ONNX file"),
        (lambda data: b"solid mesh\n", "not a whole ONNX file"),
        (lambda data: data[:900_000] + b"abcd" + data[900_004:], "weights are not those"),
        (lambda data: data.replace(b'_version":1', b'_version":2'), "needs a newer ros_opnav"),
        (lambda data: data.replace(b'"radius_m"', b'"radius_x"'), "metadata cannot be read"),
        (lambda data: data.replace(b"ros_opnav", b"any_other"), "not a detector that"),
    ],
)
def test_a_spoilt_file_is_refused(trained, tmp_path, spoil, cause):
    (tmp_path / "spoilt.onnx").write_bytes(spoil(trained[0].read_bytes()))
    with pytest.raises(InputError, match=cause):
        load_detector(tmp_path / "spoilt.onnx", load_edge_model("tango"))


def test_the_onnx_package_reads_the_file(trained):
    onnx = pytest.importorskip("onnx")
    onnx.checker.check_model(model := onnx.load(trained[0]))
    assert json.loads(model.metadata_props[0].value)["format_version"] == 1


def test_a_detector_is_never_overwritten(trained, opnav):
    result = opnav("train", "--model=tango", f"--out={trained[0]}")
    assert result.returncode == 2 and "it exists" in result.stderr


def test_steps_lower_the_loss_and_opencv_runs_the_same_network():
    from ros_opnav.training.renders import Renderer
    from ros_opnav.training.trainer import Trainer

    renderer, rng, trainer = (
        Renderer(load_edge_model("tango")),
        np.random.default_rng(0),
        Trainer(16),
    )
    trainer.network.load_backbone()
    batch = [renderer.sample(rng) for _ in range(3)]
    losses = [trainer.step(batch, 0.1) for _ in range(10)]
    assert losses[-1] < 0.7 * losses[0]
    crop = batch[0].image[None, None]
    network = cv2.dnn.readNetFromONNX(np.frombuffer(trainer.onnx(), np.uint8))
    network.setInput(crop)
    own = trainer.network.eval().cpu()(torch.from_numpy(crop)).detach().numpy()
    assert network.forward() == pytest.approx(own, abs=1e-3)


@pytest.mark.parametrize("side", [8, 16])
def test_winograds_convolution_and_its_gradients_are_pytorchs(side):
    from ros_opnav.training.winograd import Convolution

    torch.manual_seed(0)
    layer, x = Convolution(96, 40), torch.randn(3, 96, side, side, requires_grad=True)
    ours, theirs = layer.train()(x), layer.eval()(x)
    assert "Convolution" in theirs.grad_fn.name() and ours.grad_fn.name() != theirs.grad_fn.name()
    torch.testing.assert_close(ours, theirs, atol=1e-4, rtol=0)
    weights = torch.randn_like(ours)
    gradients = (torch.autograd.grad(y, (x, layer.weight), weights) for y in (ours, theirs))
    torch.testing.assert_close(*gradients, atol=2e-3, rtol=0)
