"""Whole receivers on what they cannot decode, beside the same receivers on what they can."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gnuradio import blocks, gr, mlcm
from mlcm.systems.iboc.waveform import DEFAULT_SCHEME
from sides import Side, noise

SECONDS = {"iboc": 30, "ofdm-512": 4, "single-carrier": 4}


def signal(scheme: str, waveform: str, deviation: float) -> NDArray[np.complex64]:
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(mlcm.transmitter(scheme, waveform, "pattern", seconds=SECONDS[waveform]), sink)
    top.run()
    clean = np.array(sink.data(), np.complex64)
    return clean + noise((2 * len(clean),), deviation).view(np.complex64)


def receiver(scheme: str | None, waveform: str, samples: NDArray[Any], decodes: bool) -> Side:
    """Its one item of result says whether any frame decoded, and its rate counts samples."""
    top, source = gr.top_block(), blocks.vector_source_c(samples)
    top.connect(source, block := mlcm.receiver(scheme, waveform))

    def run() -> NDArray[Any]:
        source.rewind()
        top.run()
        return np.array([block.stats()["scheme"] is not None])

    return Side(run, np.array([decodes]), len(samples))


def silence(scheme: str, waveform: str, deviation: float) -> tuple[Side, Side]:
    """The silence is zeros, or noise of this deviation."""
    good = signal(scheme, waveform, 0.005)
    quiet = noise((2 * len(good),), deviation).view(np.complex64)
    return receiver(scheme, waveform, quiet, False), receiver(scheme, waveform, good, True)


def weak_search() -> tuple[Side, Side]:
    """At 62 dB-Hz the receiver locks, and no frame decodes."""
    weak = signal(DEFAULT_SCHEME, "iboc", 0.25 * np.sqrt(mlcm.IBOC_SAMPLE_RATE / 10**6.2 / 2))
    return receiver(None, "iboc", weak, False), receiver(DEFAULT_SCHEME, "iboc", weak, False)
