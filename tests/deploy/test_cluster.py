"""Two workers and a monitor on three NATS nodes."""

import json
import math
import time
from contextlib import ExitStack

import numpy as np
import pytest

from rangefix.engine.reports import Report
from tests.support import scenes
from tests.support.client import Client, Traffic
from tests.support.command import Daemon, rangefix
from tests.support.nats import PASSWORD, nats_cluster
from tests.support.sites import HALL, write_config
from tests.support.waiting import wait_for

TARGETS = {f"tag.{number}": (2.0 + 1.4 * number, 2.0 + number % 4 * 2.5, 1.0) for number in range(12)}
TOPICS = {name.replace(".", "%2E"): place for name, place in TARGETS.items()}
WORKERS = {"w1": list(range(8)), "w2": list(range(8, 16))}


def served(client, after):
    """The targets with a fix since then."""
    return {fix["target"] for fix in client.bodies("rangefix/fixes/#") if fix["time"] > after}


def error(fixes):
    return scenes.rms([math.dist((x, y), TARGETS[target][:2]) for target, x, y in fixes])


def test_a_cluster_serves_each_target_once_alerts_once_and_outlives_a_node_and_a_worker(tmp_path):
    with ExitStack() as stack:
        nodes = stack.enter_context(nats_cluster(tmp_path))
        first, *_, last = nodes
        keys = {f"cluster__workers__{name}__partitions": partitions for name, partitions in WORKERS.items()}
        keys |= {f"cluster__workers__{name}__listen": "127.0.0.1:0" for name in WORKERS}
        urls = [f"mqtt://rangefix:{PASSWORD}@127.0.0.1:{port}" for port in nodes]
        config = write_config(tmp_path, mqtt__url=urls, history__target_days=1, **keys)
        daemons = {role: stack.enter_context(Daemon(config, "--role", role)) for role in (*WORKERS, "monitor")}
        filters = (f"rangefix/{name}/#" for name in ("fixes", "alerts", "targets", "status", "part"))
        client = stack.enter_context(
            Client(last, *filters, prepare=lambda paho: paho.username_pw_set("rangefix", PASSWORD))
        )
        traffic = stack.enter_context(Traffic(client, HALL, TOPICS))

        wait_for(lambda: len(client.bodies("rangefix/fixes/#")) > 60 * len(TARGETS))
        fixes, ranges = client.bodies("rangefix/fixes/#"), client.on("rangefix/part/#")
        assert len({(fix["target"], fix["time"]) for fix in fixes}) == len(fixes)
        owners = {(body["target"], body["worker"]) for body in client.bodies("rangefix/targets/#")}
        assert sorted(target for target, _ in owners) == sorted(TARGETS)
        assert {worker for _, worker in owners} == set(WORKERS)

        names = dict(zip(TOPICS, TARGETS, strict=True))
        reports = [
            Report(names[each.topic.split("/")[3]], list(HALL), list(each.body["ranges"].values()), each.body["time"])
            for each in ranges
        ]
        alone = scenes.run(scenes.settings_for(HALL), sorted(reports, key=lambda report: report.time)).fixes
        assert error((f["target"], f["x"], f["y"]) for f in fixes) == pytest.approx(
            error((f.target, f.x, f.y) for f in alone), rel=0.05, abs=0.005
        )

        traffic.errors = {"a4": -2.0}
        assert client.expect("rangefix/alerts/a4/outlier")["targets"] > sum(worker == "w1" for _, worker in owners)
        assert [daemons[role].metric("sensor_alert") for role in daemons] == [0, 0, 1]
        page = json.loads(daemons["monitor"].get("ui/targets")[1])
        assert sorted(mark[0] for mark in page["marks"]) == sorted(TARGETS)

        monitor = daemons["monitor"]
        assert wait_for(lambda: monitor.items("history/alerts")) == client.bodies("rangefix/alerts/#")
        assert monitor.items("history/evidence", sensor="a4", kind="outlier", since=monitor.items("alerts")[0]["since"])
        assert monitor.items("history/health", sensor="a4")
        for name, place in TARGETS.items():
            point = monitor.items("history/track", target=name)[0]
            assert math.dist((point["x"], point["y"]), place[:2]) < 0.5
        assert daemons["w1"].get("api/history/alerts")[0] == 503
        assert [each.name for each in tmp_path.glob("state/*.sqlite")] == ["state.sqlite"]

        daemons["w2"].kill()
        client.expect_raw("rangefix/status/w2", b"offline")
        killed = time.time()
        wait_for(lambda: served(client, killed) == {target for target, worker in owners if worker == "w1"})
        daemons["w2"] = stack.enter_context(Daemon(config, "--role", "w2"))
        wait_for(lambda: served(client, killed) == set(TARGETS))
        assert len(client.on("rangefix/alerts/#")) == 1

        port = int(daemons["w1"].logs('"connected"')[-1]["broker"].rpartition(":")[2])
        victim = port if port != last else first
        nodes[victim].kill()
        killed = time.time()
        wait_for(lambda: served(client, killed + 0.5) == set(TARGETS), "the workers to move", seconds=120)
        assert all(
            str(victim) not in daemon.logs('"connected"')[-1]["broker"] for daemon in (daemons["w1"], daemons["w2"])
        )
        assert np.unique(
            [(body["sensor"], body["state"]) for body in client.bodies("rangefix/alerts/#")], axis=0
        ).tolist() == [["a4", "firing"]]


def test_stored_sessions_follow_partitions_that_move_and_a_range_is_proven_by_its_echo(tmp_path):
    def configure(**workers):
        keys = {f"cluster__workers__{name}__partitions": partitions for name, partitions in workers.items()}
        keys |= {f"cluster__workers__{name}__listen": "127.0.0.1:0" for name in workers}
        return write_config(tmp_path, mqtt__url=url, mqtt__persistent_session=True, **keys)

    rows = (f"0,t{n},{sensor},{math.dist(place, (4, 5, 1))}\n" for n in range(40) for sensor, place in HALL.items())
    (tmp_path / "ranges.csv").write_text("time,target,sensor,range\n" + "".join(rows))
    with nats_cluster(tmp_path) as nodes:
        url = f"mqtt://rangefix:{PASSWORD}@127.0.0.1:{next(iter(nodes))}"
        with Daemon(configure(w1=[0, 1, 2, 3], w2=list(range(4, 16))), "--role", "w1"):
            pass
        config = configure(w1=[0], w2=list(range(1, 16)))
        with Daemon(config, "--role", "w1") as first, Daemon(config, "--role", "w2") as second:
            assert "Published 40 reports" in rangefix("play", "--config", config, tmp_path / "ranges.csv").stderr
            wait_for(lambda: first.metric("fixes_total") + second.metric("fixes_total") >= 40)
            assert first.metric("reports_total") + second.metric("reports_total") == 40
