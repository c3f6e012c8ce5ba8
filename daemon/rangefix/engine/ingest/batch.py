"""The reports that wait for the next call of the kernel."""

import struct
from collections.abc import Sequence

import numpy as np

from rangefix.engine.store.records import MESSAGE, Table
from rangefix.engine.store.tables import MAX_BATCH

MAX_BYTES = MAX_BATCH * MESSAGE.itemsize
MAX_RANGES = 8192

pack_message = struct.Struct(f"{len(MESSAGE.names or ())}d").pack


class Batch:
    """A message is packed as it comes, and its sensors' rows and its ranges go on the ends of two lists."""

    def __init__(self) -> None:
        self.messages = bytearray()
        self.sensors: list[int] = []
        self.ranges: list[float] = []

    def take(self) -> tuple[Table, Table, Table]:
        """All three as arrays, leaving it empty."""
        arrays = np.frombuffer(self.messages, MESSAGE), _array("q", self.sensors), _array("d", self.ranges)
        self.messages, self.sensors, self.ranges = bytearray(), [], []
        return arrays


def _array(code: str, numbers: Sequence[float]) -> Table:
    """Five times as fast as `np.array`, which first looks at each number's type."""
    return np.frombuffer(bytearray(struct.pack(f"{len(numbers)}{code}", *numbers)), code)
