"""The grid's own tables. A *patch* is the block of cells around one target, which its belief covers."""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rangefix.engine.records import MAX_LINKS, TERMS, Cell
from rangefix.solve import records
from rangefix.solve.records import Array, Count, Index, Integer, Number, Record, Seconds, Singles, Table


class Node(Record):
    """Beside each row of the engine's sensors."""

    heard: Count  # `Snapshot.stamp`, if it hears the target in hand.
    slope: Number  # This and the loss of a wall are those that its `losses` were worked out with.
    wall: Number


class Device(Record):
    """Beside each row of the engine's targets."""

    time: Seconds  # Of the last scan, or −inf.
    start_time: Seconds
    frame_time: Seconds  # Of its last keyframe,
    place: Integer  # and the key of that.
    belief: Index  # With row 0 it has none, and is placed from each window alone.
    identity: Integer  # A hash of its name.
    patch: Cell  # The first of its patch.
    cell: Cell  # The likeliest.
    zone: Index
    shadowing: Number  # This and the next are as `PathLoss` has them, for where it may be.
    shadow_time: Seconds


class Keyframe(Record):
    """One device's readings at one place: what the path loss is learned from."""

    key: Integer
    patch: Cell
    count: Count
    misfit: Number  # Its mean χ² over where the device may have been, or 0 if that is known.
    sensors: Annotated[records.IntegerArray, np.int32, MAX_LINKS]
    values: Annotated[records.SingleArray, MAX_LINKS]
    weights: Annotated[records.SingleArray, MAX_LINKS]
    terms: Annotated[records.SingleArray, MAX_LINKS, TERMS]  # Their means over where the device may have been,
    scatter: Annotated[Array, TERMS, TERMS]  # and their weighted covariance, less what a gain takes up.


class Snapshot(Record):
    """What goes with the `readings` that are being weighed."""

    count: Count
    gain: Number  # The prior of the device's gain,
    gain_weight: Number  # and its precision.
    silence: Number  # How much a sensor's not hearing the device counts, from 0 to 1.
    since: Seconds  # A sensor must have been listening from then for its silence to count.
    stamp: Count  # Of scans, ever.
    keyframes: Count  # Likewise.
    terms: Annotated[records.SingleArray, MAX_LINKS, TERMS]  # Scratch.


class Weighted(Record):
    """A reading, in ln(range), and its precision."""

    sensor: Index
    value: records.Single[Number]
    weight: records.Single[Number]


class Grid(NamedTuple):
    """Every table, as one argument. Those of cells are by floor, row and column."""

    has_zones: bool
    is_enclosed: bool  # As the plan has it.
    nodes: Table[Node]
    devices: Table[Device]
    keyframes: Table[Keyframe]
    losses: Singles  # By a sensor's table and cell: the path loss, but for floors.
    prior: Singles  # By cell, as a share of the likeliest.
    mapped: Singles  # By cell: the share of the shadowing that can be mapped which a taught map knows.
    flows: Singles  # By direction and cell: how freely belief comes in from that neighbour.
    zones: NDArray[np.int32]  # This and the next two are the plan's.
    labels: NDArray[np.int32]
    uniform: records.Flags
    coordinates: Singles  # The column and the row of each cell of a patch's floor, end to end.
    beliefs: Singles  # For a device, over its patch: the posterior divided by the prior. The first is scratch.
    # The rest is scratch.
    snapshot: Table[Snapshot]
    readings: Table[Weighted]  # Those heard, and then those that silence stands for.
    costs: Singles  # Over the patch: each cell's −ln(likelihood), and then its probability.
    gains: Singles  # Over the patch: how far the device's gain is from its prior, if it is there.
    spare: Singles  # Two more patches.
    padded: Singles  # Six floors of a patch, each with a border: two of belief, and the four flows.
