import time

from msgspec.structs import replace

from rangefix.engine.events import Crossing, Forgotten, Notice, Presence, RangeDetail
from rangefix.service.web import board as limits
from rangefix.service.web.board import HISTORY_POINTS, MAX_RECENT_ALERTS, Board
from rangefix.service.web.views import MAX_DRAWN, MAX_LISTED, targets_view
from tests.support.web import SITE, SetProbe, alert, fix, health


def folded(*events):
    board = Board(SITE)
    board.observe(events)
    return board


def view(board, match="", selected="", probe=None):
    return targets_view(board, probe or SetProbe(), time.time(), match, selected)


def test_a_target_goes_from_unfixed_to_fixed_to_lost_to_nothing():
    board = Board(SITE)
    steps = [
        ([Presence("cart", "present", 1, "2 sensors")], "unfixed", 0),
        ([Presence("cart", "present", 2, ""), fix(quality="degraded")], "degraded", 1),
        ([Presence("cart", "lost", 3, "quiet")], "lost", 1),
    ]
    for events, state, marks in steps:
        board.observe(events)
        shown = view(board)
        assert (shown["total"], shown["listed"][0]["state"], len(shown["marks"])) == (1, state, marks)
    board.observe([Forgotten("cart")])
    assert (board.fixes, board.unfixed) == ({}, {})


def test_a_mark_is_the_newest_fix_with_its_horizontal_covariance():
    in_3d = fix("drone", covariance=[1.0, 0.5, 9.0, 0.5, 2.0, 9.0, 9.0, 9.0, 9.0])
    in_2d = fix("cart", -1.5, 5e6, covariance=[1.0, 0.5, 0.5, 2.0])
    assert view(folded(fix("cart"), in_2d, in_3d))["marks"] == [
        ("cart", "good", -1500, 5_000_000_000, 1_000_000, 500_000, 2_000_000),
        ("drone", "good", 3000, 4000, 1_000_000, 500_000, 2_000_000),
    ]


def test_an_alert_moves_from_firing_to_recent_and_kinds_are_apart():
    board = folded(alert(), alert(kind="silent"), alert(offset=3.0))
    assert board.firing["a4", "outlier"].offset == 3.0
    board.observe([alert(state="resolved")])
    assert list(board.firing) == [("a4", "silent")]
    assert [old.kind for old in board.resolved] == ["outlier"]


def test_a_sensor_with_no_ranges_leaves_a_gap_in_its_history():
    board = folded(health(time=1, residual=0.25), health(state="silent", time=2, residual=0.25))
    assert list(board.residuals["a1"]) == [(1, 0.25), (2, None)]


def test_nothing_is_held_for_a_sensor_outside_the_site():
    board = folded(health("a4"), alert("a4"), health("stranger"), alert("stranger"))
    assert (list(board.health), len(board.firing)) == (["a4"], 1)
    board.reconfigure(replace(SITE, sensors={"a1": (0, 0, 0)}))
    assert (board.health, board.residuals, board.firing) == ({}, {}, {})


def test_every_table_is_bounded(monkeypatch):
    monkeypatch.setattr(limits, "MAX_TARGETS", 10)
    board = Board(SITE)
    for n in range(500):
        lost = Presence(f"u{n}", "lost", n, "")
        others = [Notice("unit", ""), Crossing("t0", "dock", "enter", n)]
        board.observe([fix(f"t{n}"), lost, health(), alert(state="resolved"), *others])
    assert list(board.fixes) == [f"t{n}" for n in range(10)]
    sizes = len(board.unfixed), len(board.residuals["a1"]), len(board.resolved)
    assert sizes == (10, HISTORY_POINTS, MAX_RECENT_ALERTS)


def test_a_crowd_is_cut_short_but_search_and_selection_reach_the_rest():
    count = MAX_DRAWN + 100
    board = folded(*(fix(f"Tag-{n}") for n in range(count)), Presence("Tag-0", "lost", 0, ""))
    last = f"Tag-{count - 1}"
    shown = view(board)
    assert (shown["total"], shown["truncated"]) == (count, True)
    assert (len(shown["marks"]), len(shown["listed"])) == (MAX_DRAWN, MAX_LISTED)
    assert {mark[1] for mark in shown["marks"]} == {"good"}
    assert [mark[0] for mark in view(board, match=last.upper())["marks"]] == [last]
    assert view(board, selected=last)["marks"][-1][0] == last


def test_ranges_come_only_for_a_known_selected_target():
    probe = SetProbe()
    probe.ranges = {"cart": [RangeDetail("a1", 0, 5.2, 5.0, 0.0, False)]}
    board = folded(fix("cart"))
    assert view(board, selected="cart", probe=probe)["selected"]["ranges"] == probe.ranges["cart"]
    assert view(board, selected="nobody", probe=probe)["selected"] is None
