"""Compiling and caching, each time in a process of its own, on a package of two kernels."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import rangefix

pytestmark = pytest.mark.once

CALLEE = """
from rangefix.solve.jit import kernel
@kernel
def scaled(values, index):
    return {factor} * values[index]
"""
ENTRY = """
from rangefix.callee import scaled
from rangefix.solve.jit import entry_point
@entry_point
def total(values, count):
    result = 0.0
    for index in range(count):
        result += scaled(values, index)
    return result
"""
CALL = """
import numpy as np
from rangefix.entry import total
from rangefix.solve.jit import reporting
shares = []
with reporting(shares.append):
    print(total(np.arange(4.0), {count}), total(np.ones(9), 4), "compiled" if shares else "not compiled")
"""
LONG_KERNEL = """
import math
from rangefix.solve.jit import {decorator}
from rangefix.solve.jit.compiler import compile_entry
@{decorator}
def lengthy(x):
    return {sines}
def twice(x):
    return lengthy(x) / lengthy(x + 1.0)
(code,) = compile_entry(twice, (1.0,)).inspect_llvm().values()
print(sum(line.startswith("define") and "lengthy" in line for line in code.splitlines()))
"""
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
CHANGES_TO_NUMBA = {
    "a name is gone": "import numba.core.codegen as codegen; del codegen.JITCodeLibrary",
    "a call is refused": """
import llvmlite.binding as binding
usual = binding.create_pipeline_tuning_options
binding.create_pipeline_tuning_options = lambda: usual()
""",
    "a kernel is refused": """
from rangefix.solve.jit.accelerator import _Typing
usual = _Typing.resolve_function_type
_Typing.resolve_function_type = lambda *each: None if "mul" in str(each[1]) else usual(*each)
""",
}


@pytest.fixture
def run(tmp_path):
    package = tmp_path / "rangefix"
    shutil.copytree(Path(rangefix.__file__).parent / "solve" / "jit", package / "solve" / "jit")
    (package / "__init__.py").touch()
    (package / "entry.py").write_text(ENTRY)
    usual = {name: value for name, value in os.environ.items() if not name.startswith(("NUMBA_", "RANGEFIX_"))}
    usual |= {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}

    def run(before="", factor=2, count=4, **env):
        (package / "callee.py").write_text(CALLEE.format(factor=factor))
        words = [sys.executable, "-c", before + CALL.format(count=count)]
        done = subprocess.run(words, cwd=tmp_path, env=usual | env, capture_output=True, text=True, check=False)
        return done.stdout.strip(), done.stderr

    return run


@pytest.mark.parametrize("accelerator", ["1", "0"])
def test_the_cache_serves_until_a_callee_in_another_file_changes(run, accelerator):
    results = [run(factor=factor, RANGEFIX_ACCELERATOR=accelerator) for factor in (2, 2, 3)]
    assert results == [("12.0 8.0 compiled", ""), ("12.0 8.0 not compiled", ""), ("18.0 12.0 compiled", "")]


@pytest.mark.parametrize("change", CHANGES_TO_NUMBA)
def test_where_the_accelerator_does_not_fit_it_is_done_without_in_one_log_line(run, change):
    output, errors = run(CHANGES_TO_NUMBA[change])
    assert output == "12.0 8.0 compiled"
    assert len(errors.splitlines()) == 1
    assert "the accelerator does not fit Numba" in errors


@pytest.mark.parametrize(("decorator", "functions"), [("kernel", "1"), ("inlined", "0")])
def test_a_long_kernel_is_copied_into_its_callers_only_if_it_asks(run, tmp_path, decorator, functions):
    sines = " + ".join(f"math.sin({factor} * x)" for factor in range(60))
    (tmp_path / "example.py").write_text(LONG_KERNEL.format(decorator=decorator, sines=sines))
    assert run("import example; raise SystemExit") == (functions, "")


def test_without_the_accelerator_it_is_not_even_imported(run):
    barred = "import sys; sys.modules['rangefix.solve.jit.accelerator'] = None"
    assert run(barred, RANGEFIX_ACCELERATOR="0") == ("12.0 8.0 compiled", "")


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_filled_again(run, tmp_path, suffix):
    run()
    (file,) = (tmp_path / "cache").rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[:30])
    assert [run(), run()] == [("12.0 8.0 compiled", ""), ("12.0 8.0 not compiled", "")]


def test_a_full_disk_or_no_folder_costs_only_time(run, tmp_path):
    assert run(FULL_DISK) == ("12.0 8.0 compiled", "")
    blocked = tmp_path / "rangefix" / "__pycache__"
    blocked.touch()
    assert run(NUMBA_CACHE_DIR=str(blocked), XDG_CACHE_HOME=str(blocked)) == ("12.0 8.0 compiled", "")


@pytest.mark.parametrize("variable", ["NUMBA_DISABLE_JIT", "NUMBA_BOUNDSCHECK"])
def test_an_index_out_of_bounds_is_caught_even_with_unchecked_code_in_the_cache(run, variable):
    run()
    assert "IndexError" in run(count=5, **{variable: "1"})[1]


def test_a_service_copies_what_was_compiled_beside_the_package_once(run, tmp_path):
    read_only = "from rangefix.solve.jit import cache\ncache._is_writable = lambda folder, usual=cache._is_writable: "
    read_only += "'__pycache__' not in str(folder) and usual(folder)"
    assert run(NUMBA_CACHE_DIR="") == ("12.0 8.0 compiled", "")
    assert run(read_only) == ("12.0 8.0 not compiled", "")
    (copy,) = (tmp_path / "cache").rglob("*.nbi")
    written = copy.stat().st_mtime_ns
    assert (run(read_only), copy.stat().st_mtime_ns) == (("12.0 8.0 not compiled", ""), written)


@pytest.mark.skipif(os.geteuid() != 0, reason="it is about root")
def test_root_loads_no_cache_that_another_user_owns(run, tmp_path):
    run()
    (index,), marker = (tmp_path / "cache").rglob("*.nbi"), tmp_path / "loaded"
    touching = f"cbuiltins\nopen\n(V{marker}\nVw\ntR.".encode()  # A pickle.
    for owner, is_loaded in ((65534, False), (0, True)):
        index.write_bytes(touching)
        os.chown(index, owner, -1)
        assert (run()[0], marker.exists()) == ("12.0 8.0 compiled", is_loaded)
