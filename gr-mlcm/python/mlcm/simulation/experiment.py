"""One scheme, decoder and channel, and the jobs into which its frames are cut.

A job's size and noise depend only on the seed, the Eb/N0 and the job's number. That is why the
counts are the same on any number of workers.
"""

import functools
import hashlib
import math
import pickle
import threading
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mlcm import _core
from mlcm.schemes.scheme import Decoded, Decoder, Scheme
from mlcm.simulation import draws
from mlcm.simulation.channel import Channel, FrameChannel, Reception
from mlcm.simulation.counts import NOTHING, Counts, Outcome
from mlcm.simulation.identity import BUILD, identity_of
from mlcm.simulation.over_the_air import OverTheAir
from mlcm.simulation.traffic import Traffic, count_by_mode

# Noise is drawn a batch at a time, so these sizes are part of what a seed means.
_BATCH_SYMBOLS = 2**16
_DECODED_AT_ONCE, _ENCODED_AT_ONCE = 32, 8  # frames; the second where they are decoded one by one
_TRANSMISSION_FRAMES = 16  # so that the frames that only lead in cost little
_MOST_BATCH_SYMBOLS = 2**23

# Jobs start small, for points that end quickly, and grow so that handing them out costs little.
_JOBS_TO_DOUBLE = 8
_MOST_JOB_SYMBOLS = 2**20

_worker = threading.local()

# The bits that were sent, their frames' modes if there are any, what arrived and what was found.
Batch = tuple[NDArray[np.uint8], Any, Reception, Decoded]


@dataclass(frozen=True, eq=False)
class Experiment:
    scheme: Scheme
    options: dict[str, Any]
    channel: Channel
    seed: int
    traffic: Traffic | None = None
    air: OverTheAir | None = None  # takes the place of the channel, which is then white noise
    build: str = field(default_factory=lambda: BUILD)  # of the process that set it up

    @property
    def batch_frames(self) -> int:
        symbols = self.scheme.symbols
        multiple = (
            _ENCODED_AT_ONCE if self.scheme.structure.core.frame_by_frame else _DECODED_AT_ONCE
        )
        multiple = _TRANSMISSION_FRAMES if self.air else multiple
        if symbols * multiple > _MOST_BATCH_SYMBOLS:
            return 1
        return multiple * max(_BATCH_SYMBOLS // (multiple * symbols), 1)

    def job_frames(self, job: int) -> int:
        most = max(_MOST_JOB_SYMBOLS // (self.batch_frames * self.scheme.symbols), 1)
        return self.batch_frames * min(2 ** min(job // _JOBS_TO_DOUBLE, 20), most)

    @functools.cached_property
    def frame_channel(self) -> FrameChannel:
        return self.channel.for_frames(self.scheme.symbols)

    @property
    def bit_energies(self) -> tuple[float, ...]:
        """Gives the Eb that each mode is charged, where Es is 1."""
        plain = (self.scheme.symbols / self.scheme.info_bits,)
        return self.traffic.bit_energies if self.traffic else plain

    def noise_vars(self, ebn0_db: ArrayLike) -> NDArray[np.float64]:
        """Returns N0 for each mode, along a new last axis."""
        snrs = np.divide.outer(10 ** (np.asarray(ebn0_db) / 10), self.bit_energies)
        return 1 / np.vectorize(self.frame_channel.mean_snr)(snrs)

    def esn0_over_ebn0_db(self) -> float | None:
        """Returns the bits a symbol in dB, or None where each mode has a noise of its own."""
        energies = set(self.bit_energies)
        return -10 * math.log10(energies.pop()) if len(energies) == 1 else None

    @functools.cached_property
    def identity(self) -> str:
        """Is a digest that is equal only for experiments whose counts may be added up."""
        given = [getattr(self, each.name) for each in fields(self)]
        # The scheme pickles as its arguments, and its caller may have changed those since.
        bits = np.frombuffer(hashlib.shake_128().digest(self.scheme.info_bits), np.uint8) & 1
        return identity_of([given, self.scheme.structure.content, self.scheme.encode(bits)])


def run_job(packed: Experiment | bytes, ebn0_db: float, job: int, frames: int) -> Outcome:
    """Runs one job, and counts its errors."""
    scheme, batches = job_batches(packed, ebn0_db, job, frames)
    if modes := scheme.structure.modes:
        counts = (
            count_by_mode(modes, sent, of_frames, found) for sent, of_frames, _, found in batches
        )
        return sum(counts, NOTHING)
    return _count(scheme, batches)


def job_batches(
    packed: Experiment | bytes, ebn0_db: float, job: int, frames: int
) -> tuple[Scheme, Iterator[Batch]]:
    """Returns the scheme, and a job's frames as they are decoded.

    To a cluster the experiment goes pickled, so that a worker can tell that it has its decoder.
    """
    if getattr(_worker, "packed", None) != packed:
        _worker.packed = None
        _worker.experiment = pickle.loads(packed) if isinstance(packed, bytes) else packed
        if _worker.experiment.build != BUILD:
            raise ValueError(
                f"a worker has the build {BUILD}, but this is {_worker.experiment.build}. "
                "Install the same gr-mlcm and numpy on the workers, and restart them."
            )
        _worker.decoder = _worker.experiment.scheme.decoder(**_worker.experiment.options)
        _worker.packed = packed
    experiment: Experiment = _worker.experiment
    rng = np.random.Generator(np.random.SFC64([experiment.seed, round(ebn0_db * 1e6) % 2**32, job]))
    batches = _batches(experiment, _worker.decoder, experiment.noise_vars(ebn0_db), frames, rng)
    return experiment.scheme, batches


def _batches(
    experiment: Experiment,
    decoder: Decoder,
    noise_vars: NDArray[np.float64],
    frames: int,
    rng: np.random.Generator,
) -> Iterator[Batch]:
    scheme, size = experiment.scheme, experiment.batch_frames
    one_noise = noise_vars.min() == noise_vars.max()
    for first in range(0, frames, size):
        bits = draws.bits(rng, min(size, frames - first), scheme.info_bits)
        modes = experiment.traffic.draw(rng, len(bits)) if experiment.traffic else None
        noise_var = noise_vars[0] if one_noise else np.float32(noise_vars[modes, None])
        if experiment.air:
            received = experiment.air.apply(scheme, scheme.encode(bits, modes), noise_vars[0], rng)
        else:
            received = experiment.frame_channel.apply(scheme.encode(bits, modes), noise_var, rng)
        yield bits, modes, received, decoder.decode(received.y, received.noise_var, received.gains)


def _count(scheme: Scheme, batches: Iterable[Batch]) -> Outcome:
    """Keeps a few numbers for each frame, and sums them up once for the whole job."""
    spans = {name: range(scheme.info_bits)[part] for name, part in scheme.layers.items()}
    errors: dict[str, list[NDArray[Any]]] = {name: [] for name in spans}
    layer_ok: dict[str, list[NDArray[np.bool_]]] = {name: [] for name in spans}
    ok, frames, iterations = [], 0, 0
    for sent, _, _, decoded in batches:
        for name, span in spans.items():
            errors[name].append(_core.count_errors(sent, decoded.bits, span.start, span.stop))
            layer_ok[name].append(decoded.layer_ok[name])
        ok.append(decoded.ok)
        frames += len(sent)
        iterations += len(sent) if decoded.iterations is None else int(decoded.iterations.sum())
    joined = {name: np.concatenate(each) for name, each in errors.items()}
    layers = {
        name: Counts.of(joined[name], frames * len(span), np.concatenate(layer_ok[name]))
        for name, span in spans.items()
    }
    total = np.sum(list(joined.values()), axis=0)
    overall = Counts.of(total, frames * scheme.info_bits, np.concatenate(ok))
    return Outcome(overall, layers, iterations)
