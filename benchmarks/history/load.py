"""Three daemons take turns at the same load: one keeps tracks, and two no history, to show what chance does."""

import json

import numpy as np

from benchmarks.rig import rig
from benchmarks.table import heading, row
from benchmarks.throughput import TARGETS
from benchmarks.traffic import Crowd, grid

RATE = 2 * TARGETS
TURN_SECONDS = 5  # After 20 s idle, every track would start cold.
LAP_STEPS = 25  # Half seconds in which each target goes round its circle, near enough to repeat.


def run(quick):
    """With 42 turns each, the store is sealed once, as it is every 200 s at this load."""
    crowd = Crowd(grid(8), TARGETS)
    units = [unit for step in range(LAP_STEPS) for unit in crowd.bundles(step / 2)]
    keys = {"tracking__lost_after": 600}  # Each is idle during the other's turn.
    without, tracks = keys | {"history__days": 0}, keys | {"history__target_days": 30}
    with rig(**without) as off, rig(**tracks) as on, rig(**without) as again:
        turns = {off: [], on: [], again: []}
        for number in range(-1, 1 if quick else 42):
            for bench in turns:
                turn = _turn(bench, units, 2 if quick else TURN_SECONDS)
                turns[bench] += [turn] * (number >= 0)
        assert on.subject.metric("history_dropped_total") == 0
        assert len(on.subject.items("history/targets")) == TARGETS
        heading(
            f"{TARGETS:,} targets at 2 fixes a second",
            *("History", "CPU for a fix (µs)", "Median (ms)", "p99 (ms)", "p99 of a turn, middle half", "p99.9 (ms)"),
            "Memory (MB)",
        )
        names = {"off": off, "off, again": again, "with tracks": on}
        first, second, ours = (_show(name, bench, turns[bench]) for name, bench in names.items())
    cpu, median, p99, p999, memory = (f"{ratio:.2f}×" for ratio in np.divide(ours, np.mean([first, second], axis=0)))
    row("to the mean of those off", cpu, median, p99, "", p999, memory)


def _turn(bench, units, seconds):
    """The CPU seconds since its last turn ended, idle time included, and each fix's delay."""
    before, bench.heard = getattr(bench, "spent", 0.0), []
    bench.pace(units, RATE, seconds)
    bench.settle(0.1)
    bench.spent = bench.cpu()
    return bench.spent - before, [1e3 * (arrived - json.loads(payload)["time"]) for arrived, payload in bench.heard]


def _show(name, bench, turns):
    delays = np.concatenate([delays for _, delays in turns])
    cpu = 1e6 * sum(cpu for cpu, _ in turns) / len(delays)
    median, p99, p999 = np.quantile(delays, (0.5, 0.99, 0.999)).tolist()
    low, high = np.quantile([np.quantile(delays, 0.99) for _, delays in turns], (0.25, 0.75))
    row(name, cpu, median, p99, f"{low:.2f} to {high:.2f}", p999, bench.memory())
    return cpu, median, p99, p999, bench.memory()
