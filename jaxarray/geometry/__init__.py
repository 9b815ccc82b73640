"""Meshes, shapes, ports, array layouts and directions."""

from ._array import ElementArray, lattice_positions
from ._directions import Directions
from ._mesh import Mesh, merge
from ._repair import repair_mesh
from ._shapes import bow_tie, loop, monopole, plate, sphere, strip, strip_dipole

__all__ = [
    "Directions",
    "ElementArray",
    "Mesh",
    "bow_tie",
    "lattice_positions",
    "loop",
    "merge",
    "monopole",
    "plate",
    "repair_mesh",
    "sphere",
    "strip",
    "strip_dipole",
]
