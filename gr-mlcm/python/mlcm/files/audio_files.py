"""Audio files, to and from the 48 kHz at which the link works."""

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
import soxr
from numpy.typing import NDArray

from mlcm import checks
from mlcm.files.audio_decoding import AudioDecoder
from mlcm.files.opus import SAMPLE_RATE
from mlcm.files.outputs import RawWriter, errors_of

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
        if path.exists() and not (path.is_file() or path.is_dir()):
            raise ValueError(f"{path}: audio is read twice, so it must be a file and not a pipe")
        self.channels, self.seconds, self.peak = 1, 0.0, 0.0
        decoder = self._decoder()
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
        for rate, frames in itertools.groupby(self._decoder().frames(), lambda frame: frame[0]):
            resampler = soxr.ResampleStream(rate, SAMPLE_RATE, self.channels)
            for _, samples in frames:
                for first in range(0, len(samples), rate):
                    second = samples[first : first + rate]
                    yield resampler.resample_chunk(_mixed(second, self.channels))
            yield resampler.resample_chunk(np.zeros((0, self.channels), np.float32), last=True)

    def _decoder(self) -> AudioDecoder:
        file = self._path.open("rb")
        try:
            return AudioDecoder(file)
        except ValueError as error:
            file.close()
            raise ValueError(f"{self._path}: {error}") from None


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


class AudioWriter:
    """Takes (samples, channels) at 48 kHz. The file is opened for the first of them.

    `channels` is asked then, and the samples are mixed down if it says 1.
    """

    def __init__(self, path: Path, channels: Callable[[], int]) -> None:
        self.path = path
        self.samples = 0
        self._channels = channels
        self._file: Any = None
        self._format = {".wav": "WAV", ".flac": "FLAC", ".rf64": "RF64"}.get(path.suffix.lower())
        if not self._format and not path.is_char_device():
            raise ValueError(f"{path}: an audio file's name must end in .wav, .flac or .rf64")

        self._output = _Callbacks(RawWriter(path))

    def write(self, samples: NDArray[Any]) -> None:
        if not len(samples):
            return
        samples = samples.reshape(len(samples), -1)
        with self._output.checked():
            if self._file is None:
                form = self._format or "WAV"
                self._output.open(must_seek=form != "FLAC")
                self._file = soundfile.SoundFile(
                    self._output, "w", SAMPLE_RATE, self._channels(), "PCM_16", format=form
                )
            size = 2 * self._file.channels * (self.samples + len(samples))
            if self._format == "WAV" and size > 2**32 - 100:
                raise ValueError(f"{self.path}: a WAV file ends at 4 GiB. Name it .rf64 or .flac.")
            mixed = samples if self._file.channels == 2 else (samples[:, 0] + samples[:, -1]) / 2
            self._file.write(mixed.clip(-1, 1))
        self.samples += len(samples)

    def close(self) -> None:
        with contextlib.closing(self._output.writer), self._output.checked():
            if self._file is not None:
                self._file.close()


class _Callbacks:
    """Is the file that libsndfile writes through, since by itself it drops an error at closing.

    An exception cannot pass through C, so the first is kept until `checked` raises it.
    """

    def __init__(self, writer: RawWriter) -> None:
        self.writer = writer
        self._error: OSError | None = None
        self._position = self._size = 0

    def open(self, must_seek: bool) -> None:
        with errors_of(self.writer.path):
            self._file = self.writer.opened()
        if must_seek and not self._file.seekable():
            raise ValueError(f"{self.writer.path}: only FLAC can be written to a pipe")

    @contextlib.contextmanager
    def checked(self) -> Iterator[None]:
        yield
        if self._error:
            raise self._error

    def write(self, content: bytes) -> int:
        try:
            with errors_of(self.writer.path):
                if self._file.seekable():
                    self._file.seek(self._position)
            # In a pipe, the header cannot be written again.
            if self._file.seekable() or self._position == self._size:
                self.writer.write_all(content)
        except OSError as error:
            self._error = self._error or error
        self._position += len(content)
        self._size = max(self._size, self._position)
        return len(content)

    def seek(self, offset: int, whence: int = 0) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def tell(self) -> int:
        return self._position
