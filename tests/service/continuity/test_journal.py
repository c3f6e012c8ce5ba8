"""The journal, and how a new run follows on from it. Dropping the objects stands for a kill."""

from types import SimpleNamespace

import pytest
from msgspec.structs import replace

from rangefix.engine.events import Alert, Crossing, Presence, Room
from rangefix.service.continuity.event_sender import EventSender
from rangefix.service.continuity.journal import Journal
from rangefix.service.continuity.journal_state import JournalState
from rangefix.service.continuity.zone_recovery import ZoneRecovery
from rangefix.service.mqtt.outbox import Outbox
from rangefix.wire.encode import Encoder
from rangefix.wire.peers import read_alert

FIRING = Alert("a1", "outlier", "firing", 10.0, 15.0, "offset", 1.0, 1.0, 3, "a1 reads long")
RESOLVED = replace(FIRING, state="resolved", time=30.0)
HALL, DESK = (Crossing("kim", zone, "enter", 5.0, "upstairs") for zone in ("Hall", "Desk"))


@pytest.fixture
def opened(tmp_path):
    return lambda: JournalState(Journal(tmp_path / "state.journal"))


def left(crossing, time):
    return replace(crossing, event="leave", time=time)


@pytest.mark.parametrize("compacted", [False, True])
def test_a_new_run_knows_what_was_said_and_what_was_not_acknowledged(opened, tmp_path, compacted):
    first = opened()
    numbers = first.add_unsent([HALL, DESK, FIRING, left(DESK, 6.0), RESOLVED])
    first.mark_sent(numbers[0])
    first.mark_sent(numbers[2])
    if compacted:
        first.compact()
    with (tmp_path / "state.journal").open("ab") as file:
        file.write(b'{"sent":')
    second = opened()
    assert list(second.unsent.values()) == [DESK, left(DESK, 6.0), RESOLVED]
    assert (second.inside, list(second.alerts.values())) == ({"kim": {("Hall", "upstairs"): HALL}}, [RESOLVED])
    second.add_unsent([left(HALL, 7.0)])
    assert (opened().inside, len(opened().unsent)) == ({}, 4)


def test_a_journal_from_a_newer_release_is_left_as_it_is(opened, tmp_path):
    (tmp_path / "state.journal").write_text('{"format":2}\n')
    journal_state = opened()
    journal_state.add_unsent([HALL])
    journal_state.compact()
    assert (tmp_path / "state.journal").read_text() == '{"format":2}\n'


def test_what_a_failing_disk_missed_is_written_when_it_recovers(opened, tmp_path):
    (tmp_path / "state.journal.tmp").symlink_to(tmp_path / "nowhere" / "draft")
    journal_state = opened()
    journal_state.add_unsent([HALL])
    assert not opened().inside
    journal_state.compact()
    assert opened().inside == journal_state.inside != {}


def test_a_target_stays_in_its_zones_until_it_is_placed_or_overdue(opened):
    opened().add_unsent([HALL, DESK, replace(HALL, target="lee")])
    recovery, present = ZoneRecovery(opened()), Presence("kim", "present", 20.0, "too few sensors")
    assert recovery.reconcile([present], 20.0) == [present]
    door = Crossing("kim", "Door", "enter", 21.0)
    assert recovery.reconcile([replace(HALL, time=21.0), door], 22.0) == [left(DESK, 21.0), door]
    assert recovery.reconcile([left(HALL, 23.0)], 23.0) == [left(HALL, 23.0)]
    recovery.start_timeout(0.0)
    assert recovery.reconcile([], 24.0) == [
        left(replace(HALL, target="lee"), 24.0),
        Room("lee", 24.0, "", 0.0, HALL.floor, last_zone=HALL.zone),
    ]


@pytest.mark.parametrize(
    ("firing", "unsent", "theirs", "adopted", "sent"),
    [
        ([FIRING], [], FIRING, False, []),
        ([FIRING], [], None, False, [FIRING]),
        ([FIRING], [FIRING], RESOLVED, True, []),
        ([FIRING], [], replace(RESOLVED, time=1.0), True, []),
        ([], [FIRING, RESOLVED], FIRING, False, [RESOLVED]),
        ([], [RESOLVED], replace(FIRING, since=40.0, time=45.0), True, []),
    ],
    ids=["agreed", "lost", "stale files", "clock set back", "stale broker", "a later fault"],
)
def test_the_newest_state_of_an_alert_wins(opened, firing, unsent, theirs, adopted, sent):
    outbox, published = Outbox(), []
    sender = EventSender(opened(), outbox, Encoder("p"), ["a1"])
    sender.resume(firing, unsent)
    sender.begin_audit()
    assert bool(theirs and sender.audit(theirs)) == adopted
    sender.end_audit()
    outbox.attach(SimpleNamespace(publish=lambda each: published.append(each) or len(published), flush=lambda: None))
    outbox.flush()
    assert [read_alert(each.payload) for each in published] == sent
