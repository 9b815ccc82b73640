"""The topology of a feed: which nodes each level of hybrids joins. It lives on the host."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np


@dataclass(frozen=True)
class Level:
    """One level of hybrids. Each array has one entry per output node.

    An output is `first_share * x[first] + second_share * x[second]`, and its difference arm
    carries `second_share * x[first] - first_share * x[second]`. A node without a partner goes
    up unchanged: its `second` is its `first`, with no share.
    """

    first: np.ndarray
    second: np.ndarray
    first_share: np.ndarray
    second_share: np.ndarray

    @property
    def paired(self) -> np.ndarray:
        return self.first != self.second

    def by_input(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each input node: its output, and its weights in the sum and difference arms."""
        parent = np.repeat(np.arange(len(self.first)), 1 + self.paired)
        is_first = self.first[parent] == np.arange(len(parent))
        first, second = self.first_share[parent], self.second_share[parent]
        return parent, np.where(is_first, first, second), np.where(is_first, second, -first)


def _trees(leaves: int, copies: int) -> list[Level]:
    """The levels of `copies` equal trees that stand side by side."""
    served, levels = np.ones(leaves), []
    while len(served) > 1:
        first = np.arange(0, len(served), 2)
        second = np.minimum(first + 1, len(served) - 1)
        total = np.add.reduceat(served, first)
        share = np.tile(served[first] / total, copies)
        start = len(served) * np.arange(copies)[:, None]
        inputs = ((start + index).ravel().astype(np.int32) for index in (first, second))
        levels.append(Level(next(inputs), next(inputs), share**0.5, (1 - share) ** 0.5))
        served = total
    return levels


@lru_cache(maxsize=64)
def tree(elements: tuple[int, int]) -> tuple[Level, ...]:
    """A tree along x for every row, then one along y over the rows."""
    columns, rows = elements
    return (*_trees(columns, rows), *_trees(rows, 1))
