"""Which triangles share which edges. Computed once on the host, and static under `jit`.

A *side* is one triangle's view of an edge: side 3t + i of triangle t lies opposite its corner i.
"""

import hashlib
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array, csgraph

GROUND = -1

# Per port, the sides of its gap, each with +1 if positive current enters that side's triangle.
Gap = tuple[tuple[int, int], ...]


class Topology:
    """Triangles, the RWG functions between them, and the ports.

    Function n carries current out through side `plus[n]` and in through side `minus[n]`, or into
    the ground. An edge with k triangles has k − 1 functions, which makes junctions conduct.
    """

    def __init__(
        self, triangles: np.ndarray, gaps: tuple[Gap, ...] = (), grounded: tuple[int, ...] = ()
    ) -> None:
        self.triangles = np.array(triangles, dtype=np.int32)
        self.triangles.flags.writeable = False
        self.gaps, self.grounded = gaps, grounded
        described = self.triangles.tobytes() + repr((gaps, grounded)).encode()
        self._digest = hashlib.sha256(described).digest()

    def __hash__(self) -> int:
        return hash(self._digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Topology) and self._digest == other._digest

    def __repr__(self) -> str:
        return f"Topology({len(self.triangles)} triangles, {len(self.gaps)} ports)"

    @cached_property
    def side_vertices(self) -> np.ndarray:
        return np.sort(self.triangles[:, [[1, 2], [2, 0], [0, 1]]].reshape(-1, 2), axis=1)

    @cached_property
    def side_edges(self) -> np.ndarray:
        """The number of each side's edge."""
        low, high = self.side_vertices.astype(np.int64).T
        return np.unique(low * (high.max() + 1) + high, return_inverse=True)[1]

    @cached_property
    def side_counts(self) -> np.ndarray:
        """How many triangles meet at each side."""
        return np.bincount(self.side_edges)[self.side_edges]

    @cached_property
    def _links(self) -> tuple[np.ndarray, np.ndarray]:
        """Each side beyond an edge's first, paired with that first side."""
        first = np.unique(self.side_edges, return_index=True)[1][self.side_edges]
        later = np.setdiff1d(np.flatnonzero(first != np.arange(len(first))), self.grounded)
        return first[later], later

    @cached_property
    def _neighbours(self) -> coo_array:
        plus, minus = self._links
        count = len(self.triangles)
        graph = coo_array((np.ones(len(plus)), (plus // 3, minus // 3)), shape=(count, count))
        return (graph + graph.T).tocsr()

    @cached_property
    def functions(self) -> tuple[np.ndarray, np.ndarray]:
        """`plus` and `minus`, ordered so that a run of functions touches few triangles."""
        plus = np.concatenate([self._links[0], self.grounded]).astype(int)
        minus = np.concatenate([self._links[1], np.full(len(self.grounded), GROUND)]).astype(int)
        visits = csgraph.reverse_cuthill_mckee(self._neighbours, symmetric_mode=True)
        order = np.argsort(np.argsort(visits)[plus // 3], kind="stable")
        return plus[order], minus[order]

    @cached_property
    def port_signs(self) -> np.ndarray:
        """(functions, ports): the sense in which each function crosses each gap."""
        plus, minus = self.functions
        signs = np.zeros((len(plus), len(self.gaps)), np.int8)
        for port, gap in enumerate(self.gaps):
            for side, sign in gap:
                signs[minus == side, port] += sign
                signs[plus == side, port] -= sign
        return signs

    @cached_property
    def smallest_part(self) -> int:
        """The triangle count of the smallest connected part that carries current."""
        parts = csgraph.connected_components(self._neighbours, directed=False)[1]
        return int(np.bincount(parts)[parts[self.functions[0] // 3]].min())


def concatenate(topologies: list[Topology], vertex_counts: list[int]) -> Topology:
    triangles, gaps, grounded = [], [], []
    vertices = sides = 0
    for topology, count in zip(topologies, vertex_counts, strict=True):
        triangles.append(topology.triangles + vertices)
        gaps += [tuple((side + sides, sign) for side, sign in gap) for gap in topology.gaps]
        grounded += [side + sides for side in topology.grounded]
        vertices, sides = vertices + count, sides + topology.triangles.size
    return Topology(np.concatenate(triangles), tuple(gaps), tuple(grounded))
