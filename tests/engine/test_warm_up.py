"""A kernel that `warm_up` misses would be compiled in the daemon's loop, and hold up every fix for seconds."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from rangefix import engine

pytestmark = pytest.mark.once

NAME_WHAT_IS_COMPILED = """
from rangefix.engine.core import Engine
from rangefix.solve.jit import compiler
compile_entry = compiler.compile_entry
compiler.compile_entry = lambda function, arguments: print(function.__name__) or compile_entry(function, arguments)
Engine.warm_up(strength={strength})
"""


@pytest.mark.parametrize("strength", [False, True])
def test_warming_up_compiles_every_entry_point_that_the_site_needs(strength):
    sources = [
        path
        for path in Path(engine.__file__).parent.rglob("*.py")
        if strength or path.parent.name not in ("grid", "rooms")
    ]
    needed = {name for path in sources for name in re.findall(r"@entry_point\ndef (\w+)", path.read_text())}
    code = NAME_WHAT_IS_COMPILED.format(strength=strength)
    compiled = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "run_batch" in needed
    assert set(compiled) == needed
