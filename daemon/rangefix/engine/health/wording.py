"""Puts a sensor's offset or move into the words of an alert."""

import math
import statistics

from rangefix.engine.events import Symptom
from rangefix.engine.health.evidence import Observation
from rangefix.engine.health.finding import Finding, News, counted, metres
from rangefix.engine.reports import DECIBELS_PER_DECADE
from rangefix.solve.records import Floats


def describe_offset(
    news: News,
    log_odds: float,
    onset: float,
    size: float,
    seen: list[Observation],
    cells: frozenset[int],
    move: Floats | None = None,
) -> Finding:
    """The fault adds `size` to the errors of the targets `seen`, and shows in these cells."""
    targets, places = len({each.target for each in seen}), counted(len(cells), "place")
    trial = "carry a tag round it, near and far, in clear sight of it"
    if not news.stats.timed:
        distance = statistics.median([math.dist(news.position, (each.x, each.y, each.z)) for each in seen] or [1.0])
        symptom: Symptom = "deaf" if size > 0 else "loud"
        decibels = DECIBELS_PER_DECADE * abs(size) / math.log(10)
        how = f"{decibels:.0f} dB or more too {'faintly' if size > 0 else 'loudly'}"
        claim = f"hears {counted(targets, 'device')} {how}, from {places}"
        remedy = "check its antenna, and what has been put in front of it"
        remedy = remedy if size > 0 else "check its reference power, its absorption and its position"
        return Finding(
            symptom, log_odds, onset, distance * math.expm1(size), targets, claim, remedy, trial, cells=cells
        )
    if move is not None:
        x, y = round(news.position[0] + float(move[0]), 3), round(news.position[1] + float(move[1]), 3)
        claim = f"seems to have moved {metres(math.hypot(*move))}, to about ({x:.1f}, {y:.1f}), as seen from {places}"
        remedy = "put it back or correct its position"
        return Finding("moved", log_odds, onset, size, targets, claim, remedy, trial, (x, y), cells)
    claim = f"reads {metres(abs(size))} {'long' if size > 0 else 'short'} at {places} for {counted(targets, 'target')}"
    remedy = f"check {'for a blocked path, then ' * (size > 0)}its antenna delay or its surveyed position"
    return Finding("offset", log_odds, onset, size, targets, claim, remedy, trial, cells=cells)
