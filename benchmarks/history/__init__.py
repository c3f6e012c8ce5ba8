"""History: what it costs the daemon, how large and quick the store is, and what a kill leaves of it."""

from benchmarks.history import kills, load, store, thinning


def run(quick):
    for part in (load, store, thinning, kills):
        part.run(quick)
