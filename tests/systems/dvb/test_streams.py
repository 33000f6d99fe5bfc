"""Transport streams and GSE in baseband frames."""

import numpy as np
import pytest

from mlcm.systems.dvb import baseband, gse
from mlcm.systems.dvb.baseband import CONTINUOUS, SINGLE_STREAM, TRANSPORT, BasebandFrame
from mlcm.systems.dvb.demultiplexer import Demultiplexer, Received
from mlcm.systems.dvb.transport import NULL_PACKET, PacketAligner, TransportSender
from satellite import numbers_of, transport_stream
from support import shared


def as_bytes(data):
    return np.frombuffer(data, np.uint8)


def demultiplexed(frames):
    """A frame of None is one that was lost."""
    streams, got = Demultiplexer(None), Received()
    for frame in frames:
        streams.take(as_bytes(frame.to_bytes()), 16, got) if frame else streams.lose(16)
    return got, streams.stats()


def frames_of(sender, capacity):
    while sender.waiting:
        yield sender.frame(sender.kind | SINGLE_STREAM, 0, capacity)


def bitwise_crc8(data):
    remainder = int.from_bytes(data, "big") << 8
    while remainder >> 8:
        remainder ^= 0x1D5 << remainder.bit_length() - 9
    return remainder


def test_the_crcs_have_their_check_values():
    assert baseband.crc8(as_bytes(b"123456789")[None])[0] == bitwise_crc8(b"123456789") == 0xBC
    assert gse.crc32(b"123456789").hex() == "0376e6e7"


@pytest.mark.parametrize("capacity", [100, 188, 374, 376, 4016])
def test_no_packet_is_joined_across_a_lost_frame(capacity, rng):
    """With two packets' worth in a frame, the pointer fits just as well after a loss."""
    sender, sent = TransportSender(), transport_stream(3000)
    sender.put(sent)
    frames = list(frames_of(sender, capacity))
    np.testing.assert_array_equal(np.concatenate(demultiplexed(frames)[0].packets), sent)
    got, _ = demultiplexed(None if rng.random() < 0.3 else frame for frame in frames)
    assert len(numbers_of(np.concatenate(got.packets), sent)) > 900
    assert any(len(frame.field) == 0 for frame in got.frames)


def test_no_packet_is_joined_where_a_stream_changes_its_modcod_in_a_lost_frame():
    """Every frame but the first begins in mid-packet, and its pointer fits after any loss."""
    sender, sent = TransportSender(), transport_stream(8000)
    sender.put(sent)
    streams, got = Demultiplexer(None), Received()
    for number in range(3999):
        frame, pls = sender.frame(TRANSPORT, 7, 376 if number else 300), 16 + (number + 1) // 2
        streams.lose(pls) if number % 2 else streams.take(as_bytes(frame.to_bytes()), pls, got)
    assert len(numbers_of(np.concatenate(got.packets), sent)) == 2000


@pytest.mark.parametrize("issy", [0, 2, 3])
def test_deleted_null_packets_come_back_and_issy_is_left_out(issy, rng):
    sent, nulls = transport_stream(30), rng.integers(0, 4, 30).tolist()
    data, crc, length = b"", 0, 189 + issy
    for packet, count in zip(sent, nulls, strict=True):
        body = packet[1:].tobytes() + rng.bytes(issy) + bytes([count])
        data, crc = data + bytes([crc]) + body, bitwise_crc8(body)
    flags = TRANSPORT | baseband.NULLS_DELETED | baseband.ISSY * bool(issy)
    frames = [
        BasebandFrame(flags, 7, as_bytes(data[at : at + 500]), 8 * length, 0x47, 8 * (-at % length))
        for at in range(0, len(data), 500)
    ]
    expected = [
        row for p, count in zip(sent, nulls, strict=True) for row in [NULL_PACKET] * count + [p]
    ]
    np.testing.assert_array_equal(np.concatenate(demultiplexed(frames)[0].packets), expected)


@pytest.mark.parametrize(
    "change",
    [{"packet_bits": 0}, {"packet_bits": 1505}, {"pointer_bits": 9000}, {"pointer_bits": 4}],
)
def test_a_bad_length_costs_only_its_frame(change):
    sender, sent = TransportSender(), transport_stream(50)
    sender.put(sent)
    frames = list(frames_of(sender, 1000))
    frames[3] = frames[3]._replace(**change)
    got, stats = demultiplexed(frames)
    assert numbers_of(np.concatenate(got.packets), sent).tolist() == [*range(15), *range(22, 50)]
    assert stats["frames_malformed"] == 1


def test_a_field_longer_than_its_frame_is_refused():
    frame = as_bytes(BasebandFrame(CONTINUOUS, 0, np.zeros(100, np.uint8)).to_bytes())
    assert baseband.parse(frame) and not baseband.parse(frame[:-1])


@pytest.mark.parametrize("piece", [7, 100, 188, 10**6])
def test_a_broken_transport_stream_loses_only_the_broken_packets(piece, rng):
    sent = transport_stream(40)
    data = (
        b"title"
        + sent[:10].tobytes()[:-50]
        + sent[10:30].tobytes()
        + bytes(7)
        + sent[30:].tobytes()
        + b"\x47cut"
    )
    aligner = PacketAligner()
    pieces = [aligner.push(as_bytes(data[at : at + piece])) for at in range(0, len(data), piece)]
    packets = np.concatenate([*pieces, aligner.push(as_bytes(b""), last=True)])
    assert {*range(9), *range(11, 29), *range(30, 40)} <= set(numbers_of(packets, sent))
    assert aligner.bytes_skipped == len(data) - packets.size


def datagrams_and_frames(rng, capacity):
    lengths = [0, 1, 4090, 4091, 4092, 4093, 4094, 65527, *rng.integers(0, 3000, 150)]
    sent = [gse.Datagram(rng.bytes(n), 0x86DD, rng.bytes(rng.choice([0, 3, 6]))) for n in lengths]
    sender = gse.GseSender()
    for datagram in sent:
        sender.put(datagram)
    return sent, list(frames_of(sender, capacity))


@pytest.mark.parametrize("capacity", [374, 869, 7264])
def test_gse_gives_every_datagram_and_after_losses_no_wrong_one(capacity, rng):
    sent, frames = datagrams_and_frames(rng, capacity)
    assert max(len(frame.field) for frame in frames) <= capacity
    assert demultiplexed(frames)[0].datagrams == sent
    got, stats = demultiplexed(None if i % 7 == 3 else frame for i, frame in enumerate(frames))
    assert set(got.datagrams) < set(sent) and len(got.datagrams) > 30
    assert stats["streams"][0]["content"] == "GSE"


def test_another_continuous_stream_gives_frames_and_no_datagrams(rng):
    frames = [BasebandFrame(CONTINUOUS, 0, as_bytes(rng.bytes(2000))) for _ in range(5000)]
    got, stats = demultiplexed(frames)
    assert (len(got.frames), got.datagrams, stats["frames_malformed"]) == (5000, [], 0)
    assert stats["streams"][0]["content"] == "continuous"


def test_anothers_gse_gives_its_four_pings():
    data, frames = np.fromfile(shared("data/dvb/gse.bbframes"), np.uint8), []
    while len(data):
        frames.append(baseband.parse(data))
        data = data[10 + len(frames[-1].field) :]
    datagrams = demultiplexed(frames)[0].datagrams
    assert sorted(each.stream for each in datagrams) == [0, 0, 42, 43]
    for each in datagrams:
        assert (each.protocol, each.data[9], each.data[20]) == (
            0x0800,
            1,
            8,
        )  # an ICMP echo request
        for part in (each.data[:20], each.data[20:]):
            assert np.frombuffer(part, ">u2").sum(dtype=int) % 0xFFFF == 0
