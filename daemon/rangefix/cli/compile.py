"""`rangefix compile`: fill the cache ahead of time, so that the daemon's first start is as quick as any."""

import argparse
from pathlib import Path

from rangefix.cli.common import load_config, showing_progress
from rangefix.engine.core import Engine
from rangefix.service.compiler import needs_strength


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", type=Path, metavar="FILE", help="compile only what this site needs")


def main(args: argparse.Namespace) -> int:
    strength = args.config is None or needs_strength(load_config(args))
    with showing_progress() as progress:
        Engine.warm_up(strength, progress)
    print("The solver is compiled.")
    return 0
