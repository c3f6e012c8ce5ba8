"""The records that the kernels work on. `store.tables` makes their tables and keeps them in order."""

from typing import Annotated, NamedTuple

import numpy as np

from rangefix.solve.records import (  # isort: skip
    Array, Count, Field, Flag, Floats, Index, Int32, IntegerArray, Metres, Number, Record, Seconds, Single, Singles,
    SquareMetres, Table,
)  # fmt: skip

NONE = -1  # In place of a row's index.
MAX_LINKS = 64  # Sensors that can hear one target at once. A further one replaces the longest unheard.
MAX_SCAN_RANGES = 8  # The finest that the grid weighs for one fix. Each costs as much as all its signal strengths.
MAX_SAMPLES = 256  # The most that `window.samples` can be.
FRAME_RANGES = 20  # In a keyframe. The cost of fitting one grows as the square.
SHAPES = 6  # Rows of `measurement.mixture.SHAPE`.
HYPOTHESES = 8  # That are weighed at once: one vector of floats. There must be no more modes of motion than this.
NEAR_FLOORS = 3  # That a filter weighs: the one below a target, its own, and the one above.
DIRECTIONS = 16  # Sides of the polygon that stands for the sensors' outline. It is within 2% of their convex hull.
TICKS_A_SECOND = 16384.0  # A sample keeps the last 32 bits of its time in these, which come round in three days.

RANGE, STRENGTH = range(2)  # The kinds of measurement.
USED, LATE, DUPLICATE = range(3)  # What became of a message.
FIXED, TOO_FEW, UNSOLVED, FAILING = range(4)  # A target's status: whether it has a fix, or why not.
LINK_STATUSES = 7  # Those of the next line.
UNCHECKED, AGREES, BLOCKED, LONG, SHORT, SCATTERED, STUCK = range(LINK_STATUSES)
"""What one target's other sensors say of one. BLOCKED is long, but not yet for longer than something passing."""
TERMS = 4  # Those of the next line.
DISTANCE, WALLS, BEND, FLOORS = range(TERMS)  # What path loss is modelled from. The first three are tabled by cell.

Position = Annotated[Array, 3]  # m
Velocity = Annotated[Array, 3]  # m/s
Covariance = Annotated[Array, 6]  # As a `Symmetric`.
ByHypothesis = Annotated[Array, HYPOTHESES]
Cell = Annotated[IntegerArray, 3]  # Of the grid: the floor, row and column.


class SiteRecord(Record):
    """The settings that kernels read, and how far each table is filled."""

    dimensions: Count
    has_plan: Flag
    low: Position  # The corners of the bounds.
    high: Position
    side: Number  # Of the sensors' plane that targets are on: −1 for below, 1 for above.
    edge: Metres  # The height of the last sensor towards the other side.
    method: Index  # Into `solve.window.METHODS`.
    learns: Flag  # Whether offsets and gains are learned.
    warm: Flag  # Whether a window is solved from the previous fix. It is off only to measure what that buys.
    steps: Count  # That the paper's methods have taken.
    window: Seconds  # 0 follows the report rate.
    samples: Count  # K.
    interval: Seconds
    free_link: Index  # The head of the list of released links.
    links_made: Count
    links_used: Count
    views: Count
    one_radio: Flag  # All the views are of the same.
    fixes: Count
    outliers: Count
    scans: Count
    next_due: Seconds  # No fix is due before this.
    connected_since: Seconds  # To the broker, or inf.


class Radio(Record):
    """What the sensors of one radio share. The rows run from the finest radio to the coarsest."""

    kind: Index  # Of measurement. The paper's methods take a signal strength as a range.
    timed: Flag  # This and the next three are its `Profile`'s.
    usual_noise: Metres
    offset_probability: Number
    offset_size: Metres
    extent: Metres  # The diagonal of the box around its sensors.
    outline: Annotated[Array, DIRECTIONS]  # m: how far they reach in each direction.
    inside_odds: Number  # Of a target being within that.
    sigma: Metres  # As configured, or NaN.
    nominal: Metres  # σ, or what stands in for it. NaN before the first fix.
    jitter: SquareMetres  # The variance that is new in each sample is jitter + jitter_slope × distance².
    jitter_slope: Number
    jitter_sums: Annotated[Array, 5]  # Of the least squares that give those two.
    bias: SquareMetres  # The variance that stays while the target does is bias + bias_slope × distance².
    bias_slope: Number
    scale: Number
    scale_variance: Number
    common_variance: SquareMetres  # Of the offset that its sensors share.
    scale_common_covariance: Metres
    usual_range: Metres
    correction: Metres  # By how much calibration has changed the usual range's correction since the start.
    misfit: Metres  # The median sound target's.
    spacing: Metres  # Between keyframes.
    frames: Count  # Taken since calibration last ran.
    differences: Count  # That the jitter was learned from.
    wrong_unit: Flag  # The ranges seem not to be metres.


class PathLoss(Record):
    """The site's model of signal strength. Its unit, here and for every gain, is ln(range)."""

    factors: Annotated[Array, TERMS]  # The slope, the loss of a wall, 1 for the taught bend, and the loss of a floor.
    usual_gain: Number  # The mean of the devices' gains,
    gain_variance: Number  # and their variance.
    shadowing: Number  # A variance. With a map, what that leaves where it was taught.
    shadow_time: Seconds  # For which that stays.
    misfit: Number  # The variance of the site's readings about the model, as a multiple of what it assumes.
    corner: Annotated[Array, 2]  # m: x and y of the first cell's centre.
    cell: Metres
    spacing: Metres  # Between neighbouring sensors.
    threshold: Number  # The reading past which sensors miss most,
    readings: Number  # and how many that rests on.


class Sensor(Record):
    position: Position
    radio: Index
    floor: Index
    faulty: Flag  # It has an alert for a fault that calibration cannot mend.
    excluded: Flag  # Faulty, or with an offset that calibration has not mended yet.
    heard: Count  # Reports since the last census.
    working: Flag  # It has reported, and has not been found silent since.
    online_since: Seconds  # By its own word, or inf. Before it has said anything, −inf.
    # For ranges.
    offset: Metres  # All that is taken off its ranges.
    own_offset: Metres  # The part that was learned for it alone, which alerts still see.
    offset_variance: SquareMetres  # Of that part.
    jitter_gain: Number  # Its variances, as multiples of its radio's.
    bias_gain: Number
    shares: Annotated[Array, SHAPES]  # How often each shape of error occurs.
    # For signal strength.
    gain: Number
    table: Index  # Its row of `State.path_terms`, or NONE.
    cell: Cell
    room: Index  # With no plan, the one that it is in.
    muted: Flag  # It has an alert, so neither its readings nor its silence count.
    doubted: Flag  # It may have stopped, so its silence does not count. That would move targets away, and excuse it.
    reach: Number  # Its highest reading.
    crowding: Number  # The share of its readings that are close to that.
    readings: Number  # Behind that share.


class Link(Record):
    """One sensor hearing one target. A measurement of two sensors would name the second here."""

    row: Int32[Index]  # Its own, which is that of its ring of samples too.
    sensor: Int32[Index]
    next_free: Int32[Index]
    repeats: Int32[Count]  # Samples in a row with the very same range.
    failures: Int32[Count]  # Reports in a row that held no measurement.
    head: Annotated[Index, np.int16]  # Where the newest sample is in the ring.
    count: Annotated[Count, np.int16]
    radio: Annotated[Index, np.int8]
    status: Annotated[Index, np.int8]
    fresh: Flag  # Heard since the last fix.
    in_turns: Flag  # Its last two long gaps were alike, as when its sensor scans only now and then.
    wall: Single[SquareMetres]  # The mean squared error that its sensor's residual map has here, if it is blocked.
    failure: Single[Metres]  # The last range that was no measurement.
    mismatch: Single[Metres]  # On the grid, how far its ranges are beyond where signal strength puts the target,
    mismatch_variance: Single[SquareMetres]  # and the part of the square of that which no noise explains.
    last_gap: Single[Seconds]  # Its last long one,
    unbroken: Single[Seconds]  # and how long it has reported since without another.
    repeats_from: Single[Metres]  # The distance when the range last changed.
    error: Single[Number]  # The residual behind the status, in the unit of its kind.
    error_variance: Single[Number]  # 0 if the other sensors cannot check it.
    time: Seconds  # Of the newest sample.
    failure_time: Seconds
    status_time: Seconds
    long_since: Seconds  # When it began to read long by about `error`, or inf.
    period: Seconds
    sigma: Metres  # As the sender states it, after calibration, or 0.
    shared_variance: SquareMetres  # What an unknown scale and common offset leave in its residual, or NaN.


class StoredSample(Record):
    """Most of a target's memory. Neither length is calibrated."""

    tick: Annotated[Count, np.uint32]
    range: Single[Metres]
    residual: Single[Metres]  # The range less the distance to the track then.


class OffsetSums(Record):
    """What places say of a target's offset. Each gives an estimate, which includes the radio's `correction`."""

    weight: Number  # Σw, in 1/m².
    total: Number  # Σw·estimate.
    misfit: Number  # The χ² that one offset leaves,
    freedom: Number  # and its degrees of freedom.


class Target(Record):
    """The motion filter and the grid both leave their estimate here."""

    slot: Int32[Index]  # Its own row.
    link_count: Int32[Count]
    status: Int32[Index]
    radio: Int32[Index]  # The coarsest of its leading radios: the finest ones that together give a fix.
    tracking: Flag  # The motion filter has a track of it.
    awaits_round: Flag  # A fix waits only for the rest of a round.
    contested: Flag  # Its ranges agree as well if another sensor is the wrong one.
    floor_unsure: Flag
    misfitting: Flag  # Its misfit is far above other targets', so the tag itself is at fault.
    calm: Flag  # Nothing has been amiss since its last review.
    redundant: Flag  # Enough sound sensors range it to do without the excluded ones.
    time: Seconds  # Of the newest sample.
    arrived: Seconds
    period: Seconds
    round_seconds: Seconds  # That the ranges of its last message may have been measured over.
    fix_time: Seconds
    position: Position
    velocity: Velocity
    covariance: Covariance  # m²: of `position`. Of a track, only the part that jitter and motion explain.
    floor: Int32[Index]
    room: Int32[Index]  # With no plan.
    floor_probabilities: Annotated[Array, NEAR_FLOORS]  # Of a track in 2D.
    solved: Position  # Of the last fix, under the paper's methods.
    track_time: Seconds
    jump_time: Seconds  # The track has been continuous since then.
    start_time: Seconds
    start_sensors: Count  # That the track was started from.
    check_time: Seconds
    review_time: Seconds
    miss_time: Seconds  # When the sensors that do not hear it were last counted.
    quiet_since: Seconds  # Since when it has been listened for in vain, or inf while nobody listens.
    deadline: Seconds  # When it is lost.
    wake_time: Seconds  # When it last came back from a gap,
    last_gap: Single[Seconds]  # and how long that was.
    sleep: Single[Seconds]  # How long it is known to sleep.
    fullest_round: Int32[Count]  # The most sensors that it has ranged at once.
    rival: Metres  # The distance to another position that fits as well, or 0.
    restart_log_odds: Number  # That the window's solutions are right, and not the track.
    rival_log_odds: Number  # That the track is right and its rival wrong, by the supporting links.
    mirror_log_odds: Number  # That it is at the track's mirror image.
    misfit: Metres  # How far off most of its ranges have been of late.
    inflation: Number  # Its ranges' bias of late, against the usual.
    offset: Metres  # Taken off all its ranges from `offset_radio`.
    offset_radio: Int32[Index]
    offset_settled: Flag
    offset_certain: Flag  # It is surely more than a calibrated device has.
    offset_changed: Flag  # It has jumped, so it is the target's own and says nothing of its radio.
    offset_variance: SquareMetres
    offset_correction: Metres  # The radio's, when `offset` was worked out.
    offset_place: Position
    offset_here: Annotated[Field[OffsetSums], OffsetSums]
    offset_before: Annotated[Field[OffsetSums], OffsetSums]
    gain: Number  # In its signal strengths.
    gain_variance: Number
    gain_places: Count  # That the gain was learned from.
    gain_position: Position  # The last of them on a track, or NaN.
    frame_position: Position  # Of its last keyframe.
    frame_time: Seconds
    links: Annotated[Field[Table[int]], np.int32, MAX_LINKS]


class Mode(Record):
    """A track's Gaussian under one of `motion.GAITS`. In 2D the height has no variance."""

    probability: Number
    log_likelihood: Number  # Of the measurements that `probability` has yet to take in.
    usage: Number  # The share of its recent time that the target has spent in this mode.
    position: Position
    velocity: Velocity
    position_covariance: Covariance  # m²
    velocity_covariance: Covariance  # m²/s²
    cross_covariance: Annotated[Array, 3, 3]  # m²/s: by the velocity's axis, then the position's.


class View(Record):
    """What the window says of one link's ranges, against the target's position. It is worked out for each fix."""

    link: Index
    sensor: Index
    radio: Index
    samples: Count  # In the window.
    pooled: Count  # Behind `residual`.
    offset: Metres  # The sensor's and the target's.
    distance: Metres
    jacobian: Annotated[Array, 3]  # Of the distance, along the axes that are solved for.
    residual: Metres  # After calibration.
    jitter: SquareMetres
    bias: SquareMetres
    weight: Number  # 1/m²
    trusted: Flag


class Hypotheses(Record):
    """A few positions that one measurement is weighed against: a track's modes, or some cells of the grid.

    Each has a covariance P, and the measurement a Jacobian H there. A Kalman update is then x += P·Hᵀ·score and
    P −= P·Hᵀ·H·P·information. Values are in the unit of the measurement's kind.
    """

    count: Count
    predicted: ByHypothesis
    projected: ByHypothesis  # H·P·Hᵀ, the variance of that prediction.
    trace: ByHypothesis  # m²: of P.
    # The kind's own.
    innovation: ByHypothesis
    jitter: ByHypothesis
    stretch: ByHypothesis  # d(innovation)/d(measurement).
    # The results.
    density: ByHypothesis  # The likelihood, less the factor 1/√2π.
    score: ByHypothesis  # For Gaussian noise, the innovation times the information.
    information: ByHypothesis  # For Gaussian noise of variance R, 1/(H·P·Hᵀ + R).


class Scratch(Record):
    hypotheses: Annotated[Field[Hypotheses], Hypotheses]
    jacobians: Annotated[Array, HYPOTHESES, 3]
    mixed: Annotated[Field[Mode], Mode]
    sums: Annotated[Field[OffsetSums], OffsetSums]
    values: Annotated[Array, MAX_SAMPLES]


class Frame(Record):
    """A keyframe: the raw ranges of one target at one place, and what the last round of calibration made of them."""

    position: Position
    offset: Metres  # Its target's, which is taken off the ranges.
    neighbours: Number  # The frames that share its bias.
    sensors: Annotated[IntegerArray, np.int32, FRAME_RANGES]  # Or NONE.
    ranges: Annotated[Array, FRAME_RANGES]  # m
    jitter_shares: Annotated[Array, FRAME_RANGES]  # Of one sample's jitter, what is left in each range.
    weights: Annotated[Array, FRAME_RANGES]  # 1/m², or 0 in a new frame.
    shifts: Annotated[Array, FRAME_RANGES]  # m: how long each is expected to read.
    errors: Annotated[Array, FRAME_RANGES]  # m: against the position that the others give.


class FixRecord(Record):
    """The fields of `events.Fix`, as a filter leaves them."""

    target: Index
    time: Seconds
    position: Position
    velocity: Velocity
    accuracy: Metres
    zone_probability: Number  # Or NaN.
    quality: Index  # Into `solve.window.QUALITIES`.
    sensors: Count
    samples: Count
    outliers: Count  # Its share of `State.outliers`.
    covariance: Annotated[Array, 9]  # m²: n by n.


class Reading(Record):
    """One link's signal strength, in ln(range)."""

    sensor: Int32[Index]
    samples: Int32[Count]  # Behind `mean`.
    fresh: Flag  # Heard since the last scan.
    newest: Single[Number]
    mean: Single[Number]  # Of the last few seconds.
    recent: Single[Number]  # The mean within the snapshot, in which newer samples weigh more,
    recent_samples: Single[Number]  # and how many it is worth, or 0.
    age: Single[Seconds]
    period: Single[Seconds]


class ScanRange(Record):
    """One link's newest range, as a `Measurement` has it."""

    link: Index
    sensor: Index
    samples: Count  # In the window.
    fresh: Flag  # Heard since the last scan.
    age: Seconds
    value: Metres
    jitter: SquareMetres
    bias: SquareMetres
    nominal: Metres  # Its radio's σ.


class Scan(Record):
    """What a target's window holds when a fix is due from the grid."""

    target: Index
    time: Seconds
    period: Seconds
    pause: Seconds  # Between a sensor's turns if they scan in turns, or 0.
    room: Index  # With no plan, the room model leaves its answer here,
    room_probability: Number  # and here.
    count: Count
    readings: Annotated[Field[Table[Reading]], Reading, MAX_LINKS]
    range_count: Count
    ranges: Annotated[Field[Table[ScanRange]], ScanRange, MAX_SCAN_RANGES]


class Message(Record):
    """A report, less its sensors and ranges."""

    slot: Index
    count: Count
    time: Seconds
    arrived: Seconds
    sigma: Number  # In the sender's unit, or 0.
    stamped: Count  # 1 if the time is the sender's.


class Measurement(NamedTuple):
    """One link's sample, in the unit of its kind, with the calibration of its sensor and its target taken off."""

    kind: int
    sensor: int
    value: float
    jitter: float  # The variance that is new in each sample.
    bias: float  # The variance that stays while the target does.
    repeats: float  # How many samples share that bias, and so how much less it may count in each.
    stated_variance: float  # The sender's own figure, or 0.


class State(NamedTuple):
    """Every table, as one argument. `site`, `path_loss` and `scratch` have one row."""

    site: Table[SiteRecord]
    floors: Floats  # m: the height of targets on each. A site with no floors has one.
    radios: Table[Radio]
    sensors: Table[Sensor]
    path_loss: Table[PathLoss]
    path_terms: Singles  # By a sensor's table, term, floor, row and column.
    targets: Table[Target]
    due: Floats  # s: when each target gets a fix even if no more is heard. Apart, so that it is quick to search.
    modes: Table[Mode]  # By target and gait.
    links: Table[Link]
    samples: Table[StoredSample]  # A ring for each link.
    views: Table[View]
    scratch: Table[Scratch]
    fixes: Table[FixRecord]
    outliers: Table[int]  # The sensors that the fixes rejected, one fix after another.
    scans: Table[Scan]
    frames: Table[Frame]  # A row of new ones for each radio.
