"""The state file."""

import subprocess
import sys
from pathlib import Path

import pytest

from rangefix.engine.core import Engine
from rangefix.engine.memory import Memory
from rangefix.service.store import FORMAT, Saved, Store
from tests.support.scenes import settings_for
from tests.support.sites import HALL
from tests.support.waiting import wait_for

RELEASED = Path(__file__).parent / "state-format-1.json"
"""As a release wrote it. Every later one must open it whole."""
SAVE_FOR_EVER = """
import sys
from pathlib import Path
from rangefix.service.store import FORMAT, Saved, Store
store = Store(Path(sys.argv[1]))
full = store.load()
while True:
    store.save(Saved(FORMAT, full.memory, full.unsent * 50))
    store.save(full)
"""


def test_format_1_opens_whole():
    saved = Store(RELEASED).load()
    engine = Engine(settings_for(HALL), saved.memory)
    assert engine.export() == saved.memory
    assert saved.memory.radios[""].scale.value == pytest.approx(1.03, abs=0.01)
    assert [(alert.sensor, alert.cause) for alert in (*engine.firing(), *saved.unsent)] == [("a2", "offset")] * 2


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"\0" * 99,
        RELEASED.read_bytes()[:500],
        b'{"format": 99}',
        b"[" * 99_999,
        b'{"format": 1, "memory": {"scale": 3}}',
    ],
    ids=["empty", "zeros", "cut", "newer", "deep", "wrong"],
)
def test_a_file_that_cannot_be_read_is_left_and_the_next_name_serves(tmp_path, content):
    path = tmp_path / "state.json"
    path.write_bytes(content)
    store, full = Store(path), Store(RELEASED).load()
    assert store.load() == Saved(FORMAT, Memory())
    store.save(full)
    assert (path.read_bytes(), Store(path).load()) == (content, full)


def test_a_kill_at_any_moment_leaves_a_whole_file(tmp_path):
    path = tmp_path / "state.json"
    for _ in range(4):
        path.write_bytes(RELEASED.read_bytes())
        with subprocess.Popen([sys.executable, "-c", SAVE_FOR_EVER, path]) as saver:
            wait_for(lambda: path.stat().st_size > RELEASED.stat().st_size)
            saver.kill()
        assert Store(path).load().memory == Store(RELEASED).load().memory
