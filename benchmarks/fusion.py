"""A target that two radios hear, against each of them alone, in simulated flats."""

from dataclasses import replace

import numpy as np

from benchmarks.table import heading, row
from tests.support.fusion import ALONG_THE_MIDDLE, CELLULAR, CORNERS, MASTS, UWB, WIFI, Flat

MIXES = {
    "1 UWB anchor": ("uwb", CORNERS[:1], UWB),
    "2 UWB anchors on one wall": ("uwb", CORNERS[:2], UWB),
    "Likewise, each blocked a fifth of the time": ("uwb", CORNERS[:2], replace(UWB, blocked=0.2)),
    "Likewise, one reading 1.5 m long": ("uwb", CORNERS[:2], replace(UWB, offsets={"uwb0": 1.5})),
    "Likewise, one reading 4 m long": ("uwb", CORNERS[:2], replace(UWB, offsets={"uwb0": 4.0})),
    "3 UWB anchors in a line": ("uwb", ALONG_THE_MIDDLE, UWB),
    "4 UWB anchors": ("uwb", CORNERS, UWB),
    "2 Wi-Fi points": ("wifi", CORNERS[::2], WIFI),
    "Likewise, both reading 4 m long": ("wifi", CORNERS[::2], replace(WIFI, offsets={"wifi0": 4.0, "wifi1": 4.0})),
    "4 Wi-Fi points": ("wifi", CORNERS, WIFI),
    "4 cellular masts": ("cellular", MASTS, CELLULAR),
}


def run(quick):
    columns = "RMSE (m)", "BLE alone", "The other alone", "In accuracy", "Median radius (m)"
    heading("Six BLE nodes and another radio", "Beside the nodes", *columns)
    for label, (name, shares, radio) in MIXES.items():
        rows = []
        for seed in range(101, 103 if quick else 121):
            flat = Flat(seed)
            timed, ble = flat.timed(name, shares, radio), flat.ble(gain=np.random.default_rng(seed).normal(0, 5))
            both, alone = flat.score(timed, ble), flat.score(timed)[0] if len(shares) > 2 else np.nan
            rows.append((both[0], flat.score(ble)[0], alone, *both[1:]))
        row(label, *("no fix" if np.isnan(mean) else float(mean) for mean in np.mean(rows, axis=0)))
