"""A new radio is one file, and a line in a list."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import rangefix as package
from rangefix.study.simulator import Radio, stand
from tests.support.command import rangefix
from tests.support.scenes import HOUSE, reports_for, write_recording
from tests.support.setup_page import Setup
from tests.support.sites import write_config

pytestmark = pytest.mark.once

PROFILE = "from rangefix.engine.radio.profile import Profile\n\nPROFILE = Profile({})\n"
NEW = {
    "ultrasound": ("usual_noise=0.02", Radio(2, 0.02), 0.1),
    "zigbee": ("usual_noise=4.0, timed=False", Radio(0.5, 0, 0.2, staggered=True), 2.5),
}


@pytest.mark.parametrize("name", NEW)
def test_a_new_radio_is_checked_replayed_and_mapped(tmp_path, monkeypatch, name):
    profile, radio, tolerance = NEW[name]
    config = write_config(tmp_path, HOUSE, site__radio=name, solver__sigma=None)
    assert rangefix("check", "--config", config).returncode != 0

    copy = shutil.copytree(Path(package.__file__).parent, tmp_path / "source" / "rangefix")
    (copy / "engine" / "radio" / f"{name}.py").write_text(PROFILE.format(profile))
    kinds = copy / "engine" / "radio" / "kinds.py"
    kinds.write_text(kinds.read_text().replace('    "uwb",\n', f'    "uwb",\n    "{name}",\n'))
    monkeypatch.setenv("PYTHONPATH", str(copy.parent))
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")  # The copy has no cache.

    assert rangefix("check", "--config", config).returncode == 0
    write_recording(tmp_path / "ranges.csv", reports_for(HOUSE, {"cart": stand((4, 3, 1))}, radio, 8))
    fixes = [
        json.loads(line) for line in rangefix("replay", "--config", config, tmp_path / "ranges.csv").stdout.splitlines()
    ]
    assert len(fixes) > 5
    assert np.hypot(fixes[-1]["x"] - 4, fixes[-1]["y"] - 3) < min(tolerance, fixes[-1]["accuracy"])
    with Setup(tmp_path) as setup:
        assert tolerance / 5 < setup.ask("/api/coverage").data["typical"] < 2 * tolerance
        assert (name in setup.ask("/api/state").data["strength_radios"]) == (name == "zigbee")
