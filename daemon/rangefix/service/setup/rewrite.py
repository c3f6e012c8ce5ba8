"""Carries a draft into the config's text. Only what the user changed is touched."""

from collections.abc import Sequence
from typing import Any

from rangefix.config.sources import PRESET_RADIOS, TargetRules
from rangefix.engine.radio.kinds import is_strength
from rangefix.errors import InputError
from rangefix.files.text import canonical, repair, shown
from rangefix.files.toml_edit import Change, TomlEditor
from rangefix.service.setup.draft import Draft, Room, Storey
from rangefix.service.setup.pictures import Pictures

BLE_LOST_AFTER = 60.0
"""Seconds. Phones pause their advertising."""


def rewrite(editor: TomlEditor, old: Draft, new: Draft, pictures: Pictures) -> None:
    """`old` is the draft of the text as it stands."""
    _check_entries(new.floors, old.floors)
    _check_entries(new.rooms, old.rooms)
    if new.formats != old.formats:
        _sources(editor, old.formats, new.formats)
    if set(new.sensors) != set(old.sensors) or set(new.homes) != set(old.homes):
        _sensors(editor, old, new)
    if new.targets != old.targets:
        _targets(editor, old.targets, new.targets)
    if new.homeassistant != old.homeassistant:
        editor.set(("homeassistant", "enabled"), new.homeassistant)
        if not (new.sensors or new.homes):  # Then its Bluetooth proxies are the sensors.
            _allow_for_pauses(editor)
    if _plans_of(new) != _plans_of(old):
        _plans(editor, new, pictures)
    if new.floors != old.floors or (new.sensors and new.sensors != old.sensors):  # A plan needs their heights.
        _floors(editor, old.floors, new.floors)
    if new.rooms != old.rooms:
        _rooms(editor, new.rooms)


def _check_entries(new: Sequence[Storey | Room], old: Sequence[Storey | Room]) -> None:
    entries = [thing.entry for thing in new if thing.entry is not None]
    if len(set(entries)) < len(entries) or not set(entries) <= {thing.entry for thing in old}:
        raise InputError("the page no longer matches the file: reload the page")


def _sources(editor: TomlEditor, old: Sequence[str], new: Sequence[str]) -> None:
    sources = editor.get("sources") or []
    kept: list[Change] = [(at, {}) for at, each in enumerate(sources) if each.get("format") in (None, *new)]
    added = [name for name in new if name not in old]
    editor.set_tables(["sources"], kept + [(None, {"format": name}) for name in added])
    if any(is_strength(PRESET_RADIOS.get(name)) for name in added):
        _allow_for_pauses(editor)


def _allow_for_pauses(editor: TomlEditor) -> None:
    if editor.get("tracking", "lost_after") is None:
        editor.set(("tracking", "lost_after"), BLE_LOST_AFTER)


def _as_written(editor: TomlEditor, *keys: str) -> dict[str, str]:
    """A table's keys, by the ids that they are read as."""
    return {canonical(repair(raw, "", lambda _: None)): raw for raw in editor.get(*keys) or {}}


def _sensors(editor: TomlEditor, old: Draft, new: Draft) -> None:
    for names in ([sensor.name for sensor in new.sensors], [home.name for home in new.homes]):
        if len(set(names)) < len(names):
            raise InputError(f"two sensors are named {shown(max(names, key=names.count))}")
    before, after = _entries(old), _entries(new)
    written, offsets = _as_written(editor, "sensors"), _as_written(editor, "calibration", "offsets")
    for gone in before.keys() - after.keys():
        editor.set(("sensors", written.get(gone, gone)), None)
        editor.set(("calibration", "offsets", offsets.get(gone, gone)), None)
    if editor.get("site", "sensors_file") and set(old.sensors).difference(new.sensors):
        editor.set(("site", "sensors_file"), None)  # Others may keep that file, so it is left alone.
        before = {}
    for name, place in ((name, place) for name, place in after.items() if place != before.get(name)):
        keys = ("sensors", written.get(name, name))
        if isinstance(editor.get(*keys), dict):
            for key, value in (place | {"latitude": None, "longitude": None}).items():
                editor.set((*keys, key), value)
        else:
            given = {key: value for key, value in place.items() if value is not None}
            editor.set(keys, list(given.values()) if given.keys() <= set("xyz") else given)


def _entries(draft: Draft) -> dict[str, dict[str, Any]]:
    """Each sensor's keys. Once it has a height, that tells its floor."""
    entries = {home.name: dict.fromkeys("xyz") | {"zone": home.zone, "floor": home.floor} for home in draft.homes}
    for sensor in draft.sensors:
        entry = entries.setdefault(sensor.name, {"zone": None, "floor": None})
        entries[sensor.name] = {"x": sensor.x, "y": sensor.y, "z": sensor.z, "radio": sensor.radio} | {
            "zone": entry["zone"],
            "floor": entry["floor"] if sensor.z is None else None,
        }
    return entries


def _targets(editor: TomlEditor, old: TargetRules, new: TargetRules) -> None:
    editor.set_items(("targets", "include"), new.include)
    editor.set_items(("targets", "exclude"), new.exclude)
    written = _as_written(editor, "targets", "names")
    for pattern in old.names | new.names:
        if new.names.get(pattern) != old.names.get(pattern):
            editor.set(("targets", "names", written.get(pattern, pattern)), new.names.get(pattern))


def _plans_of(draft: Draft) -> list[Any]:
    return [draft.plan, *((floor.name, floor.plan) for floor in draft.floors if floor.plan)]


def _plans(editor: TomlEditor, draft: Draft, pictures: Pictures) -> None:
    editor.set(("http", "floor_plan"), draft.plan and pictures[draft.plan.picture].file)
    editor.set(("http", "floor_plan_bounds"), draft.plan and draft.plan.bounds)
    entries = {each["floor"]: at for at, each in enumerate(editor.get("http", "floor_plans") or [])}
    changes: list[Change] = [
        (entries.get(floor.name), {"floor": floor.name, "file": pictures[plan.picture].file, "bounds": plan.bounds})
        for floor in draft.floors
        if (plan := floor.plan)
    ]
    editor.set_tables(("http", "floor_plans"), changes)


def _floors(editor: TomlEditor, old: Sequence[Storey], new: Sequence[Storey]) -> None:
    changes: list[Change] = []
    for floor in new:
        values: dict[str, Any] = {"name": floor.name, "heights": floor.heights}
        if floor.entry is not None and "target_height" in (table := editor.get("floors")[floor.entry]):
            values["target_height"] = round(table["target_height"] + floor.heights[0] - old[floor.entry].heights[0], 6)
        changes.append((floor.entry, values))
    editor.set_tables(["floors"], changes)
    height = editor.get("site", "target_height")
    if new and height is not None and not any(floor.heights[0] <= height < floor.heights[1] for floor in new):
        editor.set(("site", "target_height"), None)


def _rooms(editor: TomlEditor, rooms: Sequence[Room]) -> None:
    tables = [{"name": room.name, "floor": room.floor, "polygon": room.polygon or None} for room in rooms]
    editor.set_tables(["zones"], [(room.entry, table) for room, table in zip(rooms, tables, strict=True)])
    for axis, name in enumerate("xy"):  # Bounds that cut a room off would keep every fix out of it.
        if span := editor.get("site", "bounds", name):
            values = [*span, *(corner[axis] for room in rooms for corner in room.polygon)]
            editor.set(("site", "bounds", name), [min(values), max(values)])
