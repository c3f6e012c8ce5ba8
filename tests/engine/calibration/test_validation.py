"""Cross-validation of a correction."""

import numpy as np
import pytest

from rangefix.engine.calibration.validation import helpful_shares


@pytest.mark.parametrize(("second", "share"), [(1.0, 1.0), (-1.0, 0.0)])
def test_a_correction_is_applied_only_if_other_places_bear_it_out(second, share):
    information = 100.0 * np.eye(3)
    equations = [(information, information @ np.full(3, change)) for change in (1.0, second)]
    assert helpful_shares(equations, np.ones(3), places=8) == (share, share)
