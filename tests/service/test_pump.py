"""The time that the pump gives the engine."""

from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from rangefix.service import pump
from rangefix.service.mqtt import inbox


@pytest.mark.parametrize("step", [-3600, -0.2, 0.2])
def test_the_engines_time_goes_back_only_with_a_shift_of_its_timers(monkeypatch, step):
    clock = SimpleNamespace(monotonic=lambda: 5.0, time=lambda: 1000.0)
    monkeypatch.setattr(pump, "time", clock)
    monkeypatch.setattr(inbox, "time", clock)
    role, messages = Mock(**{"advance.return_value": [], "take.return_value": []}), inbox.Inbox()
    working = pump.Pump(role, messages, Mock(), Mock(**{"publish.return_value": 0}))
    messages.put([("topic", b"", False)])
    clock.monotonic, clock.time = lambda: 5.1, lambda: 1000.1 + step
    reloaded = working.now()
    working.turn()
    assert role.shift_clock.call_args.args == pytest.approx((step,))
    times = [reloaded, role.take.call_args.args[1] - step, role.advance.call_args.args[0] - step]
    assert times == pytest.approx([1000.0, 1000.0, 1000.1])
