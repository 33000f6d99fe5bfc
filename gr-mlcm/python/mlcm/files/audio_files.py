"""Reads and writes audio files, at the 48 kHz at which the link works."""

import contextlib
import functools
import itertools
import struct
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import IO, Any, Protocol, cast

import numpy as np
import soundfile
import soxr
from numpy.typing import NDArray

from mlcm import checks
from mlcm.audio.opus import SAMPLE_RATE
from mlcm.files import pipes
from mlcm.files.audio_decoding import HEAD_BYTES, AudioDecoder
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


class AudioWriter:
    """Takes (samples, channels) at 48 kHz. The file is opened for the first of them.

    `channels` is asked then, and the samples are mixed down if it says 1. In a pipe, a WAV
    header states no length.
    """

    def __init__(self, path: Path, channels: Callable[[], int]) -> None:
        self.path = path
        self.samples = 0
        self._channels = channels
        self._file: Any = None
        self._format = {".wav": "WAV", ".flac": "FLAC", ".rf64": "RF64"}.get(path.suffix.lower())
        if not self._format and not pipes.is_pipe(path):
            raise ValueError(f"{path}: an audio file's name must end in .wav, .flac or .rf64")

        self._output = _Callbacks(RawWriter(path))

    def write(self, samples: NDArray[Any]) -> None:
        if not len(samples):
            return
        samples = samples.reshape(len(samples), -1)
        with self._output.checked():
            if self._file is None:
                self._file = self._opened(self._channels())
            size = 2 * self._file.channels * (self.samples + len(samples))
            if self._file.format == "WAV" and size > 2**32 - 100:
                raise ValueError(f"{self.path}: a WAV file ends at 4 GiB. Name it .rf64 or .flac.")
            mixed = samples if self._file.channels == 2 else (samples[:, 0] + samples[:, -1]) / 2
            self._file.write(mixed.clip(-1, 1))
        self.samples += len(samples)

    def close(self) -> None:
        with contextlib.closing(self._output.writer), self._output.checked():
            if self._file is not None:
                self._file.close()

    def _opened(self, channels: int) -> Any:
        form = self._format or "WAV"
        self._output.open()
        if form != "FLAC" and not self._output.seekable:
            form = "RAW"
            self._output.writer.write_all(_endless_wav_header(channels))
        return soundfile.SoundFile(self._output, "w", SAMPLE_RATE, channels, "PCM_16", format=form)


def _endless_wav_header(channels: int) -> bytes:
    unknown, block = 2**32 - 1, 2 * channels
    form = struct.pack("<HHIIHH", 1, channels, SAMPLE_RATE, SAMPLE_RATE * block, block, 16)
    return struct.pack(
        "<4sI4s4sI16s4sI", b"RIFF", unknown, b"WAVE", b"fmt ", 16, form, b"data", unknown
    )


class _Callbacks:
    """Gives libsndfile a file to write through, since by itself it drops an error at closing.

    An exception cannot pass through C, so the first is kept until `checked` raises it.
    """

    def __init__(self, writer: RawWriter) -> None:
        self.writer = writer
        self._error: tuple[Any, ...] = ()
        self._position = self._size = 0

    def open(self) -> None:
        with errors_of(self.writer.path):
            self._file = self.writer.opened()
        self.seekable = self._file.seekable()

    @contextlib.contextmanager
    def checked(self) -> Iterator[None]:
        yield
        if self._error:
            # A kept exception would keep the frames that it passes through, and so the flowgraph.
            raise OSError(*self._error)

    def write(self, content: bytes) -> int:
        try:
            with errors_of(self.writer.path):
                if self.seekable:
                    self._file.seek(self._position)
            # In a pipe, the header cannot be written again.
            if self.seekable or self._position == self._size:
                self.writer.write_all(content)
        except OSError as error:
            self._error = self._error or (error.errno, error.strerror, error.filename)
        self._position += len(content)
        self._size = max(self._size, self._position)
        return len(content)

    def seek(self, offset: int, whence: int = 0) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def tell(self) -> int:
        return self._position
