"""What the daemon does while it compiles. The kernels are cached here, so a file holds their loading up instead."""

import json
import signal
import time

import pytest

from rangefix.config import load
from rangefix.engine.memory import Memory, SensorMemory
from rangefix.service.compiler import needs_strength
from tests.support.client import Traffic, retained
from tests.support.command import Daemon, Process, patched, rangefix, slow_compiler
from tests.support.sites import HALL, ROOM, TARGETS, write_config
from tests.support.systemd import Manager
from tests.support.waiting import wait_for

NODES = {f"n{number}": place for number, place in enumerate(ROOM.values())}


def test_it_shows_its_progress_and_uses_the_ranges_that_arrive_meanwhile(tmp_path, broker, client):
    config, done = write_config(tmp_path, mqtt__url=broker.url), tmp_path / "done"
    with Manager() as manager, Daemon(config, before=slow_compiler(done), env=manager.env, compiles=True) as daemon:
        assert manager.hear("STATUS=compiling the solver: 42%")[1].startswith("EXTEND_TIMEOUT_USEC=")
        assert daemon.expect_log("compiling the solver")["done"] == "40%"
        assert daemon.get("readyz") == (503, "compiling the solver: 42%\n")
        assert json.loads(daemon.get("ui/health")[1])["compiled"] == 0.42

        def heard():
            """It is sent again until the daemon has subscribed, and is counted as refused."""
            client.publish("rangefix/ranges/probe/a1", b"?")
            return daemon.metric("queue_depth")

        wait_for(heard)
        broker.kill()
        broker.start()
        before = daemon.metric("queue_depth")
        wait_for(lambda: heard() > before)
        times = [time.time() - 5 + 0.25 * step for step in range(20)]
        for moment in times:
            body = {"time": moment, "ranges": Traffic(client, HALL, TARGETS).ranges("cart")}
            client.publish("rangefix/ranges/cart", body, qos=1)
        assert not retained(broker.port, "rangefix/status")

        done.touch()
        manager.hear("READY=1")
        client.expect("rangefix/fixes/cart", time=times[-1])
        client.expect_raw("rangefix/status", b"online")
        assert daemon.metric("reports_total", outcome="used") == len(times)
        assert daemon.metric("reports_total") == daemon.metric("messages_received_total")


@pytest.mark.parametrize("how", ["reports", "reload"])
def test_signal_strength_that_turns_up_later_compiles_beside_the_other_radios(tmp_path, broker, client, how):
    config, done = write_config(tmp_path, HALL | NODES, mqtt__url=broker.url), tmp_path / "done"
    with (
        Daemon(config, before=slow_compiler(done, only_strength=True)) as daemon,
        Traffic(client, HALL, TARGETS),
    ):
        if how == "reload":
            write_config(tmp_path, HALL | NODES, mqtt__url=broker.url, tail='[[sources]]\nformat = "espresense"')
            daemon.process.send_signal(signal.SIGHUP)
            daemon.expect_log("compiling the solver")
        client.publish("rangefix/ranges/phone", {"rssi": dict.fromkeys(NODES, -75)})
        daemon.expect_log("compiling the solver")
        client.expect("rangefix/fixes/cart", after=time.time() + 1)
        assert (daemon.get("readyz")[0], client.on("rangefix/+/phone"), daemon.logs("reloaded")) == (200, [], [])

        done.touch()
        assert client.expect("rangefix/fixes/phone")["sensors"] == len(NODES)
        if how == "reload":
            daemon.expect_log('"reloaded"')


def test_a_stop_does_not_wait_for_the_compiler(tmp_path, broker):
    config = write_config(tmp_path, mqtt__url=broker.url)
    with Process("run", "--config", config, before=slow_compiler(tmp_path / "never")) as daemon:
        daemon.expect_log("compiling the solver")
        assert daemon.stop() == 0


def test_only_a_site_with_a_sign_of_signal_strength_waits_for_its_kernels(tmp_path):
    def needs(memory=None, **keys):
        return needs_strength(load(write_config(tmp_path, **keys)), memory)

    assert (needs(), needs(site__radio="uwb")) == (False, False)
    assert needs(site__radio="ble")
    assert needs(tail='sensors.n1 = { x = 1, y = 1, z = 1, radio = "ble" }')
    assert needs(site__radio="uwb", tail='[[sources]]\nformat = "espresense"')
    assert needs(Memory(sensors={"a1": SensorMemory(HALL["a1"], None, 1.0, 1.0, implied="ble")}))


def test_after_compile_no_command_has_anything_left_to_compile(tmp_path):
    assert rangefix("compile").returncode == 0
    rows = [f"{step},cart,{name},5.22," for step in range(40) for name in ROOM]
    rows += [f"{step},phone,{name},,-75" for step in range(40) for name in NODES]
    (tmp_path / "ranges.csv").write_text("\n".join(["time,target,sensor,range,rssi", *rows]))
    forbidden = patched("from numba.core import compiler\ncompiler.compile_extra = None")
    for method in ("auto", "sr-hybrid"):
        config = write_config(tmp_path, ROOM | NODES, solver__method=method)
        with Process("replay", "--config", config, tmp_path / "ranges.csv", before=forbidden) as replay:
            assert replay.process.wait(60) == 0
            assert {json.loads(line)["target"] for line in replay.output.splitlines()} == {"cart", "phone"}
