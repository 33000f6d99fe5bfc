"""mlcm channel."""

import argparse
import cmath
import contextlib
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from gnuradio import blocks, gr
from mlcm import checks
from mlcm.cli.command import Incomplete, progress
from mlcm.files.outputs import check_outputs
from mlcm.files.recording_writer import RecordingWriter
from mlcm.files.recordings import Recording
from mlcm.flowgraph import faults
from mlcm.flowgraph.running import run
from mlcm.flowgraph.streams import Sink, Source
from mlcm.modem.resampling import Conversion, Samples

MEASURED_SAMPLES = 2**20


def spoil(options: argparse.Namespace) -> None:
    recording = Recording(options.input, options.rate, options.format, options.swap_iq)
    if recording.rate is None:
        raise ValueError(f"{recording.name} does not say its sample rate. Give --rate.")
    rate = recording.rate if options.output_rate is None else options.output_rate
    facts = {key: value for key, value in recording.facts.items() if key.startswith("mlcm:")}
    writer = RecordingWriter(options.output, rate, options.output_format, False, facts)
    check_outputs(writer.files, recording.files)

    # GNU Radio's own clock offset interpolates well only up to a quarter of the sample rate.
    ppm = checks.real("--clock-ppm", options.clock_ppm or 0, -1e5, 1e5)
    conversion = Conversion(recording.rate, rate * (1 + ppm * 1e-6))
    power, chunks = _measured(recording.chunks())
    source, flowgraph = Source(conversion.stream(chunks), np.complex64), gr.top_block()
    seeds = iter(
        np.random.default_rng(checks.integer("--seed", options.seed, 0, 2**63))
        .integers(1, 2**31, 1000)
        .tolist()
    )

    total = blocks.add_cc()
    flowgraph.connect(source, *_distortions(options, rate, seeds), total)
    for port, chain in enumerate(_additions(options, rate, recording.rate, power, seeds), 1):
        flowgraph.connect(*chain, (total, port))
    dropper = faults.Dropper(
        (
            round(checks.real("--drop's time", seconds, 0, 1e9) * rate),
            round(checks.real("--drop's count", count, 0, 1e15)),
        )
        for seconds, count in options.drop
    )
    level = blocks.multiply_const_cc(math.sqrt(_ratio("--level", options.level or 0)))
    flowgraph.connect(total, level, Sink(lambda chunk: writer.write(dropper(chunk)), np.complex64))

    with contextlib.closing(writer), progress(recording.samples) as show:
        interrupted = run(flowgraph, lambda: show(recording.samples_read, ""), source.end)
    written = f"{writer.samples / rate:.1f} s"
    if interrupted:
        raise Incomplete(f"interrupted; {writer.name} has the first {written}")
    print(f"Wrote {writer.name}: {written} at {rate:g} S/s")
    if writer.clipped:
        print(f"{writer.clipped} samples were clipped; --level -6 would halve them all")


def _measured(chunks: Iterator[Samples]) -> tuple[float, Iterator[Samples]]:
    """The power that levels refer to, from the start of the stream, and the whole stream."""
    head, count = [], 0
    for chunk in chunks:
        head.append(chunk)
        if (count := count + len(chunk)) >= MEASURED_SAMPLES:
            break
    return faults.reference_power(np.concatenate(head)), itertools.chain(head, chunks)


def _distortions(options: argparse.Namespace, rate: float, seeds: Iterator[int]) -> Iterator[Any]:
    longest = 1e6 * faults.LONGEST_ECHO / rate
    paths = [
        (
            checks.real("--echo's delay", delay, 0, longest) * 1e-6 * rate,
            cmath.rect(math.sqrt(_ratio("--echo", db)), math.radians(sum(degrees))),
        )
        for delay, db, *degrees in options.echo
    ]
    if paths:
        yield faults.echoes(paths)
    if options.fading:
        doppler, ratio = [*options.fading, 0][:2]
        yield faults.fading(
            checks.real("--fading's Doppler rate", doppler, 0, rate / 2) / rate,
            checks.real("--fading's K", ratio, 0, 1e6),
            next(seeds),
        )
    if options.freq_offset:
        offset = checks.real("--freq-offset", options.freq_offset, -rate / 2, rate / 2)
        yield blocks.rotator_cc(2 * math.pi * offset / rate)


def _additions(
    options: argparse.Namespace, rate: float, input_rate: float, power: float, seeds: Iterator[int]
) -> Iterator[list[Any]]:
    def level(name: str, db: float) -> float:
        if not power:
            raise ValueError(f"the recording starts with silence, so {name} has nothing to go by")
        return power * _ratio(name, db)

    if options.snr is not None:
        yield faults.noise(level("--snr", -options.snr) * rate / input_rate, next(seeds))
    if options.cn0 is not None:
        yield faults.noise(level("--cn0", -options.cn0) * rate, next(seeds))
    for fields in options.interferer:
        hz, db, width = [*fields, 0][:3]
        centre = checks.real("--interferer's frequency", hz, -rate / 2, rate / 2)
        width = width and checks.real(
            "--interferer's width", width, faults.NARROWEST_BAND * rate, rate
        )
        yield faults.interferer(centre / rate, level("--interferer", db), width / rate, next(seeds))
    if options.impulses:
        count, ms, db = options.impulses + [0, 1, 20][len(options.impulses) :]
        length = max(round(checks.real("--impulses' length", ms, 0, 1000) * rate / 1000), 1)
        chance = checks.real("--impulses a second", count, 0, min(1e4, rate / length)) / rate
        bursts = faults.impulses(chance, length, level("--impulses", db), next(seeds))
        yield [Source(bursts, np.complex64)]


def _ratio(name: str, db: float) -> float:
    return 10 ** (checks.real(f"the dB of {name}", db, -200, 200) / 10)
