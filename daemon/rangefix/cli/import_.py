"""`rangefix import`: turn an ESPresense-companion config into ours."""

import argparse
import sys
from pathlib import Path

from rangefix.config.companion import translate
from rangefix.config.loader import parse, resolve
from rangefix.wire.recording import print_warning


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", type=Path, metavar="FILE", help="the companion's config.yaml; the result goes to stdout"
    )


def main(args: argparse.Namespace) -> int:
    text = translate(args.file, print_warning)
    site = resolve(*parse(text, args.file), args.file).engine.site
    sys.stdout.buffer.write(text.encode())
    sys.stdout.flush()
    counts = f"Sensors: {len(site.sensors)}. Floors: {len(site.floors)}. Rooms: {len(site.zones)}."
    print(f"{counts} To see them, save this as FILE and run: rangefix setup --config FILE", file=sys.stderr)
    return 0
