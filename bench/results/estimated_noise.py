"""What it costs to give a decoder's block no noise variance, and what `ok` is worth."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

import mlcm
from gnuradio import blocks, fec, gr
from laboratory import Laboratory, extent, markdown_table
from mlcm.blocks import fec_decoder, multistage_decoder

Array = NDArray[Any]
TARGET_FER, FRAMES, STEP_DB = 0.01, 4000, 0.2

# Each has an Eb/N0 a little below its threshold.
SCHEMES: list[tuple[str, dict[str, Any], float]] = [
    ("ldpc-qpsk", {}, 1.4),
    ("ldpc-16qam", {"symbols": 100}, 4.4),
    ("ldpc-64qam", {"rate": "1/4"}, 3.0),
    ("ldpc-256qam", {}, 8.0),
    ("ldpc-256qam", {"rate": "5/6"}, 14.0),
    ("shaped-64qam", {}, 6.6),
    ("turbo-32qam", {}, 7.4),
    ("scmlc2", {}, 3.8),
]
WORDS: list[tuple[str, str, float]] = [
    ("LDPC(1024, 2048)", "bpsk", 1.2),
    ("Turbo(1024, 2048)", "bpsk", 1.4),
    ("LDPC(540, 648, family='wifi')", "bpsk", 3.4),
    ("LDPC(200, 1000)", "bpsk", 0.6),
    ("LDPC(1024, 2048)", "qam256-gray", 8.4),
    ("Turbo(1024, 2048)", "qam16-gray", 3.6),
]
DOUBTS = {"turbo-32qam": [7.0, 7.15, 7.3, 7.45, 7.6], "iboc-robust": [2.6], "scmlc2": [3.8]}


def through(block: Any, items: Array) -> Array:
    make = blocks.vector_source_c if np.iscomplexobj(items) else blocks.vector_source_f
    top, sink = gr.top_block(), blocks.vector_sink_b()
    top.connect(make(items.ravel().tolist()), block, sink)
    top.run()
    return np.frombuffer(bytes(sink.data()), np.uint8).reshape(len(items), -1)


def with_noise(sent: Array, noise_var: float) -> Array:
    """Every level has the same noise but for its size, so that small differences show."""
    noise = np.random.default_rng(2).standard_normal((*sent.shape, 2), np.float32)
    return sent + math.sqrt(noise_var / 2) * noise.view(np.complex64)[..., 0]


def random_bits(length: int, frames: int = FRAMES) -> Array:
    return np.random.default_rng(1).integers(0, 2, (frames, length), np.uint8)


def thresholds(bits: Array, decode: Callable[[float], list[Array]], first_db: float) -> list[float]:
    """Returns the Eb/N0 for the target FER, for each of the ways in which `decode` finds bits."""
    levels: list[float] = []
    rates: list[list[float]] = []
    while not rates or max(rates[-1]) > TARGET_FER:
        levels.append(first_db + STEP_DB * len(levels))
        rates.append([(found != bits).any(axis=1).mean() for found in decode(levels[-1])])
    if min(rates[0]) <= TARGET_FER:
        return thresholds(bits, decode, first_db - 2 * STEP_DB)
    logs = -np.log(np.maximum(rates, 0.5 / len(bits)))
    return [float(np.interp(-math.log(TARGET_FER), curve, levels)) for curve in logs.T]


def of_scheme(name: str, settings: dict[str, Any], first_db: float) -> list[float]:
    scheme = mlcm.load(name, **settings)
    bits = random_bits(scheme.info_bits)

    def decode(ebn0_db: float) -> list[Array]:
        noise_var = scheme.symbols / scheme.info_bits / 10 ** (ebn0_db / 10)
        y = with_noise(scheme.encode(bits), noise_var)
        return [scheme.decode(y, noise_var).bits, through(multistage_decoder(scheme), y)]

    return thresholds(bits, decode, first_db)


def of_words(name: str, labels: str, first_db: float) -> list[float]:
    code, points = eval(name, vars(mlcm)), mlcm.Constellation(labels)
    bits = random_bits(fec_decoder(code).get_output_size())
    words = code.encode(bits)
    order = np.random.default_rng(3).permutation(words.shape[1])
    grouped = words[:, order].reshape(FRAMES, -1, points.bits)
    sent = points.points[grouped @ (1 << np.arange(points.bits))]

    def decode(ebn0_db: float) -> list[Array]:
        noise_var = sent.shape[1] / bits.shape[1] / 10 ** (ebn0_db / 10)
        llrs = points.llrs(with_noise(sent, noise_var), noise_var)
        llrs = llrs.reshape(FRAMES, -1)[:, np.argsort(order)]
        inputs = [llrs, llrs * noise_var / 4] if points.bits == 1 else [llrs]
        decoders = (fec.extended_decoder(fec_decoder(code), None) for _ in inputs)
        return [code.decode(llrs), *map(through, decoders, inputs)]

    return thresholds(bits, decode, first_db)


def doubted(name: str, ebn0_db: float) -> list[int]:
    """Counts the wrong frames and those of them that are not ok, and the same for right frames."""
    scheme = mlcm.load(name)
    bits = random_bits(scheme.info_bits, 2000)
    noise_var = scheme.symbols / scheme.info_bits / 10 ** (ebn0_db / 10)
    found = scheme.decode(with_noise(scheme.encode(bits), noise_var), noise_var)
    wrong = (found.bits != bits).any(axis=1)
    return [int(each.sum()) for kind in (wrong, ~wrong) for each in (kind, kind & ~found.ok)]


def section(lab: Laboratory) -> str:
    def costs(label: str, measure: Callable[..., list[float]], *case: Any) -> list[float]:
        known, *estimated = lab.remembered(label, functools.partial(measure, *case))
        return [each - known for each in estimated]

    schemes, words, doubts = [], [], []
    for name, own, db in SCHEMES:
        label = " ".join([f"`{name}`", *(f"{key}={value}" for key, value in own.items())])
        schemes += costs(label, of_scheme, name, own, db)
    for case in WORDS:
        words += costs(f"`{case[0]}` on `{case[1]}`", of_words, *case)
    for name, levels in DOUBTS.items():
        counts = [
            lab.remembered(f"{name} {db}", functools.partial(doubted, name, db)) for db in levels
        ]
        doubts.append([f"`{name}`", extent(levels, ".1f"), *np.sum(counts, axis=0)])
    return f"""
## Without a noise variance

When `multistage_decoder` [estimates the noise](blocks.md#the-noise-variance), the threshold for FER 1e-2 moves by {extent(schemes, "+.2f")} dB,
over {len(SCHEMES)} LDPC, shaped, turbo and serially concatenated schemes from QPSK to 256QAM. When `fec_decoder` [estimates the scale](fec.md#the-scale-of-soft-values)
of LLRs or BPSK symbols, it moves by {extent(words, "+.2f")} dB, over {len(WORDS)} cases of LDPC and turbo codes. Each point decodes the same {FRAMES} frames with and without the estimate.

## Frames in doubt

The table counts how [`ok`](python.md#schemes) sorts the frames of schemes without a CRC, with 2000 frames at each Eb/N0. A wrong frame that passes has converged on another code word, a few bits away.

{markdown_table(["Preset", "Eb/N0", "Wrong", "of which not ok", "Right", "of which not ok"], doubts)}
"""
