"""The demo's warehouse: its sensors, zones, floor plan and traffic. Lengths are metres."""

import heapq
import json
import pathlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rangefix.engine.reports import Report
from rangefix.engine.settings import Point
from rangefix.study.demo_past import SECONDS, Past, PastFault
from rangefix.study.simulator import Fault, Floats, Path, Radio, follow, inject, simulate, stand, straight

Box = tuple[float, float, float, float]
"""Left, bottom, right, top."""

WIDTH, DEPTH = 30.0, 16.0
TAG_HEIGHT = 1.2

SENSORS: dict[str, Point] = {
    "a1": (0.6, 0.6, 3.5),
    "a2": (10.0, 0.6, 3.5),
    "a3": (20.0, 0.6, 3.5),
    "a4": (29.4, 0.6, 3.5),
    "a5": (29.4, 15.4, 3.5),
    "a6": (20.0, 15.4, 3.5),
    "a7": (10.0, 15.4, 3.5),
    "a8": (0.6, 15.4, 3.5),
}
ZONES: dict[str, Box] = {
    "Receiving": (0.4, 5.6, 6.6, 14.2),
    "Storage": (8.0, 5.6, 22.0, 14.2),
    "Shipping": (23.4, 5.6, 29.6, 14.2),
    "Charging": (2.0, 1.3, 6.6, 4.2),
    "Packing": (12.0, 1.3, 22.0, 4.2),
}

RADIO = Radio(
    rate=10.0,
    sigma=0.15,
    offsets={"a1": 0.06, "a2": -0.04, "a4": 0.09, "a5": -0.07, "a7": 0.05},
    blocked=0.015,
)
"""UWB in a cluttered hall, with small antenna delays for the calibration to find."""

FAULTS = (
    (Fault("a3", "offset", 2.4), "starts to read 2.4 m long"),
    (Fault("a7", "moved", 3.0, angle=-0.4), "is knocked 3 m out of place"),
    (Fault("a5", "noisy", 2.0), "gets a loose antenna"),
    (Fault("a2", "stuck", 1.0), "hangs, and repeats its last ranges"),
    (Fault("a6", "offset", -1.8), "starts to read 1.8 m short"),
)

PAST_FAULTS = (
    PastFault("a8", "silent", 21.0, 1.5, "has stopped reporting: check its power", note="Its cable was pulled out"),
    PastFault("a4", "offset", 9.0, 3.0, "reads 0.90 m long: check for a blocked path", 0.9, drift_hours=2.5),
    PastFault("a1", "offset", 4.0, 0.4, "reads 1.4 m short: check its antenna delay", -1.4),
)
PAST_WAIT_SECONDS = 400.0

ROUTES: dict[str, tuple[float, list[tuple[float, float, float]]]] = {
    "forklift-1": (1.7, [(4.0, 9.0, 0), (7.3, 9.0, 0), (7.3, 11.0, 0), (22.7, 11.0, 0), (26.0, 12.0, 2),
                         (26.0, 8.6, 0), (22.7, 8.6, 0), (7.3, 8.6, 0), (4.0, 7.6, 2)]),
    "forklift-2": (1.4, [(26.4, 7.0, 0), (25.4, 4.9, 0), (7.3, 4.9, 0), (7.3, 6.3, 0), (15.0, 6.3, 2),
                         (22.7, 6.3, 0)]),
    "robot-7": (0.9, [(12.6, 13.4, 0), (7.3, 13.4, 0), (3.6, 11.6, 0), (3.6, 5.0, 0), (4.6, 2.8, 4),
                      (7.3, 4.9, 0), (7.3, 13.4, 0), (18.0, 13.4, 2)]),
    "cart-3": (1.0, [(24.0, 2.4, 0), (21.0, 3.3, 0), (18.4, 3.3, 3), (14.4, 3.3, 3), (15.0, 4.9, 0),
                     (15.0, 8.6, 2), (22.7, 8.6, 0), (26.6, 3.6, 0)]),
    "picker-2": (1.1, [(25.0, 13.0, 0), (22.7, 13.4, 0), (15.0, 13.4, 0), (15.0, 11.0, 0), (11.0, 11.0, 3),
                       (22.7, 11.0, 0), (25.0, 10.0, 2)]),
}  # fmt: skip
"""Each target's speed, and the x, y and seconds of waiting at each point of its round."""
PARKED: Point = (9.4, 2.6, TAG_HEIGHT)

RACKS: list[Box] = [(x, y, x + 5.4, y + 0.9) for x in (8.8, 15.8) for y in (7.0, 9.35, 11.75)]
BENCHES: list[Box] = [(x, 1.6, x + 2.2, 2.4) for x in (13.2, 16.1, 19.0)]
PALLETS: list[Box] = [(x, y, x + 1.0, y + 1.0) for x in (1.0, 28.0) for y in (6.4, 7.7, 10.4, 11.7)]
DOORS: list[Box] = [(x - 0.15, y, x + 0.15, y + 2.9) for x in (0.0, WIDTH) for y in (6.1, 10.1)]
RACK_BAYS = 4
PLAN_MARGIN = 0.2
PLAN_BOUNDS = ((-PLAN_MARGIN, -PLAN_MARGIN), (WIDTH + PLAN_MARGIN, DEPTH + PLAN_MARGIN))


@dataclass(frozen=True)
class Round(Path):
    """A closed path, walked for ever, and already `begun` seconds under way at time 0."""

    begun: float

    def at(self, times: ArrayLike) -> Floats:
        """The (..., 3) positions at the given times."""
        return super().at((np.asarray(times) + self.begun) % self.times[-1])


def paths(begun: float) -> dict[str, Path]:
    """Where each target goes from `begun` seconds into the demo."""
    walks: dict[str, Path] = {}
    for target, (speed, stops) in ROUTES.items():
        waypoints = [(x, y, TAG_HEIGHT) for x, y, _ in (*stops, stops[0])]
        walk = follow(waypoints, speed, [wait for _, _, wait in stops])
        walks[target] = Round(walk.times, walk.points, begun)
    return walks | {"pallet-41": stand(PARKED)}


def past() -> Past:
    """Each target goes round now and then, and waits in between."""
    rng, walks = np.random.default_rng(0), {"pallet-41": stand(PARKED)}
    for target, (speed, stops) in ROUTES.items():
        rounds = stops * int(SECONDS / PAST_WAIT_SECONDS)
        waits = [(0.5 + rng.exponential(1.5)) * PAST_WAIT_SECONDS * (wait > 0) for _, _, wait in rounds]
        walks[target] = straight([(x, y, TAG_HEIGHT) for x, y, _ in rounds], speed, waits)
    return Past(walks, PAST_FAULTS, accuracy=0.3, rate=RADIO.rate * len(walks), noise=RADIO.sigma)


@dataclass(frozen=True)
class Script:
    """Each cycle, a sensor goes bad at `start` and is mended at `end`."""

    start: float
    end: float
    length: float
    first: int = 0
    """Which of the faults comes first."""

    @staticmethod
    def lasting(seconds: float) -> "Script":
        """Hurried if need be, so that an alert fires and resolves in that time. A long range takes longest."""
        return Script(5.0, 16.0, 30.0) if seconds >= 22 else Script(1.0, 4.0, 22.0, first=len(FAULTS) - 1)

    def cycle(self, number: int) -> Iterator[tuple[float, Report | str]]:
        """The reports and the narration of one cycle, at their seconds since the first began."""
        begun, (fault, story) = number * self.length, FAULTS[(self.first + number) % len(FAULTS)]
        walks = paths(begun)
        fault = Fault(fault.sensor, fault.kind, fault.size, self.start, self.end, fault.angle)
        reports = inject(simulate(SENSORS, walks, RADIO, self.length, number), fault, SENSORS, walks, number)
        timed: Iterator[tuple[float, Report | str]] = ((begun + (report.time or 0.0), report) for report in reports)
        told: list[tuple[float, Report | str]] = [
            (begun + self.start, f"{fault.sensor} {story}"),
            (begun + self.end, f"{fault.sensor} is mended"),
        ]
        return heapq.merge(timed, told, key=lambda happening: happening[0])


def write_config(folder: pathlib.Path, mqtt_port: int, http_port: int) -> pathlib.Path:
    """The site's files, with alert delays short enough to watch."""
    (folder / "plan.svg").write_text(floor_plan(), "utf-8")
    lines = [
        f'mqtt.url = "mqtt://127.0.0.1:{mqtt_port}"',
        f'http.listen = "127.0.0.1:{http_port}"',
        'http.floor_plan = "plan.svg"',
        f"http.floor_plan_bounds = {json.dumps(PLAN_BOUNDS)}",
        'state.directory = "."',
        "history.target_days = 7",
        f"site.target_height = {TAG_HEIGHT}",
        f"solver.sigma = {RADIO.sigma}",
        "alerts = { fire_after = 1.0, resolve_after = 2.0 }",
        *(f"sensors.{name} = {list(place)}" for name, place in SENSORS.items()),
    ]
    for name, (left, bottom, right, top) in ZONES.items():
        corners = [[left, bottom], [right, bottom], [right, top], [left, top]]
        lines += ["[[zones]]", f'name = "{name}"', f"polygon = {corners}"]
    (folder / "rangefix.toml").write_text("\n".join(lines), "utf-8")
    return folder / "rangefix.toml"


def floor_plan() -> str:
    """The building as an SVG that spans PLAN_BOUNDS."""
    (left, bottom), (right, top) = PLAN_BOUNDS
    bays = [
        (x, y0, x + (x1 - x0) / RACK_BAYS, y1)
        for x0, y0, x1, y1 in RACKS
        for x in np.linspace(x0, x1, RACK_BAYS, endpoint=False)
    ]
    layers = [
        _layer([(0, 0, WIDTH, DEPTH)], 'fill="none" stroke="#64748b" stroke-width="0.14"'),
        _layer(bays + BENCHES, 'fill="#d8dee8" stroke="#94a3b8" stroke-width="0.04"'),
        _layer(PALLETS, 'fill="#eadfcc" stroke="#b9a583" stroke-width="0.04"'),
        _layer(DOORS, 'fill="#fff" stroke="#64748b" stroke-width="0.04"'),
    ]
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="{left} {-top} {right - left} {top - bottom}" '
        f'width="{right - left}cm" height="{top - bottom}cm">{"".join(layers)}</svg>'
    )


def _layer(boxes: list[Box], style: str) -> str:
    outlines = "".join(f"M{left:g} {-bottom:g}H{right:g}V{-top:g}H{left:g}z" for left, bottom, right, top in boxes)
    return f'<path d="{outlines}" {style}/>'
