"""What an operator does to a daemon, and what its machine does: reloads, systemd, disks and clocks."""

import json
import re
import resource
import time

import pytest

from rangefix.service.store import FORMAT
from tests.support.client import Traffic
from tests.support.command import Daemon, Process, patched
from tests.support.sites import HALL, TARGETS, write_config
from tests.support.systemd import Manager
from tests.support.waiting import wait_for


def test_a_reload_keeps_the_tracks_and_a_bad_config_changes_nothing(tmp_path, broker, client):
    fewer = {name: HALL[name] for name in list(HALL)[:5]}
    config = write_config(tmp_path, fewer, mqtt__url=broker.url, site__radio="uwb")
    with Daemon(config) as daemon, Traffic(client, HALL, TARGETS):
        client.expect("rangefix/fixes/cart", sensors=5)
        client.expect("rangefix/targets/cart")
        assert "a6" in daemon.expect_log("is not in the config")["event"]

        config.write_text("[windw]\n")
        assert "did you mean `window`" in daemon.reload("not reloaded")["cause"]
        client.expect("rangefix/fixes/cart", after=time.time(), sensors=5)
        assert daemon.metric("failures_total", operation="reload") == 1

        source = '[[sources]]\nformat = "mqtt_room"'
        write_config(tmp_path, mqtt__url=broker.url, site__radio="uwb", window__samples=40, tail=source)
        daemon.reload()
        assert client.expect("rangefix/fixes/cart", sensors=7)["samples"] > 20
        client.publish("room-assistant/mqtt-room/a1", {"id": "watch", "distance": 2.0})
        client.expect("rangefix/targets/watch")
        assert len(client.on("rangefix/targets/cart")) == 1


def test_systemd_is_told_of_readiness_life_reloads_and_the_stop(tmp_path, broker):
    with Manager() as manager:
        hear, env = manager.hear, manager.env | {"STATE_DIRECTORY": str(tmp_path / "lib")}
        config = write_config(tmp_path, mqtt__url=broker.url, state__directory=None)
        with Daemon(config, env=env) as daemon:
            hear("READY=1")
            hear("WATCHDOG=1")
            hear("WATCHDOG=1")
            daemon.reload()
            assert hear("RELOADING=1")[1].startswith("MONOTONIC_USEC=")
            hear("READY=1")
            sound = config.read_text()
            config.write_text("[windw]\n")
            daemon.reload("not reloaded")
            assert re.match("STATUS=the config was not reloaded.*did you mean.*; connected", hear("READY=1")[1])
            config.write_text(sound)
            daemon.reload()
            assert hear("READY=1")[1].startswith("STATUS=connected")
            assert daemon.stop() == 0
            hear("STOPPING=1")
    assert json.loads((tmp_path / "lib" / "state.json").read_text())["format"] == FORMAT


@pytest.mark.parametrize(
    ("victim", "method"),
    [("rangefix.engine.core", "Engine.submit"), ("rangefix.wire.packets", "Splitter.feed")],
)
def test_a_task_or_callback_that_dies_takes_the_process_down(tmp_path, broker, client, victim, method):
    fault = f"""
import {victim} as victim
sound = victim.{method}
victim.{method} = lambda self, given, *rest: 1 / ("poison" not in repr(given)) and sound(self, given, *rest)
"""
    with Daemon(write_config(tmp_path, mqtt__url=broker.url), before=patched(fault)) as daemon:
        client.publish("rangefix/ranges/poison/a1", b"1.0")
        assert daemon.process.wait(60) == 1
        assert "ZeroDivisionError" in daemon.expect_log("a task failed")["exception"]
    client.expect_raw("rangefix/status", b"offline")


def test_an_alert_at_the_last_moment_does_not_hold_up_the_stop(tmp_path, broker):
    fault = """
import asyncio
from rangefix.service.daemon import Daemon
shut_down = Daemon.shut_down
async def then_alert(self):
    await shut_down(self)
    self._processor.alerted.set()
    await asyncio.sleep(0)
Daemon.shut_down = then_alert
"""
    with Daemon(write_config(tmp_path, mqtt__url=broker.url), before=patched(fault)) as daemon:
        assert daemon.stop() == 0


def test_a_step_of_the_hosts_clock_loses_no_target(tmp_path, broker, client):
    step = tmp_path / "step"
    fault = f"real = time.time\ntime.time = lambda: real() - 3600 * os.path.exists({str(step)!r})"
    with (
        Daemon(write_config(tmp_path, mqtt__url=broker.url), before=patched(fault)) as daemon,
        Traffic(client, HALL, TARGETS),
    ):
        client.expect("rangefix/targets/cart", state="present")
        for count, (change, lag) in enumerate([(step.touch, 3600), (step.unlink, 0)], 1):
            change()
            assert abs(daemon.expect_log("clock stepped", count)["seconds"]) == pytest.approx(3600, abs=2)
            seen = len(client.on("rangefix/fixes/cart"))
            latest = wait_for(lambda seen=seen: client.on("rangefix/fixes/cart")[seen + 10 :])[0]
            assert latest.at - latest.body["time"] == pytest.approx(lag, abs=30)
            assert latest.body["x"] == pytest.approx(4, abs=0.3)
    assert not client.bodies("rangefix/targets/#", state="lost")


def test_a_full_disk_and_a_newer_state_file_stop_nothing_and_destroy_nothing(tmp_path, broker, client):
    state = tmp_path / "state"
    state.mkdir()
    (state / "state.json").write_text('{"format": 99}')
    (state / "state.1.json").write_text('{"format": 1}')
    config = write_config(tmp_path, mqtt__url=broker.url, alerts__fire_after=1)
    with Daemon(config) as daemon, Traffic(client, HALL, TARGETS) as traffic:
        assert "newer rangefix" in daemon.expect_log("cannot read the state file")["cause"]
        # The kernel now refuses to let any file grow, the log included, as on a full disk.
        limits = resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (20, resource.RLIM_INFINITY))
        traffic.errors = {"a4": -3.0}
        client.expect("rangefix/alerts/a4/outlier", state="firing")
        wait_for(lambda: daemon.metric("failures_total", operation="save_state"))
        client.expect("rangefix/fixes/cart", after=time.time())
        assert {path.name: path.read_text() for path in state.iterdir() if ".sqlite" not in path.name} == {
            "state.json": '{"format": 99}',
            "state.1.json": '{"format": 1}',
        }
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, limits)
        assert daemon.stop() == 0
    assert json.loads((state / "state.1.json").read_text())["memory"]["alerts"][0]["sensor"] == "a4"


def test_a_state_folder_that_cannot_be_written_is_reported(tmp_path, broker):
    (tmp_path / "state").write_text("a file, where the folder should be")
    with Daemon(write_config(tmp_path, mqtt__url=broker.url)) as daemon:
        assert daemon.stop() == 0
        assert daemon.expect_log("cannot save the state")["path"] == str(tmp_path / "state" / "state.json")


def test_too_little_memory_for_a_thread_is_one_line(tmp_path, broker):
    fault = "import threading\nthreading.stack_size(1 << 50)"
    with Process("run", "--config", write_config(tmp_path, mqtt__url=broker.url), before=patched(fault)) as daemon:
        assert daemon.process.wait(60) == 1
        assert (
            daemon.errors == "rangefix run: cannot start a thread: too little memory, or a limit on tasks is reached\n"
        )


def test_a_monitor_starts_logs_serves_and_stops(tmp_path, broker, client):
    """It compiles nothing, which makes this the quick test of all that surrounds the engine."""
    config = write_config(tmp_path, mqtt__url=broker.url, cluster__workers__w1__partitions=[0])
    with Daemon(config, "--role", "monitor") as daemon:
        client.expect("rangefix/sensors/a1", state="unheard")
        wait_for(lambda: daemon.get("readyz")[0] == 200)
        assert daemon.metric("sensor_state", state="unheard") == len(HALL)
        assert daemon.stop() == 0
