"""Draws the accuracy to expect: the dilution of timed ranges, or what signal strength can do."""

from pathlib import Path

import numpy as np
import scipy

from rangefix.engine.settings import Floor, Site
from rangefix.solve.records import Floats
from rangefix.study.coverage import coverage
from rangefix.study.figures import draw_site, label, new_figure, save
from rangefix.study.layout import RADIUS_95, is_by_strength, on_floor, serving, survey

MOST_PANELS = 12
"""Floors in a plot, from the lowest."""


def plot_accuracy(site: Site, sigma: float | None, path: Path) -> None:
    """A panel for each floor, from the top down."""
    floors, by_strength = site.floors[:MOST_PANELS][::-1] or (None,), is_by_strength(site)
    grids = [_radii(site, floor) if by_strength else _dilutions(site, sigma, floor) for floor in floors]
    figure = new_figure(8, sum(float(np.clip(1.5 + 6.5 * np.ptp(ys) / np.ptp(xs), 3.5, 9)) for xs, ys, _ in grids))
    meaning = "position error over range error"
    if by_strength:
        meaning = "95% radius from one round of signal strengths (m)"
    elif sigma:
        meaning = f"95% radius from one round of ranges (m), at σ = {sigma:g} m"
    for number, (floor, (xs, ys, values)) in enumerate(zip(floors, grids, strict=True), 1):
        axes, least = figure.add_subplot(len(floors), 1, number), np.nanmin(values)
        levels = np.linspace(least, min(np.nanquantile(values, 0.98), 4 * least) * 1.01, 13)
        filled = axes.contourf(xs, ys, values, levels, cmap="YlOrRd", extend="max")
        figure.colorbar(filled, label=meaning, format="%.2g")
        draw_site(axes, on_floor(site, floor) if by_strength and floor else serving(site, floor))
        axes.set(title="Expected accuracy" + (f": {label(floor.name)}" if floor else ""), aspect="equal")
    save(figure, path)


def _dilutions(site: Site, sigma: float | None, floor: Floor | None) -> tuple[Floats, Floats, Floats]:
    xs, ys, dilutions = survey(serving(site, floor), 70, margin=0.2)
    return xs, ys, dilutions * (RADIUS_95 * sigma if sigma else 1.0)


def _radii(site: Site, floor: Floor | None) -> tuple[Floats, Floats, Floats]:
    expected = coverage(site, None, floor)
    known = np.pad(expected.radii, 1, constant_values=np.nan)
    gaps, nearest = scipy.ndimage.distance_transform_cdt(np.isnan(known), "chessboard", return_indices=True)
    radii = np.where(gaps <= 1, known[tuple(nearest)], np.nan)  # One cell further, so that the colours reach the walls.
    ys, xs = (np.indices(radii.shape) - 0.5) * expected.cell
    return expected.corner[0] + xs, expected.corner[1] + ys, radii
