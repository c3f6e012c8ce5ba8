"""Simulated sites for the tests of alerts."""

from rangefix.engine.settings import Site
from rangefix.study.simulator import Radio, stand
from tests.support.scenes import HOUSE, reports_for, run, settings_for, walkers
from tests.support.sites import HALL, TARGETS

STILL = {name: stand(place) for name, place in TARGETS.items()}
HOME = settings_for(HOUSE, None, site=Site(HOUSE, 2, 1.0, radio="ble"))
FADING = Radio(0.5, 0, 0.3, staggered=True)


def faulty(*faults, seconds=45, sensors=HALL, paths=None, sigma=0.1):
    paths = paths or walkers(sensors, 4, seconds, seed=4)
    return run(settings_for(sensors, sigma), reports_for(sensors, paths, Radio(), seconds, faults=faults))
