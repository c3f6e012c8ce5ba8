"""The `[people]` table."""

from collections.abc import Collection
from typing import Annotated

from msgspec import Meta

from rangefix.config.sources import Text
from rangefix.config.validation import Invalid, subkey
from rangefix.files.text import canonical, shown

MAX_PEOPLE = 1000
MAX_DEVICES = 16

People = dict[Text, Annotated[tuple[Text, ...], Meta(min_length=1, max_length=MAX_DEVICES)]]
"""Each person's devices, by their names as targets."""


def check_people(people: People, target_names: Collection[str]) -> People:
    """With every name in the form of an id. Raises `Invalid`."""
    if len(people) > MAX_PEOPLE:
        raise Invalid("people", f"there are more than {MAX_PEOPLE:,}")
    people = {canonical(name): tuple(dict.fromkeys(map(canonical, devices))) for name, devices in people.items()}
    owners: dict[str, str] = {}
    for person, devices in people.items():
        for device in devices:
            if owners.setdefault(device, person) != person:
                raise Invalid(subkey("people", person), f"{shown(device)} is also a device of {shown(owners[device])}")
    for person in people:
        if person in owners or person in target_names:
            raise Invalid(subkey("people", person), "a device has that name too: rename one of them")
    return people
