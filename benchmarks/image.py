"""The image of scripts/build-image: its size, its start, and what code for any processor costs. It needs root."""

import os
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.peers.version import Version, engine_work, strength_work
from benchmarks.table import heading, row
from benchmarks.throughput import TARGETS
from benchmarks.versions import compare, in_turn
from tests.support.client import Client, Traffic
from tests.support.command import RANGEFIX, Process
from tests.support.image import mounted
from tests.support.mosquitto import Mosquitto
from tests.support.sites import HALL, write_config


def run(quick):
    with mounted("rangefix") as image:
        heading("The image", "On disk, MB", "Gzipped, MB")
        row(*(_megabytes(image.root, flags) for flags in ("-c", "-cz")))
        heading("From the start to the first fix, s", "Site", "Image", "Installed, cache filled", "Ratio")
        for radio in ("uwb", "ble"):
            starts = [list(_starts(image, radio)) for _ in range(1 if quick else 5)]
            compare(radio.upper(), np.median(starts, axis=0))

    with tempfile.TemporaryDirectory() as cache:
        generic = Version()
        generic.env = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": cache}
        subprocess.run([RANGEFIX, "compile"], env=os.environ | generic.env, capture_output=True, check=True)
        versions, turns = (generic, Version()), 4 if quick else 40
        heading("The engine's CPU, µs", "Work", "For any processor", "For this one", "Ratio")
        compare("A report of 8 ranges and its fix", in_turn(versions, turns, engine_work, TARGETS, 20))
        compare("A BLE report in a home", in_turn(versions, turns, strength_work, 3, 4, 2, 30))
        compare("A BLE report in an office of 60 nodes", in_turn(versions, turns, strength_work, 1, 10, 6, 300))


def _megabytes(folder, flags):
    with subprocess.Popen(["tar", flags, "-C", folder, "."], stdout=subprocess.PIPE) as tar:
        return sum(map(len, iter(lambda: tar.stdout.read(1 << 20), b""))) / 1e6


def _starts(image, radio):
    """Of the image on a volume that holds only a config, and of the installed command on the same."""
    with tempfile.TemporaryDirectory() as name, Mosquitto(Path(name)) as broker:
        volume = image.new_volume(Path(name, "data"))
        config = write_config(volume, mqtt__url=broker.url, site__radio=radio)
        for command in (
            [*image.entering({"/data": volume}), *image.command],
            [RANGEFIX, "run", "--config", config, "--setup"],
        ):
            with Client(broker.port, "rangefix/fixes/#") as client, Traffic(client, HALL, {"cart": (4, 5, 1)}):
                began = time.time()
                with Process("--listen", "127.0.0.1:0", before=command):
                    client.expect("rangefix/fixes/cart")
            shutil.rmtree(volume / "state")
            yield client.heard[0].at - began
