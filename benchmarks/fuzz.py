"""Each parser that rangefix has of its own, under a coverage-guided fuzzer. Needs the `fuzz` extra."""

import re
import resource
import subprocess
import sys
from pathlib import Path

from benchmarks.fuzzing.parsers import PARSERS
from benchmarks.table import heading, row

ROOT = Path(__file__).parent.parent
FOLDER = ROOT / ".cache" / "fuzz"
"""Holds each parser's corpus, which a later run goes on from, and the inputs that broke it."""


def run(quick, names=PARSERS):
    heading("Fuzzing", "Parser", "CPU minutes", "Inputs", "Branches reached", "Findings")
    for name in names:
        before = _cpu()
        words = [sys.executable, "-m", "benchmarks.fuzzing", name, FOLDER / name, str(5 if quick else 600)]
        log = subprocess.run(words, cwd=ROOT, capture_output=True, text=True, errors="replace", check=False).stderr
        progress = re.findall(r"#(\d+)\s.*cov: (\d+)", log)
        if not progress:
            raise RuntimeError(f"the fuzzer did not start:\n{log}")
        findings = sorted((FOLDER / name).glob("*-*"))
        row(name, (_cpu() - before) / 60, *map(int, progress[-1]), ", ".join(each.name for each in findings) or "none")


def _cpu():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
