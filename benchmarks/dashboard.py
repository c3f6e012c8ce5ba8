"""The dashboard with 1,000 moving targets, in a headless Chromium with no GPU."""

import numpy as np

from benchmarks.rig import rig
from benchmarks.table import heading, row
from benchmarks.throughput import TARGETS, rounds
from benchmarks.traffic import Crowd
from tests.support.browser import chromium

RATE = 2 * TARGETS
NOTE_FRAMES = """() => {
    window.stamps = [];
    const note = (time) => { stamps.push(time); requestAnimationFrame(note); };
    requestAnimationFrame(note);
}"""


def run(quick):
    seconds = 2.0 if quick else 15.0
    units = rounds(Crowd.bundles, RATE, seconds)
    heading(
        f"The dashboard, {TARGETS:,} targets at 2 Hz",
        "Page",
        "Daemon's share of a core",
        "Frames a second",
        "p95 frame (ms)",
    )
    with rig() as bench, chromium() as browser:

        def load():
            before = bench.cpu()
            bench.pace(units, RATE, seconds)
            return f"{(bench.cpu() - before) / seconds:.0%}"

        load()
        row("none", load(), "", "")
        page = browser.new_page(viewport={"width": 1440, "height": 860})
        page.goto(bench.subject.url)
        page.evaluate(NOTE_FRAMES)
        share = load()
        frames = np.diff(page.evaluate("stamps"))
        row("open", share, 1e3 / frames.mean(), float(np.quantile(frames, 0.95)))
