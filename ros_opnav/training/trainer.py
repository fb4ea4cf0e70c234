"""The network as it learns: a step on a batch, a checkpoint, and the export."""

import io
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from pathlib import Path

import numpy as np
import torch
from safetensors.torch import load_file, save

from ros_opnav.perception.detector.crops import SIDE
from ros_opnav.training.losses import loss
from ros_opnav.training.muon import Muon
from ros_opnav.training.network import KeypointNetwork
from ros_opnav.training.renders import Sample

BATCH = 32
# Layers this small keep two cores busier with half a batch each. Smaller parts would leave batch
# normalisation too few images.
_MOST_PARTS = 2
_BACKBONE_RATE, _HEAD_RATE, _ADAM_RATE = (
    0.009,
    0.022,
    4e-3,
)  # The last is for biases and the output.
_WARM_UP, _STEADY = 0.02, 0.3  # Shares of the time. The rates then fall evenly to nothing.
_OPSET = 11  # OpenCV 4.6 reads it.


class Trainer:
    def __init__(self, keypoints: int) -> None:
        torch.manual_seed(0)
        self.device = torch.device("cuda" if torch.cuda.is_available() else "cpu")
        self.network = KeypointNetwork(keypoints).to(self.device, memory_format=torch.channels_last)
        learnt = {name: p for name, p in self.network.named_parameters() if p.requires_grad}
        hidden = {n: p for n, p in learnt.items() if p.ndim == 4 and not n.startswith("head.maps")}
        groups: list[dict[str, object]] = [
            {"params": [p for n, p in hidden.items() if n.startswith(prefix)], "peak": rate}
            for prefix, rate in (("layer", _BACKBONE_RATE), ("head", _HEAD_RATE))
        ]
        rest = [{"params": [p for n, p in learnt.items() if n not in hidden], "peak": _ADAM_RATE}]
        self.halved, self._learnt = _is_bfloat16_faster(self.device), list(learnt.values())
        cores = torch.get_num_threads()
        self._parts = min(cores, _MOST_PARTS) if self.device.type == "cpu" else 1
        self._threads = ThreadPoolExecutor(
            self._parts, initializer=torch.set_num_threads, initargs=(cores // self._parts,)
        )
        self._optimisers = Muon(groups, self._threads), torch.optim.Adam(rest, betas=(0.9, 0.98))

    def step(self, samples: list[Sample], progress: float) -> float:
        """`progress` is the share of the training that is done. Gives the loss."""
        self.network.train()
        parts = (samples[first :: self._parts] for first in range(self._parts))
        losses, gradients = zip(*self._threads.map(self._gradients, parts), strict=True)
        for weights, gradient, *others in zip(self._learnt, *gradients, strict=True):
            weights.grad = torch.empty_like(weights).copy_(sum(others, gradient))
        share = min(progress / _WARM_UP + 0.05, 1.0, max(1.0 - progress, 0.0) / (1.0 - _STEADY))
        for optimiser in self._optimisers:
            for group in optimiser.param_groups:
                group["lr"] = share * group["peak"]
            optimiser.step()
        return float(sum(losses))

    def _gradients(self, samples: list[Sample]) -> tuple[float, tuple[torch.Tensor, ...]]:
        """That part's share of the loss, and its gradients."""
        fields = (np.array(field, np.float32) for field in zip(*samples, strict=True))
        batch = Sample(*(torch.from_numpy(field).to(self.device) for field in fields))
        crops = torch.as_tensor(batch.image)[:, None]
        with _precision(self.device, self.halved):
            maps = self.network(crops.contiguous(memory_format=torch.channels_last))
        share = loss(maps, batch) / self._parts
        return share.item(), torch.autograd.grad(share, self._learnt)

    def checkpoint(self, notes: dict[str, str]) -> bytes:
        """The weights alone: the optimisers' moments come back within a few steps."""
        weights = {name: each.contiguous() for name, each in self.network.state_dict().items()}
        return bytes(save(weights, notes))

    def restore(self, path: Path) -> None:
        self.network.load_state_dict(load_file(path))

    def onnx(self) -> bytes:
        file, crop = io.BytesIO(), torch.zeros(1, 1, SIDE, SIDE, device=self.device)
        names = {"input_names": ["crop"], "output_names": ["maps"]}
        with warnings.catch_warnings():  # The newer exporter cannot write so old an opset.
            warnings.simplefilter("ignore")
            torch.onnx.export(
                self.network, (crop,), file, opset_version=_OPSET, dynamo=False, **names
            )
        return file.getvalue()


def _precision(device: torch.device, halved: bool) -> AbstractContextManager[object]:
    context: AbstractContextManager[object] = torch.autocast(device.type, torch.bfloat16, halved)
    return context


def _is_bfloat16_faster(device: torch.device) -> bool:
    """A processor without it emulates it, at a fraction of the speed."""
    if device.type == "cuda":
        return False  # The renders bound the speed there.
    layer = torch.nn.Conv2d(64, 64, 3).to(memory_format=torch.channels_last)
    images, times = torch.zeros(4, 64, 24, 24).to(memory_format=torch.channels_last), []
    for halved in (False, True) * 4:
        began = time.perf_counter()
        with _precision(device, halved):
            layer(images).sum().backward()
        times.append(time.perf_counter() - began)
    return min(times[1::2]) < 0.85 * min(times[::2])
