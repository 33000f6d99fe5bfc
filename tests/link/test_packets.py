import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from link_frames import Air, format_2
from mlcm.link.packets import PacketQueue


def test_pieces_have_the_documented_bytes():
    queue = PacketQueue(1, False, None)
    for packet in (b"a", b"0123456789"):
        queue.add(packet, 0)
    crc = zlib.crc32(b"0123456789").to_bytes(4, "big")
    payloads = [queue.take(8)[0] for _ in range(3)]
    assert payloads == [b"\xc0\x01a\x80\x03012", b"\x00\x06345678", b"\x40\x059" + crc]
    assert queue.waiting_bytes == 0


@given(st.lists(st.binary(max_size=80), max_size=12), st.sets(st.integers(0, 20)))
def test_a_packet_arrives_whole_or_not_at_all(packets, lost):
    air = Air(39)
    air.hear(None if n in lost else frame for n, frame in enumerate(air.of_packets(1, packets)))
    remaining = iter(packets)
    assert all(packet in remaining for packet in air.packets)
    assert lost or air.packets == packets


def test_a_piece_longer_than_its_frame_is_no_packet():
    assert Air().hear([format_2(4, 1, 0, b"\xc0\x09abc")]).packets == []


def test_two_senders_that_take_turns_each_get_their_own_packets_through(rng):
    air, sent = Air(), [[rng.bytes(1500) for _ in range(20)] for _ in range(2)]
    turns = zip(*(air.of_packets(n, packets) for n, packets in enumerate(sent)), strict=True)
    air.hear(frame for turn in turns for frame in turn)
    assert (air.packets[::2], air.packets[1::2]) == tuple(sent)
    assert (air.stats["frames_lost"], air.stats["streams_cut_short"]) == (0, 0)


@pytest.mark.parametrize("new_stream", [1, 2], ids=["with the same seed", "with a new ID"])
def test_a_restart_whose_first_burst_is_lost_mixes_no_packet(new_stream, rng):
    air = Air()
    old, new = air.of_packets(1, [rng.bytes(700)]), air.of_packets(new_stream, [rng.bytes(700)])
    assert air.hear([old[0], None, new[1]]).packets == []
    assert air.stats["frames_lost"] == new_stream - 1


def test_a_failure_that_is_seen_counts_once_though_another_sender_comes_between(rng):
    air = Air()
    a, b = (air.of_packets(n, [rng.bytes(384) for _ in range(4)]) for n in (1, 2))
    air.hear([a[0], b[0], b[1], bytes(400), b[2], a[2]])
    assert air.stats["frames_lost"] == 1
