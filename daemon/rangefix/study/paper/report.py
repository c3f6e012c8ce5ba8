"""An experiment's rows as a CSV file, a Markdown table and a plot."""

import csv
from collections.abc import Sequence
from pathlib import Path

from rangefix.study.figures import new_figure, save
from rangefix.study.paper.experiments import Row

STYLES = {
    "SR-LS": ("#7f7f7f", "s", "-"),
    "SR-IRLS": ("#0072b2", "o", "-"),
    "SR-GD": ("#e69f00", "^", "-"),
    "SR-Hybrid": ("#56b4e9", "x", "--"),
    "RIN": ("#cc79a7", "v", "-"),
    "scipy": ("#009e73", "P", "-"),
    "auto": ("#d55e00", "D", "-"),
    "CRLB": ("#000000", "", ":"),
}
"""Colour, marker and line: each method can be told without colour."""
LEAST_SHOWN = 1e-16


def write_csv(rows: Sequence[Row], path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, rows[0], lineterminator="\n")
        writer.writeheader()
        writer.writerows(
            {key: f"{value:.6g}" if isinstance(value, float) else value for key, value in row.items()} for row in rows
        )


def markdown(rows: Sequence[Row], column: str) -> str:
    """One measure, with a line for each method."""
    setting, curves = _curves(rows, column)
    values = next(iter(curves.values()))[0]
    lines = [
        [f"{column}, by {setting}", *(f"{value:g}" for value in values)],
        ["---"] + ["---:"] * len(values),
    ]
    lines += [[method, *(f"{y:,.0f}" if y >= 100 else f"{y:.3g}" for y in ys)] for method, (_, ys) in curves.items()]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


def plot(rows: Sequence[Row], columns: Sequence[str], title: str, path: Path) -> None:
    """A panel for each measure."""
    figure = new_figure(2.0 + 4.2 * len(columns), 3.8)
    for number, column in enumerate(columns, 1):
        axes = figure.add_subplot(1, len(columns), number)
        setting, curves = _curves(rows, column)
        for method, (xs, ys) in curves.items():
            colour, marker, line = STYLES[method]
            shown = [max(y, LEAST_SHOWN) for y in ys]
            axes.plot(xs, shown, color=colour, marker=marker, linestyle=line, markersize=4, label=method)
        axes.set(xlabel=setting, ylabel=column, yscale="log", xscale="log" if setting == "step" else "linear")
        axes.grid(alpha=0.3)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.suptitle(title)
    save(figure, path)


def _curves(rows: Sequence[Row], column: str) -> tuple[str, dict[str, tuple[list[float], list[float]]]]:
    setting = next(iter(rows[0]))
    curves: dict[str, tuple[list[float], list[float]]] = {}
    for row in rows:
        if row[column] != "":
            xs, ys = curves.setdefault(str(row["method"]), ([], []))
            xs.append(float(row[setting]))
            ys.append(float(row[column]))
    return setting, curves
