"""Acknowledging an alert and silencing a sensor, on a daemon with a login."""

import json
import time

from tests.support.client import Traffic, retained
from tests.support.command import Daemon
from tests.support.sites import HALL, TARGETS, write_config
from tests.support.waiting import wait_for

TOPIC = "rangefix/alerts/a4/outlier"
NOTE = 'Ladder ordered, "<b>Köln</b>"\n=1+1'


def test_marks_show_in_the_payload_and_the_metrics_outlive_a_kill_and_end(tmp_path, broker, client):
    def marks():
        return [daemon.metric(f"sensor_{name}", sensor="a4") for name in ("alert", "alert_acknowledged", "silenced")]

    def at_broker():
        return retained(broker.port, TOPIC)[TOPIC].body

    (tmp_path / "password").write_text("secret")
    keys = {"http__password_file": "password", "alerts__fire_after": 1, "alerts__resolve_after": 1}
    config, until = write_config(tmp_path, mqtt__url=broker.url, **keys), round(time.time()) + 3600
    with Traffic(client, HALL, TARGETS) as traffic:
        with Daemon(config, password="secret") as daemon:
            assert daemon.act("silence", sensor="a4", until=until, note="moving it") == (200, {})
            assert marks() == [0, 0, 1]
            traffic.errors = {"a4": -2.0}
            fired = client.expect(TOPIC, state="firing")
            assert (fired["silenced_until"], "acknowledged" in fired) == (until, False)
            fault = {key: fired[key] for key in ("sensor", "kind", "since")}
            assert daemon.act("acknowledge", **fault, note=NOTE) == (200, {})
            seen = client.expect(TOPIC, note=NOTE)
            assert seen == fired | {"acknowledged": seen["acknowledged"], "note": NOTE}
            assert marks() == [1, 1, 1]
        client.publish(TOPIC, json.dumps(fired), qos=1, retain=True)  # As if the broker had missed the last.
        with Daemon(config, password="secret") as daemon:
            assert marks() == [1, 1, 1]
            assert daemon.items("alerts") == [seen]
            assert daemon.items("silences") == [{"sensor": "a4", "until": until, "note": "moving it"}]
            wait_for(lambda: at_broker() == seen)

            assert daemon.act("silence", sensor="a4", until=time.time() + 1)[0] == 200
            wait_for(lambda: "silenced_until" not in at_broker())
            assert (marks(), daemon.items("silences")) == ([1, 1, 0], [])

            traffic.errors = {}
            assert client.expect(TOPIC, state="resolved")["note"] == NOTE
            assert marks() == [0, 0, 0]
            assert daemon.act("acknowledge", **fault, note="Mended") == (200, {})
            told = [(each["state"], each["note"]) for each in daemon.items("history/alerts")]
            assert told == [("firing", "Mended"), ("resolved", "Mended")]

            for action, body, cause in [
                ("acknowledge", fault | {"since": 5}, "no such alert"),
                ("acknowledge", fault | {"note": "x" * 501}, "length <= 500"),
                ("silence", {"sensor": "a9", "until": until}, "no sensor"),
                ("silence", {"sensor": "a4", "until": until * 1000}, "seconds since 1970"),
                ("silence", {"sensor": "a4", "until": 3600}, "has passed"),
                ("erase", {"name": "cart"}, "unknown field"),
            ]:
                status, answer = daemon.act(action, **body)
                assert (status, cause in answer["error"]) == (400, True), answer
