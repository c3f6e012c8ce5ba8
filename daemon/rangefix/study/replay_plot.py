"""A picture of a replay: the tracks on the site, each sensor's outliers over time, and the error."""

from __future__ import annotations

import math
from array import array
from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from rangefix.engine.events import Alert, Event, Fix
from rangefix.engine.settings import Site
from rangefix.files.tables import Kind, open_table
from rangefix.files.text import Warn
from rangefix.study import figures
from rangefix.wire.times import Clock, Steps

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Track = NDArray[np.float64]
"""Rows of time, x and y, and for fixes the accuracy too."""

TRUTH_COLUMNS: dict[str, Kind] = {"time": "time", "target": "id", "x": "length", "y": "length"}
MAX_FIXES = 100_000  # held at once; a longer replay is thinned evenly
MAX_ALERTS = 10_000
MAX_TRACKS = 200
MAX_LEGEND = 10  # the colours repeat after this
MAX_SENSOR_ROWS = 30
RED = "#c0262d"


def read_truth(path: Path, warn: Warn) -> dict[str, Track]:
    """Where each target really was, in time order. A clock that went back is put right as it is in the recording."""
    rows: defaultdict[str, list[int]] = defaultdict(list)
    with open_table(path, TRUTH_COLUMNS, [list(TRUTH_COLUMNS)], warn) as table:
        clock, steps, values = Clock(table, warn), Steps(), array("d")
        for number, row in enumerate(table):
            table.check_width(row)
            time, target = clock.read(row), table.id(row, "target")
            values.extend((time, table.number(row, "x"), table.number(row, "y")))
            rows[target].append(number)
            steps.note(time, target, table.line)
        points = np.array(values).reshape(-1, 3)
        for seconds, first, end in steps.shifts(table, warn):
            points[first:end, 0] += seconds
    tracks = {target: points[numbers] for target, numbers in rows.items()}
    return {target: track[np.argsort(track[:, 0], kind="stable")] for target, track in tracks.items()}


class ReplayPlot:
    """Gathers events in bounded memory, then draws them."""

    def __init__(self, site: Site, truth: dict[str, Track]) -> None:
        self._site = site
        self._truth = truth
        self._fixes: dict[str, list[Fix]] = {}
        self._seen: defaultdict[str, int] = defaultdict(int)
        self._held = 0
        self._stride = 1
        self._alerts: list[Alert] = []

    def observe(self, event: Event) -> None:
        if isinstance(event, Fix) and (event.target in self._fixes or len(self._fixes) < MAX_TRACKS):
            self._keep(event)
        elif isinstance(event, Alert) and len(self._alerts) < MAX_ALERTS:
            self._alerts.append(event)

    def save(self, path: Path) -> None:
        tracks = {
            target: np.array([(fix.time, fix.x, fix.y, fix.accuracy) for fix in fixes])
            for target, fixes in self._fixes.items()
        }
        start = min((track[0, 0] for track in tracks.values()), default=0.0)
        end = max((track[-1, 0] for track in tracks.values()), default=0.0)
        figure = figures.new_figure(14, 7)
        panels = figure.subplot_mosaic([["map", "outliers"], ["map", "error"]])
        panels["error"].sharex(panels["outliers"])
        self._draw_map(panels["map"], tracks)
        self._draw_outliers(panels["outliers"], start, end)
        self._draw_error(panels["error"], tracks, start)
        figures.save(figure, path)

    def _keep(self, fix: Fix) -> None:
        if self._seen[fix.target] % self._stride == 0:
            self._fixes.setdefault(fix.target, []).append(fix)
            self._held += 1
        self._seen[fix.target] += 1
        if self._held > MAX_FIXES:
            self._fixes = {target: fixes[::2] for target, fixes in self._fixes.items()}
            self._held = sum(map(len, self._fixes.values()))
            self._stride *= 2

    def _draw_map(self, axes: Axes, tracks: dict[str, Track]) -> None:
        legend = {}
        for number, (target, track) in enumerate(tracks.items()):
            (line,) = axes.plot(*track[:, 1:3].T, ".-", color=f"C{number}", linewidth=0.7, markersize=1.5)
            if len(tracks) <= MAX_LEGEND:
                legend[line] = figures.label(target)
        if truths := [self._truth[target][:, 1:] for target in tracks if target in self._truth]:
            lines = [axes.plot(*truth.T, "k--", linewidth=0.8, zorder=3)[0] for truth in truths]
            axes.plot(*np.transpose([truth[0] for truth in truths]), "k+", zorder=3)
            legend[lines[0]] = "truth"
        spoiled = [(fix.x, fix.y) for fixes in self._fixes.values() for fix in fixes if fix.outliers]
        if spoiled:
            (marks,) = axes.plot(*np.transpose(spoiled), "x", color=RED, markersize=4, alpha=0.3, zorder=1)
            legend[marks] = "fix with an outlier"
        figures.draw_site(axes, self._site)
        axes.set_aspect("equal", adjustable="datalim")
        axes.set_title("Sensors and tracks" if tracks else "No fixes")
        if legend:
            axes.legend(legend, legend.values(), loc="upper center", bbox_to_anchor=(0.5, -0.08), ncols=5)

    def _draw_outliers(self, axes: Axes, start: float, end: float) -> None:
        times: dict[str, list[float]] = {name: [] for name in self._site.sensors}
        for fixes in self._fixes.values():
            for fix in fixes:
                for name in fix.outliers:
                    times[name].append(fix.time - start)
        spans = self._alert_spans(end)
        worst = set(sorted(times, key=lambda name: (name not in spans, -len(times[name])))[:MAX_SENSOR_ROWS])
        names = [name for name in times if name in worst]
        for row, name in enumerate(names):
            axes.plot(times[name], [row] * len(times[name]), "|", color=RED, alpha=0.4)
            for first, last in spans.get(name, []):
                axes.barh(row, last - first, left=first - start, color="gold", alpha=0.6)
        axes.set_yticks(range(len(names)), map(figures.label, names), fontsize="small")
        axes.set(title="Outliers (marks) and alerts (bars)", ylim=(len(names) - 0.5, -0.5))

    def _alert_spans(self, end: float) -> dict[str, list[list[float]]]:
        """For each sensor, the times from and until which an alert fired."""
        spans: dict[str, list[list[float]]] = {}
        firing: dict[tuple[str, str], list[float]] = {}
        for alert in self._alerts:
            key = alert.sensor, alert.kind
            if alert.state == "resolved" and key in firing:
                firing.pop(key)[1] = alert.time
            elif alert.state == "firing" and key not in firing:
                firing[key] = [alert.time, end]
                spans.setdefault(alert.sensor, []).append(firing[key])
        return spans

    def _draw_error(self, axes: Axes, tracks: dict[str, Track], start: float) -> None:
        errors: list[float] = []
        for number, (target, track) in enumerate(tracks.items()):
            seconds, colour = track[:, 0] - start, f"C{number}"
            axes.plot(seconds, track[:, 3], color=colour, linewidth=0.8, alpha=0.6)
            if target in self._truth:
                error = horizontal_error(track, self._truth[target])
                axes.plot(seconds, error, ".", color=colour, markersize=1.5)
                errors.extend(error[np.isfinite(error)])
        title = "Stated accuracy"
        if errors:
            title += f" (lines) and true error (dots): RMS {math.sqrt(np.mean(np.square(errors))):.3g} m"
        elif self._truth:
            title += "; the truth covers none of these targets and times"
        axes.set(title=title, xlabel="seconds from the first fix", ylabel="metres", ylim=(0, None))


def horizontal_error(track: Track, truth: Track) -> NDArray[np.float64]:
    """For each fix, its distance from the truth; NaN outside the truth's span of time."""
    x, y = (np.interp(track[:, 0], truth[:, 0], truth[:, axis], np.nan, np.nan) for axis in (1, 2))
    return np.asarray(np.hypot(track[:, 1] - x, track[:, 2] - y))
