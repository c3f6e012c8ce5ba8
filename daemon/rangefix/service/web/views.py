"""What the page is sent. These shapes are private to the files in static/."""

from collections.abc import Iterator
from heapq import nsmallest
from itertools import chain, islice
from typing import Any

from rangefix.engine.settings import Site
from rangefix.service.web.board import Board
from rangefix.service.web.floor_plan import FloorPlans
from rangefix.service.web.probe import Probe, Vitals

MAX_DRAWN = 2000
"""Targets in one answer, which bounds how long it holds up the event loop. A search reaches the rest."""
MAX_LISTED = 50

View = dict[str, Any]


def site_view(site: Site, floor_plans: FloorPlans, revision: str) -> View:
    """What changes only with the config. JSON has no infinity, so an open bound becomes null."""
    return {
        "revision": revision,
        "dimensions": site.dimensions,
        "floors": [floor.name for floor in site.floors],
        "sensors": [
            {"name": name, "x": x, "y": y, "z": z} | ({"floor": floor.name} if (floor := site.floor_at(z)) else {})
            for name, (x, y, z) in site.sensors.items()
        ],
        "zones": [{"name": zone.name, "polygon": zone.polygon, "floor": zone.floor} for zone in site.zones],
        "bounds": site.bounds,
        "floorPlans": [[floor, plan.bounds] for floor, plan in floor_plans.items()],
    }


def health_view(board: Board, vitals: Vitals, revision: str, now: float) -> View:
    """The daemon's state, the sensors and the alerts."""
    return {
        "revision": revision,
        "now": now,
        "connected": vitals.connected,
        "unready": vitals.unready,
        "compiled": vitals.compiled,
        "received": vitals.received,
        "fixes": vitals.fixes,
        "unused": [[reason, count] for (outcome, reason), count in vitals.reports.items() if outcome != "used"],
        "sensors": list(board.health.values()),
        "residuals": [[name, list(points)] for name, points in board.residuals.items()],
        "firing": list(board.firing.values()),
        "resolved": list(board.resolved),
    }


def targets_view(board: Board, probe: Probe, now: float, match: str, selected: str) -> View:
    """The targets whose names hold `match`, and all that is known of the selected one."""
    names = list(islice(_matching(board, match), MAX_DRAWN + 1))
    truncated = len(names) > MAX_DRAWN
    del names[MAX_DRAWN:]
    if selected in board.fixes and selected not in names:
        names.append(selected)
    return {
        "now": now,
        "total": len(board.fixes) + sum(name not in board.fixes for name in board.unfixed),
        "matched": min(len(names), MAX_DRAWN),
        "truncated": truncated,
        "marks": [_mark(board, name) for name in names if name in board.fixes],
        "listed": [_summary(board, name) for name in nsmallest(MAX_LISTED, names)],
        "selected": _detail(board, probe, selected),
    }


def _matching(board: Board, match: str) -> Iterator[str]:
    """Targets with a current fix come first, so that it is the lost ones that a limit leaves out."""
    names = chain((name for name in board.fixes if name not in board.unfixed), board.unfixed)
    wanted = match.casefold()
    return (name for name in names if wanted in name.casefold()) if wanted else names


def _state(board: Board, name: str) -> str:
    presence = board.unfixed.get(name)
    if presence is None:
        return board.fixes[name].quality
    return "lost" if presence.state == "lost" else "unfixed"


def marks(board: Board) -> list[tuple[str | int, ...]]:
    """Of every target that has a fix."""
    return [_mark(board, name) for name in board.fixes]


def _mark(board: Board, name: str) -> tuple[str | int, ...]:
    """Whole millimetres, since they take a third of the bytes of floats and less time than rounding."""
    fix = board.fixes[name]
    covariance = fix.covariance
    yy = covariance[3 if len(covariance) == 4 else 4]
    mark = (
        name,
        _state(board, name),
        int(fix.x * 1e3),
        int(fix.y * 1e3),
        int(covariance[0] * 1e6),
        int(covariance[1] * 1e6),
        int(yy * 1e6),
    )
    return mark if fix.floor is None else (*mark, fix.floor)


def _summary(board: Board, name: str) -> View:
    fix, presence = board.fixes.get(name), board.unfixed.get(name)
    return {
        "name": name,
        "state": _state(board, name),
        "reason": presence.reason if presence else "",
        "zone": fix and fix.zone,
        "floor": fix and fix.floor,
        "accuracy": fix and fix.accuracy,
    }


def _detail(board: Board, probe: Probe, name: str) -> View | None:
    if name not in board.fixes and name not in board.unfixed:
        return None
    return _summary(board, name) | {"fix": board.fixes.get(name), "ranges": list(probe.ranges_of(name))}
