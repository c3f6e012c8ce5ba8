import pytest

from rangefix.config.sources import TargetRules
from rangefix.wire import targets
from rangefix.wire.targets import Roster

RULES = TargetRules(
    include=("phone:*", "tag-[0-9]"),
    exclude=("*:guest*",),
    names={"irk:12ab": "kim", "irk:*": "someone", "AA:BB:*": "keys"},
)


@pytest.mark.parametrize(
    ("target", "name"),
    [
        ("phone:kim", "phone:kim"),
        ("PHONE:kim", "PHONE:kim"),
        ("tag-1", "tag-1"),
        ("tag-12", None),
        ("phone:guest2", None),
        ("irk:guest", None),
        ("irk:12ab", "kim"),
        ("irk:34", "someone"),
        ("aa:bb:01", "keys"),
        ("kim", "kim"),
    ],
)
def test_verdicts(target, name):
    roster = Roster(RULES)
    assert [roster.name_of(target), roster.name_of(target)] == [name, name]


def test_names_alone_shut_nobody_out_but_ask_only_for_the_named():
    roster = Roster(TargetRules(names={"1": "cart"}))
    assert (roster.name_of("1"), roster.name_of("2")) == ("cart", "2")
    assert (roster.asks_for("cart"), roster.asks_for("2")) == (True, False)


def test_a_flood_of_strangers_takes_bounded_memory(monkeypatch):
    monkeypatch.setattr(targets, "MAX_REMEMBERED", 10)
    roster = Roster(RULES)
    assert not any(roster.name_of(f"stranger-{number}") for number in range(100))
    assert len(roster._verdicts) <= 10
