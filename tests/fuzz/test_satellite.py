"""Whatever a satellite or a file sends, the parsers give whole packets, or count a fault."""

import contextlib

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from mlcm.files import pcap
from mlcm.systems.dvb import baseband, gse
from mlcm.systems.dvb.demultiplexer import Demultiplexer, Received
from mlcm.systems.dvb.modcods import FrameKind
from mlcm.systems.dvb.transmitters import Dvbs2Transmitter, DvbsTransmitter
from mlcm.systems.dvb.transport import PacketAligner, ProgrammeClock, TransportSender
from satellite import ip_packet, numbers_of, receive, transport_stream

PLACES, BYTES = st.integers(0, 10**6), st.integers(0, 255)
SPLICES = st.lists(st.tuples(PLACES, st.integers(0, 400), st.binary(max_size=400)), max_size=4)
SENT = transport_stream(60)


def spliced(data, splices):
    for place, removed, added in splices:
        place %= len(data) + 1
        data = data[:place] + added + data[place + removed :]
    return data


def good_frames():
    packets, datagrams = TransportSender(), gse.GseSender()
    packets.put(SENT[:12])
    for length in (5, 700, 30, 0, 900, 60):
        datagrams.put(gse.Datagram(bytes(length), 0x0800, bytes(length % 3 * 3)))
    turns = [*enumerate([packets, datagrams])] * 5
    return [sender.frame(sender.kind, stream, 374).to_bytes() for stream, sender in turns]


@given(
    st.lists(st.tuples(st.integers(0, 9), st.integers(0, 24) | PLACES, BYTES), max_size=12),
    st.data(),
)
def test_baseband_frames_with_a_good_crc_and_any_content(changes, data):
    frames = [bytearray(frame) for frame in good_frames()]
    for frame, place, byte in changes:
        frames[frame][place % len(frames[frame])] = byte
    streams, got = Demultiplexer(None), Received()
    for index in data.draw(st.just(range(10)) | st.lists(st.integers(0, 9), max_size=30)):
        frame = np.array(frames[index], np.uint8)
        frame[9] = baseband.crc8(frame[None, :9])[0]
        streams.take(frame, 16, got)
    assert all(rows.shape[1:] == (188,) and (rows[:, 0] == 0x47).all() for rows in got.packets)
    assert sum(map(len, got.packets)) == streams.stats()["packets"]
    assert all(len(each.label) in (0, 3, 6) and len(each.data) < 2**16 for each in got.datagrams)


GSE_PACKETS = st.builds(
    lambda flags, body: (flags << 12 | len(body)).to_bytes(2, "big") + body,
    st.integers(1, 15),
    st.lists(st.integers(0, 2), max_size=16).map(bytes),
)


@given(st.lists(st.lists(GSE_PACKETS, max_size=5).map(b"".join), max_size=12))
def test_gse_packets_in_any_order(fields):
    receiver = gse.GseReceiver()
    for field in fields:
        frame = baseband.BasebandFrame(baseband.CONTINUOUS, 0, np.frombuffer(field, np.uint8))
        # No fragments pass their CRC, so each datagram lies whole in the field.
        assert all(each.data in field for each in receiver.take(frame) or [])


@given(SPLICES, st.integers(1, 3000))
def test_every_byte_of_a_transport_stream_is_sent_or_counted(splices, piece):
    data, aligner = np.frombuffer(spliced(SENT.tobytes(), splices), np.uint8), PacketAligner()
    pieces = [
        aligner.push(data[at : at + piece], at + piece >= len(data))
        for at in range(0, len(data), piece)
    ]
    packets = np.concatenate(pieces)
    assert (packets[:, 0] == 0x47).all() and packets.size + aligner.bytes_skipped == len(data)
    assert len(packets) >= len(SENT) - 8 * len(splices)


@given(SPLICES, st.lists(st.tuples(st.integers(0, 60), BYTES), max_size=3))
def test_a_capture_is_read_or_refused(splices, changes):
    records = [pcap.record(1, b"", 0x0800, ip_packet(bytes(n), 17)) for n in (0, 90, 300)]
    data = bytearray(pcap.FILE_HEADER + b"".join(records))
    for place, byte in changes:
        data[place] = byte
    data = spliced(bytes(data), splices)
    with contextlib.suppress(ValueError):
        assert all(packet and packet in data for _, packet in pcap.PcapReader().push(data, True))


ODD_GAINS = st.sampled_from([0, 1e-30, 1e-3, -1, 1j, 1e3, 1e11, 1e30, np.nan, np.inf])


@settings(max_examples=max(settings().max_examples // 6, 1))
@given(
    st.booleans(),
    st.lists(st.tuples(PLACES, st.integers(1, 200_000), ODD_GAINS), max_size=3),
    PLACES,
)
def test_odd_samples_give_no_wrong_packet(is_s2, faults, cut):
    sender = (
        Dvbs2Transmitter([FrameKind("8psk-3/5", True)]) if is_s2 else DvbsTransmitter("qpsk-1/2")
    )
    sender.put(0, transport_stream(120).ravel())
    samples = np.concatenate(list(sender.samples()))
    with np.errstate(all="ignore"):
        for place, length, gain in faults:
            samples[place % len(samples) :][:length] *= gain
    packets, stats, _ = receive(samples[: len(samples) - cut % len(samples)])
    assert len(numbers_of(packets, transport_stream(120))) == stats["packets"]
    assert all(np.isfinite(value) for value in stats.values() if isinstance(value, float))


@given(st.integers(0, 2**33 - 1), st.lists(st.integers(0, 9000) | st.integers(2**18, 2**32)))
def test_a_programme_clock_adds_its_steps_and_passes_over_cuts_and_other_programmes(ticks, steps):
    clock = ProgrammeClock()
    for step in [0, *steps]:
        ticks = (ticks + step) % 2**33
        for pid, base in [(0x31, ticks), (0x32, 12345)]:
            field = b"\x07\x10" + (base << 15 | 0x7E00).to_bytes(6, "big")
            packet = (bytes([0x47, 0, pid, 0x30]) + field).ljust(188, b"\xff")
            clock.take(np.vstack([np.frombuffer(packet, np.uint8), SENT[:3]]))
    assert round(90_000 * clock.seconds) == sum(step for step in steps if step <= 9000)
