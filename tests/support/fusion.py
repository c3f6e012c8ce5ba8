"""One walker in a flat of six rooms, heard by several radios at once."""

from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from rangefix.engine.settings import Settings
from rangefix.study.house import CARRIED, House, Signal
from rangefix.study.simulator import Radio, simulate
from tests.support.scenes import in_order, rms, run

UWB, WIFI, CELLULAR = Radio(5, 0.05), Radio(1, 1.5), Radio(0.5, 50.0)
CORNERS = ((0.05, 0.02), (0.95, 0.02), (0.95, 0.98), (0.05, 0.98))
"""As shares of the flat's width and depth. The first two are on one wall."""
ALONG_THE_MIDDLE = ((0.05, 0.5), (0.5, 0.5), (0.95, 0.5))
MASTS = ((-90, -70), (110, -60), (80, 120), (-70, 100))


@dataclass
class Flat:
    """BLE nodes are added by `ble`, and other sensors by `timed`. Each returns the reports."""

    seed: int
    seconds: float = 200.0

    def __post_init__(self):
        rng = np.random.default_rng(self.seed)
        self.house = House.drawn(rng)
        self.paths = {"badge": self.house.visits(rng, self.seconds, stay=10)}
        self.site = self.house.site()

    def ble(self, gain=0.0):
        return list(self.house.reports(self.paths, Signal(), self.seconds, self.seed, {"badge": gain}))

    def timed(self, name, shares, radio):
        width, depth = self.house.xs[-1], self.house.ys[-1]
        sensors = {f"{name}{k}": (x * width, y * depth, CARRIED + 1.3) for k, (x, y) in enumerate(shares)}
        radios = self.site.radios | dict.fromkeys(sensors, name)
        self.site = replace(self.site, sensors=self.site.sensors | sensors, radios=radios)
        return list(simulate(sensors, self.paths, radio, self.seconds, self.seed))

    def run(self, *streams, **sections):
        return run(Settings(self.site, **sections), in_order(*streams))

    def score(self, *streams, **sections):
        """The RMSE after the first 20 s, the share of fixes whose radius holds the truth, and the median radius."""
        errors, radii = self.run(*streams, **sections).errors(self.paths, after=20)
        return rms(errors), float(np.mean(errors <= radii)), float(np.median(radii))
