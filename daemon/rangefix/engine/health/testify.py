"""Reads the kernels' census into evidence."""

import numpy as np

from rangefix.engine.calibration.site import SiteCalibration
from rangefix.engine.health.census import take_census
from rangefix.engine.health.evidence import MAX_SIGHTINGS, Evidence, Testimony
from rangefix.engine.radio.model import bias_variance, jitter_variance
from rangefix.engine.store.records import VOTES, Table
from rangefix.engine.store.tables import Tables


def take_evidence(tables: Tables, calibration: SiteCalibration, slots: Table, now: float, elapsed: float) -> Evidence:
    """What the targets in `slots` say. The ranges heard are counted over the `elapsed` seconds."""
    sensors = tables.state.sensors
    votes, sightings = np.zeros(len(sensors), VOTES), np.empty((len(sensors), MAX_SIGHTINGS, 5))
    take_census(tables.state, slots, now, votes, sightings)
    noise, off = np.zeros(len(sensors)), np.zeros(len(sensors), np.bool_)
    for each in calibration.radios.values():
        jitter = sensors["jitter_gain"] * jitter_variance(each.radio, each.reach)
        noise[each.members] = np.sqrt(jitter + sensors["bias_gain"] * bias_variance(each.radio, each.reach))[
            each.members
        ]
        off |= each.parameters.is_off(each.radio["nominal"])
    spoken = np.flatnonzero(votes["heard"] | votes["missed"] | sensors["heard"])
    testimonies = {}
    for index, (heard, missed, voters, period, error, turned, verdicts), count, offset, own, is_off, sigma in zip(
        spoken.tolist(),
        votes[spoken].tolist(),
        *(
            column[spoken].tolist()
            for column in (
                sensors["heard"],
                sensors["offset"],
                sensors["own_offset"],
                off,
                noise,
            )
        ),
        strict=True,
    ):
        period /= max(heard + missed, 1)
        testimonies[tables.names[index]] = Testimony(
            heard=heard,
            missed=missed,
            rate=heard / period if heard and period > elapsed else count / elapsed,
            period=period,
            verdicts=tuple(verdicts.tolist()),
            turned=turned,
            error=error / max(voters, 1),
            sightings=list(map(tuple, sightings[index, :voters].tolist())),
            offset=offset,
            own_offset=own,
            is_off=is_off,
            noise=sigma,
        )
    sensors["heard"] = 0
    return Evidence(float(tables.state.radios["scale"][tables.radios[0]]), testimonies)
