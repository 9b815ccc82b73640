"""Finding the edges of a delta gap from a position."""

import numpy as np

from .._errors import InputError
from ._inspect import spell
from ._topology import Gap, Topology

_IN_PLANE = 1e-3


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


class _Sides:
    """The geometry of every side that current can cross."""

    def __init__(self, vertices: np.ndarray, topology: Topology) -> None:
        crossable = topology.side_counts > 1
        crossable[list(topology.grounded)] = True
        self.index = np.flatnonzero(crossable)
        self.edge = topology.side_edges[self.index]
        self.count = topology.side_counts[self.index]
        self.vertex_ids = topology.side_vertices[self.index]
        self.ends = vertices[self.vertex_ids]
        self.middle = self.ends.mean(axis=1)
        along = self.ends[:, 1] - self.ends[:, 0]
        self.length = np.linalg.norm(along, axis=1)
        self.tangent = along / self.length[:, None]
        apex = vertices[topology.triangles.ravel()[self.index]] - self.middle
        self.inward = _unit(apex - np.sum(apex * self.tangent, axis=1)[:, None] * self.tangent)

    def distances(self, point: np.ndarray) -> np.ndarray:
        half = self.length / 2
        along = np.clip(np.sum((point - self.middle) * self.tangent, axis=1), -half, half)
        return np.linalg.norm(self.middle + along[:, None] * self.tangent - point, axis=1)

    def natural_direction(self, seed: int) -> np.ndarray:
        inward = self.inward[self.edge == self.edge[seed]]
        if len(inward) == 1:
            return inward[0]
        if len(inward) > 2:  # the branch that no other continues, as a monopole on a plate
            return inward[np.argmax((inward @ inward.T).min(axis=1))]
        across = _unit(inward[0] - inward[1])
        # Ties between axes go to z, then y.
        return across * np.sign(across[2 - np.argmax(np.abs(across[::-1]).round(6))])

    def cut(self, seed: int, direction: np.ndarray, allowed: np.ndarray) -> np.ndarray:
        """The sides joined to the seed's edge in the plane across `direction`, one per edge."""
        normal = _unit(direction - (direction @ self.tangent[seed]) * self.tangent[seed])
        heights = np.abs((self.ends - self.middle[seed]) @ normal).max(axis=1)
        allowed = allowed & (heights < _IN_PLANE * self.length) & (self.count == self.count[seed])
        chosen = self.edge == self.edge[seed]
        while True:
            joined = np.isin(self.vertex_ids, self.vertex_ids[chosen]).any(axis=1)
            grown = chosen | (allowed & joined)
            if grown.sum() == chosen.sum():
                break
            chosen = grown
        sides = np.flatnonzero(chosen)
        sides = sides[
            np.argsort(-np.abs(self.inward[sides] @ normal) - 1e-3 * (self.inward[sides] @ normal))
        ]
        return sides[np.unique(self.edge[sides], return_index=True)[1]]


def find_gap(
    vertices: np.ndarray,
    topology: Topology,
    position: np.ndarray,
    direction: np.ndarray | None,
    width: float | None,
) -> Gap:
    sides = _Sides(vertices, topology)
    if not sides.index.size:
        raise InputError("the mesh has no inner edge for a port; weld it, or use more triangles")
    distances = sides.distances(position)
    if direction is not None:
        direction = _unit(direction)
        crossed = (np.abs(sides.tangent @ direction) < 0.5) & (
            np.abs(sides.inward @ direction) > 0.1
        )
        if not crossed.any():
            raise InputError(f"no inner edge lies across the direction {spell(direction)}")
        distances = np.where(crossed, distances, np.inf)
    nearest = int(np.argmin(distances))
    if distances[nearest] > 0.5 * sides.length[nearest]:
        raise InputError(
            f"no inner edge is at the port position {spell(position)}; the nearest is centred at "
            f"{spell(sides.middle[nearest])}, {distances[nearest]:.3g} m away"
        )
    allowed = np.ones(len(distances), bool)
    if width is not None:
        allowed = np.linalg.norm(sides.middle - position, axis=1) <= width / 2
    rim = topology.side_vertices[topology.side_counts == 1]

    def loose_ends(cut: np.ndarray) -> np.ndarray:
        ids, uses = np.unique(sides.vertex_ids[cut], return_counts=True)
        return np.setdiff1d(ids[uses == 1], rim)

    def rank(candidate: tuple[np.ndarray, np.ndarray]) -> tuple:
        cut = candidate[0]
        return sides.count[cut[0]] == 2, loose_ends(cut).size, sides.length[cut].sum()

    tied = np.flatnonzero(distances <= distances[nearest] + _IN_PLANE * sides.length[nearest])
    seeds = tied.tolist()
    headings = [sides.natural_direction(s) if direction is None else direction for s in seeds]
    cuts = [(sides.cut(s, h, allowed), h) for s, h in zip(seeds, headings, strict=True)]
    cut, heading = min(cuts, key=rank)
    if width is None and (loose := loose_ends(cut)).size:
        raise InputError(
            f"the line of edges at the port position {spell(position)} stops inside the metal at "
            f"{spell(vertices[loose[0]])}, so the gap would be shorted there; mesh a straight "
            "line across the feed, or pass `width` if a partial gap is meant"
        )
    taken = [side for gap in topology.gaps for side, _ in gap]
    if np.isin(sides.edge[cut], topology.side_edges[taken]).any():
        raise InputError(f"the edge at {spell(position)} already belongs to a port")
    signs = np.where(sides.inward[cut] @ heading >= 0, 1, -1)
    return tuple(zip(sides.index[cut].tolist(), signs.tolist(), strict=True))
