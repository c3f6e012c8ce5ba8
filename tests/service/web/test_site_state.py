import time

from msgspec.structs import replace

from rangefix.engine.events import Crossing, Forgotten, Notice, Presence, RangeDetail
from rangefix.service.web import site_state as limits
from rangefix.service.web.site_state import HISTORY_POINTS, MAX_RECENT_ALERTS, SiteState
from rangefix.service.web.views import MAX_DRAWN, MAX_LISTED, targets_view
from tests.support.web import SITE, FakeSource, alert, fix, health


def folded(*events):
    site_state = SiteState(SITE)
    site_state.observe(events)
    return site_state


def view(site_state, match="", selected="", source=None):
    return targets_view(site_state, source or FakeSource(), time.time(), match, selected)


def test_a_target_goes_from_unfixed_to_fixed_to_lost_to_nothing():
    site_state = SiteState(SITE)
    steps = [
        ([Presence("cart", "present", 1, "2 sensors")], "unfixed", 0),
        ([Presence("cart", "present", 2, ""), fix(quality="degraded")], "degraded", 1),
        ([Presence("cart", "lost", 3, "quiet")], "lost", 1),
    ]
    for events, state, marks in steps:
        site_state.observe(events)
        shown = view(site_state)
        assert (shown["total"], shown["listed"][0]["state"], len(shown["marks"])) == (1, state, marks)
    site_state.observe([Forgotten("cart")])
    assert (site_state.fixes, site_state.unfixed) == ({}, {})


def test_a_mark_is_the_newest_fix_with_its_horizontal_covariance():
    in_3d = fix("drone", covariance=[1.0, 0.5, 9.0, 0.5, 2.0, 9.0, 9.0, 9.0, 9.0])
    in_2d = fix("cart", -1.5, 5e6, covariance=[1.0, 0.5, 0.5, 2.0])
    assert view(folded(fix("cart"), in_2d, in_3d))["marks"] == [
        ("cart", "good", -1500, 5_000_000_000, 1_000_000, 500_000, 2_000_000),
        ("drone", "good", 3000, 4000, 1_000_000, 500_000, 2_000_000),
    ]


def test_an_alert_moves_from_firing_to_recent_and_kinds_are_apart():
    site_state = folded(alert(), alert(kind="silent"), alert(offset=3.0))
    assert site_state.firing["a4", "outlier"].offset == 3.0
    site_state.observe([alert(state="resolved")])
    assert list(site_state.firing) == [("a4", "silent")]
    assert [old.kind for old in site_state.resolved] == ["outlier"]


def test_a_sensor_with_no_ranges_leaves_a_gap_in_its_history():
    site_state = folded(health(time=1, residual=0.25), health(state="silent", time=2, residual=0.25))
    assert list(site_state.residuals["a1"]) == [(1, 0.25), (2, None)]


def test_nothing_is_held_for_a_sensor_outside_the_site():
    site_state = folded(health("a4"), alert("a4"), health("stranger"), alert("stranger"))
    assert (list(site_state.health), len(site_state.firing)) == (["a4"], 1)
    site_state.reconfigure(replace(SITE, sensors={"a1": (0, 0, 0)}))
    assert (site_state.health, site_state.residuals, site_state.firing) == ({}, {}, {})


def test_every_table_is_bounded(monkeypatch):
    monkeypatch.setattr(limits, "MAX_TARGETS", 10)
    site_state = SiteState(SITE)
    for n in range(500):
        lost = Presence(f"u{n}", "lost", n, "")
        others = [Notice("unit", ""), Crossing("t0", "dock", "enter", n)]
        site_state.observe([fix(f"t{n}"), lost, health(), alert(state="resolved"), *others])
    assert list(site_state.fixes) == [f"t{n}" for n in range(10)]
    sizes = len(site_state.unfixed), len(site_state.residuals["a1"]), len(site_state.resolved)
    assert sizes == (10, HISTORY_POINTS, MAX_RECENT_ALERTS)


def test_a_crowd_is_cut_short_but_search_and_selection_reach_the_rest():
    count = MAX_DRAWN + 100
    site_state = folded(*(fix(f"Tag-{n}") for n in range(count)), Presence("Tag-0", "lost", 0, ""))
    last = f"Tag-{count - 1}"
    shown = view(site_state)
    assert (shown["total"], shown["truncated"]) == (count, True)
    assert (len(shown["marks"]), len(shown["listed"])) == (MAX_DRAWN, MAX_LISTED)
    assert {mark[1] for mark in shown["marks"]} == {"good"}
    assert [mark[0] for mark in view(site_state, match=last.upper())["marks"]] == [last]
    assert view(site_state, selected=last)["marks"][-1][0] == last


def test_ranges_come_only_for_a_known_selected_target():
    source = FakeSource()
    source.ranges = {"cart": [RangeDetail("a1", 0, 5.2, 5.0, 0.0, False)]}
    site_state = folded(fix("cart"))
    assert view(site_state, selected="cart", source=source)["selected"]["ranges"] == source.ranges["cart"]
    assert view(site_state, selected="nobody", source=source)["selected"] is None
