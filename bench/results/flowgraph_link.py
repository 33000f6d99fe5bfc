"""Error rates of a scheme through its modem, as samples."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gnuradio import gr, mlcm
from mlcm.flowgraph.streams import Sink, Source


def through(chain: list[Any], items: NDArray[Any], dtype: Any, links: int = 1) -> NDArray[Any]:
    """The blocks are joined on `links` ports."""
    top, chunks = gr.top_block(), [np.zeros(0, dtype)]
    top.connect(Source([items.ravel()], items.dtype), *chain, Sink(chunks.append, dtype))
    for port in range(1, links):
        top.connect(*((block, port) for block in chain))
    top.run()
    return np.concatenate(chunks)


def resampled(samples: NDArray[Any], ppm: float) -> NDArray[np.complex64]:
    """As a receiver with a fast clock takes them, by a windowed sinc."""
    times = np.arange(int(len(samples) * (1 + ppm * 1e-6))) / (1 + ppm * 1e-6)
    whole, fraction = times.astype(int), (times % 1).astype(np.float32)
    padded, result = np.pad(samples, 24), np.zeros(len(times), np.complex64)
    for tap in range(-23, 25):
        distance = fraction - tap
        result += padded[whole + tap + 24] * (
            np.sinc(distance) * np.cos(np.pi / 48 * distance) ** 2
        )
    return result


def frame_error_rate(sent: NDArray[Any], decoded: NDArray[Any]) -> float:
    """A frame that did not arrive counts as wrong."""
    arrived = {row.tobytes() for row in decoded.reshape(-1, sent.shape[1])}
    return float(np.mean([row.tobytes() not in arrived for row in sent]))


def ofdm_512_link(name: str, frames: int, taps: NDArray[Any]) -> Callable[[float], float]:
    """The frame error rate at a mean Es/N0 of the carriers, 3.3 carriers and 50 ppm off."""
    scheme, rng = mlcm.load(name), np.random.default_rng(1)
    bits = rng.integers(0, 2, (frames, scheme.info_bits), np.uint8)
    sender = [
        mlcm.trellis_encoder(scheme),
        mlcm.framer(scheme, "ofdm-512"),
        mlcm.ofdm_modulator("ofdm-512"),
    ]
    samples = np.convolve(
        np.pad(through(sender, bits, np.complex64), 1000), taps.astype(np.complex64)
    )
    power = np.mean(np.abs(samples) ** 2) * 640 / 512
    samples = resampled(samples, 50)
    samples *= np.exp(2j * np.pi * 3.3 / 640 * np.arange(len(samples)))
    noise = rng.standard_normal(2 * len(samples), np.float32).view(np.complex64)

    def measure(snr: float) -> float:
        receiver = [
            mlcm.ofdm_demodulator("ofdm-512"),
            mlcm.deframer(scheme, "ofdm-512"),
            mlcm.viterbi_decoder(scheme),
        ]
        received = samples + noise * np.float32(np.sqrt(power / snr / 2))
        return frame_error_rate(bits, through(receiver, received, np.uint8, links=2))

    return measure
