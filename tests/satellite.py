"""DVB-S2 and DVB-S signals from gr-dtv, a channel for them, and what a receiver makes of them."""

import functools
import struct
import tempfile

import numpy as np
from scipy import fft

from gnuradio import blocks, digital, dtv, gr
from mlcm.systems.dvb.receiver import SatelliteReceiver

PACKET = 188


@functools.cache
def transport_stream(count, seed=1):
    """Random packets, each with its number after the usual four bytes."""
    packets = np.random.default_rng(seed).integers(0, 256, (count, PACKET), np.uint8)
    packets[:, 0], packets[:, 1] = 0x47, packets[:, 1] & 0x0F
    packets[:, 4:8] = np.arange(count, dtype=">u4").view(np.uint8).reshape(-1, 4)
    return packets


def _run(packets, chain):
    with tempfile.NamedTemporaryFile() as given, tempfile.NamedTemporaryFile() as made:
        packets.tofile(given.name)
        top, sink = gr.top_block(), blocks.file_sink(gr.sizeof_gr_complex, made.name)
        top.connect(blocks.file_source(1, given.name), *chain, sink)
        top.run()
        sink.close()
        del top, sink
        return np.fromfile(made.name, np.complex64)


def dvbs2_chain(kind, roll_off=0.25, gold=0):
    """gr-dtv's blocks from a transport stream to symbols, each of which a zero follows."""
    points, rate = kind.modcod.upper().split("-")
    size = dtv.FECFRAME_SHORT if kind.short else dtv.FECFRAME_NORMAL
    code = size, getattr(dtv, "C" + rate.replace("/", "_"))
    s2, modulation = dtv.STANDARD_DVBS2, getattr(dtv, f"MOD_{points}")
    header = getattr(dtv, f"RO_0_{round(100 * roll_off)}"), dtv.INPUTMODE_NORMAL, dtv.INBAND_OFF
    pilots = dtv.PILOTS_ON if kind.pilots else dtv.PILOTS_OFF
    return [
        dtv.dvb_bbheader_bb(s2, *code, *header, 168, 4000000),
        dtv.dvb_bbscrambler_bb(s2, *code),
        dtv.dvb_bch_bb(s2, *code),
        dtv.dvb_ldpc_bb(s2, *code, dtv.MOD_OTHER),
        dtv.dvbs2_interleaver_bb(*code, modulation),
        dtv.dvbs2_modulator_bc(*code, modulation, dtv.INTERPOLATION_OFF),
        dtv.dvbs2_physical_cc(*code, modulation, pilots, gold),
    ]


def frame_symbols(kind):
    bits = {"qpsk": 2, "8psk": 3, "16apsk": 4, "32apsk": 5}[kind.modcod.split("-")[0]]
    slots = (16200 if kind.short else 64800) // (90 * bits)
    return 90 + 90 * slots + 36 * ((slots - 1) // 16) * kind.pilots


def field_bytes(kind):
    return kind.scheme.info_bits // 8 - 10


def dvbs2_frames(kind, frames, roll_off=0.25, gold=0):
    """Returns gr-dtv's symbols with a row for each frame, and the packets that they hold."""
    packets = transport_stream((frames + 2) * field_bytes(kind) // PACKET + 2)
    symbols = _run(packets, dvbs2_chain(kind, roll_off, gold))[::2]
    rows = symbols[: frames * frame_symbols(kind)].reshape(frames, -1)
    return rows, packets[: frames * field_bytes(kind) // PACKET]


def dvbs_symbols(rate, count):
    """Returns gr-dtv's DVB-S symbols for a little more than `count` packets, and the packets."""
    if hasattr(getattr(gr, "logging", None), "set_default_level"):  # not in GNU Radio 3.10.1
        gr.logging().set_default_level(gr.log_levels.err)  # gr-dtv warns of each odd vector size
    chain = [
        dtv.dvbt_energy_dispersal(1),
        dtv.dvbt_reed_solomon_enc(2, 8, 0x11D, 255, 239, 8, 51, 8),
        dtv.dvbt_convolutional_interleaver(136, 12, 17),
        dtv.dvbt_inner_coder(
            1, 1512, dtv.MOD_QPSK, dtv.NH, getattr(dtv, "C" + rate.replace("/", "_"))
        ),
        blocks.vector_to_stream(1, 1512),
        digital.chunks_to_symbols_bc(
            (np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j]) / 2**0.5).tolist()
        ),
    ]
    packets = transport_stream(count + 100)
    return _run(packets, chain), packets


def shaped(symbols, sps=2.0, roll_off=0.25, lead=40):
    """Root-raised-cosine pulses, made in the frequency domain at about `sps` samples a symbol.

    The samples have unit power, and `lead` symbols of silence at both ends. It also returns their
    true number for a symbol.
    """
    count = fft.next_fast_len(symbols.size + 2 * lead)
    size = round(count * sps)
    bins = np.arange(-int(0.7 * count), int(0.7 * count))
    edge = np.clip((np.abs(bins).astype(np.float32) / count - 0.5) / roll_off, -0.5, 0.5)
    spectrum = np.zeros(size, np.complex64)
    kept = edge < 0.5
    given = fft.fft(np.pad(symbols.ravel().astype(np.complex64), (lead, 0)), count)
    spectrum[bins[kept]] = given[bins[kept]] * np.cos(np.pi / 2 * (edge[kept] + 0.5))
    return fft.ifft(spectrum) * np.float32(size / count), size / count


def impaired(samples, sps, rng, esn0_db, offset=0.01, walk=0.0, drift=0.0):
    """`offset` is in cycles and `walk` in degrees RMS for a symbol; `drift` is that of `offset`."""
    times = np.arange(len(samples)) / sps
    turns = rng.random() + times * (offset + drift / 2 * times)
    if walk:
        turns += np.cumsum(rng.standard_normal(len(samples), np.float32), dtype=float) * (
            walk / 360 / sps**0.5
        )
    angles = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    noise = rng.standard_normal(2 * len(samples), np.float32).view(np.complex64)
    turned = samples * (np.cos(angles) + 1j * np.sin(angles))
    return turned + noise * np.float32((sps / 2 / 10 ** (esn0_db / 10)) ** 0.5)


def on_air(symbols, rng, esn0_db, sps=2.0, roll_off=0.25, **faults):
    return impaired(*shaped(symbols, sps, roll_off), rng, esn0_db, **faults)


def receive(samples, sample_rate=2e6, **settings):
    """Returns the packets, the receiver's counts, and all that it gave."""
    receiver = SatelliteReceiver(sample_rate, **settings)
    got, rest = receiver.push(samples), receiver.finish()
    for name, items in vars(rest).items():
        getattr(got, name).extend(items)
    return np.concatenate([np.zeros((0, PACKET), np.uint8), *got.packets]), receiver.stats(), got


def numbers_of(packets, sent):
    """Returns the numbers of the packets, once it has seen that each is one that was sent."""
    numbers = packets[:, 4:8].copy().view(">u4").ravel().astype(int)
    assert (numbers < len(sent)).all() and (packets == sent[numbers]).all(), "a packet is wrong"
    return numbers


def with_neighbours(symbols, rng, esn0_db, above_db, offset):
    """Puts the signal between two others, 1.5 symbol rates away, at 5 samples a symbol."""
    own, sps = shaped(symbols, 5)
    for side in (-1.5, 1.5):
        other = shaped(rng.permutation(symbols.ravel()), 5)[0] * 10 ** (above_db / 20)
        own += impaired(other, sps, rng, 200, offset=side)
    return impaired(own, sps, rng, esn0_db, offset)


def roughed_up(samples, rng, faults, gaps):
    """Adds a DC spike 6 dB above all the rest. Then gaps of the lengths in `gaps`, zeros and steps
    of the gain by 20 dB take turns, at random places.
    """
    samples = samples + 2 * samples.std()
    pieces, gain = np.split(samples, np.sort(rng.integers(len(samples), size=faults))), 1.0
    for index, piece in enumerate(pieces[1:], 1):
        length = rng.choice(gaps)
        if index % 3 == 0:
            gain = 10 / gain
        if index % 3 == 1:
            piece[:length] = 0
        pieces[index] = gain * piece[length * (index % 3 == 2) :]
    return np.concatenate(pieces).astype(np.complex64)


def with_secondary_layer(symbols, lam, rng):
    """Gives random bits the paper's Gray mapping on top of QPSK."""
    rails = symbols.view(np.float32) * (1 + lam * rng.choice([-1, 1], 2 * len(symbols)))
    return (rails / (1 + lam**2) ** 0.5).astype(np.float32).view(np.complex64)


def ip_packet(payload, protocol):
    """An IPv4 packet between two addresses that are reserved for documentation."""
    header = struct.pack(">BxH4xBB2x", 0x45, 20 + len(payload), 64, protocol)
    return header + bytes([192, 0, 2, 1, 192, 0, 2, 2]) + payload
