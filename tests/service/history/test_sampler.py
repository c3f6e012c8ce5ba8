"""Which fixes and rooms become samples, and where a run ends."""

import gc

from rangefix.engine.events import Presence, Room
from rangefix.history.samples import Samples
from rangefix.history.tracks import TRACKS
from rangefix.service.history.sampler import MAX_TARGETS, Sampler
from tests.support.web import fix


def begins_run(sampler, time):
    sampler.add(fix(time=time))
    (taken,) = sampler.take(time, True)
    return taken.after_gap


def test_a_run_ends_when_the_target_is_lost_or_has_no_fix_or_after_a_long_wait():
    sampler = Sampler(has_plan=True)
    assert [begins_run(sampler, time) for time in (0, 1, 100, 300, 301)] == [True, False, False, True, False]
    for state, reason in (("lost", ""), ("present", "too few sensors")):
        sampler.observe(Presence("cart", state, 302, reason))
        assert sampler.take(302, True) == []
        assert begins_run(sampler, 303)
    sampler.observe(Presence("cart", "present", 303, ""))
    assert [begins_run(sampler, time) for time in (304, 305)] == [False, False]


def test_the_newest_fix_of_each_second_is_kept_and_still_begins_its_run():
    sampler = Sampler(has_plan=True)
    for time, x in ((0.1, 1.0), (0.6, 2.0)):
        sampler.add(fix(time=time, x=x, zone="Dock", floor="up"))
        sampler.add(fix("erased", time=time))
    sampler.discard("erased")
    rows = Samples.of_records(TRACKS, sampler.take(1, True)).rows(*TRACKS.columns)
    assert list(rows) == [("cart", 0.6, 2.0, 4.0, 1.0, 0.18, "Dock", "up", 1.0)]


def test_waiting_samples_give_the_garbage_collector_nothing_to_do():
    sampler, before = Sampler(has_plan=True), len(gc.get_objects())
    for number in range(MAX_TARGETS):
        sampler.add(fix(str(number)))
    assert len(gc.get_objects()) - before < MAX_TARGETS / 10
    assert not any(map(gc.is_tracked, sampler.take(0, True)))


def test_with_no_plan_a_room_is_sampled_only_while_the_broker_is_there_and_the_target_present():
    sampler = Sampler(has_plan=False)
    sampler.observe(Room("anna", 0, "Hall", 0.9, "up"))
    taken = [sampler.take(time, time != 3) for time in range(1, 5)]
    assert [[(each.zone, each.floor, each.after_gap) for each in samples] for samples in taken] == [
        [("Hall", "up", True)], [("Hall", "up", False)], [], [("Hall", "up", True)],
    ]  # fmt: skip
    sampler.observe(Presence("anna", "lost", 5, "not heard"))
    assert sampler.take(5, True) == []


def test_targets_past_the_limit_are_counted():
    sampler = Sampler(has_plan=True)
    for number in range(MAX_TARGETS + 3):
        sampler.add(fix(str(number)))
    assert (len(sampler.take(0, True)), sampler.left_out) == (MAX_TARGETS, 3)
