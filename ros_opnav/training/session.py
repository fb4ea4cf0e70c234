"""From a mesh to a detector's file, in a given time. An interrupted training resumes."""

import json
import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from safetensors import SafetensorError, safe_open

from ros_opnav.errors import InputError, RunError
from ros_opnav.formats.detector_files import DetectorMetadata, write_detector
from ros_opnav.interrupts import stop_if_asked, stoppable
from ros_opnav.perception.detector.landmarks import fingerprint
from ros_opnav.perception.detector.network import Detector, is_same_shape
from ros_opnav.perception.edges.model import EdgeModel
from ros_opnav.perception.edges.solve import warm_up
from ros_opnav.training.renders import Renderer, Sample
from ros_opnav.training.score import Score, score
from ros_opnav.training.sheet import write_sheet
from ros_opnav.training.trainer import BATCH, Trainer

_SCORING_SHARE, _LONGEST_SCORING_S = 0.12, 60.0  # Of the whole time.
_LEAST_TRAINING_SHARE = 0.25  # Should preparing, which may compile, take longer than the rest.
_CHECKPOINT_S = 30.0
_CHECKPOINT_KEY = "ros_opnav_training_1"


class Progress(NamedTuple):
    seconds: float = 0.0  # Of training, over all the times that it was started.
    images: int = 0
    loss: float = 0.0


class Session:
    def __init__(self, model: EdgeModel, name: str, out: Path, began: float) -> None:
        """`began` is when the command started, on the monotonic clock."""
        self._model, self._name, self._out, self._began = model, name, out, began
        self.checkpoint, self.sheet = (
            out.with_name(f"{out.name}.{end}") for end in ("partial", "png")
        )
        self.progress = self._stored_progress() if self.checkpoint.exists() else Progress()
        self._renderer = Renderer(model)
        self._trainer = Trainer(len(self._renderer.keypoints))
        if self.checkpoint.exists():
            self._trainer.restore(self.checkpoint)
        else:
            self._trainer.network.load_backbone()
        write_sheet(self.sheet, self._renderer)
        warm_up(model, search=False)  # Or compiling would take the time of the final score.

    @property
    def device(self) -> str:
        return "the GPU" if self._trainer.device.type == "cuda" else "the CPU"

    def run(self, seconds: float, show: Callable[[float, str], None]) -> Score:
        """The time includes preparing and scoring, and any training before an interruption."""
        scoring = min(_SCORING_SHARE * seconds, _LONGEST_SCORING_S)
        left = seconds - scoring - (time.monotonic() - self._began)
        try:
            self._train(max(left, _LEAST_TRAINING_SHARE * seconds), show)
        finally:
            if np.isfinite(self.progress.loss):
                self._save()
        onnx = self._trainer.onnx()
        metadata = DetectorMetadata(
            model=self._name,
            radius_m=self._model.radius,
            fingerprint=fingerprint(self._model).tolist(),
            keypoints=self._renderer.keypoints.tolist(),
            variance_factor=1.0,
            images=self.progress.images,
        )
        show(1.0, "scoring on fresh renders")
        result = score(Detector(onnx, metadata, self._model), self._renderer, 0.9 * scoring)
        metadata.variance_factor, metadata.tied_share = result.variance_factor, result.tied_share
        write_detector(self._out, onnx, metadata)
        self.checkpoint.unlink()
        return result

    def _train(self, seconds: float, show: Callable[[float, str], None]) -> None:
        saved = time.monotonic()
        start = saved - self.progress.seconds
        with stoppable():
            for batch in self._batches():
                if self.progress.images and self.progress.seconds >= seconds:
                    return
                stop_if_asked()
                loss = self._trainer.step(batch, self.progress.seconds / seconds)
                mean = 0.95 * self.progress.loss + 0.05 * loss if self.progress.images else loss
                now = time.monotonic()
                self.progress = Progress(now - start, self.progress.images + len(batch), mean)
                if not np.isfinite(loss):
                    raise RunError(
                        "the training diverged: the same command goes on from before that"
                    )
                show((now - start) / seconds, f"{self.progress.images:,} images, loss {mean:.2f}")
                if now - saved > _CHECKPOINT_S:
                    saved = now
                    self._save()

    def _batches(self) -> Iterator[list[Sample]]:
        """Other processes render them. One keeps up with a processor, but not with a GPU."""
        yield from torch.utils.data.DataLoader(
            _Batches(self._renderer, self.progress.images),
            batch_size=None,
            num_workers=torch.get_num_threads() if self._trainer.device.type == "cuda" else 1,
            collate_fn=list,
            worker_init_fn=lambda _: os.setpgid(0, 0),  # Out of reach of Ctrl-C.
            multiprocessing_context="fork",
        )

    def _save(self) -> None:
        notes = {"progress": self.progress, "fingerprint": fingerprint(self._model).tolist()}
        draft = self.checkpoint.with_name(f".{self.checkpoint.name}")
        draft.write_bytes(self._trainer.checkpoint({_CHECKPOINT_KEY: json.dumps(notes)}))
        draft.replace(self.checkpoint)

    def _stored_progress(self) -> Progress:
        advice = "delete it to start afresh, or give another --out"
        try:
            with safe_open(self.checkpoint, "pt") as file:
                notes = json.loads(file.metadata()[_CHECKPOINT_KEY])
        except (SafetensorError, KeyError, TypeError, ValueError):
            raise InputError(f"{self.checkpoint}: not a whole checkpoint; {advice}") from None
        if not is_same_shape(notes["fingerprint"], self._model):
            raise InputError(f"{self.checkpoint}: it is from training on another mesh; {advice}")
        return Progress(*notes["progress"])


class _Batches(torch.utils.data.Dataset):
    """Each has a seed of its own, so that no image comes twice, even after an interruption."""

    def __init__(self, renderer: Renderer, images: int) -> None:
        self._renderer, self._images = renderer, images

    def __len__(self) -> int:
        return 1 << 30

    def __getitem__(self, index: int) -> list[Sample]:
        rng = np.random.default_rng([1, self._images + BATCH * index])
        return [self._renderer.sample(rng) for _ in range(BATCH)]
