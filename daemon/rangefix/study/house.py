"""A simulated house with BLE nodes: rooms on floors, people who go from one to another, and signal strength."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import compress

import numpy as np

from rangefix.engine.reports import DECIBELS_PER_DECADE, Report
from rangefix.engine.settings import Floor, Point, Site, Zone
from rangefix.study.simulator import Floats, Path, follow

STOREY, CARRIED = 2.8, 1.0
WAVES = 16
"""The shadowing of each node is a sum of this many plane waves."""
FAR = 2.0
"""A node does not hear a device that stays this many times its reach away."""
SHADOW_LENGTH = 1.5
"""Metres over which it stays alike."""


@dataclass(frozen=True)
class Signal:
    """How nodes report. Losses and deviations are in dB."""

    period: float = 2.0
    shadowing: float = 2.5
    fading: float = 3.0
    wall: float = 3.0
    floor: float = 9.0
    reach: float = 16.0
    """A longer range is not reported."""


@dataclass(frozen=True)
class House:
    """Every floor has the same grid of rooms, between the walls at `xs` and `ys`."""

    xs: tuple[float, ...]
    ys: tuple[float, ...]
    rooms: Mapping[str, tuple[str, ...]]
    """By floor from the lowest, the rooms' names, row by row from the lowest y."""
    nodes: Mapping[str, Point]

    @staticmethod
    def drawn(rng: np.random.Generator, floors: int = 1, columns: int = 3, rows: int = 2) -> "House":
        """Rooms of 3 to 4.5 m a side, each with a node on a wall."""
        xs, ys = (tuple(np.cumsum([0, *rng.uniform(3, 4.5, n)]).round(2).tolist()) for n in (columns, rows))
        rooms = {f"floor{k}": tuple(f"room{k}-{i}" for i in range(columns * rows)) for k in range(floors)}
        nodes = {}
        for zone in House(xs, ys, rooms, {}).site().zones:
            low, high = np.array(zone.polygon[0]) + 0.15, np.array(zone.polygon[2]) - 0.15
            place, axis = rng.uniform(low, high), rng.integers(2)
            place[axis] = (low, high)[rng.integers(2)][axis]
            z = list(rooms).index(zone.floor or "") * STOREY + rng.uniform(0.3, 2.2)
            nodes[zone.name.replace("room", "node")] = (
                round(float(place[0]), 2),
                round(float(place[1]), 2),
                round(z, 2),
            )
        return House(xs, ys, rooms, nodes)

    def site(self) -> Site:
        floors = tuple(
            Floor(name, (round(k * STOREY, 2), round((k + 1) * STOREY, 2)), round(k * STOREY + CARRIED, 2))
            for k, name in enumerate(self.rooms)
        )
        zones = []
        for floor, names in self.rooms.items():
            for index, name in enumerate(names):
                row, column = divmod(index, len(self.xs) - 1)
                (left, right), (bottom, top) = self.xs[column : column + 2], self.ys[row : row + 2]
                zones.append(Zone(name, ((left, bottom), (right, bottom), (right, top), (left, top)), floor=floor))
        return Site(dict(self.nodes), target_height=CARRIED, zones=tuple(zones), radio="ble", floors=floors)

    def config(self, plan: bool = True) -> str:
        """The site's tables in TOML. With no `plan`, they give only each node's room."""
        site, text = self.site(), json.dumps
        lines = ["[site]", 'radio = "ble"', "[sensors]"]
        for name, place in self.nodes.items():
            room = "{{ floor = {}, zone = {} }}".format(*map(text, self.room_at(np.array(place))))
            lines.append(f"{text(name)} = {text(place) if plan else room}")
        for floor in site.floors:
            lines += ["[[floors]]", f"name = {text(floor.name)}", *[f"heights = {text(floor.heights)}"] * plan]
        for zone in site.zones:
            lines += ["[[zones]]", f"name = {text(zone.name)}", f"floor = {text(zone.floor)}"]
            lines += [f"polygon = {text(zone.polygon)}"] * plan
        return "\n".join(lines) + "\n"

    def room_at(self, point: Floats) -> tuple[str, str]:
        """The names of the floor and the room."""
        column, row, level = self._indices(point).tolist()
        floor = list(self.rooms)[level]
        return floor, self.rooms[floor][row * (len(self.xs) - 1) + column]

    def visits(self, rng: np.random.Generator, seconds: float, stay: float) -> Path:
        """A person who stays in one random room after another."""
        stops = self.stops(rng, int(seconds / stay) + 2)
        return follow(stops, 1.0, [stay] * len(stops))

    def stops(self, rng: np.random.Generator, count: int) -> list[Point]:
        """Places in random rooms, at least 0.6 m from their walls."""
        zones, floors, stops = self.site().zones, list(self.rooms), []
        for index in rng.integers(len(zones), size=count):
            zone = zones[index]
            x, y = rng.uniform(np.array(zone.polygon[0]) + 0.6, np.array(zone.polygon[2]) - 0.6)
            stops.append((x, y, floors.index(zone.floor or "") * STOREY + CARRIED))
        return stops

    def reports(
        self, paths: Mapping[str, Path], signal: Signal, seconds: float, seed: int, gains: Mapping[str, float] = {}
    ) -> Iterator[Report]:
        """In time order. `gains` are dB of loss, by target or node. The shadowing is the house's, whatever the seed."""
        rng, building, rows = np.random.default_rng(seed), np.random.default_rng(0), []
        boxes = {target: (path.points.min(axis=0), path.points.max(axis=0)) for target, path in paths.items()}
        lows, highs = (np.array(corners) for corners in zip(*boxes.values(), strict=True))
        for node, position in self.nodes.items():
            near = np.linalg.norm(np.clip(position, lows, highs) - position, axis=1) < FAR * signal.reach
            waves, phases = building.normal(0, 1 / SHADOW_LENGTH, (3, WAVES)), building.uniform(0, 2 * np.pi, WAVES)
            for target, path in compress(paths.items(), near):
                times = np.arange(rng.uniform(0, signal.period), seconds, signal.period)
                points = path.at(times)
                crossed = np.abs(self._indices(points) - self._indices(np.array(position)))
                loss = signal.shadowing * np.cos(points @ waves + phases).sum(axis=1) / np.sqrt(WAVES / 2)
                loss += crossed @ [signal.wall, signal.wall, signal.floor] + rng.normal(0, signal.fading, len(times))
                loss += gains.get(target, 0.0) + gains.get(node, 0.0)
                ranges = np.maximum(np.linalg.norm(points - position, axis=1), 0.3) * 10 ** (loss / DECIBELS_PER_DECADE)
                heard = ranges <= signal.reach
                rows += [
                    (t, target, node, r) for t, r in zip(times[heard].tolist(), ranges[heard].tolist(), strict=True)
                ]
        return (Report(target, (node,), (value,), time) for time, target, node, value in sorted(rows))

    def _indices(self, points: Floats) -> Floats:
        """The column, row and floor of each point."""
        walls = self.xs[1:-1], self.ys[1:-1], tuple(STOREY * k for k in range(1, len(self.rooms)))
        return np.stack([np.searchsorted(each, points[..., axis]) for axis, each in enumerate(walls)], axis=-1)
