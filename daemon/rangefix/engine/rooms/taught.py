"""The fingerprints that lessons give: each is a cluster of the snapshots that one lesson took in one room."""

import warnings
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from rangefix.engine.hearing.sensitivity import THRESHOLD_QUANTILE, lucky_share, miss_chance
from rangefix.engine.measurement.strength import FADING_VARIANCE, SNAPSHOT_ROUNDS
from rangefix.engine.records import NONE
from rangefix.engine.rooms.numbering import room_at, room_named, zone_count
from rangefix.engine.rooms.records import Fingerprints
from rangefix.engine.settings import RoomLesson, Site, Stretch
from rangefix.engine.site.plan import Plan
from rangefix.solve.records import Flags, Floats, Integers

MOST_CLUSTERS = 4  # Of the snapshots in one room that have the same loudest sensor.
CLUSTER_SNAPSHOTS = 5  # For each cluster, at least, so that its mean is not one snapshot's fading.
UNREPEATED_VARIANCE = 0.2**2  # Of what another visit does not repeat: the pose, the people, the last decimetres.
UNHEARD_MARGIN = 0.3  # In ln(range). For clustering, a sensor that hears nothing reads this far past the threshold.
SHIFTS = np.arange(0.0, 3.0, 0.05)  # That are tried, from the mean of what a sensor heard to the mean of all.
MODELLED_SECONDS = 30.0  # A room's model counts as a lesson this long, and gives up weight to longer ones.
LEAST_KEPT = 0.1  # Of its weight, for where the lessons did not go.
TIME_EXPONENT = 0.5  # A room's weight goes as this power of its time in the lessons, which follows its use only partly.


class Snapshots(NamedTuple):
    """Those of all the lessons that are in a known room."""

    rooms: Integers
    lessons: Integers
    devices: Integers
    seconds: Floats  # That each stands for.
    readings: Floats  # By snapshot and sensor. NaN if it was not heard.
    known: Flags  # By lesson and sensor: whether the sensor was there as it is now.

    def some(self, chosen: Flags) -> "Snapshots":
        return Snapshots._make([*(column[chosen] for column in self[:-1]), self.known])


def snapshots_of(lessons: Sequence[RoomLesson], site: Site, plan: Plan | None, sensors: Sequence[str]) -> Snapshots:
    rows, readings, devices = [], [], dict[str, int]()
    columns = {name: column for column, name in enumerate(sensors)}
    for number, lesson in enumerate(lessons):
        for stretch in lesson.stretches:
            device = devices.setdefault(stretch.device, len(devices))
            for room, snapshot in zip(_rooms_of(stretch, site, plan), stretch.snapshots, strict=True):
                heard = {columns[n]: value for n, value in snapshot.items() if n in columns and n in lesson.sensors}
                if room != NONE and heard:
                    rows.append((room, number, device, stretch.step))
                    readings.append(np.full(len(sensors), np.nan))
                    readings[-1][list(heard)] = list(heard.values())
    rooms, numbers, devices_by_row, seconds = np.reshape(rows, (-1, 4)).T
    known = np.reshape([[name in lesson.sensors for name in sensors] for lesson in lessons], (-1, len(sensors)))
    indices = rooms.astype(int), numbers.astype(int), devices_by_row.astype(int)
    return Snapshots(*indices, seconds, np.reshape(readings, (-1, len(sensors))), known)


def _rooms_of(stretch: Stretch, site: Site, plan: Plan | None) -> Iterator[int]:
    if stretch.zone is not None:
        yield from [room_named(site, plan, stretch.zone, stretch.floor)] * len(stretch.snapshots)
    elif plan is None:
        yield from [NONE] * len(stretch.points)
    else:
        for x, y, z in stretch.points:
            level = plan.level_at(z)
            yield room_at(zone_count(site), level, int(plan.labels[level, *plan.cell_at(x, y)]))


def with_lessons(modelled: Fingerprints, snapshots: Snapshots) -> tuple[Fingerprints, float]:
    """The modelled fingerprints and then the taught ones, and the mean gain of the devices that taught them."""
    snapshots = snapshots.some(np.isin(snapshots.rooms, modelled.rooms))
    if not len(snapshots.rooms):
        return modelled, 0.0
    threshold = float(np.nanquantile(snapshots.readings, THRESHOLD_QUANTILE))
    clusters = list(_clusters(snapshots, threshold))
    firsts = np.array([each[0] for each in clusters])
    rooms, known = snapshots.rooms[firsts], snapshots.known[snapshots.lessons[firsts]]
    seconds = np.array([snapshots.seconds[each].sum() for each in clusters])
    means, variances = np.array([_moments(snapshots.readings[each], threshold) for each in clusters]).swapaxes(0, 1)
    audible = known & (means < threshold)
    nearest, offsets = np.array([_nearest(modelled, *each) for each in zip(rooms, means, audible, strict=True)]).T
    gains = _device_gains(snapshots.devices[firsts], rooms, offsets, seconds)
    means = np.where(known, means - gains[:, None], modelled.means.T[nearest.astype(int)])
    variances = np.where(known, variances, modelled.variances.T[nearest.astype(int)])
    times = np.bincount(rooms, seconds, modelled.rooms.max() + 1)
    kept = np.maximum(MODELLED_SECONDS / (MODELLED_SECONDS + times[modelled.rooms] * (modelled.inside > 0)), LEAST_KEPT)
    weights = seconds * times[rooms] ** (TIME_EXPONENT - 1.0)
    weights *= modelled.weights @ (1.0 - kept) / weights.sum()
    return Fingerprints(
        rooms=np.append(modelled.rooms, rooms),
        weights=np.append(modelled.weights * kept, weights),
        inside=np.append(modelled.inside, np.ones(len(rooms))),
        means=np.ascontiguousarray(np.hstack([modelled.means, means.T]), np.float32),
        variances=np.ascontiguousarray(np.hstack([modelled.variances, variances.T]), np.float32),
    ), float(np.average(gains, weights=seconds))


def _clusters(snapshots: Snapshots, threshold: float) -> Iterator[Integers]:
    """The snapshots of each. They are split by their loudest sensor first, so that a large room has more."""
    filled = np.nan_to_num(snapshots.readings, nan=threshold + UNHEARD_MARGIN)
    keys = [snapshots.lessons, snapshots.devices, snapshots.rooms, np.nanargmin(snapshots.readings, axis=1)]
    _, groups = np.unique(np.column_stack(keys), axis=0, return_inverse=True)
    for members in np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups))[:-1]):
        count = min(len(np.unique(filled[members], axis=0)) // CLUSTER_SNAPSHOTS, MOST_CLUSTERS)
        if count < 2:
            yield members
            continue
        with warnings.catch_warnings(action="ignore"):  # That a cluster has come out empty.
            _, labels = scipy.cluster.vq.kmeans2(filled[members], count, minit="++", seed=0)
        yield from (members[labels == label] for label in np.unique(labels))


def _moments(readings: Floats, threshold: float) -> tuple[Floats, Floats]:
    """Each sensor's likeliest mean, given what it heard and how often it heard nothing, and its variance."""
    counts = np.count_nonzero(~np.isnan(readings), axis=0)
    share, heard = counts / len(readings), np.maximum(counts, 1)
    mean = np.where(counts, np.nansum(readings, axis=0) / heard, threshold)
    variance = (np.nansum((readings - mean) ** 2, axis=0) + FADING_VARIANCE) / (counts + 1) + UNREPEATED_VARIANCE
    missed = miss_chance(threshold - mean - SHIFTS[:, None], variance + FADING_VARIANCE, lucky_share(SNAPSHOT_ROUNDS))
    likelihood = (1.0 - share) * np.log(missed) - 0.5 * np.maximum(share, 0.01) * SHIFTS[:, None] ** 2 / variance
    return mean + SHIFTS[likelihood.argmax(axis=0)], variance


def _nearest(modelled: Fingerprints, room: int, means: Floats, audible: Flags) -> tuple[int, float]:
    """The room's modelled fingerprint that is most like a taught one but for a gain, and that gain."""
    own = np.flatnonzero((modelled.rooms == room) & (modelled.inside > 0))
    if not audible.any():
        return own[0], 0.0
    residuals = means[audible, None] - modelled.means[np.ix_(audible, own)]
    best = residuals.var(axis=0).argmin()
    return own[best], residuals[:, best].mean()


def _device_gains(devices: Integers, rooms: Integers, offsets: Floats, seconds: Floats) -> Floats:
    """For each cluster. One room cannot tell a device's gain from its own shadowing, so there it is the usual one."""
    gains = np.full(len(devices), np.average(offsets, weights=seconds))
    for device in np.unique(devices):
        own = devices == device
        count = len(np.unique(rooms[own]))
        gains[own] += (count - 1) / (count + 1) * np.average(offsets[own] - gains[own], weights=seconds[own])
    return gains
