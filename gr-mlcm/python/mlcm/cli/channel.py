"""mlcm channel."""

import argparse
import contextlib
import functools
import itertools
import math
from collections.abc import Iterator

import numpy as np

from mlcm import checks
from mlcm.checks import counted
from mlcm.cli.command import Incomplete, progress, say
from mlcm.cli.interrupts import deferred_interrupts
from mlcm.files.outputs import check_outputs
from mlcm.files.recording_writer import RecordingWriter
from mlcm.files.recordings import Recording
from mlcm.modem.resampling import Conversion, Samples
from mlcm.simulation import sample_faults
from mlcm.simulation.impairments import NAMES, Impairments, Stage, level_above, power_ratio

MEASURED_SAMPLES = 2**20
PIECE_SAMPLES = 2**15
VOICE_BAND_HZ = 3000

# Every type of sample holds this share of full scale.
HIGHEST_SAMPLE = 0.99


def run_channel(options: argparse.Namespace) -> None:
    recording = Recording(options.input, options.rate, options.format, options.swap_iq)
    input_rate = recording.required_rate()
    rate = input_rate if options.output_rate is None else options.output_rate
    facts = {key: value for key, value in recording.facts.items() if key.startswith("mlcm:")}
    new_writer = functools.partial(
        RecordingWriter, options.output, rate, options.output_format, False, facts
    )
    check_outputs(new_writer(audio=True).files, recording.files)
    impairments = Impairments.of({name: getattr(options, name) for name in NAMES})
    conversion = Conversion(input_rate, rate * impairments.clock_ratio())

    # Only its samples tell whether a stereo file has one real signal.
    start, chunks = _with_start(recording.chunks())
    writer = new_writer(audio=recording.real)
    power = sample_faults.reference_power(start)
    rng = np.random.default_rng(checks.integer("--seed", options.seed, 0, 2**63))
    stages = impairments.stages(rate, power, rng)
    # The real part keeps half of the signal's power, and all of the noise's density.
    band = rate / 2 if writer.real else rate
    if options.snr is not None:
        density = level_above(power, "--snr", -options.snr) / input_rate
        stages.append(sample_faults.noise(density * rate, rng))
    if options.cn0 is not None:
        stages.append(sample_faults.noise(level_above(power, "--cn0", -options.cn0) * band, rng))
    if options.peak_snr is not None:
        noise = level_above(sample_faults.peak_power(start), "--peak-snr", -options.peak_snr)
        stages.append(sample_faults.noise(noise / VOICE_BAND_HZ * band, rng))
    stages.append(_dropper(options.drop, rate))
    gain = np.float32(math.sqrt(power_ratio("--level", options.level or 0)))
    peak = 0.0  # of the envelope before that gain, once anything has been clipped

    with (
        deferred_interrupts() as interrupts,
        contextlib.closing(writer),
        progress(recording.samples) as show,
    ):
        chunks = itertools.takewhile(lambda _: not interrupts, chunks)
        for piece in _in_even_pieces(conversion.stream(chunks)):
            for stage in stages:
                piece = stage(piece)
            writer.write(gain * piece)
            if writer.clipped:
                peak = max(peak, float(np.abs(piece).max(initial=0)))
            show(recording.samples_read, "")
            if interrupts:
                break
    written = f"{writer.samples / rate:.1f} s"
    if interrupts:
        raise Incomplete(f"interrupted; {writer.name} has the first {written}")
    if not writer.samples:
        raise ValueError(f"no samples are left, so {writer.name} was not written")
    say(f"Wrote {writer.name}: {written} at {rate:.9g} S/s")
    if recording.gap_samples:
        say(f"Zeros replace {counted(recording.gap_samples, 'sample')} that the recorder missed")
    problems = recording.flaws()
    if recording.not_finite:
        wrong = counted(recording.not_finite, "sample is", "samples are")
        problems.append(f"{wrong} NaN or infinite, and read as 0")
    if problems:
        problems[0] = f"{recording.name}: {problems[0]}"
    if writer.clipped:
        clipped = counted(writer.clipped, "sample was", "samples were")
        level = math.floor(20 * math.log10(HIGHEST_SAMPLE / peak))
        problems.append(f"{clipped} clipped; --level {level} would avoid that")
    if problems:
        raise Incomplete("; ".join(problems))


def _with_start(chunks: Iterator[Samples]) -> tuple[Samples, Iterator[Samples]]:
    """Returns the first samples, whose power the levels refer to, and the whole stream."""
    head, count = [], 0
    for chunk in chunks:
        head.append(chunk)
        if (count := count + len(chunk)) >= MEASURED_SAMPLES:
            break
    return np.concatenate(head), itertools.chain(head, chunks)


def _in_even_pieces(chunks: Iterator[Samples]) -> Iterator[Samples]:
    """Cuts the stream afresh, so that a seed gives the same noise however a pipe delivered it."""
    held = np.zeros(0, np.complex64)
    for chunk in chunks:
        held = np.concatenate([held, chunk])
        while len(held) >= PIECE_SAMPLES:
            piece, held = np.split(held, [PIECE_SAMPLES])
            yield piece
    yield held


def _dropper(drops: list[list[float]], rate: float) -> Stage:
    return sample_faults.Dropper(
        (
            round(checks.real("--drop's time", seconds, 0, 1e9) * rate),
            round(checks.real("--drop's count", count, 0, 1e15)),
        )
        for seconds, count in drops
    )
