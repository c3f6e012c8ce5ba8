"""Layouts that many tests share."""

import json

ROOM = {"a1": (0.0, 0.0, 2.5), "a2": (6.0, 0.0, 2.5), "a3": (6.0, 8.0, 2.5), "a4": (0.0, 8.0, 2.5)}
"""A target at (3, 4, 1) is 5.22 m from each."""
HALL = {
    f"a{number}": (float(x), float(y), 2.5)
    for number, (x, y) in enumerate([(0, 0), (10, 0), (20, 0), (20, 12), (10, 12), (0, 12), (0, 6)], 1)
}
TARGETS = {"cart": (4.0, 5.0, 1.0), "crate": (15.0, 3.0, 1.0), "robot": (11.0, 9.0, 1.0)}
DESCRIPTION = {
    "format": 1,
    "floors": [{"name": "Upstairs", "level": 1}, {"name": "Ground", "level": 0}, {"name": "Cellar", "level": -1}],
    "areas": [
        {"id": "kitchen", "name": "Kitchen", "floor": "Ground"},
        {"id": "bed", "name": "Bedroom", "floor": "Upstairs"},
        {"id": "bath", "name": "Bathroom", "floor": "Upstairs"},
    ],
    "scanners": [{"id": "p1", "name": "One", "area": "kitchen"}, {"id": "p2", "name": "Two", "area": "bed"}],
    "devices": [
        {"id": "F4:00:00:00:00:01", "name": "watch", "person": "Kim"},
        {"id": "private:1", "name": "phone", "person": "Kim"},
    ],
}
"""Of a home, as the Home Assistant integration sends it."""


def write_config(folder, sensors=HALL, **keys):
    """A config from dotted keys, with `__` for the dot. A value of None leaves a usual key out."""
    usual = {
        "site__target_height": 1.0,
        "solver__sigma": 0.1,
        "state__directory": "state",
        "http__listen": "127.0.0.1:0",
    }
    tail = keys.pop("tail", "")
    lines = [
        f"{key.replace('__', '.')} = {json.dumps(value)}" for key, value in (usual | keys).items() if value is not None
    ]
    lines += [f"sensors.{json.dumps(name)} = {json.dumps(place)}" for name, place in sensors.items()]
    path = folder / "rangefix.toml"
    path.write_text("\n".join([*lines, tail, ""]), "utf-8")
    return path
