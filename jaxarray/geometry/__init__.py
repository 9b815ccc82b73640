"""Meshes, shapes, ports, array layouts and directions."""

from ._directions import Directions

__all__ = ["Directions"]
