"""Figures that need no display and leave pyplot's global state alone."""

from typing import Any

from matplotlib.figure import Figure


def new_figure(width: float = 7.0, height: float = 4.2) -> Figure:
    return Figure(figsize=(width, height), dpi=120, layout="constrained")


def figure_and_axes(ax: Any, projection: str | None = None) -> tuple[Figure, Any]:
    """Return the caller's axes with their figure, or new ones."""
    if ax is None:
        figure = new_figure(height=4.2 if projection is None else 5.6)
        return figure, figure.add_subplot(projection=projection)
    return ax.figure, ax
