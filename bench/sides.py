"""The work that is timed, ours and the peers'. Each makes its own input from a fixed seed."""

import ctypes
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

import peers
from gnuradio import blocks, fec, gr, mlcm


@dataclass(frozen=True)
class Side:
    """`run` returns what it decoded, or LLRs, and that is compared with `sent`."""

    run: peers.Run
    sent: NDArray[Any]
    units_per_item: float = 1  # of what the rate counts: bits, or samples

    timed: Callable[[], object] | None = (
        None  # the same work, where `run` spends more to keep the result
    )

    def error_rate(self) -> float:
        found = self.run()
        return float(np.mean((found > 0 if found.dtype.kind in "fi" else found) != self.sent))


def random_bits(frames: int, length: int) -> NDArray[np.uint8]:
    return np.random.default_rng(1).integers(0, 2, (frames, length), np.uint8)


def noise(shape: tuple[int, ...], deviation: float) -> NDArray[np.float32]:
    return np.random.default_rng(2).normal(0, deviation, shape).astype(np.float32)


def bpsk_variance(code: Any, ebn0_db: float) -> float:
    return code.code_bits / code.info_bits / 2 / 10 ** (ebn0_db / 10)


def bpsk_llrs(words: NDArray[np.uint8], variance: float) -> NDArray[np.float32]:
    received = 2 * words.astype(np.float32) - 1 + noise(words.shape, np.sqrt(variance))
    return received * np.float32(2 / variance)


def deciding(decoder: Any, llrs: NDArray[np.float32], bits: NDArray[Any], singly: bool) -> Side:
    """Gives a code's decoder all frames in one call, or one in each call from C++."""
    found, bound = np.zeros_like(bits), ctypes.py_object(decoder)

    def one_frame_a_call() -> NDArray[Any]:
        peers.library().decide_singly(bound, llrs.ctypes, len(llrs), found.ctypes)
        return found

    return Side(one_frame_a_call if singly else lambda: decoder.decide(llrs), bits)


def decoding(code: Any, decoder: Any, ebn0_db: float, frames: int, singly: bool) -> Side:
    bits = random_bits(frames, code.info_bits)
    llrs = bpsk_llrs(code.encode(bits), bpsk_variance(code, ebn0_db))
    return deciding(decoder, llrs, bits, singly)


def viterbi(frames: int = 64, length: int = 8192, singly: bool = False) -> tuple[Side, Side]:
    code, variance = mlcm.Convolutional("133 171"), 10 ** (-3 / 10)
    bits = random_bits(frames, length)
    llrs = bpsk_llrs(code.encode(bits), variance)
    ours = deciding(code._decoder(llrs.shape[1], False), llrs, bits, singly)
    return ours, Side(peers.cc_decoder(llrs * np.float32(variance / 2)), bits)


def in_extended_decoder(mode: Any, puncture: str = "11", frame: int = 2048) -> tuple[Side, Side]:
    """Both decode `cc_encoder`'s stream at an Eb/N0 of 3 dB, or 4 dB if it is punctured."""
    code, punctured = (frame, 7, 2, [109, 79], 0), puncture != "11"
    bits = random_bits(1, 2048 * 1026)[0]
    encoder = fec.extended_encoder(fec.cc_encoder.make(*code, mode), None, puncture)
    sent = 2 * peers.through([encoder], bits)().astype(np.float32) - 1
    variance = len(sent) / len(bits) / 2 / 10 ** ((4 if punctured else 3) / 10)
    received, compared = sent + noise(sent.shape, np.sqrt(variance)), bits[: 2048 * 1024]

    def side(definition: Any) -> Side:
        run = peers.through([fec.extended_decoder(definition, None, puncpat=puncture)], received)
        return Side(lambda: run()[: len(compared)], compared)

    ours = mlcm.cc_decoder(*code, -1, mode, soft_bytes=punctured)
    return side(ours), side(fec.cc_decoder.make(*code, -1, mode))


def reed_solomon(n: int, k: int, errors: int, bits: int = 8, erased: int = 0) -> tuple[Side, Side]:
    code, rng = mlcm.ReedSolomon(n, k, bits), np.random.default_rng(1)
    data = rng.integers(0, 2**bits, (1000, k), np.uint8)
    words = code.encode(data)
    ranks = rng.random(words.shape).argsort(axis=1)
    places, erasures = ranks < errors + erased, ranks < erased
    words[places] ^= rng.integers(1, 2**bits, places.sum(), np.uint16)
    ours = Side(lambda: code.decode(words, erasures if erased else None)[0], data, bits)
    return ours, Side(peers.libfec_decoder(words.astype(np.uint8), k, bits, erasures), data, bits)


def reed_solomon_encoder(n: int, k: int) -> tuple[Side, Side]:
    """Each is checked against the other's words."""
    code, data = (
        mlcm.ReedSolomon(n, k),
        np.random.default_rng(1).integers(0, 256, (1000, k), np.uint8),
    )
    peer = peers.libfec_encoder(data, n)
    return Side(lambda: code.encode(data), peer(), 8 * k / n), Side(
        peer, code.encode(data), 8 * k / n
    )


def demapper(name: str, esn0_db: float, max_log: bool, by_level: bool = False) -> tuple[Side, Side]:
    """Our priors are as good as a second look at each bit in as much noise."""
    points, noise_var = mlcm.Constellation(name), 10 ** (-esn0_db / 10)
    bits = random_bits(32768, points.bits)
    y = points.points[bits @ 2 ** np.arange(points.bits)]
    y += noise((2 * len(y),), np.sqrt(noise_var / 2)).view(np.complex64)
    priors = 4 * bits.astype(np.float32) - 2 + noise(bits.shape, 2)[::-1]
    peer = Side(peers.itpp_demapper(points.points, y, noise_var, max_log), bits)
    if not by_level:
        return Side(lambda: points.llrs(y, noise_var, priors=priors, max_log=max_log), bits), peer

    def by_frame_and_bit(values: NDArray[Any]) -> NDArray[Any]:
        return values.reshape(32, 1024, -1).transpose(0, 2, 1).copy()

    known = by_frame_and_bit(np.round(priors * 32 / np.log(2)).astype(np.int16))
    llrs, core = np.zeros_like(known), ctypes.py_object(points.core)

    def run() -> NDArray[Any]:
        peers.library().demap_levels(
            core, y.ctypes, ctypes.c_float(noise_var), known.ctypes, 32, 1024, max_log, llrs.ctypes
        )
        return llrs

    return Side(run, by_frame_and_bit(bits)), peer


def transmission(name: Any, ebn0_db: float, frames: int) -> tuple[Any, ...]:
    scheme = mlcm.load(name)
    noise_var = scheme.symbols / scheme.info_bits * 10 ** (-ebn0_db / 10)
    bits = random_bits(frames, scheme.info_bits)
    y = scheme.encode(bits) + noise((frames, 2 * scheme.symbols), np.sqrt(noise_var / 2)).view(
        np.complex64
    )
    return scheme, bits, y, noise_var


def whole_encoder(name: str, frames: int) -> Side:
    scheme = mlcm.load(name)
    bits = random_bits(frames, scheme.info_bits)
    signs = scheme.encode(bits).real > 0
    return Side(lambda: scheme.encode(bits).real, signs, scheme.info_bits / scheme.symbols)


def whole_decoder(name: Any, ebn0_db: float, frames: int, **options: Any) -> Side:
    scheme, bits, y, noise_var = transmission(name, ebn0_db, frames)
    decoder = scheme.decoder(**options)
    return Side(lambda: decoder.decode(y, noise_var).bits, bits)


def in_calls(name: Any, ebn0_db: float, frames: int, frames_a_call: int, **options: Any) -> Side:
    """The decoder is called from C++, as a block calls it."""
    scheme, bits, y, noise_var = transmission(name, ebn0_db, frames)
    decoder, found = ctypes.py_object(scheme.decoder(**options).core), np.zeros_like(bits)

    def run() -> NDArray[Any]:
        peers.library().decode_in_calls(
            decoder, y.ctypes, ctypes.c_float(noise_var), frames, frames_a_call, found.ctypes
        )
        return found

    return Side(run, bits)


def singly_from_python(name: str, ebn0_db: float, frames: int) -> Side:
    scheme, bits, y, noise_var = transmission(name, ebn0_db, frames)
    rows = list(y)

    def timed() -> None:
        for row in rows:
            scheme.decode(row, noise_var)

    return Side(
        lambda: np.vstack([scheme.decode(row, noise_var).bits for row in y]), bits, timed=timed
    )


def bcjr(from_python: bool) -> tuple[Side, Side]:
    code, variance = mlcm.Convolutional("7 5", feedback="7"), 10 ** (-3 / 10)
    bits = random_bits(32, 6144)
    sent = 2.0 * code.encode(bits).astype(np.float32) - 1
    llrs = 2 * (sent + noise(sent.shape, np.sqrt(variance))) / np.float32(variance)
    peer = Side(peers.itpp_bcjr(llrs), bits)
    if from_python:
        return Side(lambda: code.extrinsics(llrs, code_bits=False)[0], bits), peer

    def in_lanes(frames: NDArray[Any]) -> NDArray[Any]:
        return (
            frames.reshape(-1, peers.library().lanes(), frames.shape[1]).transpose(0, 2, 1).copy()
        )

    channel = in_lanes(np.round(llrs * 32 / np.log(2)).astype(np.int16))
    info = in_lanes(np.zeros(bits.shape, np.int16))

    def run() -> NDArray[Any]:
        peers.library().bcjr(channel.ctypes, info.ctypes, len(channel), channel.shape[1] // 2)
        return info

    return Side(run, in_lanes(bits)), peer


def turbo() -> tuple[Side, Side]:
    """Both run all 8 iterations, where many frames fail, so that their errors can be compared."""
    code, noise_var = mlcm.Turbo(1504, qpp=(49, 846)), 3 * 10 ** (-0.1 / 10)
    bits, steps = random_bits(32, 1504), np.arange(1504)
    received = (
        2.0 * code.encode(bits).astype(np.float32) - 1 + noise((32, 4524), np.sqrt(noise_var / 2))
    )
    llrs = 4 * received / np.float32(noise_var)
    peer = peers.itpp_turbo(received, (49 * steps + 846 * steps**2) % 1504, noise_var)
    return Side(lambda: code.decode(llrs, early_stop=False), bits), Side(peer, bits)


def sccc() -> Side:
    bits = random_bits(32, 1002)
    return Side(peers.trellis_sccc(bits, noise((32, 2004), 0.4).view(np.complex64)), bits)


def broadcast_by_trellis() -> Side:
    scheme, bits = mlcm.load("broadcast-16qam", period=1), random_bits(256, 506)
    y = scheme.encode(bits) + noise((256, 1024), np.sqrt(512 / 506 * 10**-0.4 / 2)).view(
        np.complex64
    )
    return Side(
        peers.trellis_viterbi([0o43, 0o176, 0o171, 0o45], scheme.constellation.points, y), bits
    )


def ofdm_512(decoded: bool) -> Side:
    """Samples a second, at an Es/N0 of 20 dB."""
    scheme, bits = mlcm.load("broadcast-16qam"), random_bits(16 * 100, 506)
    cells = scheme.encode(bits)
    samples = peers.through([mlcm.ofdm_modulator("ofdm-512")], cells, np.complex64)()
    samples += noise((2 * len(samples),), np.sqrt(0.05 / 100 / 2)).view(np.complex64)
    chain = [mlcm.ofdm_demodulator("ofdm-512")]
    if decoded:
        chain += [mlcm.deframer(scheme, "ofdm-512"), mlcm.viterbi_decoder(scheme)]
        return Side(peers.through(chain, samples, links=2), bits.ravel(), len(samples) / bits.size)
    run = peers.through(chain, samples, np.complex64)
    return Side(lambda: run().real, cells.ravel().real > 0, len(samples) / cells.size)


def packet_64() -> Side:
    """Samples a second through the whole receiver, in full bursts at an SNR of 15 dB."""
    data = np.packbits(random_bits(1, 8 * 500_000))
    samples = peers.through([mlcm.transmitter(None, "packet-64")], data, np.complex64)()
    samples += noise((2 * len(samples),), 0.2 * 10**-0.75 / np.sqrt(2)).view(np.complex64)
    source, top = blocks.vector_source_c(samples), gr.top_block()
    top.connect(source, receiver := mlcm.receiver(None, "packet-64"), blocks.null_sink(1))

    def timed(keeps: Any = receiver) -> None:
        source.rewind()
        top.run()

    run = peers.through([mlcm.receiver(None, "packet-64")], samples)
    return Side(run, data, len(samples) / data.size, timed=timed)


def liquid() -> Side:
    run, frames = peers.liquid_ofdm(noise((2_000_000,), 0.02).view(np.complex64))
    return Side(run, np.ones(frames, bool), 1_000_000 / frames)


def ofdm_rx() -> Side:
    packets = np.packbits(random_bits(60, 4000), axis=1)
    run, samples = peers.gnuradio_ofdm(packets)
    return Side(run, packets, samples / packets.size)


def four_states_by_trellis() -> Side:
    bits, points = random_bits(256, 510), np.array([-1 - 1j, -1 + 1j, 1 - 1j, 1 + 1j])
    sent = 2 * mlcm.Convolutional("7 5").encode(bits).astype(np.float32) - 1
    return Side(
        peers.trellis_viterbi([7, 5], points, (sent + noise(sent.shape, 0.5)).view(np.complex64)),
        bits,
    )


def as_a_block(name: str, ebn0_db: float, frames: int) -> Side:
    scheme, bits, y, noise_var = transmission(name, ebn0_db, frames)
    kind = mlcm.viterbi_decoder if scheme.structure.core.trellis_coded else mlcm.multistage_decoder
    source, top = blocks.vector_source_c(y.ravel()), gr.top_block()
    top.connect(source, block := kind(scheme, noise_var), blocks.null_sink(1))

    def timed(keeps: Any = block) -> None:
        source.rewind()
        top.run()

    return Side(peers.through([kind(scheme, noise_var)], y), bits.ravel(), timed=timed)
