"""The daemon under overload, in a long soak, after its broker's return, and killed again and again."""

import json
import random
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.rig import rig
from benchmarks.table import heading, row
from benchmarks.throughput import rounds
from benchmarks.traffic import Crowd, grid
from tests.support.client import Client, Traffic
from tests.support.upsets import CHANGES, UPSETS, Trial
from tests.support.waiting import wait_for

SOAK_RATE = 6000
"""Rounds of 8 single ranges, a second."""
SOAK_TARGETS, TURNOVER = 2000, 100
"""At any time; and how many of them are replaced by new ones in each round."""


def run(quick):
    _overload(2.0 if quick else 30.0)
    _soak(200_000 if quick else 10_000_000)
    _recovery(1.0 if quick else 25.0)
    kills(4 if quick else 200)


def _overload(seconds):
    with rig(window__interval=0) as bench:
        units, metric = rounds(Crowd.bundles, 50_000, 4), bench.subject.metric
        bench.pace(units, 20_000, 2.0)
        before, bench.heard = bench.cpu(), []
        bench.pace(units, 40_000, 3.0)
        bench.settle()
        capacity = len(bench.heard) / (bench.cpu() - before)
        heading(
            f"Offered twice its capacity of {capacity:,.0f} a second",
            "Third",
            "Offered a second",
            "Fixes a second",
            "p99 age (s)",
            "MB",
        )
        for third in (1, 2, 3):
            bench.heard = []
            sent = bench.pace(units, 2 * capacity, seconds / 3)
            ages = [arrived - json.loads(payload)["time"] for arrived, payload in bench.heard[::50]]
            row(
                third,
                3 * sent / seconds,
                3 * len(bench.heard) / seconds,
                float(np.quantile(ages, 0.99)),
                bench.memory(),
            )
        bench.settle()
        counts = {outcome: metric("reports_total", outcome=outcome) for outcome in ("used", "refused", "shed")}
        told = ", ".join(f"{count:,.0f} {outcome}" for outcome, count in counts.items())
        print(f"\nOf {metric('messages_received_total'):,.0f} received: {told}.")


def _soak(reports):
    crowd, sent, marks = Crowd(grid(8), SOAK_TARGETS), 0, []
    with rig(tracking__lost_after=2, tracking__forget_after=2) as bench:
        while sent < reports:
            for number in range(sent // 8 // SOAK_TARGETS * TURNOVER, (sent // 8 // SOAK_TARGETS + 1) * TURNOVER):
                crowd.names[number % SOAK_TARGETS] = f"guest{number}"
            sent += 8 * bench.pace(list(crowd.singles(time.time())), SOAK_RATE, SOAK_TARGETS / SOAK_RATE)
            bench.heard.clear()
            marks.append(bench.memory())
        used = bench.subject.metric("reports_total", outcome="used")
    warm = marks[len(marks) // 10]
    heading("A soak with changing targets", "Reports used", "MB after a tenth", "MB at the end", "Growth")
    row(used, warm, marks[-1], f"{marks[-1] / warm - 1:.1%}")


def _recovery(away):
    heading(f"After {away:g} s without the broker", "It was", "Seconds to a fresh fix", "Stale fixes")
    with (
        rig() as bench,
        Client(bench.broker.port, "rangefix/fixes/#") as client,
        Traffic(client, grid(8), {"cart": (9, 4, 1)}),
    ):
        broker = bench.broker
        for name, leave, come_back in (("killed", broker.kill, broker.start), ("frozen", broker.freeze, broker.thaw)):
            client.expect("rangefix/fixes/cart", after=time.time())
            leave()
            time.sleep(away)
            client.heard.clear()
            come_back()
            back = time.time()
            fresh = wait_for(lambda back=back: [each for each in client.heard if each.body["time"] > back])
            row(name, fresh[0].at - back, sum(each.at - each.body["time"] > 2 for each in client.heard))


def kills(count, seed=2):
    """Counts each SIGKILL of the daemon. It fails if, after any step, a subscriber is left believing what is untrue."""
    draw, upsets = random.Random(seed), [*UPSETS, *["kill"] * 5]
    columns = ("Daemon killed", "Broker rolled back", "Steps", "Zone events", "Alerts", "Out of turn")
    heading("Changes to the site, each followed by a kill, a stop, a reload or a rollback", *columns)
    with tempfile.TemporaryDirectory() as folder, Trial(Path(folder), seed) as trial:

        def made(*kinds):
            return sum(upset in kinds for _, upset in trial.steps)

        while made("kill", "kill both") < count:
            trial.step(draw.choice(CHANGES), draw.choice(upsets))
        counts = trial.tally()[0]
        row(count, made("rollback", "kill both"), len(trial.steps), *(counts[name.lower()] for name in columns[3:]))
