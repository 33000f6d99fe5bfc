from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from mlcm.audio.opus import SAMPLE_RATE

_SEMITONES = [0, 4, 7, 12, 7, 4, 5, 9, 12, 17, 12, 9, 7, 11, 14, 12]
_NOTE_SECONDS, _RING_SECONDS = 0.25, 1.0


class Melody:
    """Stands in for an AudioFile, with a few seconds of chimes that move from side to side."""

    channels = 2
    seconds = len(_SEMITONES) * _NOTE_SECONDS + _RING_SECONDS

    def __init__(self) -> None:
        self._samples = np.zeros((round(self.seconds * SAMPLE_RATE), 2), np.float32)
        time = np.arange(round(_RING_SECONDS * SAMPLE_RATE)) / SAMPLE_RATE
        for index, semitone in enumerate(_SEMITONES):
            pitch = 392 * 2 ** (semitone / 12)
            partials = sum(np.sin(2 * np.pi * n * pitch * time) / n**2 for n in range(1, 7))
            note = 0.4 * partials * np.minimum(time / 0.005, 1) * np.exp(-6 * time)
            right = 0.5 + 0.4 * np.sin(index)
            start = round(index * _NOTE_SECONDS * SAMPLE_RATE)
            self._samples[start : start + len(time)] += np.outer(note, [1 - right, right])
        self.peak = float(np.abs(self._samples.mean(axis=1)).max())

    def chunks(self) -> Iterator[NDArray[np.float32]]:
        yield self._samples
