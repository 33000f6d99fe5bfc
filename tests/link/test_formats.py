"""The bytes of link frames, against docs/link-format.md, and what format 1 leaves to be guessed."""

import hashlib
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mlcm
from link_frames import Air, format_1, format_2, with_crc
from mlcm.checks import plain_text
from mlcm.link import format1, format2, layers, pattern
from mlcm.link.frames import Frame, Kind
from support import frame_size


@pytest.mark.parametrize(
    ("frame", "start"),
    [
        (Frame(Kind.IDLE, 0xAABBCCDD, 1), "20 aabbccdd 00000001 80"),
        (Frame(Kind.AUDIO, 5, 0x01020304, b"ab\0", stereo=True), "2e 00000005 01020304 616200 80"),
        (Frame(Kind.DATA, 5, 3, b"\0\0\0\1\2", end=True), "2f 00000005 00000003 02 0000000102 80"),
    ],
)
def test_a_frame_has_the_documented_bytes(frame, start):
    whole = with_crc(bytes.fromhex(start).ljust(16, b"\0"))
    assert (format2.pack(frame, 20), format2.unpack(whole)) == (whole, frame)


def test_a_file_has_the_documented_frames(tmp_path):
    (path := tmp_path / "a.txt").write_bytes(content := bytes(range(100)))
    description = struct.pack(">HHQ", 86, 2, 100) + hashlib.sha256(content).digest() + b"a.txt"
    stream = int.from_bytes(hashlib.sha256(description).digest()[:4], "big")
    described = format_2(8, stream, 0x100, stream.to_bytes(4, "big") + description, 101)
    # The line through two points has the value a + 2(a + b) at the point 2.
    first, second = (
        np.frombuffer(content.ljust(172, b"\0"), np.uint8).reshape(2, 2, 43).astype(int)
        * [[1], [256]]
    ).sum(axis=1)
    line = first ^ (first ^ second) << 1 ^ 0x1100B * ((first ^ second) >> 15)
    repair = bytes([*line % 256, *line // 256])
    assert Air(101).of_files(path) == [
        described,
        format_2(2, stream, 0, content[:86], 101),
        format_2(2, stream, 1, content[86:], 101),
        *[described] * 3,
        format_2(7, stream, 2**31, repair, 101),
        *[format_2(15, stream, 2, bytes([2, 0, 0, 0, 0, 100]), 101)] * 4,
    ]


def test_a_packet_of_60_bytes_takes_76():
    air = Air(76)
    assert air.of_packets(9, [bytes(60)])[0] == format_2(4, 9, 0, b"\xc0\x3c" + bytes(60), 76)


def test_each_layer_has_its_own_bits_of_every_scheme_frame(rng):
    scheme = mlcm.load("hierarchical-15")
    size = mlcm.LinkTransmitter("single-carrier", scheme).phy.full
    frames = [Frame(Kind.DATA, 1, 2, rng.bytes(99)), Frame(Kind.DATA, 3, 4, rng.bytes(9))]
    bits = np.unpackbits(np.frombuffer(layers.pack(frames, size), np.uint8))
    for frame, place in zip(frames, scheme.layers.values(), strict=True):
        length = (place.stop - place.start) // 8
        expected = format_2(2, frame.stream, frame.counter, frame.payload, length)
        assert np.packbits(bits[place]).tobytes()[:length] == expected


@pytest.mark.parametrize("whole", [format_1(2, 7, b"x" * 388), format_2(2, 1, 7, b"x" * 386)])
def test_any_one_wrong_bit_fails_the_crc(whole):
    size, errors = frame_size(3200), np.packbits(np.eye(3200, dtype=np.uint8), axis=1)
    assert layers.unpack_first(whole, size)
    wrong = np.frombuffer(whole, np.uint8) ^ errors
    assert not any(layers.unpack_first(each.tobytes(), size) for each in wrong)


@pytest.mark.parametrize(
    "start",
    [
        *["32 00 00000000 0000", "19 00 00000000 0000", "12 00 00000000 0185"],
        *["12 02 00000000 0003", "22 00000001 00000000 81", "26 00000001 00000000 80"],
        *["2f 00000001 00000000 02 00 80", "2f 00000001 00000000 03 0000000000 80"],
    ],
)
def test_a_frame_that_makes_no_sense_is_none_whatever_its_crc(start):
    data = with_crc(bytes.fromhex(start).ljust(396, b"\0"))
    assert layers.unpack_first(data, frame_size(3200)) is None


def test_text_from_the_air_cannot_steer_a_terminal():
    assert plain_text("a\x1b[2J\x9b\u202e\r\né\udcff") == "a�[2J��  é�"
    assert plain_text(joined := "क्\u200dष क्\u200cष") == joined


def test_frames_too_small_for_their_header_are_refused():
    with pytest.raises(ValueError, match="at least 160 bits"):
        layers.capacity(frame_size(159))


def test_format_1_is_read():
    frame = format1.unpack(with_crc(bytes.fromhex("11 01 01020304 0003 616263").ljust(396, b"\0")))
    assert frame[2:6] == (0x01020304, b"abc", True, False) and frame.kind == Kind.AUDIO
    pieces = [b"\xc0\x01a\x80\x03012", b"\x00\x06345678", b"\x40\x019"]
    air = Air().hear(format_1(4, counter, piece) for counter, piece in enumerate(pieces))
    assert air.packets == [b"a", b"0123456789"]


@pytest.mark.parametrize("version", [1, 2])
def test_the_pattern_is_counted_in_frames_that_are_no_whole_bytes_and_have_layers(version):
    transmitter = mlcm.LinkTransmitter("packet-64", "hierarchical-15", "pattern", seconds=0.05)
    samples, size = transmitter.finish(), transmitter.phy.full
    if version == 1:
        payload = np.packbits(pattern.payloads(size.bits // 8 - 12, 1)[0]).tobytes()
        samples = transmitter.phy.send(format_1(5, 0, payload, length=size.bits // 8), size)
    (receiver := mlcm.LinkReceiver("packet-64", pattern_seed=1)).push(samples)
    each = [receiver.stats(), *receiver.stats().get("layers", {}).values()]
    assert size.bits % 8 and [layer["ber"] for layer in each] == [0] * version


def old_data(counter):
    return format_1(2, counter, bytes(388))


def test_an_old_counter_far_ahead_does_not_fill_the_disk():
    stats = Air(bursts=False).hear(map(old_data, [2**30, 2**32 - 1])).stats
    assert (stats["data_bytes"], stats["data_bytes_skipped"]) == (2 * 388, (2**32 - 2) * 388)


def test_only_the_first_of_many_late_starts_is_filled():
    air = Air(bursts=False).hear(map(old_data, range(90000, 0, -10000)))
    assert air.stats["data_bytes"] == (90000 + 9) * 388


@pytest.mark.parametrize("version", [1, 2])
@given(st.lists(st.tuples(st.floats(1, 50), st.integers(0, 300) | st.integers(0, 2**32 - 1))))
def test_no_counters_make_more_output_than_there_was_time_for(version, steps):
    air = Air(bursts=False)
    for slots, counter in [(1, 0), *steps]:
        air.hear(
            [old_data(counter) if version == 1 else format_2(2, 1, counter, bytes(386))], slots
        )
    assert len(air.finish().data) <= 400 * (1.001 * air.slot + 101 + len(steps))


def old_transmission(frames, text):
    """It has a lead of three spare frames, and with a text one more after every 75."""
    spares = (format_1(3 if text else 0, counter, text) for counter in range(99))
    sent = [next(spares) for _ in range(3)]
    for counter in range(frames):
        sent += [next(spares)] if text and counter and not counter % 75 else []
        sent.append(old_data(counter))
    return [*sent, *[format_1(2, frames, (388 * frames).to_bytes(8, "big"), flags=2)] * 4]


@pytest.mark.parametrize("text", [b"", b"a station's name"])
@pytest.mark.parametrize("ppm", [-80, 0, 80])
@given(fades=st.lists(st.tuples(st.integers(0, 320), st.integers(1, 200)), max_size=4))
def test_frames_that_fade_never_split_an_old_transmission(text, ppm, fades):
    *frames, last = old_transmission(300, text)
    for first, count in fades:
        frames[first : first + count] = [None] * len(frames[first : first + count])
    stats = Air(bursts=False).hear([*frames, last], 1 + ppm * 1e-6).stats
    assert (stats["data_parts"], stats["data_bytes"]) == ([[0, 0]], 300 * 388)


def test_the_clock_tells_an_old_head_from_another_tail():
    frames = old_transmission(40, b"")
    stats = Air(bursts=False).hear([*frames[:13], *[None] * 200, *frames[14:]]).stats
    assert (stats["streams_cut_short"], len(stats["data_parts"])) == (1, 2)
