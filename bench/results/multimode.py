import functools
import itertools
import time
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from gnuradio import blocks, gr, mlcm
from laboratory import Laboratory, at, markdown_table
from mlcm.flowgraph.streams import Sink, Source

CASES = [("bcm1", 6), ("bcm1", 16), ("bcm2", 15), ("bcm3", 15)]
LENGTHS = [3, 6, 9, 12, 15, 24, 36, 60]
FADING = {
    f"{'pilots' if pilots else 'known'}, 1/{period}": mlcm.Channel(
        "rayleigh", doppler=1 / period, depth=15, pilots=pilots
    )
    for pilots in (False, True)
    for period in (200, 40)
}
LOOP_FRAMES, SETTLING_FRAMES = 330_000, 30_000


def table_iv() -> str:
    found = mlcm.analysis.mode_distances("bcm3")
    between = [each for (a, b), each in found.items() if a != b]
    printed = {
        "euclidean": ["4", "4", "9", "18", "10"],
        "symbols": ["1", "2", "1", "2", "10"],
        "product": ["4", "16", "9", "324", "10^10"],
    }
    rows = []
    for name, theirs in printed.items():
        ours = [getattr(found[mode, mode], name) for mode in range(4)]
        ours.append(min(getattr(each, name) for each in between))
        cells = [
            f"{a:g}" + f" (**{b}**)" * (f"{a:g}" != b) for a, b in zip(ours, theirs, strict=True)
        ]
        rows.append([name.capitalize(), *cells])
    modes = [f"Mode {mode}" for mode in range(4)]
    return markdown_table(["Distance", *modes, "Between modes"], rows)


def closed_loop(snr_db: float, doppler: float) -> list[float]:
    """Bits a symbol and the BER of bcm3, with the selector's messages going to the encoder."""
    scheme, rng, size = mlcm.load("bcm3"), np.random.default_rng(1), 2**21
    spectrum = np.zeros(size, complex)
    shifts = np.round(size * doppler / 2 * np.cos(np.pi * rng.random(2000))).astype(int)
    spectrum[shifts] = np.exp(2j * np.pi * rng.random(len(shifts)))
    gains = np.fft.ifft(spectrum)
    gains = (gains / np.sqrt(np.mean(np.abs(gains) ** 2))).astype(np.complex64)
    deviation = 0.2 * 10 ** (-snr_db / 20)
    noise = (
        deviation * rng.standard_normal(2**17, np.float32).view(np.complex64)
        for _ in itertools.count()
    )
    bits = (rng.integers(0, 2, 2**16, np.uint8) for _ in itertools.count())

    top, faded, noisy = gr.top_block(), blocks.multiply_cc(), blocks.add_cc()
    encoder, selector = mlcm.multimode_encoder(scheme, timeout=20000), mlcm.mode_selector(scheme)
    receiver = [
        mlcm.single_carrier_demodulator(fill_gaps=True),
        mlcm.deframer(scheme, "single-carrier"),
        mlcm.viterbi_decoder(scheme),
    ]
    top.connect(
        Source(bits, np.uint8),
        encoder,
        mlcm.framer(scheme, "single-carrier"),
        mlcm.single_carrier_modulator(),
        blocks.head(8, LOOP_FRAMES // 60 * 2048 + 32),
        faded,
        noisy,
        *receiver,
    )
    top.connect(Source(itertools.repeat(gains), np.complex64), (faded, 1))
    top.connect(Source(noise, np.complex64), (noisy, 1))
    top.connect(*((block, 1) for block in receiver))
    top.connect((receiver[2], 2), selector)
    top.connect((receiver[1], 1), (selector, 1))
    top.msg_connect(selector, "mode", encoder, "mode")
    kept: list[list[Any]] = [[], [], [], []]
    for port, chunks in zip(
        [(encoder, 1), (encoder, 2), (receiver[2], 1), receiver[2]], kept, strict=True
    ):
        top.connect(port, Sink(chunks.append, np.uint8))
    top.start()
    while sum(map(len, kept[2])) < LOOP_FRAMES or sum(map(len, kept[3])) < 44 * LOOP_FRAMES:
        time.sleep(0.1)
    top.stop()
    top.wait()

    sent_modes, sent, found_modes, found = (
        np.concatenate(chunks)[SETTLING_FRAMES * row : LOOP_FRAMES * row].reshape(-1, row)
        for chunks, row in zip(kept, (1, 44, 1, 44), strict=True)
    )
    sizes, found_sizes = (np.array(scheme.mode_bits)[modes] for modes in (sent_modes, found_modes))
    wrong = ((sent != found) & (np.arange(44) < np.minimum(sizes, found_sizes))).sum() + np.abs(
        sizes - found_sizes
    ).sum()
    return [sizes.mean() / scheme.symbols, wrong / sizes.sum()]


def against_length(lab: Laboratory) -> Figure:
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    for name in ("bcm1", "bcm2", "bcm3"):
        curves = [
            lab.curve(
                f"{name}, {length}", mlcm.load(name, symbols=length), (10, 10, 1), frame_errors=1000
            )
            for length in LENGTHS
        ]
        axes.semilogy(LENGTHS, [curve.points[0]["ber"] for curve in curves], "o-", label=name)
    axes.set(xlabel="symbols in a block", ylabel="bit error rate of the mix at 10 dB")
    axes.grid(alpha=0.4)
    axes.legend()
    return figure


def adaptation_table(lab: Laboratory, channel: str, doppler: float, snrs: list[int]) -> str:
    found = [
        lab.remembered(f"loop {doppler} {snr}", functools.partial(closed_loop, snr, doppler))
        for snr in snrs
    ]
    return markdown_table(
        [f"Es/N0, {channel}", *map(str, snrs)],
        [
            ["Bits a symbol", *(rate for rate, _ in found)],
            ["BER", *(f"{ber:.0e}" if ber else "0" for _, ber in found)],
        ],
    )


def section(lab: Laboratory) -> str:
    white = {
        (name, length): [
            lab.curve(
                f"{name} mode {mode}",
                scheme,
                (5.5, 12, 0.5),
                mode=mode,
                frame_errors=400,
                min_ber=1e-5,
                max_frames=2 * 10**7,
            )
            for mode in range(len(scheme.mode_bits))
        ]
        for name, length in CASES
        for scheme in [mlcm.load(name, symbols=length)]
    }
    faded = {
        label: [
            lab.curve(
                f"mode {mode}, {label}",
                "bcm3",
                (10, 40, 2),
                channel,
                mode=mode,
                frame_errors=1000,
                min_ber=1e-4,
            )
            for mode in range(4)
        ]
        for label, channel in FADING.items()
    }
    level = [
        at(
            replace(
                curve,
                points=[point | point["modes"][mode]["levels"]["1"] for point in curve.points],
            ),
            "ber",
            1e-4,
        )
        for mode, curve in enumerate(white["bcm1", 16])
    ]
    rates, both = (
        [at(curve, "ber", ber) for curve in white[name, 15]]
        for name, ber in (("bcm2", 1e-5), ("bcm3", 1e-4))
    )
    slow = [at(curve, "ber", 1e-4) for curve in faded["known, 1/200"]]
    # Star 8QAM and BPSK, uncoded, by numerical integration.
    claims = [
        ["`bcm1` at BER 1e-4: level 1 in mode 1 over mode 0", level[0] - level[1], "better"],
        ["`bcm2` at 1e-5: mode 0 over 8QAM", 11.69 - rates[0], 0.56],
        ["mode 1 over mode 0", rates[0] - rates[1], 0.22],
        ["mode 2 over mode 0", rates[0] - rates[2], 0.67],
        ["mode 3 over BPSK", 9.59 - rates[3], 1.78],
        ["`bcm3` at 1e-4: mode 0 over 8QAM", 10.54 - both[0], 0.33],
        ["mode 1 over 8QAM", 10.54 - both[1], 0.78],
        ["mode 3 over BPSK", 8.40 - both[3], 0.78],
        ["`bcm3` at 1e-4, fading at 1/200: mode 1 over 8QAM", 36.21 - slow[1], 9.6],
        ["mode 3 over BPSK", 33.98 - slow[3], 16.6],
    ]
    rows = {f"`{name}`, {length} symbols": curves for (name, length), curves in white.items()}
    rows |= {f"`bcm3` fading, {label}": curves for label, curves in faded.items()}
    thresholds = markdown_table(
        ["Scheme", *(f"Mode {mode}" for mode in range(4))],
        (
            [label, *(at(curve, "ber", 1e-4) for curve in curves), *[""] * (4 - len(curves))]
            for label, curves in rows.items()
        ),
    )
    return f"""
## Multi-mode block-coded modulation

Okamoto and Ogawa, "A block-coded modulation method for one-way multi-mode data transmission". We count modes
from 0, and the paper from 1. Eb is the mean over a scheme's mix of modes; with its own Eb, mode 3 would need 6.8 dB more.

{lab.picture("bcm3", "The modes of bcm3 in white noise", white["bcm3", 15], references=False)}

These are the thresholds for BER 1e-4, in white noise or in Rayleigh fading behind a 15 by 15 interleaver. The fading rows say
whether the gains are known or come from pilots, whose energy is not counted, and give the Doppler rate.

{thresholds}

{markdown_table(["Gain in dB", "Measured", "The paper"], claims)}

The last claim is not reproduced. The picture shows that short blocks confuse the modes, and that in long ones the single parity check is too weak.

{lab.picture("bcm-length", "Bit error rate against block length", against_length(lab))}

These are the distances of `bcm3` at 15 symbols, in squares of the grid's step, from an exact search. Where the paper's Table IV differs, its figure is in bold.

{table_iv()}

- Mode 0's distance of 4 makes the first label bit a checkerboard. Distances within one colour are even, so 9 cannot occur.
  Labels that give 9 and 18 make modes share words, and mode 3's product 81.
- In mode 1, the same step to a nearest neighbour in two symbols keeps every parity, so the product is 2 times 2 under any labels.
- Between modes, ten distances of 1 multiply to 1. The paper seems to raise the whole distance to the power of the symbols instead.

Here a flowgraph adapts `bcm3` two-way for BER 1e-4, on the waveform `single-carrier` with its real receiver.
Each column counts {LOOP_FRAMES - SETTLING_FRAMES:,} frames. Where the BER misses the target, the lowest mode is already in use.

{adaptation_table(lab, "steady", 0, [10, 12, 14, 15, 16, 18])}

{adaptation_table(lab, "fading at 1/200", 1 / 200, [20, 24, 28, 32, 36, 40, 44, 48])}
"""
