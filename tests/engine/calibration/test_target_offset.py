"""A target's own offset."""

import pytest

from rangefix.study.simulator import Radio, stand
from tests.support.scenes import reports_for, rms, run, settings_for, spoiled, walkers
from tests.support.sites import HALL

pytestmark = pytest.mark.simulation


def test_each_of_dozens_of_tags_has_its_own_delay_and_keeps_it_over_a_restart():
    paths, delays = walkers(HALL, 30, 40, seed=4), {"t0": 0.5, "t1": -0.6, "t2": 2.0}
    reports = spoiled(reports_for(HALL, paths, Radio(5), 40), lambda each, _, r: r + delays.get(each.target, 0.0))
    result = run(settings_for(HALL), reports)
    assert rms(result.errors({name: paths[name] for name in delays}, 15)[0]) < 1.3 * rms(result.errors(paths, 15)[0])
    assert result.is_calm
    memory = result.engine.export()
    assert {name: memory.targets[name].offset for name in delays} == pytest.approx(delays, abs=0.08)
    few = dict(list(HALL.items())[2:5])  # Too few to learn it again.
    still = {"t2": stand((16, 7, 1))}
    again = run(settings_for(HALL), reports_for(few, still, Radio(offsets=dict.fromkeys(few, 2.0)), 3), memory)
    assert again.errors(still)[0][-1] < 0.3


@pytest.mark.parametrize(("before", "after"), [(0.0, 0.8), (0.8, 0.0), (-0.5, 0.0), (0.0, 3.0)])
@pytest.mark.parametrize("tags", [1, 3])
def test_a_delay_that_is_changed_is_learned_anew_and_accuses_no_sensor(before, after, tags):
    paths = walkers(HALL, tags, 180, seed=11)
    reports = reports_for(HALL, paths, Radio(5), 180)
    result = run(settings_for(HALL), spoiled(reports, lambda each, _, r: r + (before if each.time < 90 else after)))
    errors, radii = result.errors(paths, 100)
    assert rms(errors) < 0.15
    assert (errors <= radii).mean() > 0.88
    assert result.is_calm
