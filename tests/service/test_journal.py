"""The journal, and how a new run follows on from it. Dropping the objects stands for a kill."""

from types import SimpleNamespace

import pytest
from msgspec.structs import replace

from rangefix.engine.events import Alert, Crossing, Presence
from rangefix.service.continuity.announcer import Announcer
from rangefix.service.continuity.journal import Journal
from rangefix.service.continuity.logbook import Logbook
from rangefix.service.continuity.pairing import Pairing
from rangefix.service.mqtt.outbox import Outbox
from rangefix.wire.encode import Encoder
from rangefix.wire.peers import read_alert

FIRING = Alert("a1", "outlier", "firing", 10.0, 15.0, "offset", 1.0, 1.0, 3, "a1 reads long")
RESOLVED = replace(FIRING, state="resolved", time=30.0)
HALL, DESK = (Crossing("kim", zone, "enter", 5.0, "upstairs") for zone in ("Hall", "Desk"))


@pytest.fixture
def opened(tmp_path):
    return lambda: Logbook(Journal(tmp_path / "state.journal"))


def left(crossing, time):
    return replace(crossing, event="leave", time=time)


@pytest.mark.parametrize("tidied", [False, True])
def test_a_new_run_knows_what_was_said_and_what_was_not_acknowledged(opened, tmp_path, tidied):
    first = opened()
    numbers = first.tell([HALL, DESK, FIRING, left(DESK, 6.0), RESOLVED])
    first.sent(numbers[0])
    first.sent(numbers[2])
    if tidied:
        first.tidy()
    with (tmp_path / "state.journal").open("ab") as file:
        file.write(b'{"sent":')
    second = opened()
    assert list(second.unsent.values()) == [DESK, left(DESK, 6.0), RESOLVED]
    assert (second.inside, list(second.alerts.values())) == ({"kim": {("Hall", "upstairs"): HALL}}, [RESOLVED])
    second.tell([left(HALL, 7.0)])
    assert (opened().inside, len(opened().unsent)) == ({}, 4)


def test_a_journal_from_a_newer_release_is_left_as_it_is(opened, tmp_path):
    (tmp_path / "state.journal").write_text('{"format":2}\n')
    logbook = opened()
    logbook.tell([HALL])
    logbook.tidy()
    assert (tmp_path / "state.journal").read_text() == '{"format":2}\n'


def test_what_a_failing_disk_missed_is_written_when_it_recovers(opened, tmp_path):
    (tmp_path / "state.journal.tmp").symlink_to(tmp_path / "nowhere" / "draft")
    logbook = opened()
    logbook.tell([HALL])
    assert not opened().inside
    logbook.tidy()
    assert opened().inside == logbook.inside != {}


def test_a_target_stays_in_its_zones_until_it_is_placed_or_overdue(opened):
    opened().tell([HALL, DESK, replace(HALL, target="lee")])
    pairing, present = Pairing(opened()), Presence("kim", "present", 20.0, "too few sensors")
    assert pairing.follow([present], 20.0) == [present]
    door = Crossing("kim", "Door", "enter", 21.0)
    assert pairing.follow([replace(HALL, time=21.0), door], 22.0) == [left(DESK, 21.0), door]
    assert pairing.follow([left(HALL, 23.0)], 23.0) == [left(HALL, 23.0)]
    pairing.wait(0.0)
    assert pairing.follow([], 24.0) == [left(replace(HALL, target="lee"), 24.0)]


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
def test_the_newest_word_on_an_alert_wins(opened, firing, unsent, theirs, adopted, sent):
    outbox, published = Outbox(), []
    announcer = Announcer(opened(), outbox, Encoder("p"), ["a1"])
    announcer.resume(firing, unsent)
    announcer.begin_audit()
    assert bool(theirs and announcer.audit(theirs)) == adopted
    announcer.end_audit()
    outbox.attach(SimpleNamespace(publish=lambda each: published.append(each) or len(published), flush=lambda: None))
    outbox.flush()
    assert [read_alert(each.payload) for each in published] == sent
