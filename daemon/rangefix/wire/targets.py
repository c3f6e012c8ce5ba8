"""Which targets are wanted, and what they are called."""

import fnmatch
import re
from collections.abc import Iterable

from rangefix.config.sources import TargetRules
from rangefix.files.text import canonical

MAX_REMEMBERED = 16_384
"""Verdicts kept, so that a long list of patterns is not tried on every message."""


class Patterns:
    """Shell-style patterns that ignore case."""

    def __init__(self, patterns: Iterable[str]) -> None:
        self._expressions = [re.compile(fnmatch.translate(canonical(each)), re.IGNORECASE) for each in patterns]

    def first(self, name: str) -> int | None:
        """The index of the first pattern that matches."""
        name = canonical(name)
        return next((index for index, each in enumerate(self._expressions) if each.match(name)), None)

    def __contains__(self, name: str) -> bool:
        return self.first(name) is not None


class Roster:
    """The `[targets]` rules. A name passes as itself, so a recording of named targets plays back."""

    def __init__(self, rules: TargetRules) -> None:
        self._open = not rules.include
        self._include = Patterns(rules.include)
        self._exclude = Patterns(rules.exclude)
        self._named = Patterns(rules.names)
        self._names = [canonical(name) for name in rules.names.values()]
        self._verdicts: dict[str, str | None] = {}

    def name_of(self, target: str) -> str | None:
        """What the target is called, or None if it is not wanted."""
        try:
            return self._verdicts[target]
        except KeyError:
            if len(self._verdicts) >= MAX_REMEMBERED:
                self._verdicts.clear()
            verdict = self._verdicts[target] = self._judge(target)
            return verdict

    def asks_for(self, name: str) -> bool:
        """Whether the rules pick this target out, rather than merely let it in."""
        return self.name_of(name) == name and (name in self._names or name in self._include)

    def _judge(self, target: str) -> str | None:
        if target in self._names:
            return target
        if target in self._exclude:
            return None
        if (index := self._named.first(target)) is not None:
            return self._names[index]
        return target if self._open or target in self._include else None
