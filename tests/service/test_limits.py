"""Bad messages, floods and overload, against the real process."""

import socket
import time

from rangefix.wire.packets import publish_packet
from tests.support.client import Traffic
from tests.support.command import Daemon
from tests.support.sites import HALL, TARGETS, write_config
from tests.support.waiting import wait_for

BAD = {
    "too_large": ("x/a1", b" " * 3_000_000 + b"1"),
    "too_deep": ("x/a1", b'{"range": 1, "x": ' + b"[" * 5000 + b"]" * 5000 + b"}"),
    "too_many_samples": ("x", {"ranges": {"a1": [1.0] * 5000}}),
    "bad_id": ("x" * 300 + "/a1", b"1"),
    "bad_topic": ("x/a1/more", b"1"),
    "malformed": ("x/a1", b"{hunter2"),
    "no_range": ("x/a1", {"distance": 1}),
    "bad_value": ("x/a1", b"inf"),
    "bad_time": ("x/a1", {"range": 1, "time": "noon"}),
    "unknown_sensor": ("x/nobody", b"1"),
}
FLOOD = 50_000


def assert_all_accounted_for(daemon):
    samples = wait_for(
        lambda: (now := daemon.samples()) and not daemon.metric("queue_depth", now) and now, "no backlog"
    )
    assert daemon.metric("reports_total", samples) == daemon.metric("messages_received_total", samples) > 0


def test_bad_messages_are_counted_by_reason_and_logged_at_a_limited_rate(tmp_path, broker, client):
    client.publish("rangefix/ranges/ghost/a1", b"1", qos=1, retain=True)
    with Daemon(write_config(tmp_path, mqtt__url=broker.url)) as daemon:
        for topic, payload in [*BAD.values(), *[BAD["malformed"]] * 200]:
            client.publish(f"rangefix/ranges/{topic}", payload)
        with Traffic(client, HALL, TARGETS):
            client.expect("rangefix/fixes/cart")
        counts = {
            reason: daemon.metric("reports_total", outcome="refused", reason=reason) for reason in (*BAD, "retained")
        }
        assert counts == dict.fromkeys(counts, 1) | {"malformed": 201}
        assert_all_accounted_for(daemon)
        assert len(daemon.logs('"malformed"')) == 5
        assert "hunter2" not in daemon.errors


def test_an_id_never_changes_which_topic_is_written(tmp_path, broker, client):
    source = '[[sources]]\ntopic = "tags"\ntarget = "id"\nitems = "ranges"'
    names = {"a/b": "a%2Fb", "+": "%2B", "#": "%23", "../status": "%2E%2E%2Fstatus", "x\0\n": "x%00%0A"}
    with Daemon(write_config(tmp_path, mqtt__url=broker.url, tail=source)) as daemon:
        for name, level in names.items():
            client.publish("tags", {"id": name, "ranges": Traffic(client, HALL, TARGETS).ranges("cart")})
            assert client.expect(f"rangefix/fixes/{level}")["target"] == name
        assert daemon.metric("broker_connections_total") == 1


def test_a_flood_of_new_ids_does_not_evict_established_targets(tmp_path, broker, client):
    config = write_config(tmp_path, mqtt__url=broker.url, tracking__max_targets=50)
    with Daemon(config) as daemon, Traffic(client, HALL, TARGETS):
        client.expect("rangefix/fixes/robot")
        for number in range(500):
            client.publish(f"rangefix/ranges/flood{number}/a1", b"3.0")
        wait_for(lambda: daemon.metric("reports_total", outcome="shed", reason="too_many_targets") == 453)
        assert client.expect("rangefix/fixes/robot", after=time.time())["samples"] > len(HALL)
        assert daemon.metric("targets") == 50


def test_overload_is_shed_and_counted_and_fixes_come_fresh_again(tmp_path, broker, client):
    """With a fix and a full search for each of 160 samples, the flood is many minutes of work."""
    config = write_config(
        tmp_path, mqtt__url=broker.url, window__interval=0, solver__method="sr-gd", solver__sigma=None
    )
    packets = b"".join(
        publish_packet(f"rangefix/ranges/load/{name}", b"%d" % (3 + 2 * n)) for n, name in enumerate(HALL)
    )
    with Daemon(config) as daemon, socket.create_connection(("127.0.0.1", broker.port)) as sender:
        sender.sendall(b"\x10\x0c\x00\x04MQTT\x04\x02\x00\x00\x00\x00")
        wait_for(lambda: sender.sendall(packets * 300) or daemon.metric("messages_received_total") > FLOOD, "a flood")
        daemon.expect_log("overloaded")
        assert_all_accounted_for(daemon)  # with no newer message to push the flood out
        assert daemon.metric("reports_total", outcome="shed", reason="overload") > 0
        with Traffic(client, HALL, {"cart": TARGETS["cart"]}):
            client.expect("rangefix/fixes/cart", after=time.time())
