"""The one model of motion that the filter and the grid both take."""

import numpy as np
import pytest

from rangefix.engine import motion
from rangefix.engine.motion import GAITS, Gait


def test_the_grids_diffusion_spreads_a_position_as_far_as_simulated_gaits_do():
    rng, steps, on_foot = np.random.default_rng(0), 200, np.array(GAITS[:-1])
    speeds, seconds = rng.choice(on_foot[:, :2], 40_000, p=on_foot[:, 2] / on_foot[:, 2].sum()).T
    step = motion.BELIEF_SECONDS / steps
    kept, velocities, positions = np.exp(-step / seconds), rng.normal(0, speeds), 0.0
    for _ in range(steps):
        positions += step * velocities
        velocities = kept * velocities + rng.normal(0, speeds * np.sqrt(1 - kept**2))
    diffused = 2 * motion.DIFFUSION_SQUARE_METRES_A_SECOND * motion.BELIEF_SECONDS
    assert np.var(positions) == pytest.approx(diffused, rel=0.04)


def test_the_diffusion_follows_the_gaits_on_foot_and_no_others():
    walking, driving = Gait(0.5, 10.0, 0.5, 0.0), Gait(20.0, 10.0, 0.5, 0.0)
    assert motion.diffusion((walking._replace(speed=1.0),)) == pytest.approx(4 * motion.diffusion((walking,)))
    assert motion.diffusion((walking, driving)) == motion.diffusion((walking,))


@pytest.mark.parametrize("seconds", [1.0, 60.0, np.inf])
def test_climbing_loses_no_probability_and_leaves_the_own_floor_likeliest(seconds):
    lower, upper = motion.climbed(1.0, 0.0, motion.climb_share(seconds))
    assert lower + upper == pytest.approx(1)
    assert lower > upper > 0
