"""Counts the errors of many candidates side by side: whole schemes, and levels by themselves."""

import contextlib
import functools
import itertools
import json
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlcm.analysis.workers import Workers
from mlcm.constellations.constellation import Constellation
from mlcm.designer.families import LevelCode
from mlcm.designer.request import Request
from mlcm.schemes.loading import load
from mlcm.schemes.scheme import Scheme
from mlcm.simulation.channel import Channel
from mlcm.simulation.counts import Counts

_JOB_BITS = 2**18
_SAMPLES = 2**16
_CERTAIN = 60.0


@dataclass(frozen=True)
class Trial:
    content: str  # of a scheme file, as JSON
    esn0_db: float
    channel: str
    frames: int  # in a job
    alone: tuple[bytes, int] | None = None  # the points, and the level whose LLRs it is given


@dataclass
class Bench:
    """Runs trials.

    No two jobs share their noise, so whatever is measured last is measured afresh.
    """

    request: Request
    workers: Workers
    seed: int
    tick: Callable[[], None]
    working_fer: float  # at which candidates are compared
    _jobs: Iterator[int] = field(default_factory=itertools.count)

    def whole(self, levels: list[LevelCode], esn0_db: float) -> Trial:
        return self.scheme(self.request.content(levels), esn0_db)

    def scheme(self, content: dict[str, Any], esn0_db: float) -> Trial:
        frames = self._frames(self.request.symbols * self.request.constellation.bits)
        return Trial(json.dumps(content), esn0_db, self.request.channel, frames)

    def alone(self, code: LevelCode, level: int, esn0_db: float) -> Trial:
        """Makes a trial of one level, with those below it known.

        A single pass fails if any level so tried would.
        """
        request = self.request
        content = {
            "constellation": "bpsk",
            "symbols": request.symbols,
            "levels": [{"codes": code.codes}],
            "decoder": request.family.decoder_alone,
        }
        place = request.constellation.points.tobytes(), level
        return Trial(
            json.dumps(content), esn0_db, request.channel, self._frames(request.symbols), place
        )

    def count(self, trials: list[Trial], errors: int, frames: float, until: float) -> list[Counts]:
        """Runs each trial to a count of `errors` or `frames`, or to the monotonic time `until`."""
        counts = dict.fromkeys(trials, Counts())
        asked = dict.fromkeys(trials, 0)

        def jobs() -> Iterator[tuple[Trial, int, int]]:
            while time.monotonic() < until:
                wanted = [
                    t for t in counts if counts[t].frame_errors < errors and asked[t] < frames
                ]
                if not wanted:
                    return
                trial = min(wanted, key=asked.__getitem__)
                asked[trial] += trial.frames
                yield trial, self.seed, next(self._jobs)

        with contextlib.closing(self.workers.in_order(_run, jobs())) as results:
            for result in results:
                if result:
                    counts[result[0]] += result[1]
                self.tick()
        return [counts[trial] for trial in trials]

    @staticmethod
    def _frames(bits: int) -> int:
        return max(_JOB_BITS // bits, 1)


def _run(trial: Trial, seed: int, job: int) -> tuple[Trial, Counts]:
    scheme, rng = _scheme(trial.content), np.random.default_rng([seed, job])
    bits = rng.integers(0, 2, (trial.frames, scheme.info_bits), np.uint8)
    sent = scheme.encode(bits)
    if trial.alone:
        values, chances = _llr_distribution(*trial.alone, trial.esn0_db, trial.channel)
        llrs = rng.permutation(np.repeat(values, rng.multinomial(sent.size, chances)))
        # BPSK's LLR is 4 y / N0.
        decoded = scheme.decoder().decode(sent * llrs.reshape(sent.shape), 4)
    else:
        channel = Channel(trial.channel).for_frames(scheme.symbols)
        heard = channel.apply(sent, 10 ** (-trial.esn0_db / 10), rng)
        decoded = scheme.decoder().decode(heard.y, heard.noise_var, heard.gains)
    return trial, Counts.of(np.count_nonzero(decoded.bits != bits, axis=1), bits.size, decoded.ok)


@functools.lru_cache(64)
def _scheme(content: str) -> Scheme:
    return load(json.loads(content))


@functools.lru_cache(64)
def _llr_distribution(
    points: bytes, level: int, esn0_db: float, channel: str
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Returns the values of a level's LLR, positive where it is right, and their chances.

    Strong noise and deep fades are sampled more often than they come, and weighed less, so that
    the errors of an uncoded level show.
    """
    constellation = Constellation(np.frombuffer(points, np.complex64))
    # Roberts' sequence covers the cube more evenly than random numbers do.
    steps = 1.1673039782614187 ** -np.arange(1.0, 5)
    label, power, angle, fade = (0.5 + np.outer(steps, np.arange(_SAMPLES))) % 1
    labels = (label * len(constellation.points)).astype(int)
    noise, weights = np.sqrt(-3 * np.log(power)) * np.exp(2j * np.pi * angle), power**2
    noise_var = np.full(_SAMPLES, 10 ** (-esn0_db / 10))
    if channel == "rayleigh":
        noise_var, weights = noise_var / -np.log1p(-(fade**2)), weights * fade

    signs = 2 * (labels[:, None] >> np.arange(constellation.bits) & 1) - 1
    priors = _CERTAIN * signs * (np.arange(constellation.bits) < level)
    y = constellation.points[labels] + noise * np.sqrt(noise_var)
    llrs = (constellation.llrs(y, noise_var, priors=priors) * signs)[:, level]
    values, which = np.unique(llrs.clip(-_CERTAIN, _CERTAIN), return_inverse=True)
    return values.astype(np.float32), np.bincount(which, weights) / weights.sum()
