"""Which fixes and rooms become samples, and where a run ends."""

from rangefix.engine.events import Presence, Room
from rangefix.service.history.sampler import MAX_TARGETS, Sampler
from tests.support.web import fix


def begins_run(sampler, time):
    sampler.fixes["cart"] = fix(time=time)
    (taken,) = sampler.take(time, True)
    return taken[-1]


def test_a_run_ends_when_the_target_is_lost_or_has_no_fix_or_after_a_long_wait():
    sampler = Sampler(has_plan=True)
    assert [begins_run(sampler, time) for time in (0, 1, 100, 300, 301)] == [True, False, False, True, False]
    for state, reason in (("lost", ""), ("present", "too few sensors")):
        sampler.observe(Presence("cart", state, 302, reason))
        assert sampler.take(302, True) == []
        assert begins_run(sampler, 303)
    sampler.observe(Presence("cart", "present", 303, ""))
    assert [begins_run(sampler, time) for time in (304, 305)] == [False, False]


def test_with_no_plan_a_room_is_sampled_only_while_the_broker_is_there_and_the_target_present():
    sampler = Sampler(has_plan=False)
    sampler.observe(Room("anna", 0, "Hall", 0.9, "up"))
    taken = [sampler.take(time, time != 3) for time in range(1, 5)]
    assert [[each[-3:] for each in rows] for rows in taken] == [
        [("Hall", "up", True)], [("Hall", "up", False)], [], [("Hall", "up", True)],
    ]  # fmt: skip
    sampler.observe(Presence("anna", "lost", 5, "not heard"))
    assert sampler.take(5, True) == []


def test_targets_past_the_limit_are_counted():
    sampler = Sampler(has_plan=True)
    sampler.fixes |= {str(number): fix() for number in range(MAX_TARGETS + 3)}
    assert (len(sampler.take(0, True)), sampler.left_out) == (MAX_TARGETS, 3)
