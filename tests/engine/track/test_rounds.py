"""Messages that hold a whole round."""

from rangefix.study.simulator import Radio
from tests.support.scenes import reports_for, rms, run, settings_for, walkers
from tests.support.sites import HALL


def test_a_whole_round_every_five_seconds_is_as_good_as_solving_it():
    paths = walkers(HALL, 2, 400, seed=1)
    assert rms(run(settings_for(HALL), reports_for(HALL, paths, Radio(rate=0.2), 400)).errors(paths)[0]) < 0.1
