"""Stock paho clients: `python -m benchmarks.peers.mqtt solve|decode|echo PORT`."""

import json
import sys

import numpy as np
from paho.mqtt import client as paho

from benchmarks.traffic import SIGMA, grid
from rangefix.study.paper.rivals import scipy_fit

SENSORS = grid(8)
positions = {}
decoded = 0


def solve(client, _, message):
    target, body = message.topic.split("/")[2], json.loads(message.payload)
    places = np.array([SENSORS[name] for name in body["ranges"]])
    ranges = np.array(list(body["ranges"].values()))
    x, y = positions[target] = scipy_fit(places[:, :2], ranges, SIGMA, positions.get(target), places[:, 2] - 1)
    client.publish(f"rangefix/fixes/{target}", json.dumps({"target": target, "time": body["time"], "x": x, "y": y}))


def decode(client, _, message):
    """Says when it has done each thousand."""
    global decoded
    _, _, _target, _sensor = message.topic.split("/")
    decoded += "range" in json.loads(message.payload)
    if decoded % 1000 == 0:
        client.publish("rangefix/fixes/thousand", b"{}")


def echo(client, _, message):
    client.publish("rangefix/fixes/echo", message.payload)


def main(job, port):
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.on_message = {"solve": solve, "decode": decode, "echo": echo}[job]
    client.on_connect = lambda *_: client.subscribe("rangefix/ranges/#")
    client.on_subscribe = lambda *_: print("ready", flush=True)
    client.connect("127.0.0.1", int(port))
    client.loop_forever()


if __name__ == "__main__":
    main(*sys.argv[1:])
