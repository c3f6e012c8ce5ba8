"""Rough guesses at a layout, and how far a survey of it is from the truth."""

import numpy as np
from msgspec.structs import replace

ROUGHNESS = 0.07
"""The root mean square of a guess's error, as a share of the site's diagonal."""


def guessed(settings, seed, roughness=ROUGHNESS):
    places = np.array(list(settings.site.sensors.values()), dtype=float)
    sigma = roughness * np.linalg.norm(np.ptp(places[:, :2], axis=0)) / np.sqrt(2)
    places[:, :2] += np.random.default_rng(seed).normal(0, sigma, (len(places), 2))
    sensors = dict(zip(settings.site.sensors, map(tuple, places.tolist()), strict=True))
    return replace(settings, site=replace(settings.site, sensors=sensors))


def errors(found, truth):
    """Of each position, after the shift and turn that fit best. A mirror image stays wrong."""
    found, truth = (np.array(list(each), dtype=float)[:, :2] @ [1, 1j] for each in (found, truth))
    found, truth = found - found.mean(), truth - truth.mean()
    return np.abs(found * np.exp(1j * np.angle(np.vdot(found, truth))) - truth)
