"""Writes sound in 16 bits, at the 48 kHz at which the link works."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from numpy.typing import NDArray

from mlcm.audio.opus import SAMPLE_RATE
from mlcm.files import pipes, wav
from mlcm.files.outputs import RawWriter, errors_of
from mlcm.files.sample_types import SampleType

_TYPES = {1: SampleType.named("ri16"), 2: SampleType.named("ci16")}  # by the number of channels


class AudioWriter:
    """Takes (samples, channels) at 48 kHz. The file is opened for the first of them.

    `channels` is asked then, and the samples are mixed down if it says 1. In a pipe, a WAV
    header states no length.
    """

    def __init__(self, path: Path, channels: Callable[[], int]) -> None:
        self.path, self.samples = path, 0
        self._ask_channels, self._channels = channels, 0
        self._suffix = path.suffix.lower()
        if self._suffix not in (*wav.SUFFIXES, ".flac") and not pipes.is_pipe(path):
            raise ValueError(f"{path}: an audio file's name must end in .wav, .flac or .rf64")
        self._raw, self._is_file = RawWriter(path), False
        self._flac: _Flac | None = None

    def write(self, samples: NDArray[Any]) -> None:
        if not len(samples):
            return
        if not self._channels:
            self._open()
        samples = samples.reshape(len(samples), -1)
        mixed = samples if self._channels == 2 else (samples[:, 0] + samples[:, -1]) / 2
        levels = np.rint(2**15 * mixed).clip(-(2**15), 2**15 - 1).astype("<i2", order="C")
        (self._flac or self._raw).write(levels)
        self.samples += len(samples)

    def close(self) -> None:
        if self._flac:
            self._flac.close()
            return
        final = self._wav_header(self.samples) if self._is_file else b""
        # A header that kept room from the start would upset programs that skip 44 bytes.
        if final and len(final) > len(self._wav_header(0)):
            with errors_of(self.path):
                wav.make_room(Path(f"/dev/fd/{self._raw.opened().fileno()}"))
        self._raw.close(final)

    def _open(self) -> None:
        with errors_of(self.path):
            self._is_file = pipes.size_of(self._raw.opened()) is not None
        self._channels = self._ask_channels()
        if self._suffix == ".flac":
            self._flac = _Flac(self._raw, self._channels)
        else:
            self._raw.write_all(self._wav_header(0 if self._is_file else None))

    def _wav_header(self, samples: int | None) -> bytes:
        return wav.header(_TYPES[self._channels], SAMPLE_RATE, samples, self._suffix == ".rf64")


class _Flac:
    def __init__(self, writer: RawWriter, channels: int) -> None:
        self._output = _Callbacks(writer)
        with self._output.checked():
            self._file = soundfile.SoundFile(
                self._output, "w", SAMPLE_RATE, channels, "PCM_16", format="FLAC"
            )

    def write(self, levels: NDArray[np.int16]) -> None:
        with self._output.checked():
            self._file.write(levels)

    def close(self) -> None:
        with contextlib.closing(self._output.writer), self._output.checked():
            self._file.close()


class _Callbacks:
    """Gives libsndfile a file to write through, since by itself it drops an error at closing.

    An exception cannot pass through C, so the first is kept until `checked` raises it.
    """

    def __init__(self, writer: RawWriter) -> None:
        self.writer, self._file = writer, writer.opened()
        self.seekable = self._file.seekable()
        self._error: tuple[Any, ...] = ()
        self._position = self._size = 0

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
