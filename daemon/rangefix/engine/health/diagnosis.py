"""Names what is wrong with a sensor, from the verdicts and sightings gathered while it disagreed."""

from collections import deque
from typing import NamedTuple

import numpy as np

from rangefix.engine.events import Cause
from rangefix.engine.health.evidence import Sighting, Testimony
from rangefix.engine.settings import Point
from rangefix.engine.store.records import LONG, SCATTERED, STUCK, VERDICTS
from rangefix.solve.geometry import Floats

MAX_SIGHTINGS = 96
KEPT = 0.8
"""Of the counts so far, each time new ones come."""
TELLING_SHARE = 0.35
"""Of the verdicts against a sensor: with this many stuck or scattered, that is the cause."""
MOVE_GAIN = 25.0
MOVE_RATIO = 0.35
"""A move must lower χ² by that much against an offset, and to this share."""
MOVE_STEPS = 8
MAX_SIGHTING_SQUARE = 25.0
"""Caps a sighting's part in χ², since a path may be blocked as well."""


class Diagnosis(NamedTuple):
    cause: Cause
    offset: float
    targets: int
    message: str
    place: tuple[float, float] | None = None


class Case:
    """The evidence against one sensor."""

    def __init__(self) -> None:
        self._counts = np.zeros(VERDICTS)
        self._sightings: deque[Sighting] = deque(maxlen=MAX_SIGHTINGS)
        self._targets = self._voters = 0
        self._learned: float | None = None

    def add(self, testimony: Testimony) -> None:
        self._counts = KEPT * self._counts + testimony.verdicts
        self._sightings.extend(testimony.sightings)
        self._targets, self._voters = sum(testimony.verdicts[LONG:]), testimony.voters
        self._learned = testimony.own_offset if testimony.is_off else None

    def diagnose(self, name: str, position: Point) -> Diagnosis:
        sightings = np.array(self._sightings).reshape(-1, 5)
        offset = float(np.median(sightings[:, 3])) if len(sightings) else self._learned or 0.0
        targets = self._targets or self._voters
        whom = f"{targets} of {self._voters} targets"
        if targets == self._voters:
            whom = {1: "the only target that can check it", 2: "both targets"}.get(targets, f"all {targets} targets")
        telling = max(TELLING_SHARE * self._counts[LONG:].sum(), 0.2 * self._counts.sum())
        if self._counts[STUCK] > telling:
            return Diagnosis("stuck", offset, targets, f"{name} repeats one range for {whom}: restart it")
        if self._counts[SCATTERED] > telling:
            scatter = f"{name} gives scattered ranges for {whom}"
            return Diagnosis("noisy", offset, targets, f"{scatter}: check its antenna, its power and for interference")
        if move := _likely_move(sightings, np.array(position), offset):
            x, y = position[0] + move[0], position[1] + move[1]
            message = (
                f"{name} seems to have moved {_metres(float(np.hypot(*move)))}, to about ({x:.1f}, {y:.1f}): "
                "put it back or correct its position"
            )
            return Diagnosis("moved", offset, targets, message, (round(x, 3), round(y, 3)))
        advice = "check its antenna delay or its surveyed position"
        if targets == 1 and offset > 0:
            advice = "check for a blocked path, then its antenna delay or its surveyed position"
        reads = f"{name} reads {_metres(abs(offset))} {'long' if offset > 0 else 'short'}"
        return Diagnosis("offset", offset, targets, f"{reads} for {whom}: {advice}")


def _likely_move(sightings: Floats, surveyed: Floats, offset: float) -> tuple[float, float] | None:
    """The horizontal move that explains the errors clearly better than an offset does."""
    if len(sightings) < 4:
        return None
    arrows, errors = surveyed - sightings[:, :3], sightings[:, 3]
    sigmas = np.sqrt(sightings[:, 4]) + 0.03 * np.abs(errors).mean()
    ranges = np.linalg.norm(arrows, axis=1) + errors
    move, trust = np.zeros(3), np.ones(len(errors))
    for _ in range(MOVE_STEPS):
        distances = np.linalg.norm(arrows + move, axis=1) + 1e-9
        slopes = (arrows + move)[:, :2] * (trust / distances / sigmas)[:, None]
        move[:2] += np.linalg.lstsq(slopes, trust * (ranges - distances) / sigmas, rcond=0.02)[0]
        squares = ((ranges - np.linalg.norm(arrows + move, axis=1)) / sigmas) ** 2
        trust = 1 / np.sqrt(1 + squares / max(4.0, float(np.median(squares))))
    moved = np.minimum(squares, MAX_SIGHTING_SQUARE).sum()
    still = np.minimum(((errors - offset) / sigmas) ** 2, MAX_SIGHTING_SQUARE).sum()
    return (float(move[0]), float(move[1])) if moved < min(still - MOVE_GAIN, MOVE_RATIO * still) else None


def _metres(length: float) -> str:
    return f"{length:.2f} m" if length < 1 else f"{length:,.1f} m"
