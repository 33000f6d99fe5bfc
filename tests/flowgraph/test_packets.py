import time

import pmt
import pytest

from gnuradio import blocks, gr, mlcm, pdu


@pytest.mark.real_time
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
            sender._block._post(pmt.intern("pdus"), message)
        while store.num_messages() < count:
            time.sleep(0.01)
    sender._block._post(pmt.intern("pdus"), pmt.get_PMT_EOF())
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
