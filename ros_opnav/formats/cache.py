"""Arrays that are slow to make, kept between runs.

An entry is a NumPy archive without pickles. Its name carries its version, and the archive's own
checksums show damage. It appears by renaming, so no reader sees half of one.
"""

import hashlib
import logging
import os
import tempfile
from collections.abc import Callable, Collection
from pathlib import Path

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.folders import cache_home
from ros_opnav.geometry.mesh import Mesh
from ros_opnav.geometry.symmetry import Symmetry


def cache_directory() -> Path:
    if own := os.environ.get("ROS_OPNAV_CACHE"):
        return Path(own)
    return cache_home() / "ros_opnav"


def cached_arrays(
    name: str, keys: Collection[str], build: Callable[[], dict[str, Array]]
) -> dict[str, Array]:
    """The entry `name`, built if it is missing or damaged. Change the name with its contents."""
    path = cache_directory() / f"{name}.npz"
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            return {key: archive[key] for key in keys}
    except (FileNotFoundError, NotADirectoryError):
        pass
    except Exception:  # Damage surfaces as a dozen kinds of error, from zipfile and NumPy.
        logging.warning("%s cannot be read: building it again", path)
    arrays = build()
    try:
        _store(path, arrays)
    except OSError as error:
        logging.warning("%s cannot be saved (%s): set ROS_OPNAV_CACHE", path, error.strerror)
    return arrays


def mesh_digest(mesh: Mesh) -> str:
    """For the name of an entry that is made from it."""
    return hashlib.sha256(mesh.corners.tobytes()).hexdigest()[:32]


def cached_symmetry(mesh: Mesh, near: bool = False) -> Symmetry:
    from ros_opnav.geometry.symmetry_search import find_symmetry  # SciPy slows every node's start.

    name, keys = f"{'near-' * near}symmetry-{mesh_digest(mesh)}-1", ("center", "turns", "axes")
    return Symmetry(**cached_arrays(name, keys, lambda: vars(find_symmetry(mesh, near))))


def _store(path: Path, arrays: dict[str, Array]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".partial-") as folder:
        draft = Path(folder) / path.name
        np.savez(draft, **arrays)  # type: ignore[arg-type]
        draft.replace(path)
