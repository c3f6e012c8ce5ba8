"""What the daemon does with the discovery configs that come back to it from the broker."""

from tests.support.client import Client
from tests.support.command import Daemon
from tests.support.sites import HALL, write_config
from tests.support.waiting import wait_for

KEPT, GONE = (f"homeassistant/binary_sensor/rangefix/{sensor}/config" for sensor in ("a1", "a7"))


def test_a_config_that_comes_back_after_its_removal_is_not_removed_again(tmp_path, broker):
    keys = {"mqtt__url": broker.url, "homeassistant__enabled": True}
    with Client(broker.port, "homeassistant/#") as client, Daemon(write_config(tmp_path, **keys)) as daemon:
        config = wait_for(lambda: client.on(GONE))[0].payload
        write_config(tmp_path, {name: place for name, place in HALL.items() if name != "a7"}, **keys)
        daemon.reload()
        client.expect_raw(GONE, b"")
        wait_for(lambda: len(client.on(KEPT)) == 2)
        client.publish(GONE, config, qos=1)
        for count in (3, 4):  # The second answer comes after all that was sent with the first.
            client.publish("homeassistant/status", b"online", qos=1)
            wait_for(lambda count=count: len(client.on(KEPT)) == count)
        assert [each.payload for each in client.on(GONE)] == [config, b"", config]
