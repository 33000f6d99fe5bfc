"""Adds a secondary layer to GNU Radio's DVB-S chain, and receives the samples with the old and
the new receiver.
"""

import argparse
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from gnuradio import analog, blocks, dtv, filter, gr, mlcm

CARRIERS, PACKET = 1512, 188
RS = 2, 8, 0x11D, 255, 239, 8, 51, 8

# This has two samples a symbol and unit energy. Two of them delay the signal by 24 symbols.
PULSE, PULSE_DELAY = filter.firdes.root_raised_cosine(2**0.5, 2, 1, 0.35, 49), 24


def legacy_transmitter(rate: Any = dtv.C1_2) -> list[Any]:
    """Transport packets to coded bits."""
    return [
        dtv.dvbt_energy_dispersal(1),
        dtv.dvbt_reed_solomon_enc(*RS),
        dtv.dvbt_convolutional_interleaver(136, 12, 17),
        dtv.dvbt_inner_coder(1, CARRIERS, dtv.MOD_QPSK, dtv.NH, rate),
        blocks.vector_to_stream(1, CARRIERS),
        blocks.unpack_k_bits_bb(2),
    ]


def legacy_receiver(rate: Any = dtv.C1_2) -> list[Any]:
    return [
        blocks.stream_to_vector(gr.sizeof_gr_complex, CARRIERS),
        dtv.dvbt_demap(CARRIERS, dtv.MOD_QPSK, dtv.NH, dtv.T2k, 1.0),
        blocks.vector_to_stream(1, CARRIERS),
        dtv.dvbt_viterbi_decoder(dtv.MOD_QPSK, dtv.NH, rate, 768),
        dtv.dvbt_convolutional_deinterleaver(136, 12, 17),
        dtv.dvbt_reed_solomon_dec(*RS),
        dtv.dvbt_energy_descramble(8),
    ]


def transport_stream(count: int) -> NDArray[np.uint8]:
    packets = np.random.default_rng(1).integers(0, 256, (count, PACKET), np.uint8)
    packets[:, 0] = 0x47
    packets[:, 1] &= 0x7F
    return packets


def intact(sent: NDArray[np.uint8], received: Any) -> tuple[int, int]:
    """How many of the packets that came are among those sent, and how many came."""
    known = {packet.tobytes() for packet in sent}
    packets = np.array(received, np.uint8).reshape(-1, PACKET)
    return sum(packet.tobytes() in known for packet in packets), len(packets)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lam", type=float, default=0.15, help="up to 0.4")
    parser.add_argument("--cnr", type=float, default=7.0, help="in dB")
    parser.add_argument("--repeats", type=int, default=8)
    options = parser.parse_args()
    if hasattr(getattr(gr, "logging", None), "set_default_level"):  # not in GNU Radio 3.10.1
        gr.logging().set_default_level(gr.log_levels.err)  # gr-dtv warns of each odd vector size

    packets, message = transport_stream(1200), b"Local news, on a layer of its own. " * 200
    top, channel = gr.top_block(), blocks.add_cc()
    mapper = mlcm.hierarchical_mapper(options.lam, frame_symbols=2400 * options.repeats)
    top.connect(blocks.vector_source_b(packets.ravel().tolist()), *legacy_transmitter(), mapper)
    top.connect(mapper, filter.interp_fir_filter_ccf(2, PULSE), channel)
    top.connect(
        blocks.vector_source_b(list(message)), mlcm.secondary_encoder(options.repeats), (mapper, 1)
    )
    top.connect(
        analog.noise_source_c(analog.GR_GAUSSIAN, 10 ** (-options.cnr / 20), 1), (channel, 1)
    )

    # The legacy receiver is given the timing and the phase. The new one is mistuned, and finds all.
    old, new, frames = blocks.vector_sink_b(), blocks.vector_sink_b(), blocks.message_debug()
    matched = filter.fir_filter_ccf(2, PULSE), blocks.skiphead(gr.sizeof_gr_complex, PULSE_DELAY)
    receiver = mlcm.dvbs_receiver(1e6, repeats=options.repeats)
    top.connect(channel, *matched, *legacy_receiver(), old)
    top.connect(channel, blocks.rotator_cc(0.2), receiver, new)
    top.msg_connect(receiver, "frames", frames, "store")
    top.run()

    print("Legacy receiver: {} of {} packets intact".format(*intact(packets, old.data())))
    print("New receiver: {} of {} packets intact".format(*intact(packets, new.data())))
    pdus = (pmt.to_python(frames.get_message(i)) for i in range(frames.num_messages()))
    arrived = b"".join(bytes(data) for _, data in pdus).rstrip(b"\0")
    print(
        f"Secondary layer: {len(arrived)} of {len(message)} bytes, "
        f"{'identical' if arrived == message else 'with losses'}"
    )


if __name__ == "__main__":
    main()
