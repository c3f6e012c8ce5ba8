"""What `check --live` says of what it heard. Ids are whole, and in the form that the config takes."""

import glob
from collections.abc import Iterable, Iterator

from rangefix.config.espresense import node_id
from rangefix.config.sources import TargetRules
from rangefix.config.validation import CLOSE, nearest
from rangefix.engine.calibration.units import likely_unit, unit_warning
from rangefix.engine.radio.kinds import is_strength
from rangefix.engine.settings import Settings, Site
from rangefix.files.toml import key, quoted
from rangefix.study.hearing import Device, Hearing
from rangefix.wire.targets import Roster


def report_lines(hearing: Hearing, settings: Settings, targets: TargetRules) -> Iterator[str]:
    """The site may have no sensors yet."""
    if not hearing.messages:
        yield (
            f"warning: nothing was heard on {', '.join(hearing.filters)}. Check that the devices publish there and "
            "that the broker's ACL lets this login read it; for other topics, add [[sources]]"
        )
        return
    roster = Roster(targets)
    yield f"Heard {hearing.messages:,} messages, on these topics:"
    yield from (f"  {quoted(topic)[1:-1]}" for topic in sorted(hearing.topics))
    for preset in hearing.formats:
        yield from ("", "[[sources]]", f"format = {quoted(preset)}")
    yield from _sensor_table(hearing, settings.site)
    yield from _device_table(hearing, roster)
    yield ""
    yield from (f"warning: {warning}" for warning in _warnings(hearing, settings, roster))


def _sensor_table(hearing: Hearing, site: Site) -> Iterator[str]:
    yield from ("", f"[sensors]  # {len(hearing.sensors):,} heard")
    for sensor in sorted(hearing.sensors):
        name = hearing.sensor_names.get(sensor, sensor)
        called = f"  # {quoted(name)}" if name != sensor else ""
        known = sensor if sensor in site.sensors else _meant_by(sensor, site.sensors)
        if known and site.has_plan:
            yield f"{key(sensor)} = {[round(each, 3) for each in site.sensors[known]]}{called}"
        elif known:
            floor = site.floor_at(site.sensors[known][2])
            on = f", floor = {quoted(floor.name)}" if floor else ""
            yield f"{key(sensor)} = {{ zone = {quoted(site.zones[site.rooms[known]].name)}{on} }}{called}"
        elif site.rooms or (hearing.has_strength and not site.sensors):
            yield f"# {key(sensor)} = {{ zone = {quoted(name)} }}"
        else:
            yield f"# {key(sensor)} = [x, y, z]{called}"


def _device_table(hearing: Hearing, roster: Roster) -> Iterator[str]:
    yield from ("", f"[targets]  # {len(hearing.devices):,} heard; keep those to follow", "include = [")
    for target, device in sorted(hearing.devices.items()):
        yield f"  {quoted(glob.escape(target))},  # {', '.join(_notes(target, device, roster))}"
    yield "]"


def _notes(target: str, device: Device, roster: Roster) -> Iterator[str]:
    if device.name:
        yield quoted(device.name)
    yield f"heard by {len(device.ranges)}, nearest {key(min(device.ranges, key=device.ranges.__getitem__))}"
    name = roster.name_of(target)
    yield "left out now" if name is None else "followed" if name == target else f"followed as {quoted(name)}"


def _warnings(hearing: Hearing, settings: Settings, roster: Roster) -> Iterator[str]:
    site = settings.site
    for preset, count in hearing.formats.items():
        yield f"{count:,} messages are in the {preset} format, which the config lacks: add the [[sources]] above"
    unheard = [name for name in site.sensors if name not in hearing.sensors]
    for sensor in sorted(hearing.sensors.keys() - site.sensors.keys()):
        missing = f"sensor {quoted(sensor)} was heard but is missing from the config"
        if meant := _meant_by(sensor, unheard):
            unheard.remove(meant)
            yield f"{missing}; is it {quoted(meant)}? Then write that as {key(sensor)}"
        elif (closest := nearest(sensor, unheard))[0] >= CLOSE:
            yield f"{missing}; is it {quoted(closest[1])}?"
        else:
            yield f"{missing}: add it under [sensors], or place it with `rangefix setup`"
    if unheard:
        yield f"in the config but never heard: {_all_of(unheard)}"
    for reason, count in hearing.refusals.most_common():
        yield f"refused {count:,} as {reason}: {hearing.examples[reason]}"
    followed = {
        target: {name: metres for name, metres in device.ranges.items() if name in site.sensors}
        for target, device in hearing.devices.items()
        if roster.name_of(target) is not None
    }
    if hearing.devices and not followed:
        yield "[targets] leaves out every device that was heard"
    if site.sensors:
        yield from _range_warnings(followed, settings)


def _range_warnings(followed: dict[str, dict[str, float]], settings: Settings) -> Iterator[str]:
    site = settings.site
    timed = {
        target: ranges
        for target, ranges in followed.items()
        if not any(is_strength(site.radio_of(name)) for name in ranges)
    }
    if thin := [target for target, ranges in timed.items() if len(ranges) <= site.dimensions]:
        yield f"ranged by too few known sensors for a fix: {_all_of(thin)}"
    unit = likely_unit(site, sorted(timed.values(), key=len, reverse=True), settings.calibration.scale)
    if unit and unit != "m":
        yield unit_warning(unit)


def _meant_by(sensor: str, configured: Iterable[str]) -> str | None:
    """The configured sensor that is written by its name, where the topics have this id."""
    return next((name for name in configured if node_id(name) == sensor), None)


def _all_of(names: Iterable[str]) -> str:
    return ", ".join(map(quoted, names))
