"""The limits of the inbox and the outbox."""

from types import SimpleNamespace

from rangefix.service.mqtt import inbox, outbox
from rangefix.wire.encode import Message


def test_the_inbox_sheds_its_oldest_by_count_bytes_and_age(monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: 0.0)
    monkeypatch.setattr(inbox, "time", clock)
    monkeypatch.setattr(inbox, "MAX_MESSAGES", 3)
    queue = inbox.Inbox()
    for number in range(4):
        queue.put([(str(number), b"", False)])
    assert (queue.shed, queue.take()) == (1, (0.0, [("1", b"", False)]))

    clock.monotonic = lambda: 2 * inbox.MAX_WAIT
    queue.put([("fresh", b"", False)])
    assert (queue.take()[1][0][0], queue.shed) == ("fresh", 3)

    queue.put([("huge", bytes(inbox.MAX_BYTES), False)])
    assert (queue.take(), queue.shed, queue.received) == (None, 4, 6)


def test_offline_the_outbox_drops_fixes_merges_states_and_keeps_every_alert_in_order(monkeypatch):
    monkeypatch.setattr(outbox, "MAX_EVENTS", 1)
    queue, sent = outbox.Outbox(), []
    queue.stream([Message("fix", b"")])
    for payload in (b"1", b"2"):
        queue.state(Message("state", payload))
        queue.event(Message("crossing", payload))
        queue.alert(Message("alert", payload))
    connection = SimpleNamespace(publish=lambda message: sent.append(message) or len(sent), flush=lambda: None)
    for _ in range(2):  # Nothing is acknowledged, so the second connection gets it all again.
        queue.attach(connection)
        queue.flush()
        queue.detach()
    expected = [("alert", b"1"), ("alert", b"2"), ("crossing", b"2"), ("state", b"2")]
    assert [(message.topic, message.payload) for message in sent] == expected * 2
    assert queue.dropped == 2
