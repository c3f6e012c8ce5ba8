"""The tables that the grid's kernels work on. A *reading* is the natural logarithm of a reported range."""

from typing import NamedTuple

from rangefix.engine.store.records import MAX_LINKS, Table, record

TERMS = 4
DISTANCE, WALLS, BEND, FLOORS = range(TERMS)
"""What a reading is modelled from. The first three vary from cell to cell, and are tabled for each sensor."""

MODEL = record(
    ("factors", "f8", TERMS),  # the slope, the loss of a wall, 1 for the taught bend, and the loss of a floor
    ("usual_gain", "f8"),  # the mean of the devices' gains, and their variance
    ("gain_variance", "f8"),
    ("shadowing", "f8"),  # a variance; with a map, what that leaves where it was taught
    ("lasting", "f8"),  # the seconds for which that stays
    ("corner", "f8", 2),  # x and y of the first cell's centre
    ("cell", "f8"),
    ("spacing", "f8"),
    ("learns", "?"),
    ("noted", "i8"),  # keyframes, ever
    ("stamp", "i8"),  # counts the uses of `NODE.heard`
)

# Beside each row of the engine's sensors. Only those of signal strength have a `table`.
NODE = record(
    ("table", "i8"),
    ("cell", "i8", 3),  # its level, row and column
    ("gain", "f8"),
    ("muted", "?"),  # it is at fault, so neither its readings nor its silence count
    ("reach", "f8"),  # its highest reading
    ("crowding", "f8"),  # the share of its readings that are close to that
    ("readings", "f8"),
    ("heard", "i8"),
    ("slope", "f8"),  # this and the loss of a wall are those that its `losses` were worked out with
    ("wall", "f8"),
)

DEVICE = record(
    ("time", "f8"),  # of the last scan; -inf before the first
    ("born", "f8"),
    ("framed", "f8"),
    ("gain", "f8"),
    ("gain_variance", "f8"),
    ("places", "i8"),  # that the gain was learned from
    ("place", "i8"),  # the key of the last of them
    ("belief", "i8"),  # its row; with 0 it has none, and is placed from each window alone
    ("identity", "i8"),  # a hash of its name
    ("patch", "i8", 3),  # the first level, row and column of the cells that its belief covers
    ("cell", "i8", 3),  # the likeliest
    ("level", "i8"),
    ("zone", "i8"),
    ("position", "f8", 2),
    ("velocity", "f8", 2),
    ("shadowing", "f8"),  # this and the next are as the model's, for where it may be
    ("lasting", "f8"),
)

# One device at one place: what the model is learned from.
KEYFRAME = record(
    ("key", "i8"),
    ("patch", "i8", 3),
    ("count", "i8"),
    ("sensors", "i4", MAX_LINKS),
    ("values", "f4", MAX_LINKS),
    ("weights", "f4", MAX_LINKS),
    ("terms", "f4", (MAX_LINKS, TERMS)),  # their means over where the device may have been
    ("scatter", "f8", (TERMS, TERMS)),  # and their weighted covariance, less what a gain takes up
)

# The readings that `misfit` weighs.
EVIDENCE = record(
    ("count", "i8"),
    ("sensors", "i4", MAX_LINKS),
    ("values", "f4", MAX_LINKS),
    ("weights", "f4", MAX_LINKS),
    ("gain", "f8"),  # the prior of the device's gain, and its weight
    ("gain_weight", "f8"),
    ("silence", "f8"),  # the weight of a sensor's not hearing it
    ("terms", "f4", (MAX_LINKS, TERMS)),  # scratch
)

# A sensor whose reading, or whose silence, is being weighed.
WITNESS = record(
    ("start", "i8"),  # of its `losses`, in cells
    ("level", "i8"),
    ("value", "f4"),  # less the gains
    ("left", "f4"),  # less the floors to the level in hand, too
    ("weight", "f4"),
)

PLACEMENT = record(
    ("position", "f8", 3),
    ("velocity", "f8", 2),
    ("spread", "f8", 6),  # as a `Symmetric`
    ("accuracy", "f8"),
    ("level_probability", "f8"),
    ("zone_probability", "f8"),
    ("samples", "f8"),
    ("outliers", "u8"),  # a bit for each of the scan's readings
)


class Grid(NamedTuple):
    """Every table, as one argument. A *patch* is the block of cells around one target.

    Rows, of the site and of a patch, are filled up to whole strips with cells that have no prior.
    """

    model: Table
    nodes: Table
    heights: Table
    terms: Table
    """By table, term, level, row and column."""
    losses: Table
    """By table and cell: the sum of those terms, each times its factor."""
    prior: Table
    mapped: Table
    """By cell: the share of the shadowing that can be mapped which a taught map knows."""
    flows: Table
    """By direction and cell: how freely belief comes in from that neighbour."""
    zones: Table
    labels: Table
    uniform: Table
    devices: Table
    beliefs: Table
    """For a device, over its patch: the posterior divided by the prior. The first row is scratch."""
    keyframes: Table
    evidence: Table
    costs: Table
    """This and the rest are scratch. These two have a patch's shape."""
    gains: Table
    witnesses: Table
    padded: Table
    shares: Table
    """By zone."""
    candidates: Table
