"""The time that the processor gives the engine, and takes for itself, on a clock that the tests move."""

from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from rangefix.service import batch_size, processor
from rangefix.service.mqtt import inbox


@pytest.mark.parametrize("step", [-3600, -0.2, 0.2])
def test_the_engines_time_goes_back_only_with_a_shift_of_its_timers(monkeypatch, step):
    clock = SimpleNamespace(monotonic=lambda: 5.0, time=lambda: 1000.0)
    monkeypatch.setattr(processor, "time", clock)
    monkeypatch.setattr(inbox, "time", clock)
    role, messages = Mock(**{"advance.return_value": [], "take.return_value": []}), inbox.Inbox()
    working = processor.Processor(role, messages, Mock(), Mock(**{"publish.return_value": 0}))
    messages.put([("topic", b"", False)])
    clock.monotonic, clock.time = lambda: 5.1, lambda: 1000.1 + step
    reloaded = working.now()
    working.process_batch()
    assert role.shift_clock.call_args.args == pytest.approx((step,))
    times = [reloaded, role.take.call_args.args[1] - step, role.advance.call_args.args[0] - step]
    assert times == pytest.approx([1000.0, 1000.0, 1000.1])


def work_off(monkeypatch, count, cost, max_wait=inbox.MAX_WAIT, unopened=0.0):
    """How long each batch takes, and the numbers of the messages that are solved, when `count` arrive at once."""
    now, durations, solved = [5.0], [], []
    clock = SimpleNamespace(monotonic=lambda: now[0], time=lambda: now[0] + 1000)
    monkeypatch.setattr(processor, "time", clock)
    monkeypatch.setattr(inbox, "time", clock)

    def take(deliveries, _):
        now[0] += cost * len(deliveries)
        solved.extend(int(topic) for topic, _, _ in deliveries)
        return []

    messages = inbox.Inbox(max_wait)
    for first in range(0, count, 100):
        messages.put([(str(number), b"", False) for number in range(first, first + 100)])
        now[0] += unopened * 100 / count
    role = Mock(take=take, **{"advance.return_value": []})
    working = processor.Processor(role, messages, Mock(), Mock(**{"publish.return_value": 0}))
    while messages.depth:
        began = now[0]
        working.process_batch()
        durations.append(now[0] - began)
    assert len(solved) + messages.shed == count
    return durations, solved


@pytest.mark.parametrize("cost", [5e-5, 1e-3, 0.05])
def test_a_flood_is_over_in_seconds_and_a_batch_is_short_whatever_a_message_costs(monkeypatch, cost):
    durations, solved = work_off(monkeypatch, 100_000, cost)
    assert sum(durations) == pytest.approx(inbox.MAX_WAIT + inbox.KEPT_WORK, abs=0.2)
    assert max(durations[1:]) <= max(batch_size.BATCH_SECONDS, cost) * 1.001
    assert solved[-1] == 99_999


def test_a_stored_sessions_backlog_is_solved_whole(monkeypatch):
    assert work_off(monkeypatch, 20_000, 1e-3, inbox.MAX_STORED_WAIT)[1] == list(range(20_000))


def test_waiting_for_the_compiler_is_no_overload(monkeypatch):
    assert work_off(monkeypatch, 10_000, 5e-5, unopened=120)[1] == list(range(10_000))
