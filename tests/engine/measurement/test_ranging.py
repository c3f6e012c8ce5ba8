"""The calibration and the variances of a range."""

import numpy as np
import pytest

from rangefix.engine.measurement import ranging
from rangefix.engine.records import Radio


def test_a_correction_undoes_what_the_radio_reports_for_numbers_and_arrays():
    radio = Radio.zeros(1)[0]
    radio.scale, radio.extent = 1.1, 10.0
    ranging.assume_noise(radio, 0.2)
    distances = np.array([0.0, 10.0])
    assert ranging.corrected(radio, 0.3, ranging.reported(radio, 0.3, distances)) == pytest.approx(distances)
    assert ranging.reported(radio, 0.3, 10.0) == pytest.approx(11.3)
    assert ranging.jitter_variance(radio, distances) + ranging.bias_variance(radio, distances) == pytest.approx(
        [0.04, 0.08]
    )


@pytest.mark.parametrize(
    ("offset", "value", "fails"), [(0, 0, True), (0, -0.1, True), (0, 0.1, False), (-5, -2, False), (-5, 0, True)]
)
def test_only_a_known_offset_makes_a_negative_range_a_measurement(offset, value, fails):
    assert ranging.is_failure(float(offset), float(value)) is fails
