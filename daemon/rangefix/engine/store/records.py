"""The records that the kernels work on. The tables that hold them are in `tables`."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from rangefix.solve.jit.series import LANES

Record: TypeAlias = Any
"""One row of a structured array, which Numba reads by attribute."""
Table: TypeAlias = Any
"""A structured array."""

MAX_LINKS = 64
"""Sensors that one target can be ranged by at once; a further one replaces the longest unheard."""
MODES = LANES
"""Of a track: those of `track.motion.MOTION`."""
SHAPES = 6
"""Rows of `radio.mixture.SHAPE`."""
DIRECTIONS = 16
"""Sides of the polygon that stands for the sensors' outline. It is within 2% of their convex hull."""
MAX_SAMPLES = 256
"""The most that `window.samples` can be."""
NONE = -1

USED, LATE, DUPLICATE = range(3)
FIXED, TOO_FEW, UNSOLVED, FAILING = range(4)
LINK_STATUSES = 7
UNCHECKED, AGREES, BLOCKED, LONG, SHORT, SCATTERED, STUCK = range(LINK_STATUSES)
"""One target's verdict on one sensor. BLOCKED is long, but not yet for longer than something passing."""


def record(*fields: tuple[Any, ...]) -> np.dtype[np.void]:
    return np.dtype(list(fields), align=True)


SITE = record(
    ("dimensions", "i8"),
    ("low", "f8", 3),
    ("high", "f8", 3),
    ("side", "f8"),
    ("edge", "f8"),  # the height of the last sensor towards the other side
    ("method", "i8"),
    ("learns", "?"),  # whether offsets are learned
    ("warm", "?"),  # whether a window is solved from the previous fix; off only to measure what that buys
    ("steps", "i8"),  # that the paper's methods have taken
    ("window", "f8"),  # 0 follows the report rate
    ("samples", "i8"),
    ("interval", "f8"),
    ("free_link", "i8"),  # the head of the list of released links
    ("links_made", "i8"),
    ("links_used", "i8"),
    ("views", "i8"),  # rows filled in each of these tables
    ("fixes", "i8"),
    ("outliers", "i8"),
    ("scans", "i8"),
    ("next_due", "f8"),  # no fix is due before this
)

# The rows run from the finest radio to the coarsest.
RADIO = record(
    ("extent", "f8"),  # the diagonal of the box around its sensors
    ("outline", "f8", DIRECTIONS),  # how far they reach in each direction
    ("inside_odds", "f8"),  # of a target being within that
    ("gridded", "?"),  # its targets are placed by the grid filter
    ("timed", "?"),  # these three are its `Profile`'s
    ("offset_probability", "f8"),
    ("offset_size", "f8"),
    ("sigma", "f8"),  # as configured; NaN if it was not
    ("nominal", "f8"),  # sigma, or what stands in for it; NaN before the first fix
    ("jitter", "f8"),  # variance that is new in each sample: jitter + jitter_slope × distance²
    ("jitter_slope", "f8"),
    ("bias", "f8"),  # variance that stays while the target does: bias + bias_slope × distance²
    ("bias_slope", "f8"),
    ("scale", "f8"),
    ("scale_variance", "f8"),
    ("common_variance", "f8"),  # of the offset that its sensors share
    ("scale_common_covariance", "f8"),
    ("reach", "f8"),  # the usual length of a range
    ("level", "f8"),  # by how much calibration has changed the usual range's correction since the start
    ("misfit", "f8"),  # the median target's
    ("places", "i8"),  # that have a keyframe
    ("spacing", "f8"),  # between keyframes
    ("frames", "i8"),  # taken since calibration last ran
    ("differences", "i8"),  # ever noted; the table holds the newest
    ("misread", "?"),  # the ranges seem to be in another unit
)

SENSOR = record(
    ("position", "f8", 3),
    ("radio", "i8"),
    ("floor", "i8"),
    ("offset", "f8"),  # all that is taken off its ranges
    ("own_offset", "f8"),  # the part that was learned for it alone, which alerts still see
    ("offset_variance", "f8"),  # of that part
    ("jitter_gain", "f8"),  # its variances, as multiples of its radio's
    ("bias_gain", "f8"),
    ("shares", "f8", SHAPES),
    ("accused", "?"),  # of a fault that calibration cannot mend
    ("excluded", "?"),  # accused, or with an offset that calibration has not mended yet
    ("heard", "i8"),  # ranges since the last census
)

# A link is one sensor ranging one target.
LINK = record(
    ("sensor", "i4"),
    ("next_free", "i4"),
    ("repeats", "i4"),  # samples in a row with the very same range
    ("failures", "i4"),  # reports in a row that held no measurement
    ("head", "i2"),  # where the newest sample is in the ring
    ("count", "i2"),
    ("radio", "i1"),
    ("verdict", "i1"),
    ("fresh", "?"),  # heard since the last fix
    ("time", "f8"),
    ("failed", "f8"),  # the time of the last of those reports
    ("period", "f8"),
    ("sigma", "f8"),  # as the sender reports it but in metres of distance, or 0
    ("shared_variance", "f8"),  # what an unknown scale and common offset leave in its residual, or NaN
    ("wall", "f4"),  # the mean squared error that its sensor's record has for this place, if it is blocked
    ("failure", "f4"),  # the last range that was no measurement
    ("settled", "f4"),  # the distance, averaged over a while
    ("repeats_from", "f4"),  # the distance when the range last changed
    ("error", "f4"),  # the residual behind the verdict
    ("error_variance", "f4"),  # 0 if the other sensors cannot check it
    ("judged", "f8"),
    ("long_since", "f8"),  # when it began to read long by about `error`, or inf
)

SAMPLE = record(("tick", "u4"), ("range", "f4"), ("residual", "f4"))
"""Most of a target's memory. `residual` is the range less the distance to the track then, with no calibration."""
TICKS = 16384.0
"""In a second. A sample keeps only the last 32 bits of its time's, which come round in three days."""

# What places say of a target's offset, as sums. Each place gives an estimate, which includes the radio's `level`.
OFFSET_SUMS = 5
WEIGHT, TOTAL, MISFIT, FREEDOM, PLACES = range(OFFSET_SUMS)
"""Σw, Σw·estimate, the χ² that one offset leaves, its degrees of freedom, and the number of places."""

TARGET = record(
    ("slot", "i4"),
    ("link_count", "i4"),
    ("status", "i4"),
    ("radio", "i4"),  # the coarsest that its fixes need; links of coarser ones are not used
    ("tracking", "?"),
    ("lingering", "?"),  # a fix waits only for the rest of a round
    ("contested", "?"),  # its ranges agree as well if another sensor is the wrong one
    ("misfitting", "?"),  # its misfit is far above other targets', so the tag itself is at fault
    ("calm", "?"),  # nothing has been amiss since its last review
    ("redundant", "?"),  # enough sound sensors range it to do without the excluded ones
    ("time", "f8"),  # of the newest range
    ("arrived", "f8"),
    ("period", "f8"),
    ("fixed", "f8"),  # the time of the last fix
    ("position", "f8", 3),
    ("velocity", "f8", 3),
    ("spread", "f8", 6),  # the covariance of `position` that jitter and motion explain, as a `Symmetric`
    ("solved", "f8", 3),  # the position of the last fix, under the paper's methods
    ("state_time", "f8"),
    ("continuous", "f8"),  # the track has not jumped since then
    ("born", "f8"),
    ("born_with", "i8"),  # how many sensors the track was started from
    ("rival", "f8"),  # the distance to another position that fits as well, or 0
    ("restart_evidence", "f8"),  # the log-likelihood that the window's solutions have gained over the track
    ("floor", "i8"),  # in 2D
    ("floor_evidence", "f8"),  # for being on the next
    ("mirror_evidence", "f8"),  # likewise, its mirror image
    ("checked", "f8"),
    ("reviewed", "f8"),
    ("misfit", "f8"),  # how far off most of its ranges have been of late
    ("inflation", "f8"),  # its ranges' bias of late, against the usual
    ("offset", "f8"),  # taken off all its ranges from `offset_radio`
    ("offset_radio", "i4"),
    ("offset_settled", "?"),
    ("offset_certain", "?"),  # it is surely more than a calibrated device has
    ("offset_variance", "f8"),
    ("offset_level", "f8"),  # the radio's, when `offset` was worked out
    ("offset_place", "f8", 3),
    ("offset_here", "f8", OFFSET_SUMS),
    ("offset_before", "f8", OFFSET_SUMS),
    ("frame_position", "f8", 3),
    ("framed", "f8"),
    ("probabilities", "f8", MODES),
    ("habits", "f8", MODES),  # the share of its time that it has spent in each mode
    ("links", "i4", MAX_LINKS),
)

# What the window says of one link, worked out afresh for each fix.
VIEW = record(
    ("link", "i8"),
    ("sensor", "i8"),
    ("radio", "i8"),
    ("samples", "i8"),  # in the window
    ("pooled", "i8"),  # behind `residual`
    ("offset", "f8"),  # the sensor's and the target's
    ("distance", "f8"),
    ("slope", "f8", 3),  # how the distance grows along each axis that is solved for
    ("residual", "f8"),  # after calibration
    ("jitter", "f8"),
    ("bias", "f8"),
    ("weight", "f8"),
    ("trusted", "?"),
)

SCRATCH = record(("gains", "f8", (6, MODES)), ("sums", "f8", OFFSET_SUMS), ("values", "f8", MAX_SAMPLES))

FRAME = record(
    ("position", "f8", 3),
    ("count", "i8"),
    ("sensors", "i4", MAX_LINKS),
    ("ranges", "f8", MAX_LINKS),
    ("variances", "f8", MAX_LINKS),  # of the jitter that is left in each range
)

# A second difference of three ranges: a sample of the jitter, to which the target's motion adds a variance.
DIFFERENCE = record(("distance", "f8"), ("square", "f8"), ("motion", "f8"), ("residual", "f8"))

FINENESS = 1e6
"""A fix's motion is in whole parts of a metre, this many. More would only lengthen the payloads."""
FIX = record(
    ("target", "i8"),
    ("time", "f8"),
    ("motion", "f8", 7),  # x, y, z, vx, vy, vz, accuracy
    ("covariance", "f8", 9),
    ("counts", "i8", 4),  # quality, sensors, samples, outliers
)

# One sensor's signal strength of one target, as the logarithm of the range.
READING = record(
    ("sensor", "i4"),
    ("samples", "i4"),  # behind `mean`
    ("fresh", "?"),  # heard since the last scan
    ("newest", "f4"),
    ("mean", "f4"),  # of the last few seconds
    ("age", "f4"),
    ("period", "f4"),
)

# All of those, when a fix is due: what the grid filter takes.
SCAN = record(
    ("target", "i8"),
    ("time", "f8"),
    ("period", "f8"),
    ("count", "i8"),
    ("readings", READING, MAX_LINKS),
)

MESSAGE = np.dtype([(name, "f8") for name in ("slot", "count", "time", "arrived", "sigma", "stamped")])
"""All floats, so that a flat list of numbers can be viewed as a table of these."""


class State(NamedTuple):
    """Every table, as one argument."""

    site: Table
    radios: Table
    sensors: Table
    targets: Table
    modes: Table
    """For each target, the means and covariances of its track. Apart, since 2D needs half the rows of 3D."""
    links: Table
    samples: Table
    views: Table
    scratch: Table
    due: Table
    """For each target, when it gets a fix even if no more is heard. Apart, so that it is quick to scan."""
    fixes: Table
    outliers: Table
    frames: Table
    """A row of them for each radio, as of the next."""
    differences: Table
    scans: Table
    floors: Table
    """The height of targets on each, in 2D. A site with no floors has one."""
