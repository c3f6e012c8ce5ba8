"""A small past, and a store that holds it."""

from contextlib import closing

from rangefix.config.history import HistorySettings
from rangefix.engine.events import Alert, Place
from rangefix.history.alerts import Fault, StoredAlert
from rangefix.history.health import HEALTH
from rangefix.history.reader import Reader
from rangefix.history.samples import Samples
from rangefix.history.tracks import TRACKS
from rangefix.history.writer import Writer

NOON = 1_790_000_000.0
KEEP_ALL = HistorySettings(days=3660, target_days=3660)
PLACE = Place([(0.0, 0.0), (1.0, 0.0), (1.0, 1.0)], "up")


def row(name, time, x, y=1.0, zone="Hall", floor=None, after_gap=False, accuracy=0.2):
    return name, time, x, y, 1.0, accuracy, zone, floor, after_gap


def tracks(rows):
    return Samples.of(TRACKS, rows).in_order()


def shuttle(name, start, seconds, y=1.0):
    """From x = 0 to 10 and back in 200 s, with a sample a second. The Dock is from x = 5 on."""
    places = ((second, abs((second + 100) % 200 - 100) / 10) for second in range(seconds))
    return [row(name, start + at, x, y, "Dock" if x >= 5 else "Hall", "up", at == 0) for at, x in places]


def alerts_of(sensor, since):
    firing = Alert(sensor, "outlier", "firing", since, since + 5, "offset", 2.4, 0.9, 3, f"{sensor} reads long")
    resolved = Alert(sensor, "outlier", "resolved", since, since + 60, "offset", 2.4, 0.0, 3, f"{sensor} agrees")
    return [StoredAlert(firing, [PLACE]), StoredAlert(resolved)]


def fault_of(sensor, since):
    return Fault(sensor, "outlier", since)


def fill(path, start, targets=("cart", "crate"), sensors=("a1",), hours=2.5):
    """The first hours are sealed, and the last half hour is not."""
    seconds = int(hours * 3600)
    rows = [each for number, name in enumerate(targets) for each in shuttle(name, start, seconds, 1.0 + number)]
    health = [(name, start + at, "ok", 50.0, 0.01, 0.1, 0.0, 0.0) for name in sensors for at in range(0, seconds, 5)]
    with closing(Writer(path)) as writer:
        writer.add([], [each for name in sensors for each in alerts_of(name, start + 100)])
        for first in range(0, seconds, 600):
            due = [[each for each in kind if 0 <= each[1] - start - first < 600] for kind in (rows, health)]
            writer.add([Samples.of(TRACKS, due[0]), Samples.of(HEALTH, due[1])])
            writer.tidy(KEEP_ALL, start + first + 600)


def reading(path, settings=KEEP_ALL, now=NOON):
    return closing(Reader(path, settings, now))


def on_disk(path):
    return b"".join(each.read_bytes() for each in path.parent.glob(f"{path.name}*"))
