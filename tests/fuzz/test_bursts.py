"""Whatever a burst says behind good CRCs, it costs that burst alone."""

import functools
import json
import re
import struct
import tracemalloc
import zlib

import numpy as np
import pmt
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import bursts
from fuzz.mutations import costly
from gnuradio import blocks, gr, mlcm
from mlcm.audio import opus
from mlcm.link.audio.player import DigitalPlayer
from mlcm.link.frames import DROPPED_SECONDS, Arrival, Frame, Kind
from mlcm.link.packets import MAX_PACKET_BYTES, PacketAssembler
from mlcm.link.pattern import PatternMeter
from mlcm.link.reports import Report, Reporter
from support import frame_size, is_plain

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

QPSK_AT_HALF_RATE = 132
SEQUENCE = [1] * 9
for _ in range(511):
    SEQUENCE.append(SEQUENCE[-5] ^ SEQUENCE[-9])


@functools.cache
def code_for(size):
    return mlcm.load("ldpc-qpsk", symbols=8 * size)


def frame_burst(first, flags, counter, payload, spare=0, overstated=0):
    """Makes a burst whose link frame passes its CRC."""
    body = struct.pack(">BBIH", first, flags, counter, len(payload) + overstated) + payload
    body = body.ljust(16, b"\0") + bytes(spare)
    bits = np.unpackbits(np.frombuffer(body + struct.pack(">I", zlib.crc32(body)), np.uint8))
    cells = code_for(len(body) + 4).encode(bits ^ np.resize(SEQUENCE[9:], len(bits)))[0]
    return bursts.burst(bursts.header_bytes(QPSK_AT_HALF_RATE, len(cells)), cells)


def piece(flags, content, overstated=0):
    return struct.pack(">H", flags << 14 | len(content) + overstated) + content


@st.composite
def false_headers(draw):
    """The payload is noise, silence or no number, and need not be as long as the header says."""
    number = draw(st.integers(1, 36) | st.integers(128, 185) | st.integers(0, 255))
    frames = st.builds(int.__mul__, st.sampled_from([16, 255, 512, 800, 1024]), st.integers(1, 4))
    cells = draw(st.integers(0, 300) | frames | st.sampled_from([60000, 60001, 65535]))
    sent = draw(st.sampled_from([0, 100, min(cells, 4100)]))
    samples = bursts.burst(bursts.header_bytes(number, cells), np.exp(1j * np.arange(sent) ** 2))
    samples[420:] *= draw(st.sampled_from([1, 1, 0, 1e-20, 5]))
    return samples


COUNTERS = st.integers(0, 6) | st.sampled_from([400, 2**31, 2**32 - 1])
PIECES = st.builds(
    piece, st.integers(0, 3), st.binary(max_size=6), st.sampled_from([0, 0, 1, 9000])
)
TOTALS = (COUNTERS | st.just(2**64 - 1)).map(lambda total: total.to_bytes(8, "big"))
AUDIO = st.builds(
    lambda count, rest: bytes([count]) + rest,
    st.sampled_from([0, 1, 2, 255]),
    st.binary(max_size=20),
)
FALSE_FRAMES = st.builds(
    frame_burst,
    st.integers(0x10, 0x17) | st.just(0x24),
    st.sampled_from([0, 0, 1, 2, 255]),
    COUNTERS,
    st.lists(PIECES, max_size=3).map(b"".join)
    | TOTALS
    | AUDIO
    | st.text(max_size=8).map(str.encode),
    st.sampled_from([0, 40]),
    st.sampled_from([0, 0, 0, 100]),
)


@costly(3)
@given(st.lists(st.lists(false_headers() | FALSE_FRAMES, max_size=4), min_size=1, max_size=3))
def test_good_packets_arrive_between_any_bursts(runs):
    packets, parts = [b"a packet that is good: %d" % index for index in range(len(runs))], []
    for counter, (run, packet) in enumerate(zip(runs, packets, strict=True)):
        parts += [*run, frame_burst(0x14, 0, counter, piece(3, packet))]
    samples = np.concatenate([np.pad(part, [0, 80]) for part in parts])

    top, receiver = (
        gr.top_block(),
        mlcm.receiver(None, "packet-64", pattern_seed=1, from_start=False),
    )
    store, data, sound = blocks.message_debug(), blocks.vector_sink_b(), blocks.vector_sink_f()
    top.connect(blocks.vector_source_c(samples), receiver, data)
    top.connect((receiver, 2), sound)
    top.msg_connect(receiver, "pdus", store, "store")
    top.run()

    messages = map(store.get_message, range(store.num_messages()))
    found = [bytes(pmt.u8vector_elements(pmt.cdr(message))) for message in messages]
    assert [packet for packet in found if packet in packets] == packets
    stats = json.loads(json.dumps(receiver.stats(), allow_nan=False))
    assert is_plain(stats["text"]) and 0 <= stats["fer"] < 1 and stats["packets"] == len(found)
    assert len(data.data()) == stats["data_bytes"] < (DROPPED_SECONDS + 1) * 125_000
    assert np.isfinite(sound.data()).all()


@given(
    st.lists(st.tuples(st.sampled_from([1, 1, 1, 0, 2]), st.lists(PIECES, max_size=4)), max_size=8)
)
def test_a_packet_is_made_only_of_whole_pieces_in_a_row(frames):
    assembler, counter, found, marked = PacketAssembler(), 2**32 - 3, [], []
    for step, pieces in frames:
        counter, payload = (counter + step) % 2**32, b"".join(pieces)
        found += assembler.take(Frame(Kind.PACKETS, -1, counter, payload))
        marked += [None] * (step != 1)
        while len(payload) >= 2:
            end = 2 + int.from_bytes(payload[:2], "big") % 2**14
            marked.append((payload[0] >> 6, payload[2:end]) if end <= len(payload) else None)
            payload = payload[end:]
    # Flags of 2 begin a packet, 1 end it, and 3 do both.
    flags = "".join(str(each[0]) if each else "-" for each in marked)
    runs = (marked[run.start() : run.end()] for run in re.finditer("3|20*1", flags))
    assert found == [b"".join(content for _, content in run) for run in runs]


def test_a_packet_that_never_ends_is_dropped_at_the_limit():
    def lengths(size):
        payloads = [piece(each, bytes(2**13)) for each in [2, *[0] * (size // 2**13 - 1)]]
        payloads.append(piece(1, bytes(size % 2**13) + struct.pack(">I", zlib.crc32(bytes(size)))))
        frames = [
            Frame(Kind.PACKETS, 0, *each) for each in enumerate([*payloads, piece(3, b"next")])
        ]
        assembler = PacketAssembler()
        return [len(packet) for frame in frames for packet in assembler.take(frame)]

    assert lengths(MAX_PACKET_BYTES) == [MAX_PACKET_BYTES, 4]
    assert lengths(MAX_PACKET_BYTES + 1) == [4]


@costly(3)
@given(st.lists(st.tuples(st.integers(0, 400), AUDIO | TOTALS, st.booleans()), max_size=6))
@example([(0, b"\xff", False)] * 3)
@example([(400, b"\1a", False)] * 3)
@example([(400, b"\1a", anew) for anew in (False, False, True, False)])
def test_no_counter_makes_more_sound_than_there_was_time_for(frames):
    player, counter, transmission, sound = DigitalPlayer(), 0, 0, []
    for step, payload, anew in frames:
        counter, transmission = counter + 1 + step, transmission + anew
        frame = Frame(Kind.AUDIO, transmission, counter, payload, end=len(payload) == 8)
        sound += player.take(Arrival(frame, frame_size(800), 0))
    sound += player.finish()
    # A packet has at least one byte.
    carried = sum(len(payload) for _, payload, _ in frames) * opus.PACKET_SAMPLES
    assert sum(map(len, sound)) <= carried + DROPPED_SECONDS * opus.SAMPLE_RATE
    assert all(np.isfinite(samples).all() for samples in sound)


def test_the_pattern_is_not_kept_for_every_size_of_burst():
    meter, held = PatternMeter(1), []
    tracemalloc.start()
    for size in range(1000, 1060):
        meter.count(Arrival(None, frame_size(8 * size), 0, bytes(size)))
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] < 1.2 * held[20]


@given(st.lists(st.tuples(st.just(0) | st.floats(1e-40, 1e40), st.integers(1, 2**20)), max_size=4))
def test_whatever_was_heard_can_be_reported(heard):
    reporter, size, counter = Reporter(0.1), frame_size(800), 0
    for snr, step in heard:
        reporter.measure(Arrival(None, size, 0, snr=snr), now=0)
        reporter.count(counter := counter + step)
        report = reporter.report(oldest=7)
        assert Report.unpack(report.pack()) == (pytest.approx(report.snr_db, abs=0.01), *report[1:])
