"""The reports that wait for the next call of the kernel."""

import struct
from typing import TypeVar, cast

import numpy as np

from rangefix.engine.records import Message
from rangefix.engine.store.tables import MAX_BATCH
from rangefix.solve.records import Table, struct_format

MAX_BYTES = MAX_BATCH * Message.layout.itemsize
MAX_RANGES = 8192  # A batch is run once it has this many, so that stacked messages do not lengthen it.

Value = TypeVar("Value", int, float)
pack_message = struct.Struct(struct_format(Message)).pack


class Batch:
    """A message is packed as it comes, and its sensors' rows and its ranges go on the ends of two lists."""

    def __init__(self) -> None:
        self.messages = bytearray()
        self.sensors: list[int] = []
        self.ranges: list[float] = []

    def take(self) -> tuple[Table[Message], Table[int], Table[float]]:
        """All three as arrays, leaving it empty."""
        messages = cast("Table[Message]", np.frombuffer(self.messages, Message.layout))
        arrays = messages, _array("q", self.sensors), _array("d", self.ranges)
        self.messages, self.sensors, self.ranges = bytearray(), [], []
        return arrays


def _array(code: str, numbers: list[Value]) -> Table[Value]:
    """Five times as fast as `np.array`, which first looks at each number's type."""
    return cast("Table[Value]", np.frombuffer(bytearray(struct.pack(f"{len(numbers)}{code}", *numbers)), code))
