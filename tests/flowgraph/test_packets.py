import time
from fractions import Fraction

import pmt
from hypothesis import given
from hypothesis import strategies as st

from gnuradio import blocks, gr, mlcm, pdu
from mlcm.link.frames import Frame, FrameFormat, Kind
from mlcm.link.packets import PacketAssembler, PacketSender
from mlcm.link.timing import Link


def test_pieces_have_the_documented_bytes():
    sender = PacketSender(Link(FrameFormat(160), Fraction(1)))
    for packet in (b"a", b"0123456789"):
        sender.add(packet)
    payloads = [
        frame.payload for frame in sender.finish() if frame.kind.is_stream and not frame.end
    ]
    assert payloads == [b"\xc0\x01a\x80\x03012", b"\x00\x06345678", b"\x40\x019"]


@given(st.lists(st.binary(max_size=80), max_size=12), st.sets(st.integers(0, 20)))
def test_a_packet_arrives_whole_or_not_at_all(packets, lost):
    sender, assembler = PacketSender(Link(FrameFormat(300), Fraction(1))), PacketAssembler()
    for packet in packets:
        sender.add(packet)
    frames = [frame for frame in sender.finish() if frame.kind == Kind.PACKETS]
    found = [p for frame in frames if frame.counter not in lost for p in assembler.take(frame, 0)]
    remaining = iter(packets)
    assert all(packet in remaining for packet in found)
    assert lost or found == packets


def test_a_piece_longer_than_its_frame_is_no_packet():
    assert list(PacketAssembler().take(Frame(Kind.PACKETS, 0, b"\xc0\x09abc"), 0)) == []


def test_pdus_arrive_while_the_link_idles_and_eof_ends_it(rng):
    packets = [rng.bytes(size) for size in (1, 0, 40000, 700)]
    top, store = gr.top_block(), blocks.message_debug()
    sender = mlcm.transmitter("tcm-8psk", "single-carrier", "packets")
    receiver = mlcm.receiver("tcm-8psk", "single-carrier")
    top.connect(sender, receiver)
    top.msg_connect(receiver, "pdus", store, "store")
    top.start()
    for count, packet in enumerate(packets, 1):
        whole = pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(packet), list(packet)))
        for message in (pmt.intern("no PDU"), whole):
            sender._first._post(pmt.intern("pdus"), message)
        while store.num_messages() < count:
            time.sleep(0.01)
    sender._first._post(pmt.intern("pdus"), pmt.get_PMT_EOF())
    top.wait()
    assert [
        bytes(pmt.u8vector_elements(pmt.cdr(store.get_message(i)))) for i in range(4)
    ] == packets
    assert (receiver.stats()["stream_ended"], receiver.stats()["frames_lost"]) == (True, 0)


def test_the_transmission_ends_with_the_block_that_makes_the_pdus():
    top, receiver = gr.top_block(), mlcm.receiver()
    sender, maker = (
        mlcm.transmitter(payload="packets"),
        pdu.tagged_stream_to_pdu(gr.types.byte_t, "n"),
    )
    source = blocks.vector_source_b([7] * 3000)
    top.connect(source, blocks.stream_to_tagged_stream(1, 1, 100, "n"), maker)
    top.msg_connect(maker, "pdus", sender, "pdus")
    top.connect(sender, receiver)
    top.run()
    assert receiver.stats()["packets"] == 30
