"""What the setup page is sent. These shapes are private to the files in web/setup/."""

import math
import shlex
from collections.abc import Iterator
from heapq import nsmallest
from pathlib import Path

from rangefix.config import Config
from rangefix.config.sources import PRESETS, implied_radio
from rangefix.engine.calibration.survey import STEPS
from rangefix.engine.radio.kinds import RADIOS, is_strength
from rangefix.service.setup.draft import is_asked_for
from rangefix.service.setup.login import has_password
from rangefix.service.setup.session import Session
from rangefix.service.setup.teacher import lessons_in
from rangefix.service.setup.unknown import by_nearness, room_for
from rangefix.service.web.server import Server
from rangefix.service.web.views import View, marks, occupants
from rangefix.study import layout
from rangefix.study.coverage import coverage
from rangefix.study.hearing import Device
from rangefix.study.lessons import score_rooms, summary_of
from rangefix.wire.targets import SECRET_KEY

MAX_LISTED = 200
"""Of sensors and of devices. A search reaches further devices."""
AWAY_SECONDS = 60.0
"""After which a device that is not heard is folded away."""


def draft_view(session: Session) -> View:
    return {"opening": session.opening, "revision": session.revision, "draft": session.draft}


def state_view(session: Session, match: str) -> View:
    """All that changes by itself."""
    hearing, outcome, login, now = session.hearing, session.outcome, session.login, session.now()
    document, config, walk = outcome.document, outcome.config, session.walk
    is_stored = login.password is None and has_password(session.file.document.mqtt)
    return {
        "now": now,
        "revision": session.revision,
        "file": str(session.file.path),
        "saved": session.file.exists and session.is_saved and config is not None,
        "resumed": session.is_resumed and not session.is_saved,
        "draftTrouble": session.draft_trouble,
        "problem": outcome.problem,
        "warnings": config.warnings if config else (),
        "strength_radios": [*filter(is_strength, RADIOS)],
        "radio": document.site.radio or implied_radio(document.sources),
        "targetHeight": config.engine.site.target_height if config else document.site.target_height,
        "bounds": config and config.engine.site.bounds,
        "lessons": len(config.engine.lessons) if config else 0,
        "mapChanges": session.teacher.changes,
        "heardStrength": hearing.has_strength,
        "hearsPassersBy": document.hears_passers_by,
        "compiled": session.preview.compiled.is_set(),
        "broker": {
            "url": login.url,
            "username": login.username,
            "hasPassword": bool(login.password) or is_stored,
            "embedded": login.embedded,
            "state": session.listener.state,
            "trouble": session.listener.trouble,
        },
        "messages": hearing.messages,
        "presets": () if document.cluster.workers else list(PRESETS),
        "detected": list(hearing.formats),
        "refusals": [hearing.examples[reason] for reason in hearing.refusals if reason not in ("skipped", "excluded")],
        "sensors": [
            {
                "name": name,
                "label": hearing.sensor_names.get(name, ""),
                "room": room_for(name, hearing),
                "age": now - hearing.sensors[name],
            }
            for name in nsmallest(MAX_LISTED, hearing.sensors)
        ],
        "described": _described(config) if config and config.described and config.engine.site.rooms else None,
        "heardDevices": len(hearing.devices),
        "devices": list(_devices(session, match, now)),
        "marks": marks(session.preview.site_state),
        "occupants": occupants(session.preview.site_state, session.preview.site_state.rooms),
        "walk": {
            "on": walk.is_on,
            "ranges": walk.ranges,
            "lessons": walk.lessons,
            "progress": session.surveyed / STEPS,
        },
    }


def _described(config: Config) -> View:
    """The site with no plan, as it is with Home Assistant's scanners and areas."""
    site, rooms = config.engine.site, config.engine.site.rooms
    return {
        "sensors": [
            {"name": name, "zone": site.zones[z].name, "floor": site.zones[z].floor} for name, z in rooms.items()
        ],
        "zones": [{"name": zone.name, "floor": zone.floor} for zone in site.zones],
        "floors": [floor.name for floor in site.floors],
    }


def _devices(session: Session, match: str, now: float) -> Iterator[View]:
    """Those that are ticked, then the nearest of those that are still heard, then the rest."""
    roster, devices, rules = session.roster, dict(session.hearing.devices), session.draft.targets
    for pattern in (*rules.include, *rules.names):  # One that is away can still be dropped.
        if not set(pattern) & set("*?["):
            devices.setdefault(pattern, Device(heard=-math.inf))
    wanted = match.casefold()
    found = [each for each, device in devices.items() if wanted in _searchable(each, device)]
    away = {each for each in found if now - devices[each].heard > AWAY_SECONDS}

    def order(target: str) -> tuple[bool, bool, float]:
        rank = -devices[target].heard if target in away else by_nearness(devices[target])
        return not is_asked_for(roster, target), target in away, rank

    for target in nsmallest(MAX_LISTED, found, order):
        device, name = devices[target], roster.name_of(target)
        fix = session.preview.site_state.placed.get(name or "")
        yield {
            "id": target,
            "label": device.name,
            "name": name,
            "ticked": is_asked_for(roster, target),
            "age": now - device.heard,
            "sensors": len(device.ranges),
            "away": target in away,
            "nearest": device.nearest(),
            "place": fix and [each for each in (fix.zone, fix.floor) if each],
        }


def _searchable(target: str, device: Device) -> str:
    """Searching a key a letter at a time would spell it out."""
    return f"{SECRET_KEY.sub('irk:', target)} {device.name}".casefold()


def phone_view(server: Server) -> View:
    """How a phone can reach the page."""
    return {"address": server.phone_address, "isTemporary": server.lets_phones_in, "byIngress": bool(server.ingress)}


def lessons_view(config: Config, is_compiled: bool) -> View:
    """Slow, so it is built on a thread."""
    lessons = [{"name": each.name, "time": each.time, "summary": summary_of(each)} for each in lessons_in(config)]
    return {"lessons": lessons, "rooms": score_rooms(config.engine) if lessons and is_compiled else []}


def coverage_view(config: Config, floor_name: str) -> View | None:
    """Likewise."""
    site = config.engine.site
    if not site.has_plan:
        return None
    floor = next((floor for floor in site.floors if floor.name == floor_name), None)
    expected = coverage(site, config.engine.solver.sigma, floor)
    return {
        "corner": expected.corner,
        "cell": expected.cell,
        "radii": expected.radii.round(3).tolist(),
        "typical": expected.typical,
        "best": expected.best,
        "gain": expected.gain,
        "findings": list(layout.findings(site)) if layout.is_enough(site) else [layout.shortage(site)],
    }


def saved_view(session: Session, backup: Path | None) -> View:
    """What was written, and how to put it to work."""
    path, embedded = session.file.path, session.login.embedded
    unfiled = session.file.document.site.sensors_file if session.config.sensors_file is None else None
    return {
        "file": str(path),
        "backup": backup and backup.name,
        "unfiled": unfiled and unfiled.name,
        "embedded": embedded,
        "run": f"rangefix run --config {shlex.quote(str(path))}" + " --embedded-broker" * embedded,
    }
