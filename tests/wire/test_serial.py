import pytest
from hypothesis import given
from hypothesis import strategies as st

from rangefix.wire.serial import Garbled, Reading, anchor_places, read_dwm1001, read_mauwb

LEC = "DIST,2,AN0,0A01,0.00,-1.50,2.00,1.73,AN1,0a02,4.00,0.00,2.00,13.32"
LES = "0A01[0.00,-1.50,2.00]=1.73 0a02[4.00,0.00,2.00]=13.32"
DWM = Reading(None, {"0A01": 1.73, "0A02": 13.32})
MAUWB = "AT+RANGE=tid:2,mask:05,seq:9,range:(215,0,340,0,0,0,0,0)"
RSSI = ",rssi:(-77.93,0.00,-80.10,0.00,0.00,0.00,0.00,0.00)"
ANCID = ",ancid:(5,-1,11,-1,-1,-1,-1,-1)"


@pytest.mark.parametrize(
    ("read", "line", "reading"),
    [
        (read_dwm1001, LEC, DWM),
        (read_dwm1001, LEC + ",POS,1.00,-1.00,1.00,50\r\n", DWM),
        (read_dwm1001, "dwm> " + LEC + ",POS,nan,nan,nan,0", DWM),
        (read_dwm1001, LES + " \r\n", DWM),
        (read_dwm1001, LES + " le_us=900 est[1.00,1.00,-1.00,50]", DWM),
        (read_dwm1001, "DIST,0", Reading(None, {})),
        (read_mauwb, MAUWB + "\r\n", Reading("2", {"0": 2.15, "2": 3.4})),
        (read_mauwb, '{"id":1,"range":[215,340,0,0]}', Reading("1", {"0": 2.15, "1": 3.4})),
        (read_mauwb, '{"id": 1, "range": [0, 340, 0, 0, 0, 0, 0, 9]}', Reading("1", {"1": 3.4, "7": 0.09})),
        (read_mauwb, MAUWB + RSSI, Reading("2", {"0": 2.15, "2": 3.4})),
        (read_mauwb, MAUWB + ANCID, Reading("2", {"5": 2.15, "11": 3.4})),
        (read_mauwb, (MAUWB + RSSI + ANCID).replace(",", ", "), Reading("2", {"5": 2.15, "11": 3.4})),
        (read_mauwb, "AT+RANGE=tid:2,mask:00,seq:9,range:(0,0,0,0,0,0,0,0)", Reading("2", {})),
    ],
)
def test_whole_lines(read, line, reading):
    assert read(line) == reading


@pytest.mark.parametrize("line", ["", "dwm> ", "dwm> lec", "POS,1.00,1.00,1.00,50", "OK", "AT+SETRPT=1"])
def test_other_output_is_not_garbled(line):
    assert read_dwm1001(line) is None
    assert read_mauwb(line) is None


@pytest.mark.parametrize(
    ("read", "line"),
    [
        (read_dwm1001, LEC.replace("DIST,2", "DIST,3")),
        (read_dwm1001, LEC.replace("AN1,0a02,4.00,", "AN1,0a02,4.00,0,AN1,0a02,4.00,")),
        (read_dwm1001, LEC.replace("AN1", "AN0")),
        (read_dwm1001, LEC.replace("13.32", "1332")),
        (read_dwm1001, LEC.replace("13.32", "1\ufffd.32")),
        (read_dwm1001, LEC + LEC),
        (read_mauwb, '{"id":1,"range":[215,34'),
        (read_dwm1001, LEC[9:]),
        (read_dwm1001, f"{LES} {LES}"),
        (read_dwm1001, LES[2:]),
        (read_mauwb, MAUWB + MAUWB),
        (read_mauwb, MAUWB[12:]),
        (read_mauwb, MAUWB + ANCID[:-5]),
        (read_mauwb, MAUWB + ",ancid:(5,11)"),
        (read_mauwb, MAUWB.replace("215,", "215")),
        (read_mauwb, MAUWB.replace("215,", "2,15,")),
        (read_mauwb, MAUWB.replace("215", "2 15")),
    ],
)
def test_damaged_lines(read, line):
    with pytest.raises(Garbled):
        read(line)


def ranges_in(read, line):
    try:
        reading = read(line)
    except Garbled:
        return {}
    return reading.ranges if reading else {}


@pytest.mark.parametrize(("read", "line"), [(read_dwm1001, LEC), (read_dwm1001, LES), (read_mauwb, MAUWB + RSSI)])
def test_a_line_cut_anywhere_never_gives_a_wrong_range(read, line):
    for cut in range(len(line)):
        for part in (line[:cut], line[cut:]):
            assert ranges_in(read, part).items() <= read(line).ranges.items()


@given(st.sampled_from([LEC, LES, MAUWB + ANCID]), st.integers(0, 90), st.text() | st.text("0123456789,.-()"))
def test_fuzz(line, position, damage):
    damaged = line[:position] + damage + line[position + 1 :]
    for read in (read_dwm1001, read_mauwb):
        assert all(anchor.isalnum() and abs(each) < 1e5 for anchor, each in ranges_in(read, damaged).items())


@pytest.mark.parametrize("line", [LEC + ",POS,1.00,-1.00,1.00,50", LES + " le_us=9000 est[1.00,1.00,-1.00,50]"])
def test_a_dwm1001_line_holds_its_anchors_positions(line):
    assert anchor_places(line) == {"0A01": (0, -1.5, 2), "0A02": (4, 0, 2)}
