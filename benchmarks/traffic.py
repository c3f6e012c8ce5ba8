"""Ranges made cheaply enough to load a daemon from the same machine."""

import math

import numpy as np

from rangefix.wire.packets import publish_packet

SIGMA = 0.1
SPACING = 10.0
HEARD = 8


def grid(count):
    columns = math.ceil(math.sqrt(2 * count))
    return {f"s{n}": (SPACING * (n % columns), SPACING * (n // columns), 2.5) for n in range(count)}


class Crowd:
    """Targets that circle spots of their own at a walk, each heard by its eight nearest sensors."""

    def __init__(self, sensors, count):
        self._rng = np.random.default_rng(0)
        places = np.array(list(sensors.values()))
        self._spots = self._rng.uniform(places.min(axis=0) + 2, places.max(axis=0) - 2 + [0, 0, 4], (count, 3))
        self._spots[:, 2] = 1.0
        nearest = np.argsort(np.linalg.norm(self._spots[:, None] - places, axis=2), axis=1)[:, :HEARD]
        self._places = places[nearest]
        self.heard = np.array(list(sensors))[nearest].tolist()
        self.names = [f"tag{number}" for number in range(count)]

    def ranges(self, time):
        angle = time / 2 + np.arange(len(self._spots))
        positions = self._spots + 1.5 * np.stack([np.cos(angle), np.sin(angle), 0 * angle], axis=1)
        distances = np.linalg.norm(positions[:, None] - self._places, axis=2)
        return (distances + self._rng.normal(0, SIGMA, distances.shape)).round(3).tolist()

    def bundles(self, time):
        """For each target, a packet with all its ranges."""
        for name, sensors, ranges in zip(self.names, self.heard, self.ranges(time), strict=True):
            body = ",".join(f'"{sensor}":{distance}' for sensor, distance in zip(sensors, ranges, strict=True))
            yield publish_packet(f"rangefix/ranges/{name}", f'{{"ranges":{{{body}}},"time":{STAMP}}}'.encode())

    def singles(self, time):
        """For each target, a packet for each range, joined."""
        for name, sensors, ranges in zip(self.names, self.heard, self.ranges(time), strict=True):
            pairs = zip(sensors, ranges, strict=True)
            yield b"".join(publish_packet(f"rangefix/ranges/{name}/{s}", b'{"range":%.3f}' % r) for s, r in pairs)


STAMP = "0000000000.000000"
"""Stands for the time until the packets are sent."""


def stamped(packets, time):
    return packets.replace(STAMP.encode(), b"%.6f" % time)
