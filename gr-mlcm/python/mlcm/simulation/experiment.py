"""One scheme, decoder and channel, and the jobs into which its frames are cut.

A job's size and noise depend only on the seed, the Eb/N0 and the job's number. That is why the
counts are the same on any number of workers.
"""

import functools
import hashlib
import math
import pickle
import threading
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mlcm.schemes.scheme import Decoded, Scheme
from mlcm.simulation.channel import Channel, FrameChannel
from mlcm.simulation.counts import NOTHING, Counts, Outcome
from mlcm.simulation.identity import BUILD, identity_of
from mlcm.simulation.over_the_air import OverTheAir
from mlcm.simulation.traffic import Traffic, count_by_mode

# Noise is drawn a batch at a time, so these sizes are part of what a seed means.
_BATCH_SYMBOLS = 2**16
_BATCH_MULTIPLE = 16
_MOST_BATCH_SYMBOLS = 2**23

# Jobs start small, for points that end quickly, and grow so that handing them out costs little.
_JOBS_TO_DOUBLE = 8
_MOST_JOB_SYMBOLS = 2**20

_worker = threading.local()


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
        if symbols * _BATCH_MULTIPLE > _MOST_BATCH_SYMBOLS:
            return 1
        return _BATCH_MULTIPLE * max(_BATCH_SYMBOLS // (_BATCH_MULTIPLE * symbols), 1)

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
    """Runs one job.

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
    scheme = experiment.scheme
    rng = np.random.Generator(np.random.SFC64([experiment.seed, round(ebn0_db * 1e6) % 2**32, job]))

    outcome, noise_vars = NOTHING, experiment.noise_vars(ebn0_db)
    for first in range(0, frames, experiment.batch_frames):
        shape = min(experiment.batch_frames, frames - first), scheme.info_bits
        count = shape[0] * shape[1]
        bits = np.unpackbits(
            rng.bit_generator.random_raw(count // 64 + 1).view(np.uint8), count=count
        ).reshape(shape)
        modes = experiment.traffic.draw(rng, len(bits)) if experiment.traffic else None
        one_noise = modes is None or noise_vars.min() == noise_vars.max()
        noise_var = noise_vars[0] if one_noise else np.float32(noise_vars[modes, None])
        sent = scheme.encode(bits, modes)
        if experiment.air:
            received = experiment.air.apply(scheme, sent, noise_vars[0], rng)
        else:
            received = experiment.frame_channel.apply(sent, noise_var, rng)
        decoded = _worker.decoder.decode(received.y, received.noise_var, received.gains)
        if modes is None or scheme.structure.modes is None:
            outcome += _count(scheme, bits, decoded)
        else:
            outcome += count_by_mode(scheme.structure.modes, bits, modes, decoded)
    return outcome


def _count(scheme: Scheme, sent: Any, decoded: Decoded) -> Outcome:
    wrong = sent != decoded.bits
    failed = np.flatnonzero(wrong.any(axis=1))
    layers, total = {}, np.zeros(len(sent), int)
    for name, part in scheme.layers.items():
        errors = np.zeros(len(sent), int)
        errors[failed] = wrong[failed, part].sum(axis=1)
        layers[name] = Counts.of(errors, sent[:, part].size, decoded.layer_ok[name])
        total += errors
    iterations = len(sent) if decoded.iterations is None else int(decoded.iterations.sum())
    return Outcome(Counts.of(total, sent.size, decoded.ok), layers, iterations)
