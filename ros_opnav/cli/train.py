"""`opnav train`."""

import math
import sys
import time
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ros_opnav.cli.solve_options import Model, ModelScale
from ros_opnav.errors import InputError

if TYPE_CHECKING:
    from ros_opnav.training.score import Score

_LINE_PERIOD_S = 60.0  # Between lines of progress, where there is no terminal for a bar.
_USABLE_SHARE = 0.5


def train(
    model: Model,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The detector to write, as ONNX.")],
    model_scale: ModelScale = 1.0,
    minutes: Annotated[
        float, typer.Option(metavar="M", help="How long it may take, in all.")
    ] = 30.0,
) -> None:
    """Train a keypoint network on renders of a mesh, for `solve pose --detector`."""
    began = time.monotonic()
    from ros_opnav.cli.flags import check_model_flags
    from ros_opnav.cli.run import progress_bar
    from ros_opnav.perception.edges.model import load_edge_model

    check_model_flags(model_scale, 0.0)
    _check_flags(out, minutes)
    edges = load_edge_model(model, model_scale)
    _require_pytorch()
    from ros_opnav.training.session import Session

    session = Session(edges, Path(model).name, out, began)
    if session.checkpoint.exists():
        print(f"Resuming from {session.checkpoint}, after {session.progress.images:,} images.")
    with progress_bar(None, "interrupted; the same command resumes the training") as bar:
        print(f"Training on {session.device}. {session.sheet} has some of its images.", flush=True)
        printed = time.monotonic()

        def show(share: float, label: str) -> None:
            nonlocal printed
            bar(share, label)
            if not sys.stderr.isatty() and time.monotonic() - printed > _LINE_PERIOD_S:
                printed = time.monotonic()
                print(f"{share:4.0%} {label}", file=sys.stderr, flush=True)

        score = session.run(60.0 * minutes, show)
    print(f"Saved {out}, trained on {session.progress.images:,} images.", _verdict(score), sep="\n")


def _check_flags(out: Path, minutes: float) -> None:
    if not 0.0 < minutes < math.inf:
        raise InputError(f"--minutes must be a positive number, not {minutes:g}")
    if out.exists():
        raise InputError(f"--out {out}: it exists; delete it, or give another name")
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        out.touch()
        out.unlink()
    except OSError as error:
        raise InputError(f"--out {out}: {error.strerror}") from None


def _require_pytorch() -> None:
    try:
        for name in ("torch", "onnx", "safetensors", "huggingface_hub"):
            import_module(name)
    except ImportError as error:
        advice = 'in the checkout, run pip install ".[train]"'
        raise InputError(f"training needs PyTorch and its companions ({error}): {advice}") from None


def _verdict(score: "Score") -> str:
    refused = score.renders - score.right - score.wrong
    text = (
        f"On {score.renders} fresh renders: {score.right} right (within 10° and 5% of the range), "
    )
    text += f"{score.wrong} wrong, {refused} refused."
    if score.right:
        text += f" Median errors: {score.attitude_deg:.1f}° and {score.position_percent:.1f}%."
    if score.right < _USABLE_SHARE * score.renders:
        text += (
            "\nThat is few: it needs more --minutes, or the mesh looks alike from several sides."
        )
    return text
