"""The truth that a replay is plotted against."""

import numpy as np

from rangefix.study.replay_plot import horizontal_error, read_truth
from rangefix.wire.recording import read_reports


def test_a_truth_whose_clock_goes_back_is_moved_as_its_recording_is(tmp_path):
    times, warnings = [*range(1797854400, 1797854460), *range(1797850860, 1797850920)], []
    (tmp_path / "truth.csv").write_text("time,target,x,y\n" + "".join(f"{t},cart,{x},0\n" for x, t in enumerate(times)))
    (tmp_path / "ranges.csv").write_text("time,target,sensor,range\n" + "".join(f"{t},cart,a1,2\n" for t in times))
    track = read_truth(tmp_path / "truth.csv", warnings.append)["cart"]
    assert track[:, 1].tolist() == list(range(120))
    assert track[:, 0].tolist() == [report.time for report in read_reports(tmp_path / "ranges.csv", warn=print)]
    assert ["line 62: time goes back" in each for each in warnings] == [True]


def test_the_error_is_from_the_interpolated_truth_and_unknown_outside_its_times():
    truth = np.array([(0.0, 0.0, 0.0), (10.0, 10.0, 0.0)])
    track = np.array([(-1.0, 0.0, 0.0), (5.0, 8.0, 4.0), (11.0, 10.0, 0.0)])
    assert np.array_equal(horizontal_error(track, truth), [np.nan, 5.0, np.nan], equal_nan=True)
