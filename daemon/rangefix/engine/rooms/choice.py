"""From the snapshots' probabilities to one room, which changes only when the evidence has added up.

This is Page's CUSUM test. Each rival of the target's room has a lead, which is never below 0. A snapshot adds its log
likelihood ratio, times the share of an independent snapshot that it is. A rival takes over when its lead passes the
log odds against a move. Those rise with the stay: someone who has just come in may well be passing through.
"""

import math

from rangefix.engine.measurement import strength
from rangefix.engine.records import NONE, Scan
from rangefix.engine.rooms.numbering import floor_of, is_outdoors, room_at
from rangefix.engine.rooms.records import RIVALS, Occupant, Rooms
from rangefix.solve.jit import kernel

INDEPENDENT_SECONDS = 1.2  # Snapshots count as independent this far apart: a step or two,
INDEPENDENT_TURNS = 1.0  # and this many turns more where sensors scan in turns, since a reading stands for a whole one.
MISLEADING_SHARE = 0.03  # Of snapshots, as when a body is in the way. It bounds what any one of them says.
SLACK_LOG_ODDS = 0.35  # That a rival must gain with each, so that one which fits about as well never takes over.
FIRST_LOG_ODDS = 1.0  # Against a move straight after the last.
PASSING_SECONDS = 4.0  # The odds then grow as 1 + the stay over this, as they do if a long stay tends to go on,
MOST_LOG_ODDS = 6.0  # up to these, so that a move after hours still takes only seconds.
FAR_LOG_ODDS = 6.0  # Are added for another floor and for the outside, since few places lead there.
PROBABILITY_SNAPSHOTS = 3.0  # A room's stated probability is its mean over about this many independent snapshots.


@kernel
def note_time(occupant: Occupant, scan: Scan) -> float:
    """Return the share of an independent snapshot that the scan is, or inf if it is all there is to go on."""
    seconds, period = max(scan.time - occupant.time, 0.0), strength.round_seconds(scan)
    occupant.time = scan.time
    if seconds > max(strength.AWAY_SECONDS, strength.snapshot_seconds(period)):
        occupant.start_time, occupant.resumed = scan.time, occupant.resumed and seconds == math.inf
        occupant.room = occupant.room if occupant.resumed else NONE
    if occupant.resumed and scan.time - occupant.start_time < strength.snapshot_seconds(period):
        return 0.0  # Not every sensor has had its turn yet.
    if scan.time - occupant.start_time < strength.LEAST_SNAPSHOT_SECONDS:
        return math.inf
    return min(seconds / (INDEPENDENT_SECONDS + INDEPENDENT_TURNS * scan.pause), 1.0)


@kernel
def choose(rooms: Rooms, occupant: Occupant, share: float) -> None:
    """Take in the snapshot in `rooms.likelihoods`, as this share of an independent one."""
    likeliest = 0
    for room in range(len(rooms.likelihoods)):
        likeliest = room if rooms.likelihoods[room] > rooms.likelihoods[likeliest] else likeliest
    if rooms.likelihoods[likeliest] == 0.0:
        return
    if occupant.room == NONE:
        hold(occupant, likeliest, occupant.time)
        share = math.inf
    if likeliest != occupant.room:
        _admit(occupant, likeliest)
    recent = 1.0 if occupant.probability == 0.0 else min(share / PROBABILITY_SNAPSHOTS, 1.0)
    winner = _advance_leads(rooms, occupant, share, MISLEADING_SHARE * rooms.likelihoods[likeliest])
    if winner != NONE:
        _enter(occupant, winner)
        recent = 1.0  # Earlier snapshots were of another room.
    _average_probabilities(rooms, occupant, recent)


@kernel
def hold(occupant: Occupant, room: int, since: float) -> None:
    """Start afresh, in this room."""
    occupant.rivals[:], occupant.leads[:], occupant.rival_probabilities[:] = NONE, 0.0, 0.0
    occupant.room, occupant.probability, occupant.floor_probability = room, 0.0, 1.0
    occupant.entry_time, occupant.gain_due = since, True


@kernel
def _admit(occupant: Occupant, room: int) -> None:
    """As a rival, in an unused place or else in that of the least likely one."""
    rivals, probabilities, worst = occupant.rivals, occupant.rival_probabilities, 0
    for k in range(RIVALS):
        if rivals[k] == room:
            return
        if rivals[worst] != NONE and (rivals[k] == NONE or probabilities[k] < probabilities[worst]):
            worst = k
    rivals[worst], occupant.leads[worst], probabilities[worst] = room, 0.0, 0.0


@kernel
def _advance_leads(rooms: Rooms, occupant: Occupant, share: float, least: float) -> int:
    """Return the index of the rival that takes over, or NONE. Each room's likelihood counts as `least` more."""
    winner, most = NONE, 0.0
    for k in range(RIVALS):
        room = occupant.rivals[k]
        if room != NONE:
            evidence = math.log((rooms.likelihoods[room] + least) / (rooms.likelihoods[occupant.room] + least))
            lead = evidence if share == math.inf else occupant.leads[k] + share * (evidence - SLACK_LOG_ODDS)
            occupant.leads[k] = max(lead, 0.0)
            excess = occupant.leads[k] - (FIRST_LOG_ODDS if share == math.inf else _odds_against(rooms, occupant, room))
            winner, most = (k, excess) if excess > most else (winner, most)
    return winner


@kernel
def _odds_against(rooms: Rooms, occupant: Occupant, room: int) -> float:
    staying = min(FIRST_LOG_ODDS + math.log1p((occupant.time - occupant.entry_time) / PASSING_SECONDS), MOST_LOG_ODDS)
    is_far = is_outdoors(rooms, room) or floor_of(rooms.zones, room) != floor_of(rooms.zones, occupant.room)
    return staying + FAR_LOG_ODDS * is_far


@kernel
def _enter(occupant: Occupant, k: int) -> None:
    """The room that it leaves becomes a rival."""
    occupant.room, occupant.rivals[k] = occupant.rivals[k], occupant.room
    occupant.leads[:], occupant.entry_time, occupant.gain_due = 0.0, occupant.time, True


@kernel
def _average_probabilities(rooms: Rooms, occupant: Occupant, recent: float) -> None:
    """The snapshot in hand has this share in the means."""
    occupant.probability += recent * (rooms.inside[occupant.room] - occupant.probability)
    probabilities = occupant.rival_probabilities
    for k in range(RIVALS):
        if occupant.rivals[k] != NONE:
            probabilities[k] += recent * (rooms.inside[occupant.rivals[k]] - probabilities[k])
    floor, on_floor = floor_of(rooms.zones, occupant.room), 0.0
    for zone in range(rooms.zones):
        on_floor += rooms.likelihoods[room_at(rooms.zones, floor, zone)]
    occupant.floor_probability += recent * (on_floor - occupant.floor_probability)
