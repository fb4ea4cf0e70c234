"""A mesh made ready for finding and tracking."""

from collections.abc import Callable
from functools import cached_property
from os import PathLike

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.formats.cache import cached_arrays, cached_symmetry, mesh_digest
from ros_opnav.formats.meshes import load_mesh
from ros_opnav.geometry.mesh import Mesh
from ros_opnav.geometry.symmetry import Symmetry
from ros_opnav.perception.lidar.pair_features import PairTable, file_pairs
from ros_opnav.perception.lidar.samples import Samples, draw_samples
from ros_opnav.perception.lidar.surface import Surface
from ros_opnav.perception.lidar.tables import Field, Segments

_VERSION = 2


class ReferenceModel:
    """Its tables are made once for each mesh, and cached."""

    def __init__(self, mesh: Mesh, tolerance_m: float = 0.0, scale: float = 1.0) -> None:
        """`scale` is what the mesh's file was multiplied by, for advice on units."""

        def build() -> dict[str, Array]:
            from ros_opnav.perception.lidar.prepare import prepare  # It imports Open3D.

            return prepare(mesh)

        self.mesh, self._digest, self.scale = mesh, mesh_digest(mesh), scale
        names = ("frame", *Surface._fields, *Field._fields, *Segments._fields)
        arrays = self._cached("model", names, build)
        self.center: Array = arrays["frame"][:3]
        self.size = float(arrays["frame"][3])  # The longest side of the box around it.
        self.tolerance = tolerance_m / self.size
        self.surface = Surface(*(arrays[name] for name in Surface._fields))
        self.field = Field(*(arrays[name] for name in Field._fields))
        self.segments = Segments(*(arrays[name] for name in Segments._fields))
        # No point of the surface is farther than this from a key.
        self.spacing = float(np.sort(self.segments.lengths[-1])[1])
        self.radius = float(np.linalg.norm(self.segments.keys, axis=1).max())

    @cached_property
    def samples(self) -> Samples:
        return Samples(
            **self._cached("samples", Samples._fields, lambda: draw_samples(self.surface)._asdict())
        )

    @cached_property
    def pairs(self) -> PairTable:
        return PairTable(
            **self._cached("pairs", PairTable._fields, lambda: file_pairs(self.samples)._asdict())
        )

    @cached_property
    def symmetry(self) -> Symmetry:
        """In the mesh's own frame and units."""
        return cached_symmetry(self.mesh)

    @cached_property
    def near_symmetry(self) -> Symmetry:
        """What a user means who calls a scanned box or can symmetric."""
        return cached_symmetry(self.mesh, near=True)

    def _cached(
        self, table: str, names: tuple[str, ...], build: Callable[[], dict[str, Array]]
    ) -> dict[str, Array]:
        return cached_arrays(f"{table}-{self._digest}-{_VERSION}", names, build)


def load_model(
    source: str | PathLike[str], scale: float = 1.0, tolerance_m: float = 0.0
) -> ReferenceModel:
    """From a mesh file or a built-in name. `scale` is metres per unit of the mesh, and
    `tolerance_m` how far the real surface may lie from it, rms, if it is only a rough model."""
    return ReferenceModel(load_mesh(source, scale), tolerance_m, scale)
