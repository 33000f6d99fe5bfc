"""The satellite receiver on gr-dtv's signals, told nothing but the sample rate."""

import functools
import math
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import satellite
from laboratory import Laboratory, listed, markdown_table
from mlcm.systems.dvb.modcods import KINDS, THRESHOLDS, FrameKind
from mlcm.systems.dvb.receiver import SatelliteReceiver

FOUR = ["qpsk-1/4", "qpsk-1/2", "8psk-2/3", "16apsk-3/4"]
RUN_FRAMES, STARTS, LAM = 100, 20, 0.15

# A figure in words, and whether it meets its goal.
Finding = tuple[str, bool]

frames_of = functools.lru_cache(1)(satellite.dvbs2_frames)


def lost(
    kind: FrameKind, esn0_db: float, runs: int, make: Any = satellite.on_air, **faults: Any
) -> int:
    """Counts the frames that do not arrive, in runs that each begin with a search."""
    (rows, sent), missing = frames_of(kind, RUN_FRAMES), 0
    for run in range(runs):
        rng = np.random.default_rng([kind.pls, run])
        packets, _, got = satellite.receive(make(rows, rng, esn0_db, **faults))
        satellite.numbers_of(packets, sent)
        missing += RUN_FRAMES - sum(len(frame.field) > 0 for frame in got.frames)
    return missing


def perfect_threshold(modcod: str) -> float:
    """Returns the least Es/N0, in steps of 0.1 dB, at which the bare decoder loses under 1%."""
    scheme, rng = FrameKind(modcod, True).scheme, np.random.default_rng(1)
    sent = scheme.encode(rng.integers(0, 2, (400, scheme.info_bits), np.uint8))
    noise = rng.standard_normal((400, 2 * scheme.symbols), np.float32).view(np.complex64)
    low, high = round(10 * THRESHOLDS[modcod]) - 12, round(10 * THRESHOLDS[modcod]) + 12
    while high - low > 1:
        variance = 10 ** (-(middle := (low + high) // 2) / 100)
        failed = np.sum(~scheme.decode(sent + noise * (variance / 2) ** 0.5, variance).ok)
        low, high = (low, middle) if failed < 4 else (middle, high)
    return high / 10


def every_modcod(short: bool) -> Finding:
    counts, runs = {}, 4 if short else 3
    for kind in (kind for kind in KINDS.values() if kind.short == short):
        if not kind.pilots:
            esn0_db = (
                perfect_threshold(kind.modcod) + 0.3 if short else THRESHOLDS[kind.modcod] + 0.2
            )
        counts[kind] = lost(kind, esn0_db, runs)
    worst, each = max(counts, key=counts.__getitem__), runs * RUN_FRAMES
    text = f"{sum(counts.values())} of {each * len(counts)}"
    return text + f"; at most {counts[worst]} of {each}, in {worst}" * bool(counts[worst]), counts[
        worst
    ] < each / 100


def starts(short: bool) -> Finding:
    """Tunes in at random, up to 0.35 of the symbol rate off, with any rate and either sense."""
    places = []
    for modcod in FOUR:
        rows, _ = frames_of(kind := FrameKind(modcod, short), 14 if short else 6)
        whole = [each.to_bytes() for each in satellite.receive(satellite.shaped(rows)[0])[2].frames]
        for start in range(STARTS):
            rng = np.random.default_rng([kind.pls, start])
            offset, sps = rng.uniform(-0.35, 0.35), rng.uniform(2, 3)
            cut = rows.ravel()[rng.integers(200, rows.shape[1] - 200) :]
            samples = satellite.on_air(cut, rng, THRESHOLDS[modcod] + 0.5, sps, offset=offset)[200:]
            frames = satellite.receive(samples.conj() if start % 2 else samples)[2].frames
            places.append(whole.index(frames[0].to_bytes()) if frames else math.inf)
    by_modcod = np.reshape(places, (len(FOUR), STARTS))
    text = f"the first in {places.count(1)} of {len(places)}, the second in {places.count(2)}"
    return text, bool(((by_modcod > 2).sum(axis=1) <= 1).all())


def delay() -> Finding:
    rows, _ = frames_of(FrameKind("qpsk-1/2"), 20)
    samples, receiver = satellite.on_air(rows, np.random.default_rng(1), 3), SatelliteReceiver(2e6)
    given = [
        len(receiver.push(samples[at : at + 500]).frames) for at in range(0, len(samples), 500)
    ]
    arrivals = 250 * (np.repeat(np.arange(len(given)), given) + 1) / rows.shape[1]
    most = (arrivals - np.arange(len(arrivals)))[4:].max()
    return f"{most:.2f} frames, from a frame's first symbol", bool(most < 2)


def off_tune() -> Finding:
    missing = 0
    for modcod in FOUR[::3]:
        rows, _ = frames_of(FrameKind(modcod), 20)
        for offset, ppm in [(0.35, 1000), (-0.35, -1000)]:
            sps, rng = 2 * (1 + ppm / 1e6), np.random.default_rng(1)
            samples = satellite.on_air(rows, rng, THRESHOLDS[modcod] + 0.3, sps, offset=offset)
            missing += 20 - len(satellite.receive(samples, symbol_rate=1e6)[2].frames)
    return f"{missing} of 80", missing == 0


def losses(
    kinds: list[FrameKind], margin: float, share: float, runs: int, **faults: Any
) -> Finding:
    counts = [lost(kind, THRESHOLDS[kind.modcod] + margin, runs, **faults) for kind in kinds]
    text = f"{', '.join(map(str, counts))} of {runs * RUN_FRAMES}"
    return text, max(counts) <= share * runs * RUN_FRAMES


def variable_coding(esn0_db: float) -> Finding:
    """Shuffles two frames of each kind. All that are a decibel above their threshold must come."""
    rng = np.random.default_rng(1)
    frames = [(kind, row) for kind in KINDS.values() for row in frames_of(kind, 2)[0]]
    symbols = np.concatenate([frames[i][1] for i in rng.permutation(len(frames))])
    _, stats, got = satellite.receive(satellite.on_air(symbols, rng, esn0_db))
    due = sum(THRESHOLDS[kind.modcod] + 1 < esn0_db for kind, _ in frames)
    came = sum(len(frame.field) > 0 for frame in got.frames)
    text = f"{stats['frames']} of {len(frames)} followed, {came} decoded, of which {due} were due"
    return text, stats["frames"] == len(frames) and came >= due


def wrong_packets() -> Finding:
    """`numbers_of` stops at the first wrong one. Some gaps are of whole frames or words."""
    rows, sent = frames_of(FrameKind("qpsk-1/2", short=True), 400)
    cases: list[tuple[Any, ...]] = [
        (rows, sent, 0.5, 2 * rows.shape[1]),
        (*satellite.dvbs_symbols("1/2", 2000), 2.5, 2 * 1632),
    ]
    delivered = total = 0
    for symbols, packets, least_db, unit in cases:
        for run in range(10):
            rng = np.random.default_rng(run)
            samples = satellite.on_air(symbols, rng, least_db + run % 5, offset=0)
            rough = satellite.roughed_up(samples, rng, 18, [1, 7, 1000, 30001, unit, 3 * unit])
            delivered += len(satellite.numbers_of(satellite.receive(rough)[0], packets))
            total += len(packets)
    return f"0 of {delivered} delivered; {total} were sent", True


@functools.lru_cache(1)
def dvbs_signal(rate: str) -> tuple[Any, Any]:
    return satellite.dvbs_symbols(rate, 2000)


def dvbs_lost(rate: str, esn0_db: float, lam: float = 0) -> int:
    (symbols, sent), rng = dvbs_signal(rate), np.random.default_rng(1)
    layered = satellite.with_secondary_layer(symbols, lam, rng)
    packets = satellite.receive(satellite.on_air(layered, rng, esn0_db, roll_off=0.35))[0]
    return 2000 - int(np.sum(satellite.numbers_of(packets, sent) < 2000))


def dvbs(rate: str, esn0_db: float) -> Finding:
    missing = dvbs_lost(rate, esn0_db)
    return f"{missing} of 2000 packets", missing < 20


def dvbs_threshold(rate: str, lam: float, esn0_db: float) -> float:
    """Goes down from `esn0_db`, and interpolates where 2% of the packets are lost."""
    before = 0.5
    while (missing := max(dvbs_lost(rate, esn0_db, lam), 0.5)) < 40:
        before, esn0_db = missing, esn0_db - 0.1
    return esn0_db + 0.1 * math.log(missing / 40) / math.log(missing / before)


def penalty(rate: str, above_db: float) -> Finding:
    plain, layered = (dvbs_threshold(rate, lam, above_db + 3 * lam) for lam in (0, LAM))
    formula = 10 * math.log10(1 + LAM**2 * (1 + 10 ** (layered / 10)))
    text = f"{layered - plain:.2f} dB, from {plain:.2f} to {layered:.2f}; the formula gives {formula:.2f}"
    return text, abs(layered - plain - formula) <= 0.2


def goals() -> Iterator[tuple[str, str, Callable[[], Finding]]]:
    part = functools.partial
    plain, piloted = (
        [FrameKind(modcod, False, pilots) for modcod in FOUR] for pilots in (False, True)
    )
    yield (
        "Normal frames at +0.2, all 28 modcods, with and without pilots",
        "under 1% of each",
        part(every_modcod, False),
    )
    yield (
        "Short frames, 0.3 dB above what perfect synchronisation needs",
        "under 1% of each",
        part(every_modcod, True),
    )
    for short in (False, True):
        name = f"The first whole frame to arrive at +0.5, {'short' if short else 'normal'} frames"
        yield name, "the first or second, 19 times in 20", part(starts, short)
    yield "Delay once locked", "under 2 frames", delay
    yield "±0.35 Rs off tune, and ±1000 ppm off the given rate, at +0.3", "none", off_tune
    yield "0.3° at +0.5", "2%", part(losses, plain, 0.5, 0.02, 3, walk=0.3)
    yield "1° at +1, pilots", "5%", part(losses, piloted, 1, 0.05, 2, walk=1)
    yield "1° at +1, QPSK 1/2", "5%", part(losses, plain[1:2], 1, 0.05, 2, walk=1)
    yield "2.5° at 7 dB, QPSK 1/2, pilots", "1%", part(losses, piloted[1:2], 6, 0.01, 2, walk=2.5)
    yield "1.7° at 7 dB, QPSK 1/2", "1%", part(losses, plain[1:2], 6, 0.01, 2, walk=1.7)
    yield (
        "A drift of 1e-8 Rs² at 7 dB, QPSK 1/2",
        "1%",
        part(losses, plain[1:2], 6, 0.01, 2, drift=1e-8),
    )
    beside = {"make": satellite.with_neighbours, "above_db": 10, "offset": 0.15}
    yield (
        "Neighbours 1.5 Rs away and 10 dB up, at +0.5",
        "none",
        part(losses, plain, 0.5, 0, 1, **beside),
    )
    for esn0_db in (17.5, 2.5):
        yield (
            f"All 104 kinds of frame in one stream, at {esn0_db} dB",
            "a weak frame costs no other",
            part(variable_coding, esn0_db),
        )
    yield (
        "Wrong packets through noise, gaps, gain steps and a DC spike, both standards",
        "none",
        wrong_packets,
    )
    yield "DVB-S 1/2 at 2.7 dB", "under 1%", part(dvbs, "1/2", 2.7)
    yield "DVB-S 3/4 at 6.0 dB", "under 1%", part(dvbs, "3/4", 6.0)
    for rate, above_db in [("1/2", 2.2), ("3/4", 5.2)]:
        yield (
            f"What a layer of λ = {LAM} costs DVB-S {rate}",
            "the formula's, within 0.2 dB",
            part(penalty, rate, above_db),
        )


def section(lab: Laboratory) -> str:
    rows = []
    for name, goal, measure in goals():
        found, is_met = lab.remembered(name, measure)
        print(f"{name}: {found}. Goal {'met' if is_met else 'MISSED'}: {goal}", file=sys.stderr)
        rows.append([name, found])
    return f"""
## Satellite television

The [receiver](satellite.md) gets gr-dtv's symbols and is told only the sample rate. Decibels are Es/N0, "+" means above the standard's figure, and Rs is the symbol rate.
Degrees are phase noise, as the RMS step of a random walk for each symbol. Unless a row says otherwise, it counts lost normal frames, without pilots, at a roll-off of 0.25 and 1% of Rs off tune.
Four counts in a row are for {listed(FOUR)}.

{markdown_table(["Test", "Result"], rows)}
"""
