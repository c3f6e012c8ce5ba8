"""What the page is sent. These shapes are private to the files in static/."""

import math
from collections.abc import Iterable, Iterator
from heapq import nsmallest
from itertools import chain, islice
from typing import Any

from rangefix.engine.radio.kinds import is_strength
from rangefix.engine.reports import DECIBELS_PER_DECADE
from rangefix.engine.settings import Site
from rangefix.service.history.recorder import Recorder
from rangefix.service.web.floor_plan import FloorPlans
from rangefix.service.web.site_state import SiteState
from rangefix.service.web.stats import DaemonStats, StatsSource

MAX_DRAWN = 2000
"""Targets in one answer, which bounds how long it holds up the event loop. A search reaches the rest."""
MAX_LISTED = 50

View = dict[str, Any]


def site_view(site: Site, floor_plans: FloorPlans, revision: str) -> View:
    """What changes only with the config. JSON has no infinity, so an open bound becomes null."""
    return {
        "revision": revision,
        "dimensions": site.dimensions,
        "hasPlan": site.has_plan,
        "floors": [floor.name for floor in site.floors],
        "sensors": [_sensor(site, name) for name in site.sensors],
        "zones": [{"name": zone.name, "polygon": zone.polygon, "floor": zone.floor} for zone in site.zones],
        "bounds": site.bounds,
        "floorPlans": [[floor, plan.bounds] for floor, plan in floor_plans.items()],
    }


def _sensor(site: Site, name: str) -> View:
    x, y, z = site.sensors[name]
    view: View = {"name": name, "x": x, "y": y, "z": z, "byStrength": is_strength(site.radio_of(name))}
    if floor := site.floor_at(z):
        view["floor"] = floor.name
    return view if site.has_plan else view | {"zone": site.zones[site.rooms[name]].name}


def health_view(site_state: SiteState, stats: DaemonStats, revision: str, now: float) -> View:
    """The daemon's state, the sensors and the alerts."""
    return {
        "revision": revision,
        "now": now,
        "connected": stats.connected,
        "unready": stats.unready,
        "compiled": stats.compiled,
        "received": stats.received,
        "fixes": stats.fixes,
        "unused": [[reason, count] for (outcome, reason), count in stats.reports.items() if outcome != "used"],
        "sensors": list(site_state.health.values()),
        "residuals": [[name, list(points)] for name, points in site_state.residuals.items()],
        "firing": list(site_state.firing.values()),
        "resolved": list(site_state.resolved),
    }


def history_view(history: Recorder | None, has_login: bool, now: float) -> View:
    """What the history page must know before it asks the API."""
    return {
        "now": now,
        "hasLogin": has_login,
        "decibelsPerResidual": -DECIBELS_PER_DECADE / math.log(10),
        "days": history.settings.days if history else 0,
        "targetDays": history.settings.target_days if history else 0,
        "trouble": history.store.trouble if history else "",
        "wasFull": bool(history and history.was_full),
    }


def unknown_view(sensors: Iterable[str]) -> View:
    """What is heard but not in the config. The setup page, where it is served, knows more and can add them."""
    listed = [{"name": name, "label": ""} for name in nsmallest(MAX_LISTED, sensors)]
    return {"sensors": listed, "devices": [], "moreDevices": 0, "canAdd": False}


def targets_view(site_state: SiteState, source: StatsSource, now: float, match: str, selected: str) -> View:
    """The targets whose names hold `match`, and all that is known of the selected one."""
    names = list(islice(_matching(site_state, match), MAX_DRAWN + 1))
    truncated = len(names) > MAX_DRAWN
    del names[MAX_DRAWN:]
    if selected in site_state.fixes and selected not in names:
        names.append(selected)
    return {
        "now": now,
        "total": len(site_state.placed) + sum(name not in site_state.placed for name in site_state.unfixed),
        "matched": min(len(names), MAX_DRAWN),
        "truncated": truncated,
        "marks": [_mark(site_state, name) for name in names if name in site_state.fixes],
        "occupants": occupants(site_state, names),
        "listed": [_summary(site_state, name) for name in nsmallest(MAX_LISTED, names)],
        "selected": _detail(site_state, source, selected),
    }


def occupants(site_state: SiteState, names: Iterable[str]) -> list[tuple[str, str, str | None]]:
    """With no plan: the zone and floor of each of these targets that is not lost."""
    rooms = filter(None, map(site_state.rooms.get, names))
    return [(room.target, room.zone, room.floor) for room in rooms if room.last_zone is None]


def _matching(site_state: SiteState, match: str) -> Iterator[str]:
    """Targets with a current fix come first, so that it is the lost ones that a limit leaves out."""
    names = chain((name for name in site_state.placed if name not in site_state.unfixed), site_state.unfixed)
    wanted = match.casefold()
    return (name for name in names if wanted in name.casefold()) if wanted else names


def _state(site_state: SiteState, name: str) -> str:
    presence = site_state.unfixed.get(name)
    if presence is None:
        return site_state.fixes[name].quality if site_state.site.has_plan else "good"
    return "lost" if presence.state == "lost" else "unfixed"


def marks(site_state: SiteState) -> list[tuple[str | int, ...]]:
    """Of every target that has a fix."""
    return [_mark(site_state, name) for name in site_state.fixes]


def _mark(site_state: SiteState, name: str) -> tuple[str | int, ...]:
    """Whole millimetres, since they take a third of the bytes of floats and less time than rounding."""
    fix = site_state.fixes[name]
    covariance = fix.covariance
    yy = covariance[3 if len(covariance) == 4 else 4]
    mark = (
        name,
        _state(site_state, name),
        int(fix.x * 1e3),
        int(fix.y * 1e3),
        int(covariance[0] * 1e6),
        int(covariance[1] * 1e6),
        int(yy * 1e6),
    )
    return mark if fix.floor is None else (*mark, fix.floor)


def _summary(site_state: SiteState, name: str) -> View:
    fix, presence = site_state.fixes.get(name), site_state.unfixed.get(name)
    place, room = site_state.placed.get(name), site_state.rooms.get(name)
    return {
        "name": name,
        "state": _state(site_state, name),
        "reason": presence.reason if presence else "",
        "zone": (room and room.last_zone) or (place and place.zone),
        "floor": place and place.floor,
        "accuracy": fix and fix.accuracy,
    }


def _detail(site_state: SiteState, source: StatsSource, name: str) -> View | None:
    if name not in site_state.placed and name not in site_state.unfixed:
        return None
    evidence = {"ranges": list(source.ranges_of(name)), "rooms": list(source.rooms_of(name))}
    return _summary(site_state, name) | {"fix": site_state.fixes.get(name)} | evidence
