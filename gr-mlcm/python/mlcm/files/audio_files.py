"""Reads audio files, at the 48 kHz at which the link works."""

import functools
import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Protocol, cast

import numpy as np
import soxr
from numpy.typing import NDArray

from mlcm import checks
from mlcm.audio.opus import SAMPLE_RATE
from mlcm.files import pipes
from mlcm.files.audio_decoding import HEAD_BYTES, AudioDecoder

RATES = 1, 10**8

# Where each channel of a surround file goes, in the order of WAV and FLAC: left, right, the
# centre to both, and the low-frequency effects to neither.
_LAYOUTS = {1: "C", 3: "LRC", 4: "LRlr", 5: "LRClr", 6: "LRC-lr", 7: "LRC-Clr", 8: "LRC-lrlr"}
_SHARES = {
    "L": (1, 0),
    "R": (0, 1),
    "C": (0.707, 0.707),
    "l": (0.707, 0),
    "r": (0, 0.707),
    "-": (0, 0),
}


class AudioFile:
    """Reads any audio that FFmpeg does, as mono or stereo. It is read once to measure it.

    `flaw` completes a sentence about a file of which only a part could be read.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self.channels, self.seconds, self.peak = 1, 0.0, 0.0
        decoder = decoder_of(self._path)
        for rate, samples in decoder.frames():
            checks.integer(f"{path}: the sample rate", rate, *RATES)
            self.channels = max(self.channels, min(samples.shape[1], 2))
            self.seconds += len(samples) / rate
            self.peak = max(self.peak, float(np.abs(_mixed(samples, 1)).max(initial=0)))
        if not self.seconds:
            raise ValueError(f"{path}: the file holds no audio")
        self.flaw = decoder.flaw

    def chunks(self) -> Iterator[NDArray[np.float32]]:
        """Yields arrays of (samples, channels) at 48 kHz."""
        yield from at_48_khz(decoder_of(self._path).frames(), self.channels)


def decoder_of(path: Path) -> AudioDecoder:
    if pipes.is_pipe(path):
        raise ValueError(f"{path}: this audio is read twice, so it must be a file and not a pipe")
    file = path.open("rb")
    try:
        return AudioDecoder(file)
    except ValueError as error:
        file.close()
        raise ValueError(f"{path}: {error}") from None


class LiveAudio(Protocol):
    """Describes audio that can be read only once, with a length and peak not known before."""

    name: str
    channels: int
    flaw: str | None

    @property
    def seconds(self) -> float:
        """Returns the duration that has been read."""

    def chunks(self) -> Iterator[NDArray[np.float32]]:
        """Yields arrays of (samples, channels) at 48 kHz, and waits for them."""

    def end(self) -> None:
        """Makes `chunks` end soon. Any thread may call it."""


class AudioPipe:
    """Reads any audio that FFmpeg can without seeking. It is a `LiveAudio`."""

    def __init__(self, path: Path) -> None:
        self.name = "standard input" if path == pipes.STANDARD else str(path)
        self.flaw: str | None = None
        self.seconds = 0.0
        file = pipes.open_input(path)
        self._pipe = pipes.Endable(file)
        pipe = cast(IO[bytes], self._pipe)
        try:
            if not (head := pipes.read_exactly(pipe, HEAD_BYTES)):
                raise ValueError("it is empty")
            self._decoder = AudioDecoder(pipe, head)
            frames = self._decoder.frames()
            if not (first := next(frames, None)):
                raise ValueError("it holds no audio")
        except ValueError as error:
            file.close()
            raise ValueError(f"{self.name}: {error}") from None
        finally:
            if self._pipe.interrupted:
                raise KeyboardInterrupt from None
        self._frames = itertools.chain([first], frames)
        self.channels: int = min(first[1].shape[1], 2)

    def chunks(self) -> Iterator[NDArray[np.float32]]:
        for chunk in at_48_khz(self._frames, self.channels, f"{self.name}: the sample rate"):
            self.seconds += len(chunk) / SAMPLE_RATE
            yield chunk
        self.flaw = None if self._pipe.ended else self._decoder.flaw

    def end(self) -> None:
        self._pipe.end()


def at_48_khz(
    decoded: Iterable[tuple[int, NDArray[np.float32]]], channels: int, what: str = "the sample rate"
) -> Iterator[NDArray[np.float32]]:
    """Mixes and resamples what a decoder gives. `what` names a rate that is refused."""
    for rate, frames in itertools.groupby(decoded, lambda frame: frame[0]):
        resampler = soxr.ResampleStream(checks.integer(what, rate, *RATES), SAMPLE_RATE, channels)
        for _, samples in frames:
            for first in range(0, len(samples), rate):
                yield resampler.resample_chunk(_mixed(samples[first : first + rate], channels))
        yield resampler.resample_chunk(np.zeros((0, channels), np.float32), last=True)


def _mixed(samples: NDArray[np.float32], channels: int) -> NDArray[np.float32]:
    if not np.abs(samples).max(initial=0) <= 1e6:
        samples = np.nan_to_num(samples, posinf=0, neginf=0).clip(-1e6, 1e6)
    return samples @ _mix_matrix(samples.shape[1], channels)


@functools.cache
def _mix_matrix(given: int, wanted: int) -> NDArray[np.float32]:
    layout = _LAYOUTS.get(given, ("LR" * given)[:given])
    shares = np.array([_SHARES[place] for place in layout], np.float32)
    shares /= shares.sum(axis=0)
    return shares if wanted == 2 else shares.mean(axis=1, keepdims=True)
