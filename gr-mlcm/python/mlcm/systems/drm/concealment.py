"""Keeps damaged audio frames from the listener, and bridges the gaps that they leave."""

import statistics

import numpy as np

from mlcm.audio.drift import Audio

FADE_OUT_SECONDS, FADE_IN_SECONDS = 0.08, 0.02

# Near damage, a frame may have this multiple of the programme's recent peak power.
MOST_RISE = 2.0

# That peak falls by this factor with each super frame: by 3 dB in 5 s.
PEAK_DECAY = 0.95

# The peak is taken to be at least -40 dBFS.
_QUIET_POWER = 1e-4


class Screen:
    """Rejects AAC frames that were decoded, but are too loud to be trusted.

    AAC's CRC has eight bits and covers only the start of a frame, so some damaged frames
    pass. Errors come in bursts, so it is near frames that fail that the level is watched.
    """

    def __init__(self) -> None:
        self._peak_power = _QUIET_POWER
        self._after_damage = False

    def __call__(self, frames: list[Audio | None]) -> list[Audio | None]:
        """Takes a super frame's frames, and returns them with None for those not to be played."""
        powers = {i: float(np.mean(f**2)) for i, f in enumerate(frames) if f is not None and len(f)}
        damaged = any(frame is None for frame in frames)
        suspect, self._after_damage = damaged or self._after_damage, damaged
        if 2 * len(powers) > len(frames):
            # The median lets a signal that is never free of errors set its level too.
            level = statistics.median_low(powers.values()) if suspect else max(powers.values())
            self._peak_power = max(level, self._peak_power * PEAK_DECAY, _QUIET_POWER)
        limit = MOST_RISE * self._peak_power
        return [None if powers.get(i, 0) > limit else frame for i, frame in enumerate(frames)]


class Concealer:
    """Fills a gap with the latest audio played backwards, which joins without a step, fading out.

    What follows the gap is faded in.
    """

    def __init__(self, rate: int) -> None:
        self._fall = _rise(round(FADE_OUT_SECONDS * rate))[::-1]
        self._rise = _rise(round(FADE_IN_SECONDS * rate))
        self._past = np.zeros((len(self._fall), 2), np.float32)
        self._filling: Audio | None = self._past  # what is left of it, during a gap

    def play(self, samples: Audio) -> Audio:
        if self._filling is not None and len(samples):
            rise = self._rise if len(samples) >= len(self._rise) else _rise(len(samples))
            mixed = samples[: len(rise)] * rise + self._next_filling(len(rise)) * (1 - rise)
            samples, self._filling = np.concatenate([mixed, samples[len(rise) :]]), None
        return self._remembered(samples)

    def fill(self, count: int) -> Audio:
        return self._remembered(self._next_filling(count))

    def _next_filling(self, count: int) -> Audio:
        filling = self._past[::-1] * self._fall if self._filling is None else self._filling
        taken, self._filling = filling[:count], filling[count:]
        return np.pad(taken, ((0, count - len(taken)), (0, 0)))

    def _remembered(self, samples: Audio) -> Audio:
        self._past = np.concatenate([self._past, samples])[-len(self._fall) :]
        return samples


def _rise(count: int) -> Audio:
    return np.sin(np.linspace(0, np.pi / 2, count, dtype=np.float32))[:, None] ** 2
