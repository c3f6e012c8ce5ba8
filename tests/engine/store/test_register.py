"""Targets that come and go."""

from msgspec.structs import replace

from rangefix.engine.events import Fix, Forgotten, Presence
from tests.support.scenes import rounds, run, settings_for
from tests.support.sites import ROOM


def test_a_quiet_target_is_lost_then_forgotten_and_starts_afresh():
    reports = rounds([5.22] * 4) + [replace(report, target="crate") for report in rounds([5.22] * 4, start=400)]
    result = run(settings_for(ROOM), reports)
    assert [(each.state, round(each.time)) for each in result.of(Presence, target="cart")] == [
        ("present", 1),
        ("lost", 13),
    ]
    assert result.of(Forgotten) == [Forgotten("cart")]
    assert result.of(Fix, target="crate")[0].samples == 4
