"""`rangefix evaluate`: the paper's experiments."""

import argparse
import sys
from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path

from tqdm import tqdm

from rangefix.cli.common import showing_progress
from rangefix.errors import InputError
from rangefix.solve.jit import reporting
from rangefix.study.paper import report
from rangefix.study.paper.experiments import EXPERIMENTS, METHODS, Row, convergence, sweep, warm_up
from rangefix.wire.recording import print_warning

MEASURES = {"convergence": ("change", "time (ms)"), "sensors": ("error (m)", "bias (m)", "time (ms)")}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, default=Path("evaluation"), metavar="DIR", help="default: evaluation")
    parser.add_argument("--quick", action="store_true", help="a few trials of each, in seconds")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="default: 0")


def main(args: argparse.Namespace) -> int:
    if args.seed < 0:
        raise InputError("--seed must not be negative")
    plots = find_spec("matplotlib") is not None
    if not plots:
        print_warning("writing tables only: plots need matplotlib, which is in rangefix's `plot` extra")
    try:
        args.out.mkdir(parents=True, exist_ok=True)
        with (args.out / "tables.md").open("w", encoding="utf-8") as tables:
            with showing_progress() as progress, reporting(progress):
                warm_up()
            for name, title, rows in _results(args.seed, args.quick):
                measures = MEASURES.get(name, ("error (m)",))
                report.write_csv(rows, args.out / f"{name}.csv")
                if plots:
                    report.plot(rows, measures, title, args.out / f"{name}.png")
                text = f"## {title}\n\n" + "".join(f"{report.markdown(rows, measure)}\n" for measure in measures)
                tables.write(text)
                tqdm.write(text, end="")
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"{error.filename or args.out}: cannot write it: {error.strerror}") from None
    print(f"Wrote {args.out}", file=sys.stderr)
    return 0


def _results(seed: int, quick: bool) -> Iterable[tuple[str, str, list[Row]]]:
    yield "convergence", "Convergence in Scenario I, β = 0.4", list(convergence(seed, quick))
    work = len(METHODS) * sum(len(each.values) * each.trials for each in EXPERIMENTS)
    with tqdm(
        total=work, bar_format="{l_bar}{bar}| {elapsed}<{remaining}", leave=False, disable=None, smoothing=0
    ) as bar:
        for experiment in EXPERIMENTS:
            bar.set_description(experiment.name)
            rows = []
            for row in sweep(experiment, seed, quick):
                rows.append(row)
                bar.update(experiment.trials)
            yield experiment.name, experiment.title, rows
