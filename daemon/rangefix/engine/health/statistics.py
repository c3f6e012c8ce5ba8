"""Reads the kernels' census into each sensor's statistics."""

import math
from collections.abc import Generator
from itertools import starmap

import numpy as np

from rangefix.engine.calibration.site import SiteCalibration
from rangefix.engine.health.census import TURN_SHARE, Census, ObservationRecord, Tally, take_census
from rangefix.engine.health.evidence import MAX_OBSERVATIONS, Evidence, Observation, SensorStatistics
from rangefix.engine.measurement.ranging import bias_variance, is_time_of_flight, jitter_variance
from rangefix.engine.measurement.strength import decibels
from rangefix.engine.radio.kinds import RADIOS
from rangefix.engine.records import STRENGTH, Sensor
from rangefix.engine.store.tables import Tables
from rangefix.solve.records import Integers, Singles

TARGETS_A_STEP = 200  # Of the census, which then takes about as long as a few fixes do.


def take_evidence(
    tables: Tables, calibration: SiteCalibration, walls: Singles, slots: Integers, now: float, elapsed: float
) -> Generator[None, None, Evidence]:
    """What the targets in `slots` say, in short steps. The reports heard are counted over the `elapsed` seconds."""
    sensors, statistics = tables.state.sensors, {}
    tallies, observations = Tally.zeros(len(sensors)), ObservationRecord.empty(len(sensors), 2 * MAX_OBSERVATIONS)
    turn = int(now * TURN_SHARE % 1 * len(slots))  # Each census starts elsewhere, so that targets take turns.
    slots = np.concatenate([slots[turn:], slots[:turn]])
    census, pairs, reported = Census(tallies, observations, walls), 0, sensors[Sensor.heard].copy()
    sensors[Sensor.heard] = 0
    for first in range(0, len(slots), TARGETS_A_STEP):
        pairs = take_census(tables.state, census, slots[first : first + TARGETS_A_STEP], now, pairs)
        yield
    figures = np.asarray(observations).view(float).reshape(len(sensors), 2, MAX_OBSERVATIONS, -1)  # Quicker to list.
    sensors[Sensor.working] |= reported > 0
    has_news = (reported | tallies[Tally.impossible] | (tallies[Tally.links] - tallies[Tally.heard])) > 0
    for number, each in calibration.radios.items():
        radio, rows = each.radio, np.flatnonzero(has_news & each.members)
        if not len(rows):
            continue
        own, timed, misconfigured = sensors[rows], bool(is_time_of_flight(radio)), calibration.is_misconfigured(number)
        variances = own[Sensor.jitter_gain] * jitter_variance(radio, radio.usual_range)
        noises = np.sqrt(variances + own[Sensor.bias_gain] * bias_variance(radio, radio.usual_range))
        nominal, scale = 1.0 if math.isnan(radio.nominal) else float(radio.nominal), float(radio.scale)
        columns = rows, reported[rows], own[Sensor.offset], own[Sensor.own_offset], noises, own[Sensor.gain]
        for tally, row, reports, offset, own_offset, noise, gain in zip(
            tallies[rows].tolist(), *(column.tolist() for column in columns), strict=True
        ):
            heard, missed, impossible, impossible_range, links, period, error, counts, kept, _ = tally
            period, statuses, (first, second) = period / max(links, 1), tuple(counts.tolist()), kept.tolist()
            seen = figures[row, 0, :first].tolist() + figures[row, 1, :second].tolist()
            statistics[tables.names[row]] = SensorStatistics(
                heard=heard,
                missed=missed,
                rate=heard / period if heard and period > elapsed else reports / elapsed,
                period=period,
                statuses=statuses,
                error=error / max(sum(statuses), 1) if timed else 0.0,
                offset=offset,
                own_offset=own_offset,
                noise=noise,
                observations=list(starmap(Observation, seen)),
                impossible=impossible,
                impossible_range=impossible_range,
                radio=RADIOS[number],
                timed=timed,
                nominal=nominal,
                scale=scale,
                misconfigured=misconfigured,
                gain=decibels(gain) if radio.kind == STRENGTH and tables.site.has_plan else None,
            )
            yield
    return Evidence(float(tables.state.radios[tables.radios[0]].scale), statistics)
