"""The satellite receiver and transmitter at work. Their rates count symbols."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

import satellite
from gnuradio import blocks, filter, gr
from mlcm.modem.phy import pieces
from mlcm.systems.dvb.basic import InnerCode
from mlcm.systems.dvb.modcods import THRESHOLDS, FrameKind
from mlcm.systems.dvb.receiver import SatelliteReceiver
from mlcm.systems.dvb.transmitters import Dvbs2Transmitter
from sides import Side

SYMBOLS = 8_000_000

# The goals were set in symbols a second, on a core on which cc_decoder makes this many bits.
CC_DECODER = 90e6


def receiver(symbols: NDArray[Any], least_packets: int, esn0_db: float) -> Side:
    """Each run begins with the search. Its one item of result says whether all packets came."""
    samples = satellite.on_air(symbols, np.random.default_rng(1), esn0_db)

    def run() -> NDArray[Any]:
        fresh = SatelliteReceiver(2e6)
        for piece in pieces(samples):
            fresh.push(piece)
        fresh.finish()
        return np.array([fresh.stats()["packets"] >= least_packets])

    return Side(run, np.array([True]), symbols.size)


def dvbs2(modcod: str, pilots: bool = False) -> Side:
    kind = FrameKind(modcod, False, pilots)
    rows, packets = satellite.dvbs2_frames(kind, SYMBOLS // satellite.frame_symbols(kind))
    return receiver(rows, len(packets), THRESHOLDS[modcod] + 3)


def dvbs(rate: str, esn0_db: float) -> Side:
    packets = round(SYMBOLS / InnerCode(rate).word_symbols)
    return receiver(satellite.dvbs_symbols(rate, packets)[0], packets, esn0_db)


RECEIVERS: dict[str, tuple[float, Callable[[], Side]]] = {
    name: (round(goal / CC_DECODER, 3), make)
    for name, goal, make in [
        ("qpsk-1/2", 40e6, partial(dvbs2, "qpsk-1/2")),
        ("8psk-2/3", 32e6, partial(dvbs2, "8psk-2/3")),
        ("16apsk-3/4", 24e6, partial(dvbs2, "16apsk-3/4")),
        ("qpsk-9/10, as GOES GRB", 8_665_938, partial(dvbs2, "qpsk-9/10")),
        ("8psk-2/3 pilots, as GK-2A UHRIT", 15_622_440, partial(dvbs2, "8psk-2/3", True)),
        ("DVB-S 1/2", 30e6, partial(dvbs, "1/2", 5.7)),
        ("DVB-S 3/4", 30e6, partial(dvbs, "3/4", 9)),
    ]
}


def transmitters(modcod: str) -> tuple[Side, Side]:
    """Both go from packets to shaped samples. The result says whether all frames were made."""
    kind, frames = FrameKind(modcod), 128
    symbols = frames * satellite.frame_symbols(kind)
    data = satellite.transport_stream(frames * satellite.field_bytes(kind) // 188 + 2).ravel()

    def ours() -> NDArray[Any]:
        transmitter = Dvbs2Transmitter([kind])
        transmitter.put(0, data)
        return np.array([sum(map(len, transmitter.samples())) == 2 * symbols])

    top, source = gr.top_block(), blocks.vector_source_b(data.tolist())
    pulse = filter.fft_filter_ccf(1, filter.firdes.root_raised_cosine(1, 2, 1, 0.35, 100))
    top.connect(source, *satellite.dvbs2_chain(kind), pulse, blocks.null_sink(gr.sizeof_gr_complex))

    def theirs() -> NDArray[Any]:
        source.rewind()
        top.run()
        return np.array([True])

    return Side(ours, np.array([True]), symbols), Side(theirs, np.array([True]), symbols)
