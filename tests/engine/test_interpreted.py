"""With `NUMBA_DISABLE_JIT=1` the engine is plain Python, and gives the fixes that it gives compiled."""

import json

import pytest

from tests.support.command import rangefix
from tests.support.homes import MixedHouse
from tests.support.scenes import write_recording

pytestmark = pytest.mark.once


@pytest.mark.parametrize(("method", "dimensions"), [("auto", 2), ("auto", 3), ("sr-hybrid", 2)])
def test_a_replay_gives_the_same_fixes(tmp_path, method, dimensions):
    site, config = MixedHouse(seed=4), tmp_path / "site.toml"
    tables = site.config().replace("[site]", f"[site]\ndimensions = {dimensions}")
    config.write_text(f'{tables}\n[solver]\nmethod = "{method}"\n')
    write_recording(tmp_path / "ranges.csv", site.reports(site.walks(phones=1, tags=1, seconds=10), 10))
    words = "replay", "--config", config, tmp_path / "ranges.csv"
    compiled, interpreted = (rangefix(*words, env={"NUMBA_DISABLE_JIT": off}).stdout.splitlines() for off in "01")
    assert {json.loads(line)["target"] for line in compiled} == {"phone0", "tag0"}
    for ours, theirs in zip(map(json.loads, compiled), map(json.loads, interpreted), strict=True):
        numbers = [key for key, value in theirs.items() if isinstance(value, float) or key == "covariance"]
        assert ours == theirs | {key: pytest.approx(theirs[key], rel=1e-4, abs=0.0011) for key in numbers}
