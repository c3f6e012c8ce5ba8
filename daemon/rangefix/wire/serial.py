"""The lines that UWB kits print on their serial ports.

A UART drops and repeats bytes at high rates, and a damaged line can hold a plausible but wrong range. So a
line counts only if the whole of it is well formed.
"""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import NamedTuple

MAX_LINE = 4096
"""Bytes. A full line from either kit takes under 300."""


class Garbled(Exception):
    """A line was meant to hold ranges, but is damaged."""


class Reading(NamedTuple):
    """One line's ranges, in metres by anchor. There are none if no anchor answered."""

    tag: str | None
    ranges: dict[str, float]


_ANCHOR = r"[0-9A-Fa-f]{4}"
_NUMBER = r"-?\d+(?:\.\d+)?"
_PLACE = rf"{_NUMBER},{_NUMBER},{_NUMBER}"
_RANGE = r"-?\d{1,4}\.\d{2,4}"  # always printed with two decimals, so one fewer means a cut line
_ESTIMATE = r"(?:[-\d.,]|nan)+"

_PLACED_ANCHOR = re.compile(rf"({_ANCHOR})[,\[]({_PLACE})[,\]]", re.ASCII)
_LEC_ANCHOR = re.compile(rf",AN(\d+),({_ANCHOR}),{_PLACE},({_RANGE})", re.ASCII)
_LEC = re.compile(rf"DIST,(\d\d?)(?:{_LEC_ANCHOR.pattern})*(?:,POS,{_ESTIMATE})?", re.ASCII)
_LES_ANCHOR = re.compile(rf"({_ANCHOR})\[{_PLACE}\]=({_RANGE})", re.ASCII)
_LES = re.compile(
    rf"{_LES_ANCHOR.pattern}(?: +{_LES_ANCHOR.pattern})*(?: +le_us=\d+)?(?: +est\[{_ESTIMATE}\])?", re.ASCII
)
_DWM_TRACE = re.compile(r"DIST|AN\d,|\]=|\[-?\d+\.\d\d,|le_us=")

_INTEGERS = r"-?\d{1,7}(?:,-?\d{1,7})*"
_MAUWB = re.compile(
    rf"AT\+RANGE=tid:(?P<tag>\d{{1,5}}),mask:[0-9A-Fa-f]+,seq:\d+,range:\((?P<ranges>{_INTEGERS})\)"
    rf"(?:,rssi:\([^():]*\))?(?:,ancid:\((?P<anchors>{_INTEGERS})\))?",
    re.ASCII,
)
_MAUWB_JSON = re.compile(
    rf'\{{"id":(?P<tag>\d{{1,5}}),"range":\[(?P<ranges>{_INTEGERS}),?\](?:,"rssi":\[[^\[\]:]*\])?\}}', re.ASCII
)
_MAUWB_TRACE = re.compile(r'RANGE=|tid:|mask:|range:|rssi:|ancid:|"range"|\{"id"')
_MAUWB_SLOTS = 8
_CENTIMETRES_PER_METRE = 100


def read_dwm1001(line: str) -> Reading | None:
    """A line from the shell's `lec` or `les` command, or None for its other output."""
    line = line.rpartition("dwm>")[2].strip()
    if whole := _LEC.fullmatch(line):
        found = _LEC_ANCHOR.findall(line)
        if [int(slot) for slot, _, _ in found] != list(range(int(whole[1]))):
            raise Garbled
        return Reading(None, _by_anchor([(anchor.upper(), float(text)) for _, anchor, text in found]))
    if _LES.fullmatch(line):
        found = _LES_ANCHOR.findall(line)
        return Reading(None, _by_anchor([(anchor.upper(), float(text)) for anchor, text in found]))
    if _DWM_TRACE.search(line):
        raise Garbled
    return None


def anchor_places(line: str) -> dict[str, tuple[float, ...]]:
    """The positions that a DWM1001 network was given for its anchors, from a line that has been read whole."""
    return {anchor.upper(): tuple(map(float, place.split(","))) for anchor, place in _PLACED_ANCHOR.findall(line)}


def read_mauwb(line: str) -> Reading | None:
    """An `AT+RANGE` report or the JSON that the `get_range` sketch makes of it; None for other output.

    Slot n is anchor n, unless `ancid` says otherwise.
    """
    line = re.sub(r"(?<=[,:]) +", "", line.strip())
    if whole := _MAUWB_JSON.fullmatch(line):
        lengths = _integers(whole["ranges"])
        return _from_slots(whole["tag"], range(len(lengths)), lengths)
    whole = _MAUWB.fullmatch(line)
    if whole is None:
        if _MAUWB_TRACE.search(line):
            raise Garbled
        return None
    lengths = _integers(whole["ranges"])
    anchors = _integers(whole["anchors"]) if whole["anchors"] else range(len(lengths))
    # With no `ancid`, a lost or stray comma would hand each later range to the wrong anchor.
    if len(lengths) != (len(anchors) if whole["anchors"] else _MAUWB_SLOTS):
        raise Garbled
    return _from_slots(whole["tag"], anchors, lengths)


def _from_slots(tag: str, anchors: Iterable[int], lengths: list[int]) -> Reading:
    slots = zip(anchors, lengths, strict=True)
    heard = [(str(anchor), length / _CENTIMETRES_PER_METRE) for anchor, length in slots if length and anchor >= 0]
    return Reading(str(int(tag)), _by_anchor(heard))


def _integers(text: str) -> list[int]:
    return [int(each) for each in text.split(",")]


def _by_anchor(pairs: list[tuple[str, float]]) -> dict[str, float]:
    ranges = dict(pairs)
    if len(ranges) < len(pairs):  # two lines ran together
        raise Garbled
    return ranges


FORMATS: dict[str, Callable[[str], Reading | None]] = {
    "dwm1001": read_dwm1001,
    "lec": read_dwm1001,
    "les": read_dwm1001,
    "mauwb": read_mauwb,
}


def format_of(line: str) -> str | None:
    """The name of the format in which the line is whole."""
    for name, read in FORMATS.items():
        with suppress(Garbled):
            if read(line):
                return name
    return None
