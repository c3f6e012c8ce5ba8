"""What subscribers are told stays true, whatever is restarted, reloaded or rolled back."""

import random
import re
import resource
import signal
import time
from pathlib import Path

from tests.support.client import Client, Traffic, retained
from tests.support.command import Daemon
from tests.support.mosquitto import Mosquitto, persistent
from tests.support.sites import HALL, TARGETS, write_config
from tests.support.upsets import CHANGES, QUICK, UPSETS, Trial
from tests.support.waiting import wait_for

ALERT = "rangefix/alerts/a4/outlier"


def test_a_late_subscriber_agrees_with_the_daemon_and_events_stay_paired(tmp_path):
    """The `resilience` benchmark runs a long version."""
    draw = random.Random(1)
    changes = ["fault", *draw.sample(CHANGES, len(CHANGES)), *draw.sample(CHANGES, 4)]
    with Trial(tmp_path, seed=1) as trial:
        for change, upset in zip(changes, draw.sample(UPSETS * 2, len(changes)), strict=True):
            trial.step(change, upset)
        counts = trial.tally()[0]
    assert counts["out of turn"] == 0
    assert counts["zone events"] >= 6
    assert counts["alerts"] >= 2


def test_a_resolved_alert_outlasts_a_rollback_and_a_full_disk(tmp_path):
    with (
        persistent(tmp_path) as broker,
        Client(broker.port, ALERT) as client,
        Traffic(client, HALL, TARGETS) as traffic,
    ):
        config = write_config(tmp_path, mqtt__url=broker.url, **QUICK)
        traffic.errors = {"a4": -3.0}
        with Daemon(config) as daemon:
            client.expect(ALERT, state="firing")
            broker.save()
            state = tmp_path / "state" / "state.json"
            wait_for(lambda: state.exists() and "firing" in state.read_text())
            resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (20, resource.RLIM_INFINITY))
            traffic.errors = {}
            resolved = client.expect(ALERT, state="resolved")
            broker.kill()
            broker.start()
            wait_for(lambda: retained(broker.port)[ALERT].body == resolved)
            assert not daemon.metric("sensor_alert")
        assert "resolved" not in state.with_suffix(".journal").read_text()

        # It would now take ten minutes to resolve the alert that its files hold.
        client.heard.clear()
        with Daemon(write_config(tmp_path, mqtt__url=broker.url, alerts__resolve_after=600)) as daemon:
            wait_for(lambda: not daemon.metric("sensor_alert"))
            client.paho.subscribe("rangefix/fixes/cart")
            client.expect("rangefix/fixes/cart", after=time.time() + 3)
            assert not client.bodies(ALERT, state="firing")
            assert retained(broker.port)[ALERT].body == resolved


def test_a_reload_asked_for_while_it_starts_is_made_when_it_is_ready(tmp_path, broker):
    daemon = Daemon(write_config(tmp_path, mqtt__url=broker.url))

    def holds_hangups():
        status = Path(f"/proc/{daemon.process.pid}/status").read_text()
        return int(re.search(r"SigBlk:\s*(\w+)", status)[1], 16) >> signal.SIGHUP - 1 & 1

    wait_for(holds_hangups)
    daemon.process.send_signal(signal.SIGHUP)
    with daemon:
        daemon.expect_log('"reloaded"')


def test_a_login_with_no_rights_is_not_ready(tmp_path):
    (tmp_path / "acl").write_text("user other\ntopic readwrite #\n")
    with (
        Mosquitto(tmp_path, general=f"allow_anonymous true\nacl_file {tmp_path / 'acl'}") as broker,
        Daemon(write_config(tmp_path, mqtt__url=broker.url)) as daemon,
    ):
        daemon.expect_log("check its ACL")
        status, reason = daemon.get("readyz")
        assert (status, "check its ACL" in reason, daemon.metric("ready")) == (503, True, 0)
