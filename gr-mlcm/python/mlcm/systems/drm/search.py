"""Tries the candidates for a station, believes those whose FAC passes, and chooses one."""

from dataclasses import dataclass, replace

import numpy as np

from mlcm.modem.resampling import Conversion, Samples
from mlcm.systems.drm.acquisition import Candidate, candidates
from mlcm.systems.drm.demodulator import Demodulator
from mlcm.systems.drm.modes import SAMPLE_RATE
from mlcm.systems.drm.signalling import Fac

# A search gives up after this many candidates have failed, which bounds its time.
MOST_FAILURES = 8

# A station so much weaker than another is taken for an image of it, such as resamplers leave.
LEAST_SHARE = 1e-4

# All true stations have one sense. The other is left out if it has less than this share of their
# power, as the images from an imbalance of I and Q have.
LEAST_SHARE_OF_SENSE = 0.5

# A real signal has each station in both senses, equally far from the centre. So that the upright
# one is taken, the other counts as this much farther.
MIRROR_HANDICAP_HZ = 100


@dataclass(frozen=True)
class _Trial:
    """Holds what came of demodulating the searched samples as a candidate says."""

    candidate: Candidate
    facs: list[Fac]  # those that passed their CRC
    snr: float  # the sum over the frames

    @property
    def is_certain(self) -> bool:
        """One block in 256 passes its CRC by chance, but two such blocks do not agree."""
        return len({fac.channel for fac in self.facs}) < len(self.facs)

    def covers(self, other: Candidate) -> bool:
        """Says whether the other candidate was found in this station's band."""
        own = self.candidate
        edges = own.mode.edges.get(self.facs[-1].channel.occupancy, min(own.mode.edges.values()))
        lowest, highest = np.multiply(edges, SAMPLE_RATE / own.mode.fft_size)
        above = (other.common_hz - own.offset_hz) * (-1 if own.mirrored else 1)
        return bool((above - lowest) % SAMPLE_RATE <= highest - lowest)


def search(
    samples: Samples, rate: float, near_hz: float = 0
) -> tuple[Candidate | None, Candidate | None]:
    """Returns the station nearest to `near_hz`, and the likeliest candidate even if it failed."""
    found = candidates(Conversion(rate, SAMPLE_RATE)(samples, last=True))
    certain: list[_Trial] = []
    others: list[_Trial] = []
    for candidate in found:
        if len(others) == MOST_FAILURES:
            break
        if not any(station.covers(candidate) for station in certain):
            trial = _best_trial(candidate, samples, rate)
            (certain if trial.is_certain else others).append(trial)
    # In a fade, or at the end of a recording, one block may be all that a station gives. That is
    # enough only for the likeliest candidate, since among many some would pass by chance.
    believed = certain or [trial for trial in others[:1] if trial.facs]
    nearest = min(
        _without_images([trial.candidate for trial in believed]),
        key=lambda each: abs(each.offset_hz - near_hz) + MIRROR_HANDICAP_HZ * each.mirrored,
        default=None,
    )
    return nearest, next(iter(found), None)


def _best_trial(candidate: Candidate, samples: Samples, rate: float) -> _Trial:
    """Tries the candidate, and other timings where its own may mislead the demodulator.

    The timing is that of the strongest path, and an echo may be a whole guard before or after it.
    In modes B to D the pilots are too far apart to tell which, but only the right guess is clean.
    """
    mode = candidate.mode
    ambiguous = mode.fft_size / mode.pilot_step <= 2 * mode.guard
    shifts = [0, -mode.guard // 2, mode.guard // 2] if ambiguous else [0]
    timings = [replace(candidate, position=candidate.position + shift) for shift in shifts]
    return max((_trial(timing, samples, rate) for timing in timings), key=lambda trial: trial.snr)


def _trial(candidate: Candidate, samples: Samples, rate: float) -> _Trial:
    demodulator, facs, snrs = Demodulator(candidate, rate), [], []
    demodulator.push(samples)
    demodulator.finish()
    while demodulator.has_frame():
        facs.append(demodulator.read_fac(demodulator.read()))
        snrs.append(demodulator.snr)
        demodulator.move_on()
    return _Trial(candidate, [fac for fac in facs if fac], float(np.nansum(snrs)))


def _without_images(stations: list[Candidate]) -> list[Candidate]:
    strongest = max((each.power for each in stations), default=0)
    senses = {each.mirrored for each in stations if each.power >= LEAST_SHARE_OF_SENSE * strongest}
    return [
        each
        for each in stations
        if each.mirrored in senses and each.power >= LEAST_SHARE * strongest
    ]
