"""The broker, or the daemon, goes away and comes back."""

import json
import shutil
import time

import pytest

from tests.support.client import Client, Traffic, retained
from tests.support.command import Daemon
from tests.support.mosquitto import Mosquitto
from tests.support.sites import HALL, TARGETS, write_config
from tests.support.waiting import wait_for

QUICK = {"alerts__fire_after": 1, "alerts__resolve_after": 1}


def test_fixes_resume_after_a_broker_that_is_absent_killed_or_frozen(tmp_path):
    broker = Mosquitto(tmp_path)
    with Daemon(write_config(tmp_path, mqtt__url=broker.url, mqtt__keepalive=1), connects=False) as daemon:
        assert "connection refused" in daemon.expect_log("cannot connect")["cause"]
        assert daemon.get("readyz") == (503, "the broker is not connected\n")
        assert daemon.get("healthz")[0] == 200
        with (
            broker,
            Client(broker.port, "rangefix/fixes/#", "rangefix/alerts/#") as client,
            Traffic(client, HALL, TARGETS),
        ):
            client.expect("rangefix/fixes/cart")

            broker.kill()
            daemon.expect_log("connection lost")
            broker.start()
            client.expect("rangefix/fixes/cart", after=time.time())
            wait_for(lambda: len(retained(broker.port)) == 1 + len(HALL) + len(TARGETS), "the retained states")

            broker.freeze()
            assert "stopped answering" in daemon.expect_log("connection lost", count=2)["cause"]
            broker.thaw()
            thawed = time.time()
            client.expect("rangefix/fixes/cart", after=thawed)
            stale = [each for each in client.on("rangefix/fixes/cart") if each.body["time"] < thawed - 2 < each.at - 2]
            assert len(stale) <= 3
            wait_for(lambda: retained(broker.port)["rangefix/status"].payload == b"online")
            assert not client.on("rangefix/alerts/#")


def test_nobody_is_lost_while_the_broker_is_away_but_is_once_it_is_back(tmp_path, broker, client):
    with Daemon(write_config(tmp_path, mqtt__url=broker.url, tracking__lost_after=4)):
        with Traffic(client, HALL, TARGETS):
            client.expect("rangefix/targets/cart", state="present")
            broker.kill()
        killed = time.time()
        wait_for(lambda: time.time() > killed + 6, "the outage to outlast lost_after")
        broker.start()
        back = time.time()
        lost = client.expect("rangefix/targets/cart", state="lost")
        assert lost["time"] >= back + 4


def test_alerts_stay_true_across_restarts_of_the_broker_and_the_daemon(tmp_path, broker, client):
    config = write_config(tmp_path, mqtt__url=broker.url, **QUICK)
    topic = "rangefix/alerts/a4/outlier"
    with Traffic(client, HALL, TARGETS) as traffic:
        traffic.errors = {"a4": -3.0, "a1": 3.0}
        with Daemon(config):
            fired = client.expect(topic, state="firing")
            client.expect("rangefix/alerts/a1/outlier", state="firing")
            broker.kill()
            broker.start()
            assert wait_for(lambda: retained(broker.port).get(topic)).body == fired
        client.expect_raw("rangefix/status", b"offline")

        # With its state gone too, it learns of the alerts from the broker.
        shutil.rmtree(tmp_path / "state")
        traffic.errors = {}
        write_config(tmp_path, {name: HALL[name] for name in HALL if name != "a1"}, mqtt__url=broker.url, **QUICK)
        with Daemon(config):
            assert client.expect(topic, state="resolved")["since"] == fired["since"]
            assert "no longer in the config" in client.expect("rangefix/alerts/a1/outlier", state="resolved")["message"]
            left = retained(broker.port)
            assert left["rangefix/status"].payload == b"online"
            assert "rangefix/sensors/a1" not in left


def test_transitions_that_the_broker_missed_are_delivered_in_order_after_a_restart(tmp_path, broker, client):
    config = write_config(tmp_path, mqtt__url=broker.url, **QUICK)
    with Daemon(config) as daemon:
        with Traffic(client, HALL, TARGETS) as traffic:
            traffic.errors = {"a4": -3.0}
            client.expect("rangefix/alerts/a4/outlier", state="firing")
        broker.freeze()
        write_config(tmp_path, {name: HALL[name] for name in HALL if name != "a4"}, mqtt__url=broker.url)
        daemon.reload()
        broker.kill()
        assert daemon.stop() == 0
    assert [alert["state"] for alert in json.loads((tmp_path / "state" / "state.json").read_text())["unsent"]] == [
        "resolved"
    ]
    broker.start()
    with Client(broker.port, "rangefix/alerts/#") as late, Daemon(config):
        late.expect_raw("rangefix/alerts/a4/outlier", b"")  # since the sensor has left the config
        assert [alert["state"] for alert in late.bodies("rangefix/alerts/#")] == ["resolved"]


def test_a_target_from_before_a_restart_is_not_shown_as_present(tmp_path, broker, client):
    config = write_config(tmp_path, mqtt__url=broker.url)
    with Daemon(config), Traffic(client, HALL, TARGETS):
        client.expect("rangefix/targets/cart", state="present")
    with Daemon(config):
        wait_for(lambda: not retained(broker.port, "rangefix/targets/#"))
        assert retained(broker.port)["rangefix/status"].payload == b"online"


def test_a_persistent_session_works_through_its_backlog_once_at_the_ranges_own_times(tmp_path, broker, client):
    config = write_config(tmp_path, mqtt__url=broker.url, mqtt__persistent_session=True)
    with Daemon(config) as daemon:
        assert daemon.stop() == 0
    times = [time.time() - 60 + 0.5 * step for step in range(40)]
    for moment in times:
        body = {"time": moment, "ranges": Traffic(client, HALL, TARGETS).ranges("cart")}
        client.publish("rangefix/ranges/cart", body, qos=1)
        client.publish("rangefix/ranges/cart", body, qos=1)
    with Daemon(config) as daemon:
        client.expect("rangefix/fixes/cart", time=times[-1])
        wait_for(lambda: daemon.metric("reports_total", reason="duplicate") == 40)
        assert daemon.metric("reports_total", outcome="used") == 40
    assert [fix["time"] for fix in client.bodies("rangefix/fixes/cart")][-39:] == pytest.approx(times[1:], abs=1e-6)
