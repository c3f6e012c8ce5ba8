"""This version against another that is installed, each figure from the same run. Needs `--peer`."""

import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from benchmarks.peers.version import Version, engine_work, locate_work, strength_work
from benchmarks.rig import rig
from benchmarks.scaling import memory_with
from benchmarks.table import heading, row
from benchmarks.throughput import TARGETS, latency, rounds
from benchmarks.traffic import Crowd, grid, stamped

RATES = (2000, 10_000)
"""Reports a second: two for each target, and ten."""


def run(quick, peer):
    versions = Version(), Version(peer)
    heading("Against the peer, with auto, calibration and alerts on", "Work", "This version", "Peer", "Ratio")
    turns = 4 if quick else 40
    compare("One call of `locate`, µs", in_turn(versions, turns, locate_work, 0))
    compare("Likewise, with an outlier among its 8 ranges", in_turn(versions, turns, locate_work, 1))
    compare("The engine's CPU for a report and its fix, µs", in_turn(versions, turns, engine_work, TARGETS, 20))
    compare("The engine's CPU for a BLE report in a home, µs", in_turn(versions, turns, strength_work, 3, 4, 2, 30))
    compare("Likewise in an office of 60 nodes, µs", in_turn(versions, turns, strength_work, 1, 10, 6, 300))
    for rate in RATES:
        compare(
            f"The daemon's CPU for a fix at {rate:,} a second, µs", _daemon_costs(versions, rate, 2 if quick else 8)
        )
    for rate in RATES:
        runs = range(1 if quick else 3)  # One stall of the machine decides a single run's p99.
        delays = [[latency(rate, 2.0 if quick else 24.0, version=each)[1] for each in versions] for _ in runs]
        compare(f"From report to fix at {rate:,} a second, p99 in ms", np.median(delays, axis=0))
    few, many = (1000, 2000) if quick else (1000, 10_000)
    further = [1e3 * (memory_with(many, each) - memory_with(few, each)) / (many - few) for each in versions]
    compare("Memory for each further target, kB", further)
    if not quick:
        with ThreadPoolExecutor() as pool:  # At once, so that both meet the machine's changes of speed.
            seconds, megabytes = zip(*pool.map(_first_start, versions), strict=True)
        compare("CPU from an empty cache to the first fix, s", seconds)
        compare("Peak memory of that start, MB", megabytes)


def compare(label, figures):
    ours, theirs = map(float, figures)
    row(label, ours, theirs, f"{ours / theirs:.2f}")


def in_turn(versions, turns, work, *numbers):
    """Mean µs. The versions take turns, so that both meet the machine's changes of speed. The first half warms up."""
    with ExitStack() as stack:
        timers = [stack.enter_context(each.timing(work, *numbers)) for each in versions]
        return 1e6 * np.mean([[timer() for timer in timers] for _ in range(turns)][turns // 2 :], axis=0)


def _daemon_costs(versions, rate, turns, seconds=2.0):
    """Likewise, through Mosquitto. Both daemons stay up, and each is sent the next stretch of one walk in turn."""
    units, size = rounds(Crowd.bundles, rate, turns * seconds), int(rate * seconds)
    spent, fixes = np.zeros(len(versions)), np.zeros(len(versions))
    with ExitStack() as stack:
        benches = [stack.enter_context(rig(version=each, window__interval=0)) for each in versions]
        for turn in range(turns):
            for number, bench in enumerate(benches):
                before, bench.heard = bench.cpu(), []
                bench.pace(units[turn * size : (turn + 1) * size], rate, seconds)
                bench.settle(0.05)
                if turn >= turns // 2:
                    spent[number] += bench.cpu() - before
                    fixes[number] += len(bench.heard)
    return 1e6 * spent / fixes


def _first_start(version):
    crowd = Crowd(grid(8), 1)
    with tempfile.TemporaryDirectory() as cache, rig(version=version, env={"NUMBA_CACHE_DIR": cache}) as bench:
        while not bench.heard:
            bench.socket.sendall(stamped(b"".join(crowd.bundles(0.0)), time.time()))
            bench.listen(0.1)
        status = Path(f"/proc/{bench.subject.process.pid}/status").read_text()
        return bench.cpu(), int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
