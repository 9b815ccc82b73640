"""From a mesh as other tools write it to one that the solver can use."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import ArrayLike, Float

from .._checks import require_positive
from .._errors import InputError
from ._inspect import edge_lengths, is_flat, is_repeat, spell, weld_labels
from ._mesh import WELD_TOLERANCE, Mesh, as_faces, as_points
from ._topology import Topology


def repair_mesh(
    vertices: Float[ArrayLike, "vertices 3"],
    faces: Any | Sequence[Any],
    *,
    tolerance: float = WELD_TOLERANCE,
) -> Mesh:
    """Build a mesh from untidy data.

    Vertices closer than `tolerance` × a short edge are welded, quadrilaterals are split, and
    unused vertices and doubled or zero-area triangles are dropped. `faces` is an array of
    triangles or quadrilaterals, or a list of such arrays or of single faces.
    """
    require_positive("tolerance", tolerance)
    as_points("vertices", vertices)
    points = np.asarray(vertices, float)
    blocks = [faces] if hasattr(faces, "shape") else [np.atleast_2d(block) for block in faces]
    blocks = [as_faces(block, len(points), 3, 4) for block in blocks if np.size(block)]
    if not blocks:
        raise InputError("the mesh has no triangles or quadrilaterals; export a surface mesh")
    triangles = np.concatenate([_split(points, block) for block in blocks])
    triangles = weld_labels(points, triangles, tolerance)[triangles]
    triangles = triangles[~is_repeat(triangles)]
    triangles = _drop_flat(points, triangles)
    used, renumbered = np.unique(triangles, return_inverse=True)
    return Mesh(points[used], renumbered.reshape(-1, 3))


def _split(points: np.ndarray, faces: np.ndarray) -> np.ndarray:
    if faces.shape[1] == 3:
        return faces
    halves = faces[:, [[0, 1, 2], [0, 2, 3]]]
    corners = points[halves]
    normals = np.cross(corners[:, :, 1] - corners[:, :, 0], corners[:, :, 2] - corners[:, :, 0])
    # In a concave quadrilateral only one diagonal lies inside.
    folded = np.sum(normals[:, 0] * normals[:, 1], axis=1) <= 0
    return np.where(folded[:, None, None], faces[:, [[1, 2, 3], [1, 3, 0]]], halves).reshape(-1, 3)


def _drop_flat(points: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    triangles = triangles[(np.diff(np.sort(triangles, axis=1), axis=1) > 0).all(axis=1)]
    flat = is_flat(points[triangles]) if len(triangles) else np.zeros(0, bool)
    if flat.all():
        raise InputError("no triangle of the mesh has any area; check the export")
    # A sliver whose long edge is shared stitches two sides together; without it they would part.
    shared = Topology(triangles).side_counts.reshape(-1, 3) > 1
    longest = (edge_lengths(points[triangles]).argmax(axis=1) + 1) % 3
    stitches = flat & shared[np.arange(len(flat)), longest] & (shared.sum(axis=1) > 1)
    if stitches.any():
        centre = points[triangles[np.argmax(stitches)]].mean(axis=0)
        raise InputError(
            f"a zero-area triangle at {spell(centre)} joins its neighbours, so dropping it would "
            "cut the metal; mesh that region again"
        )
    return triangles[~flat]
