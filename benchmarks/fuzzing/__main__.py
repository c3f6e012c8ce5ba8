"""Fuzzes one parser: NAME FOLDER SECONDS. It goes on past an error, keeping an input for each place that fails."""

import sys
import traceback
from pathlib import Path

import atheris
import structlog

from benchmarks.fuzzing.parsers import PARSERS

PARSING = ["rangefix.wire", "rangefix.files", "rangefix.config", "rangefix.service"]
LONGEST_INPUT = 8192
HANG_SECONDS = 120

name, folder, seconds = sys.argv[1], Path(sys.argv[2]), sys.argv[3]
corpus = folder / "corpus"
corpus.mkdir(parents=True, exist_ok=True)

structlog.configure(logger_factory=structlog.ReturnLoggerFactory(), processors=[lambda *_: ""])
parse, seeds = PARSERS[name](folder)
for module in [module for title, module in sys.modules.items() if title.startswith(tuple(PARSING))]:
    for owner in (module, *(each for each in vars(module).values() if isinstance(each, type))):
        for member in list(vars(owner).values()):
            if isinstance(member, type(parse)) and member.__module__ == module.__name__:
                atheris.instrument_func(member)
for number, seed in enumerate(seeds):
    (corpus / f"seed{number}").write_bytes(seed)


def attempt(data):
    try:
        parse(data)
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        finding = folder / f"{type(error).__name__}-{Path(place.filename).stem}-{place.lineno}"
        if not finding.exists() or finding.stat().st_size > len(data):
            finding.write_bytes(data)


flags = {"max_total_time": seconds, "max_len": LONGEST_INPUT, "timeout": HANG_SECONDS, "artifact_prefix": f"{folder}/"}
atheris.Setup([sys.argv[0], str(corpus), *(f"-{flag}={value}" for flag, value in flags.items())], attempt)
atheris.Fuzz()
