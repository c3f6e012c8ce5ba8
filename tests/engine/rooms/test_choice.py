"""When the room changes, by snapshots whose probabilities a test makes up."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rangefix.engine.records import NONE, Scan
from rangefix.engine.rooms.choice import choose, hold, note_time
from rangefix.engine.rooms.layout import lay_out
from rangefix.engine.rooms.records import Fingerprints, Occupant

ZONES = 10
OUTSIDE, HALL, KITCHEN, BEDROOM = 0, 1, 2, ZONES + 1


class Follower:
    """A snapshot a second."""

    def __init__(self, resumed=NONE):
        one = np.ones((1, 1), np.float32)
        fingerprints = Fingerprints(np.array([HALL]), np.ones(1), np.ones(1), one, one)
        self.rooms, self.occupant = lay_out(fingerprints, np.zeros(1, int), 2, ZONES, True), Occupant.zeros(1)[0]
        self.occupant.time, self.occupant.resumed, self.scan = -np.inf, resumed != NONE, Scan.zeros(1)[0]
        self.scan.period = 1.0
        hold(self.occupant, resumed, -np.inf)

    def see(self, probabilities, seconds=1):
        """Returns the room after each."""
        self.rooms.likelihoods[:] = 0.0
        self.rooms.likelihoods[list(probabilities)] = list(probabilities.values())
        self.rooms.inside[:] = self.rooms.likelihoods
        rooms = []
        for _ in range(seconds):
            self.scan.time += 1.0
            choose(self.rooms, self.occupant, note_time(self.occupant, self.scan))
            rooms.append(self.occupant.room)
        return rooms


@pytest.mark.parametrize(
    ("stay", "room", "delay"), [(5, KITCHEN, 1), (3600, KITCHEN, 3), (3600, BEDROOM, 5), (3600, OUTSIDE, 5)]
)
def test_a_clear_move_takes_seconds_and_longer_after_a_long_stay_or_to_another_floor(stay, room, delay):
    follower = Follower()
    follower.see({HALL: 1.0}, stay)
    assert follower.see({room: 1.0}, 10).index(room) + 1 == delay
    assert follower.occupant.probability == 1.0


def test_two_misleading_seconds_or_an_hour_of_a_near_tie_change_nothing():
    follower = Follower()
    follower.see({HALL: 1.0}, 600)
    assert follower.see({KITCHEN: 1.0}, 2) + follower.see({HALL: 1.0}, 3) == [HALL] * 5
    assert set(follower.see({HALL: 0.46, KITCHEN: 0.54}, 3600)) == {HALL}
    assert follower.occupant.probability == pytest.approx(0.46)


def test_a_room_from_before_a_restart_stands_against_doubt_but_not_against_a_move():
    assert Follower().see({HALL: 0.3, KITCHEN: 0.7})[0] == KITCHEN
    assert Follower(resumed=HALL).see({HALL: 0.3, KITCHEN: 0.7}, 15) == [HALL] * 15
    assert Follower(resumed=HALL).see({KITCHEN: 1.0}, 8)[-1] == KITCHEN


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.dictionaries(st.integers(0, 2 * ZONES - 1), st.floats(1e-9, 1.0), min_size=1), max_size=30))
def test_whatever_came_before_lasting_evidence_wins_and_probabilities_stay_within_one(snapshots):
    follower = Follower()
    for snapshot in snapshots:
        follower.see({room: weight / sum(snapshot.values()) for room, weight in snapshot.items()})
        probabilities = [follower.occupant.probability, *follower.occupant.rival_probabilities]
        assert 0 <= min(probabilities) <= sum(probabilities) < 1 + 1e-9
    assert follower.see({KITCHEN: 1.0}, 10)[-1] == KITCHEN
