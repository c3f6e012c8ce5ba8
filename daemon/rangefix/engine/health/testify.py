"""Reads the kernels' census into evidence."""

import math
from itertools import starmap

import numpy as np

from rangefix.engine.calibration.site import SiteCalibration
from rangefix.engine.health.census import VOTES, take_census
from rangefix.engine.health.evidence import (
    MAX_OBSERVATIONS,
    OBSERVATION_NUMBERS,
    Evidence,
    Observation,
    SensorStatistics,
)
from rangefix.engine.radio.kinds import RADIOS
from rangefix.engine.radio.model import bias_variance, is_proportional, jitter_variance
from rangefix.engine.store.records import Table
from rangefix.engine.store.tables import Tables

TURN = 0.618
"""Of the targets: how much further each second's census starts, so that all of them are sighted in turn."""


def take_evidence(
    tables: Tables, calibration: SiteCalibration, walls: Table, slots: Table, now: float, elapsed: float
) -> Evidence:
    """What the targets in `slots` say. The ranges heard are counted over the `elapsed` seconds."""
    sensors = tables.state.sensors
    votes, sightings = np.zeros(len(sensors), VOTES), np.empty((len(sensors), 2, MAX_OBSERVATIONS, OBSERVATION_NUMBERS))
    take_census(tables.state, np.roll(slots, int(now * TURN % 1 * len(slots))), now, votes, sightings, walls)
    spoken = (votes["heard"] | votes["missed"] | sensors["heard"]) > 0
    testimonies = {}
    for number, each in calibration.radios.items():
        radio, members = each.radio, np.flatnonzero(spoken & each.members)
        own, timed = sensors[members], bool(radio["timed"] and not is_proportional(radio))
        variances = own["jitter_gain"] * jitter_variance(radio, each.reach)
        variances += own["bias_gain"] * bias_variance(radio, each.reach)
        nominal = 1.0 if math.isnan(radio["nominal"]) else float(radio["nominal"])
        for index, vote, (count, offset, own_offset), variance in zip(
            members.tolist(),
            votes[members].tolist(),
            own[["heard", "offset", "own_offset"]].tolist(),
            variances.tolist(),
            strict=True,
        ):
            heard, missed, impossible, wild, period, error, verdicts, counts, _ = vote
            period /= max(heard + missed, 1)
            rows = sightings[index, 0, : counts[0]].tolist() + sightings[index, 1, : counts[1]].tolist()
            testimonies[tables.names[index]] = SensorStatistics(
                heard=heard,
                missed=missed,
                rate=heard / period if heard and period > elapsed else count / elapsed,
                period=period,
                statuses=tuple(verdicts.tolist()),
                error=error / max(int(verdicts.sum()), 1) if timed else 0.0,
                offset=offset,
                own_offset=own_offset,
                noise=math.sqrt(variance),
                observations=list(starmap(Observation, rows)),
                impossible=impossible,
                impossible_range=wild,
                radio=RADIOS[number],
                timed=timed,
                nominal=nominal,
                scale=float(radio["scale"]),
                misconfigured=calibration.is_misconfigured(number),
            )
    sensors["heard"] = 0
    return Evidence(float(tables.state.radios["scale"][tables.radios[0]]), testimonies)
