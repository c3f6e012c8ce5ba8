import codecs
import io
import os
import random
import re
import subprocess
import sys
import threading
import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rangefix.engine.reports import MAX_ID, Report
from rangefix.errors import InputError
from rangefix.files.text import MAX_LINE_LENGTH, canonical
from rangefix.study.replay_plot import read_truth
from rangefix.wire.limits import MAX_SAMPLES
from rangefix.wire.recording import RecordingWriter, read_reports

HEADER = "time,target,sensor,range\n"
ROWS = "1797854400.25,cart,a1,5.22\n1797854400.25,cart,Küche,1205.5\n1797854401.5,007,a1,-0.125\n"
CLEAN = HEADER + ROWS
REPORTS = [
    Report("cart", ["Küche", "a1"], [1205.5, 5.22], 1797854400.25),
    Report("007", ["a1"], [-0.125], 1797854401.5),
]
CONTINENTAL = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """Reads text or bytes as a recording, and gives the reports and the warnings."""
    path = tmp_path_factory.mktemp("recording") / "ranges.csv"

    def read(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        warnings = []
        return list(read_reports(path, warn=warnings.append)), "\n".join(warnings)

    return read


def each_line(change):
    return "".join(change(line) + "\n" for line in CLEAN.splitlines())


def with_times(first, second):
    return CLEAN.replace("1797854400.25", first).replace("1797854401.5", second)


SAME = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "separate accents": unicodedata.normalize("NFD", CLEAN),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CONTINENTAL,
    "quoted decimal commas": each_line(lambda line: '"' + line.replace(",", '","').replace(".", ",") + '"'),
    "tabs": CLEAN.replace(",", "\t"),
    "excel unicode text": CONTINENTAL.replace(";", "\t").encode("utf-16"),
    "spaces": CLEAN.replace(",", " , "),
    "header case": "Time,TARGET, Sensor ,Range\n" + ROWS,
    "header as a comment": "# " + CLEAN,
    "header units": "time (s),target,sensor,Range [m]\n" + ROWS,
    "units row": HEADER + "s,,,m\n" + ROWS,
    "column order": each_line(lambda line: ",".join(reversed(line.split(",")))),
    "extra columns": each_line(lambda line: f"note,{line},"),
    "code page in an unused column": each_line(lambda line: line + ",?").encode().replace(b"?", b"\xcf\xf0"),
    "blank rows": each_line(lambda line: f"\n  \n{line}\n,,,"),
    "title": 'sep=,\nRanges, by "time\n\n' + CLEAN,
    "comments": HEADER + "# moved a1\n" + ROWS,
    "code fence": f"```csv\n{CLEAN}```\n",
    "joined files": HEADER + ROWS.replace("\n", "\n" + HEADER),
    "unsorted": HEADER + "".join(reversed(ROWS.splitlines(keepends=True))),
    "milliseconds": with_times("1797854400250", "1797854401500"),
    "microseconds": with_times("1797854400250000", "1797854401500000"),
    "iso": with_times("2026-12-21T12:00:00.25Z", "2026-12-21 13:00:01.500+01:00"),
    "thousands commas": CLEAN.replace("1205.5", '"1,205.5"'),
    "thousands points": CONTINENTAL.replace("1205,5", "1.205,5"),
    "thousands spaces": CONTINENTAL.replace("1205,5", "1\u00a0205,5"),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "exponent": CLEAN.replace("5.22", "522E-2"),
}


@pytest.mark.parametrize("form", SAME)
def test_each_way_of_saving_gives_the_same_reports(read, form):
    assert read(SAME[form]) == (REPORTS, "")


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (CLEAN.encode("cp1252"), "line 3: not UTF-8, so read as Windows-1252, giving 'Küche'"),
        (with_times("2026-12-21 12:00:00.25", "2026-12-21 12:00:01.5"), "line 2: time '2026-12-21 12:00"),
    ],
)
def test_an_assumption_is_stated_once(read, content, warning):
    reports, warnings = read(content)
    assert reports == REPORTS
    assert warning in warnings
    assert len(warnings.splitlines()) == 1


@pytest.mark.parametrize(
    "header", ["time (ms),target,sensor,range (mm)", "time_ms,target,sensor,range_mm", HEADER + "ms,,,[mm]"]
)
def test_a_stated_unit_is_converted(read, header):
    assert read(f"{header}\n1500,cart,a1,5220\n") == ([Report("cart", ["a1"], [5.22], 1.5)], "")


def test_three_decimals_after_a_comma_are_decimals_between_semicolons(read):
    assert read("time;target;sensor;range\n1;t;a;5,225\n")[0][0].ranges == [5.225]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "it is empty"),
        (HEADER, "a header but no ranges"),
        (ROWS, "line 1: the header needs the columns time,target,sensor,range"),
        ("Export\ntime,tag,sensor,range\n" + ROWS, "line 2: .* has no target"),
        ("time,target,sensor,range,Range\n" + ROWS, "two range columns"),
        ("time,target,sensor,range (yd)\n" + ROWS, "line 1: the unit of range, 'yd'"),
        (CLEAN.replace("1205.5", '"1,205"'), "line 3: range '1,205' may have decimals or thousands"),
        (CONTINENTAL.replace("1205,5", "1.205"), "line 3: range '1.205' may have decimals or thousands"),
        (CLEAN.replace(".", ","), "(?s)3 of its 3 rows.*line 2: it has 6 cells.*decimal commas"),
        (with_times("01/02/2026 12:00", "01/02/2026 12:01"), "line 2: time '01/02/2026 12:00' is not"),
        (CLEAN.replace("Küche", "Кухня").encode("cp1251"), "line 3: .* code page cannot be told"),
        (CLEAN.replace("Küche", "厨房").encode("gbk"), "line 3: .* code page cannot be told"),
        (CLEAN.replace(",cart,a1", ',"cart,a1'), "line 2: a quote opens here"),
        (CLEAN.encode("utf-16")[:-1], "damaged"),
        (b"PK\x03\x04", "workbook"),
        pytest.param(HEADER + "9" * (MAX_LINE_LENGTH + 1), "line 2: it is longer than", id="endless line"),
    ],
)
def test_an_unusable_or_ambiguous_file_is_refused_with_its_cause(read, content, message):
    with pytest.raises(InputError, match=message) as refusal:
        read(content)
    assert "ranges.csv" in str(refusal.value)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("5,cart,a1,nan", "range 'nan' is not a finite number"),
        ("5,cart,a1,1e300", "a range must be a number within"),
        ("5,cart,a1,#VALUE!", "range '#VALUE!' is not a number"),
        ("5,cart,a1,", "range is empty"),
        ("5,cart", "sensor is empty"),
        ("5,cart,a1,5,22", "it has 5 cells"),
        ("inf,cart,a1,5", "time 'inf' is not a finite number"),
        ("Total,,,12", "time 'Total' is not a number"),
        ("5,cart,a1,\x1b[31m5", r"range '\x1b[31m5' is not a number"),
        (f"5,{'t' * (MAX_ID + 1)},a1,5", "target 'ttt"),
    ],
)
def test_a_bad_row_is_skipped_and_named(read, row, cause):
    reports, warnings = read(CLEAN + row)
    assert reports == REPORTS
    assert f"skipped 1 of 4 rows:\n  line 5: {cause}" in warnings


def test_a_radio_that_mostly_gives_no_range_does_not_condemn_the_file(read):
    reports, warnings = read(CLEAN + "5,cart,a1,NaN\n" * 50)
    assert reports == REPORTS
    assert "skipped 50 of 53" in warnings
    assert len(warnings.splitlines()) < 10


def test_stacked_samples_keep_their_order_and_fit_in_a_message(read):
    count = MAX_SAMPLES + 1
    reports, _ = read(HEADER + "".join(f"0,t,a,{count - n}\n" for n in range(count)))
    assert [len(report.ranges) for report in reports] == [MAX_SAMPLES, 1]
    assert [value for report in reports for value in report.ranges] == list(range(count, 0, -1))


def test_a_pipe_can_be_read(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    writer = threading.Thread(target=pipe.write_bytes, args=[CLEAN.encode("utf-16")])
    writer.start()
    assert list(read_reports(pipe)) == REPORTS
    writer.join()


PEAK_GROWTH = """
import re, sys
from pathlib import Path
from rangefix.wire.recording import read_reports

def peak():
    return int(re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1]) * 1024

before = peak()
for expected, report in enumerate(read_reports(sys.argv[1])):
    assert report.time == expected
print(expected + 1, peak() - before)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
def test_a_shuffled_recording_is_sorted_in_less_memory_than_its_size(tmp_path):
    times = list(range(100_000))
    random.Random(1).shuffle(times)
    path = tmp_path / "long.csv"
    path.write_text(HEADER + "".join(f"{time},{'t' * 200},a1,5.22\n" for time in times))
    count, growth = map(int, subprocess.check_output([sys.executable, "-c", PEAK_GROWTH, path]).split())
    assert count == len(times)
    assert growth < path.stat().st_size / 2


def written(reports, **options):
    file = io.StringIO(newline="")
    writer = RecordingWriter(file, **options)
    for report in reports:
        writer.write(report, arrival=7.0)
    return file.getvalue()


@pytest.mark.parametrize("name", ["=1+1", "+49", "-x", "@SUM(A1)", " =1", "'=1"])
def test_an_id_like_a_formula_is_written_as_text_and_read_back(read, name):
    text = written([Report(name, [name], [-0.5])])
    assert text == f"{HEADER}7.0,'{name},'{name},-0.5\n"
    assert read(text)[0] == [Report(name, [name], [-0.5], 7.0)]


def test_an_apostrophe_that_guards_nothing_is_part_of_the_id(read):
    assert read(HEADER + "0,'t Hof,50%25,1\n")[0] == [Report("'t Hof", ["50%25"], [1.0], 0.0)]


def test_sigma_survives_when_asked_for(read):
    reports = [Report("t", ["a"], [1.0], 1.0, 0.25), Report("t", ["a"], [1.0], 2.0)]
    assert read(written(reports, sigma=True)) == (reports, "")


IDS = (st.text(min_size=1, max_size=8) | st.text("'\"=,;# \r\n\0%20", min_size=1, max_size=8)).map(canonical)


@given(IDS, IDS, st.floats(-1e8, 1e8), st.floats(-1e10, 1e10))
def test_what_is_written_is_read_back_exactly(read, target, sensor, distance, time):
    reports = [Report(target, [sensor], [distance], time)]
    text = written(reports)
    assert len(text.splitlines()) == 2
    assert read(text) == (reports, "")


@given(st.binary(max_size=20), st.integers(0, len(CLEAN)))
def test_damage_gives_sound_reports_or_a_message(read, junk, position):
    clean = CLEAN.encode()
    try:
        reports, _ = read(clean[:position] + junk + clean[position:])
    except InputError:
        return
    assert [report.time for report in reports] == sorted(report.time for report in reports)
    assert all(report.target.encode() and max(map(abs, report.ranges)) <= 1e8 for report in reports)


def walk(times, sensors=("a1", "a2")):
    """Each range is its round's number, so that the order shows."""
    return HEADER + "".join(f"{time},cart,{sensor},{n}\n" for n, time in enumerate(times) for sensor in sensors)


@pytest.mark.parametrize("time", ["1.79785E+12", '"1,79785E+12"', "1.8e+09", "1.79785E+18"])
def test_times_that_a_spreadsheet_rounded_are_refused(read, time):
    with pytest.raises(InputError, match=r"line 2: time .* has lost its last digits"):
        read(walk([time] * 20))


def test_an_exponent_that_loses_nothing_is_read(read):
    assert read(walk(["99999", "1e+05", "100001"]))[1] == ""
    assert [report.time for report in read(walk(["1.7978544000E+09", "1.7978544005E+09"]))[0]] == [
        1797854400.0,
        1797854400.5,
    ]


def test_a_spreadsheets_days_are_read_as_days(read):
    reports, warnings = read(walk(f"{46377.5 + 0.2 * n / 86400:.8f}" for n in range(20)))
    assert [report.time for report in reports] == pytest.approx([1797854400 + 0.2 * n for n in range(20)], abs=1e-3)
    assert "line 2: time is read as a spreadsheet's days" in warnings


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (walk(range(5000, 9000, 100)), "line 2: .*100 s between reports; head the column time_ms"),
        (walk([1797850000000] * 99), "line 2: 99 rows repeat one time"),
        (walk(range(5000, 9000, 100)).replace("time", "time_s"), "^$"),
        (walk(range(1797854400, 1797858400, 100)), "^$"),
        (walk(46377 + n / 5 for n in range(20)), "^$"),
    ],
    ids=["uptime", "rounded", "stated", "dates", "seconds of a day"],
)
def test_only_a_doubtful_unit_of_time_is_warned_of(read, content, warning):
    assert re.search(warning, read(content)[1])


@pytest.mark.parametrize(
    ("times", "gap"),
    [
        ([1.8e9 + t - 3600 * (t >= 4000) for t in range(0, 4400, 10)], 10),
        ([1.8e9 + t - 3600 * (t >= 400) for t in range(440)], 1),
        ([*range(400), *range(40)], 10),
    ],
    ids=["summer time", "before its start", "uptime"],
)
def test_a_clock_that_goes_back_keeps_the_rows_in_order(read, times, gap):
    reports, warnings = read(walk(times))
    assert [report.ranges for report in reports] == [[n, n] for n in range(440)]
    assert reports[400].time - reports[399].time == gap
    assert re.fullmatch(r".*line 802: time goes back by .*", warnings)


def test_files_joined_in_the_wrong_order_keep_their_times(read):
    times = [1.8e9 + day * 86400 + t for day in (1, 0) for t in range(20)]
    reports, warnings = read(walk(times))
    assert [report.time for report in reports] == sorted(times)
    assert "line 42: time goes back" in warnings


@pytest.mark.parametrize(
    "arrange",
    [
        lambda rows: rows[::-1],
        lambda rows: random.Random(1).sample(rows, len(rows)),
        lambda rows: sorted(rows, key=lambda row: row.split(",")[2]),
        lambda rows: rows[:240] + rows[480:960] + rows[240:480] + rows[960:],
        lambda rows: rows[:100] + rows[-1:] + rows[100:-1],
        lambda rows: rows[1:] + rows[:1],
    ],
    ids=["reversed", "shuffled", "by sensor", "a late block", "an early row", "a late row"],
)
def test_other_disorder_is_not_taken_for_a_clock_step(read, arrange):
    clean = walk(range(0, 500, 5), [f"a{n}" for n in range(12)])
    assert read(HEADER + "".join(arrange(clean.splitlines(keepends=True)[1:]))) == read(clean)


STRONG = Report("t", ["b"], [10.0], 1.0, radio="ble", from_rssi=True)


@pytest.mark.parametrize("header", ["rssi", "RSSI (dBm)", "rssi_dbm"])
def test_rssi_may_stand_in_place_of_range(read, header):
    assert read(f"time,target,sensor,{header}\n1,t,b,\u221286\n") == ([STRONG], "")


def test_beside_range_rssi_counts_only_for_sensors_that_never_give_one(read):
    reports, warnings = read("time,target,sensor,range,rssi\n1,t,a,2,junk\n1,t,b,,-86\n2,t,a,,-86\n2,t,c,nan,-86\n")
    assert reports == [Report("t", ["a"], [2.0], 1.0), STRONG]
    assert "skipped 1 rows that have only an rssi" in warnings


def test_ranges_under_another_heading_are_not_passed_over_for_rssi_in_silence(read):
    assert (
        "'Distance' is ignored; if it is the distance, head it range"
        in read("time,target,sensor,Distance,rssi\n1,t,b,2.5,-86\n")[1]
    )


def test_the_public_recordings_and_their_truth_give_no_warning(recordings):
    warnings = []
    for name in ("danis-still", "feng-office", "uji-office"):
        assert next(read_reports(recordings / name / "ranges.csv", warn=warnings.append))
        assert read_truth(recordings / name / "truth.csv", warnings.append)
    assert warnings == []


def test_strengths_with_no_sign_are_refused(read):
    with pytest.raises(InputError, match="line 2: rssi must be a number of dBm"):
        read("time,target,sensor,rssi\n1,t,b,86\n")


def test_strengths_are_written_as_they_came(read):
    reports = [Report("t", ["a"], [2.0], 1.0, 0.5), STRONG]
    text = written(reports, sigma=True, rssi=True)
    assert text.endswith("1.0,t,b,,,-86.0\n")
    assert read(text) == (reports, "")
