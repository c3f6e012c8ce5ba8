"""An experiment's rows as CSV and Markdown."""

from rangefix.study.paper.report import markdown, write_csv

ROWS = [
    {"β": 0.0, "method": "auto", "time (ms)": 1 / 3},
    {"β": 0.0, "method": "CRLB", "time (ms)": ""},
    {"β": 0.5, "method": "auto", "time (ms)": 1234.5678},
]


def test_the_csv_has_every_row_to_six_figures(tmp_path):
    write_csv(ROWS, tmp_path / "rows.csv")
    lines = (tmp_path / "rows.csv").read_text("utf-8").splitlines()
    assert lines == ["β,method,time (ms)", "0,auto,0.333333", "0,CRLB,", "0.5,auto,1234.57"]


def test_the_table_has_a_line_for_each_method_that_has_the_measure():
    lines = markdown(ROWS, "time (ms)").splitlines()
    assert lines == ["| time (ms), by β | 0 | 0.5 |", "| --- | ---: | ---: |", "| auto | 0.333 | 1,235 |"]
