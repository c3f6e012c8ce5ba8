"""People and counts, from the engine's events."""

import math
import random

from rangefix.config import load
from rangefix.engine.events import Forgotten, Presence, Room
from rangefix.engine.reports import Report
from rangefix.service.continuity.journal import Journal
from rangefix.service.continuity.journal_state import JournalState
from rangefix.service.occupancy.recent import RecentReports
from rangefix.service.occupancy.whereabouts import Whereabouts
from tests.support.sites import write_config

ROOMS = ("Hall", "Kitchen", "Bedroom")
SITE = """
floors = [{ name = "ground" }]
people.kim = ["phone", "watch"]
tracking.lost_after = 1e-9
[sensors]
""" + "\n".join(f'{name} = {{ zone = "{name}" }}' for name in ROOMS)


class Home:
    """Each device is heard once a second, at 2 m by the sensor of its true room and at 12 m by the others."""

    def __init__(self, folder):
        self.folder, self.now, self.listened = folder, 0.0, math.inf
        self.places, self.counts, self._draw = {}, {}, random.Random(1)
        self.restart()

    def restart(self):
        self._recent, journal = RecentReports(), JournalState(Journal(self.folder / "journal"))
        self.whereabouts = Whereabouts({}, journal, self._recent, lambda: self.listened)
        self.whereabouts.reconfigure(load(write_config(self.folder, {}, tail=SITE)), {})
        self._note(self.whereabouts.everything(self.now))

    @property
    def kim(self):
        room = self.whereabouts.rooms["kim"]
        return room.zone or f"gone from {room.last_zone}"

    def wait(self, seconds):
        for _ in range(seconds):
            self.now += 1
            for device, room in self.places.items():
                ranges = [(2 if name == room else 12) * math.exp(self._draw.gauss(0, 0.33)) for name in ROOMS]
                if device in self._recent.kept:
                    self._recent.add(Report(device, ROOMS, ranges), self.now)
            self.tell()

    def move(self, room, *devices):
        self.places |= dict.fromkeys(devices, room)
        self.wait(4)
        self.say(room, *devices)
        self.wait(60)

    def say(self, room, *devices):
        self.tell(*(Room(device, self.now, room, 0.9, "ground") for device in devices))

    def lose(self, *devices, fading=False):
        self.places |= dict.fromkeys(devices if fading else (), "outside")
        self.wait(4)
        seen = self.now
        for device in devices:
            del self.places[device]
        self.wait(60)
        for device in devices:
            last = Room(device, self.now, "", 0.0, "ground", self.whereabouts.rooms[device].zone, seen)
            self.tell(Presence(device, "lost", self.now, ""), last)

    def tell(self, *events):
        self._note(self.whereabouts.observe(events, self.now))

    def _note(self, changes):
        self.counts |= {each.zone or each.floor or "site": each.who for each in changes[1]}


def parted(folder):
    """Kim has left the phone in the bedroom, and gone to the kitchen with the watch."""
    home = Home(folder)
    home.move("Hall", "phone", "watch")
    home.move("Bedroom", "phone", "watch")
    home.move("Kitchen", "watch")
    return home


def test_a_person_is_where_the_device_that_moves_is_and_counts_once(tmp_path):
    home = parted(tmp_path)
    home.move("Kitchen", "irk:0123456789abcdef")
    who = ["kim", "phone 9f9f51"]
    assert home.counts == {"site": who, "ground": who, "Kitchen": who, "Hall": [], "Bedroom": []}
    home.move("Bedroom", "watch")
    home.move("Hall", "phone")
    assert (home.kim, home.whereabouts.rooms["kim"].device) == ("Hall", "phone")


def test_a_charging_phone_whose_room_flickers_or_that_pauses_does_not_take_over(tmp_path):
    home = parted(tmp_path)
    for room in ("Hall", "Bedroom") * 3:
        home.say(room, "phone")
        home.wait(30)
        assert home.kim == "Kitchen"
    home.lose("phone")
    home.move("Bedroom", "phone")
    assert home.kim == "Kitchen"


def test_someone_who_leaves_the_phone_behind_has_gone_also_after_a_restart_and_comes_back(tmp_path):
    home = parted(tmp_path)
    home.move("Bedroom", "watch")
    home.lose("watch", fading=True)
    last_seen = home.now - 60
    home.restart()
    home.say("Bedroom", "phone")
    assert (home.kim, home.whereabouts.rooms["kim"].last_seen, home.counts["site"]) == (
        "gone from Bedroom",
        last_seen,
        [],
    )
    home.move("Bedroom", "watch")
    assert home.kim == "Bedroom"


def test_a_flat_battery_beside_the_other_device_is_no_leaving(tmp_path):
    home = parted(tmp_path)
    home.move("Bedroom", "watch")
    home.lose("watch")
    assert (home.kim, home.counts["site"]) == ("Bedroom", ["kim"])


def test_either_of_two_devices_that_left_together_brings_the_person_back(tmp_path):
    for first in ("phone", "watch"):
        (folder := tmp_path / first).mkdir()
        home = Home(folder)
        home.move("Hall", "phone", "watch")
        home.lose("phone", "watch", fading=True)
        assert home.kim == "gone from Hall"
        home.move("Hall", first)
        assert home.kim == "Hall"


def test_after_a_restart_nobody_has_left_until_the_sensors_have_listened(tmp_path):
    home = parted(tmp_path)
    home.listened, home.places = 0.0, {}
    home.restart()
    home.whereabouts.start_timeout()
    home.wait(5)
    assert home.counts["Kitchen"] == ["kim"]
    home.listened = 1.0
    home.wait(1)
    assert (home.counts["site"], home.kim.startswith("gone")) == ([], True)


def test_a_room_that_the_config_drops_leaves_its_occupant_on_the_site(tmp_path):
    home = Home(tmp_path)
    home.move("Hall", "guest")
    home.tell(Room("guest", home.now, "", 0.0, "ground", "Hall"))
    assert (home.counts["site"], home.counts["Hall"]) == (["guest"], [])
    home.tell(Presence("guest", "lost", home.now, ""))
    assert (home.counts["site"], list(home.whereabouts.rooms)) == ([], ["guest"])
    home.tell(Forgotten("guest"))
    assert home.whereabouts.rooms == {}
