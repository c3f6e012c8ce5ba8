"""What the plots of a site share. matplotlib is optional, and is imported only to draw."""

from __future__ import annotations

import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from rangefix.engine.settings import Site
from rangefix.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMATS = (".png", ".svg", ".pdf")
MAX_LABELS = 60  # more would hide the map
LABEL_LENGTH = 40  # a longer name would squeeze the map


def check_plot_path(path: Path) -> None:
    """Fail before the work is done if the plot could not be written after it."""
    if find_spec("matplotlib") is None:
        raise InputError("plots need matplotlib: pip install matplotlib, or install rangefix's `plot` extra")
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"{path}: a plot's name must end in one of {', '.join(FORMATS)}")
    if not path.parent.is_dir():
        raise InputError(f"{path}: cannot write it: there is no folder {path.parent}")


def new_figure(width: float, height: float) -> Figure:
    """A figure of this many inches, which needs no display."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), dpi=130, layout="constrained")


def save(figure: Figure, path: Path) -> None:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            figure.savefig(path)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None


def label(name: str) -> str:
    """A user's id as short, plain text: matplotlib would take what is between dollar signs for TeX."""
    text = "".join(letter if letter.isprintable() else "?" for letter in name)
    return (text if len(text) <= LABEL_LENGTH else text[: LABEL_LENGTH - 1] + "…").replace("$", r"\$")


def draw_site(axes: Axes, site: Site) -> None:
    """The sensors and zones, to scale."""
    from matplotlib.patheffects import withStroke

    halo = [withStroke(linewidth=2.5, foreground="white")]
    for zone in site.zones:
        xs, ys = zip(*zone.polygon, strict=True)
        axes.fill(xs, ys, fill=False, edgecolor="0.4", linestyle=":", zorder=2)
        if len(site.zones) <= MAX_LABELS:
            middle = (sum(xs) / len(xs), sum(ys) / len(ys))
            axes.annotate(label(zone.name), middle, color="0.3", ha="center", path_effects=halo)
    places = np.reshape(list(site.sensors.values()), (-1, 3))
    axes.scatter(places[:, 0], places[:, 1], s=80, marker="^", color="black", edgecolors="white", zorder=5)
    if len(site.sensors) <= MAX_LABELS:
        for name, (x, y, _) in site.sensors.items():
            axes.annotate(label(name), (x, y), (6, 4), textcoords="offset points", zorder=6, path_effects=halo)
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.ticklabel_format(useOffset=False, style="plain")
