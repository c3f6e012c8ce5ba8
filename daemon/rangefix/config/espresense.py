"""What ESPresense's firmware does with names."""

import re


def node_id(name: str) -> str:
    """What ESPresense makes of a node's name in its topics: "Living Room" is `living_room`."""
    return re.sub(r"\W+", "_", name, flags=re.ASCII).strip("_").lower()
