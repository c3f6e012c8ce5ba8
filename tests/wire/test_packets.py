"""The bulk reader and writer of MQTT packets."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rangefix.wire.limits import MAX_PAYLOAD
from rangefix.wire.packets import TOO_LARGE, ProtocolError, Splitter, publish_packet

PING_ANSWER = b"\xd0\x00"
payloads = st.binary(max_size=200) | st.sampled_from([bytes(120), bytes(16_400)])


@given(st.lists(st.tuples(st.text(min_size=1, max_size=20), payloads), max_size=8), st.integers(1, 5000))
def test_packets_come_out_whole_however_the_stream_is_cut(messages, step):
    stream, splitter = b"".join(publish_packet(*each) + PING_ANSWER for each in messages), Splitter()
    step = max(step, len(stream) // 500)
    deliveries = [each for at in range(0, len(stream), step) for each in splitter.feed(stream[at : at + step])]
    assert deliveries == [(*each, False) for each in messages]
    assert splitter.others == [PING_ANSWER] * len(messages)


def test_qos_1_is_acknowledged_and_the_retain_flag_kept():
    splitter = Splitter()
    assert splitter.feed(b"\x33\x07\x00\x01t\x12\x34hi") == [("t", b"hi", True)]
    assert splitter.acknowledgements == b"\x40\x02\x12\x34"


@pytest.mark.parametrize("size", [MAX_PAYLOAD + 1, 20 * MAX_PAYLOAD])
def test_a_huge_payload_is_passed_over(size):
    stream, splitter = publish_packet("big", b"x" * size) + publish_packet("next", b"1"), Splitter()
    deliveries = [each for at in range(0, len(stream), 50_000) for each in splitter.feed(stream[at : at + 50_000])]
    assert deliveries == [("big", TOO_LARGE, False), ("next", b"1", False)]


@pytest.mark.parametrize(
    "stream", [b"\x30\xff\xff\xff\xff\x01", b"\x30\x01x", b"\x30\x03\x00\x09t", b"\x32\x03\x00\x01t"]
)
def test_what_is_not_mqtt_is_an_error(stream):
    with pytest.raises(ProtocolError):
        Splitter().feed(stream)
