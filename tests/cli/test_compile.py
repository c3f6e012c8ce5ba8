"""The one test that compiles the engine from nothing. `.ci/run` has it fill the cache that the other tests use."""

import json
import os
import re
from pathlib import Path

import pytest

from tests.support.command import Process, patched
from tests.support.homes import MixedHouse
from tests.support.scenes import write_recording

READ_ONLY = """
import tempfile
from numba.core import compiler
make = tempfile.TemporaryFile
def refuse(*words, dir=None, **options):
    if str(dir).startswith(os.environ["NUMBA_CACHE_DIR"]):
        raise PermissionError
    return make(*words, dir=dir, **options)
tempfile.TemporaryFile = refuse
compiler.compile_extra = None
"""
"""The cache cannot be written, which permissions would not bring about for root, and nothing can be compiled."""


@pytest.mark.timeout(900)
def test_the_run_that_compiles_shows_progress_and_gives_what_a_run_from_a_read_only_cache_gives(tmp_path):
    shared = Path(os.environ["NUMBA_CACHE_DIR"])
    env = {"NUMBA_CACHE_DIR": str(tmp_path / "cache" if shared.exists() else shared)}
    site = MixedHouse(seed=4)
    (tmp_path / "site.toml").write_text(site.config())
    write_recording(tmp_path / "ranges.csv", site.reports(site.walks(phones=1, tags=1, seconds=120), 120))
    words = ("replay", "--config", tmp_path / "site.toml", tmp_path / "ranges.csv")
    with Process(*words, env=env) as first:
        assert first.process.wait() == 0
        shown = [int(done) for done in re.findall(r"Compiling the solver.* (\d+)%", first.errors)]
        assert (shown[:8], shown[-1]) == (list(range(0, 80, 10)), 100)
        with Process(*words, env=env, before=patched(READ_ONLY)) as later:
            assert (later.process.wait(), "Compiling" in later.errors) == (0, False)
            assert later.output == first.output
        assert {json.loads(line)["target"] for line in first.output.splitlines()} == {"phone0", "tag0"}
