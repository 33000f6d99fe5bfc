from hypothesis import given
from hypothesis import strategies as st

from mlcm.link.frames import Frame, Kind
from mlcm.link.packets import PacketAssembler, PacketQueue


def frames_of(packets, capacity):
    queue, frames = PacketQueue(1, False, None), []
    for packet in packets:
        queue.add(packet, 0)
    while queue.waiting:
        frames.append(Frame(Kind.PACKETS, len(frames), queue.take(capacity)[0]))
    assert queue.waiting_bytes == 0
    return frames


def test_pieces_have_the_documented_bytes():
    payloads = [frame.payload for frame in frames_of([b"a", b"0123456789"], 8)]
    assert payloads == [b"\xc0\x01a\x80\x03012", b"\x00\x06345678", b"\x40\x019"]


@given(st.lists(st.binary(max_size=80), max_size=12), st.sets(st.integers(0, 20)))
def test_a_packet_arrives_whole_or_not_at_all(packets, lost):
    frames, assembler = frames_of(packets, 25), PacketAssembler()
    found = [p for frame in frames if frame.counter not in lost for p in assembler.take(frame, 0)]
    remaining = iter(packets)
    assert all(packet in remaining for packet in found)
    assert lost or found == packets


def test_a_piece_longer_than_its_frame_is_no_packet():
    assert list(PacketAssembler().take(Frame(Kind.PACKETS, 0, b"\xc0\x09abc"), 0)) == []
