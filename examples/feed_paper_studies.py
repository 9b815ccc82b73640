"""The six studies of Singh and Rawat's paper on dipole arrays with a parallel feed.

Draws one figure per study with the approximate model. The wavelength is one metre, so dBsm is
also dB over λ². `--quick` draws the first study alone, on fewer elements.
"""

import sys
import tempfile
from pathlib import Path

import jax
from matplotlib.figure import Figure

import jaxarray as ja

jax.config.update("jax_enable_x64", True)


def model(
    elements: object,
    dx: float,
    layout: str = "side_by_side",
    load: float = 75.0,
    scan_deg: float = 0.0,
) -> ja.feed.ApproximateModel:
    dipoles = ja.feed.DipoleArray(
        elements, spacing=(dx, 0.77), length=0.5, radius=0.001, layout=layout
    )
    feed = ja.feed.ParallelFeed(elements, loads=load)
    scan = ja.Directions.from_degrees(scan_deg)
    return ja.feed.ApproximateModel(dipoles, feed, ja.SPEED_OF_LIGHT, scan=scan)


def cuts(models: dict[str, ja.feed.ApproximateModel]) -> Figure:
    """The totals together, then each model's terms."""
    panels = len(models) + (len(models) > 1)
    columns = min(panels, 2)
    figure = Figure(figsize=(7 * columns, 4 * panels / columns), layout="constrained")
    axes = list(figure.subplots(panels // columns, columns, squeeze=False).flat)
    for ax, (label, solved) in zip(axes[-len(models) :], models.items(), strict=True):
        ja.plot.feed_rcs_cut(solved, ax=ax)
        ax.set_title(label)
        if len(models) > 1:
            ja.plot.feed_rcs_cut(solved, terms=False, label=label, ax=axes[0])
    return figure


def maps(models: dict[str, ja.feed.ApproximateModel]) -> Figure:
    figure = Figure(figsize=(5.5 * len(models), 4.8), layout="constrained")
    axes = figure.subplots(1, len(models), squeeze=False).flat
    for ax, (label, solved) in zip(axes, models.items(), strict=True):
        ja.plot.feed_rcs_map(solved, points=361, ax=ax)
        ax.set_title(label)
    return figure


QUICK = "--quick" in sys.argv
LAYOUTS = ("side_by_side", "collinear", "echelon")
STUDIES = {
    "Echelon line": lambda: cuts({"dx = 0.5 λ": model(16 if QUICK else 64, 0.5, "echelon")}),
    "64 dipoles side by side": lambda: maps({"dx = 0.5 λ": model(64, 0.5)}),
    "Layouts of 64 dipoles": lambda: cuts({name: model(64, 0.5, name) for name in LAYOUTS}),
    "Loads, 16 × 16": lambda: cuts(
        {f"{load} Ω": model((16, 16), 0.484, load=load) for load in (0, 50, 100, 125, 180)}
    ),
    "Spacings, 16 × 10": lambda: cuts(
        {f"dx = {dx} λ": model((16, 10), dx) for dx in (0.35, 0.5, 0.75)}
    ),
    "Scans, 16 × 10": lambda: maps(
        {f"scan {scan}°": model((16, 10), 0.484, scan_deg=scan) for scan in (0, 45, 60)}
    ),
}

Path("results").mkdir(exist_ok=True)
folder = Path(tempfile.mkdtemp(prefix="feed_paper_studies-", dir="results"))
for number, title in enumerate(list(STUDIES)[: 1 if QUICK else None], start=1):
    figure = STUDIES[title]()
    figure.suptitle(title)
    figure.savefig(folder / f"study_{number}.png")
    print(f"{title}: {folder / f'study_{number}.png'}")
