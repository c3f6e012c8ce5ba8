"""Runs benchmarks, and prints their tables as Markdown. They need the `test` extra, and some need Mosquitto."""

import argparse
import os
from importlib import import_module

NAMES = (
    "solver",
    "recordings",
    "simulation",
    "ble",
    "rooms",
    "integration",
    "fusion",
    "hybrid",
    "height",
    "alerts",
    "stress",
    "throughput",
    "scaling",
    "resilience",
    "dashboard",
    "history",
    "survey",
    "fuzz",
    "image",
    "versions",
)


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)}; default: all but image")
    parser.add_argument("--quick", action="store_true", help="smaller runs, to see that they work")
    parser.add_argument("--peer", metavar="PYTHON", help="the Python of another installed rangefix, for `versions`")
    args = parser.parse_args()
    if "versions" in args.names and not args.peer:
        parser.error("versions needs --peer")
    if unknown := set(args.names) - set(NAMES):
        parser.error(f"no such benchmark: {', '.join(unknown)}")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    import_module("rangefix.engine.core").Engine.warm_up()
    for name in args.names or [each for each in NAMES if each != "image"]:
        if name != "versions":
            import_module(f"benchmarks.{name}").run(args.quick)
        elif args.peer:
            import_module("benchmarks.versions").run(args.quick, args.peer)


main()
