"""The file that `calibration.map` names."""

import codecs
import math
from pathlib import Path

import msgspec

from rangefix.config.site import listed
from rangefix.config.validation import Invalid
from rangefix.engine.radio.kinds import is_strength
from rangefix.engine.settings import Site, TaughtMap
from rangefix.files.text import Warn

FORMAT = 1
MAX_BYTES = 64 << 20
MAX_PLACES = 20_000
MOVED = 0.3
"""Metres. A smaller change of a sensor's position is a better measurement of the same place."""
KEY = "calibration.map"


class _Header(msgspec.Struct):
    format: int


def read_map(path: Path, site: Site, warn: Warn) -> TaughtMap | None:
    """The part of the map that fits the site's sensors. Raises `Invalid` if the file is no map."""
    taught = _decode(path)
    known = {name: sensor for name, sensor in taught.sensors.items() if name in site.sensors}
    fitting = {name: each for name, each in known.items() if math.dist(each.position, site.sensors[name]) <= MOVED}
    changes = {
        "moved": [name for name in known if name not in fitting],
        "gone": [name for name in taught.sensors if name not in known],
        "not taught": [n for n in site.sensors if n not in known and is_strength(site.radio_of(n))],
    }
    if said := "; ".join(f"{change}: {listed(names)}" for change, names in changes.items() if names):
        use = "It is used for the others" if fitting else "It is not used"
        warn(f"the map {path} no longer fits the sensors ({said}). {use}; run `rangefix teach` on a new walk")
    return TaughtMap(FORMAT, taught.places, fitting) if fitting else None


def _decode(path: Path) -> TaughtMap:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1).removeprefix(codecs.BOM_UTF8)
    except OSError as error:
        raise Invalid(KEY, f"cannot read {path}: {error.strerror}; `rangefix teach` writes it") from None
    if len(content) > MAX_BYTES:
        raise Invalid(KEY, f"{path} is larger than {MAX_BYTES >> 20} MiB")
    try:
        version = msgspec.json.decode(content, type=_Header).format
        taught = msgspec.json.decode(content, type=TaughtMap) if version == FORMAT else None
    except (msgspec.DecodeError, UnicodeError) as error:
        raise Invalid(KEY, f"{path} is not a map from `rangefix teach`: {error}") from None
    if taught is None:
        raise Invalid(KEY, f"{path} has format {version}, and this release reads format {FORMAT}; teach it again")
    last = max((reading[0] for sensor in taught.sensors.values() for reading in sensor.readings), default=0)
    if not last < len(taught.places) <= MAX_PLACES or max(abs(v) for place in taught.places for v in place) > 1e9:
        raise Invalid(KEY, f"{path} is damaged: its places do not match its readings, or are out of range")
    return taught
