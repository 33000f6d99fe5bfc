"""Audio files, to and from the 48 kHz at which the link works."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
import soxr
from numpy.typing import NDArray

from mlcm.files.opus import SAMPLE_RATE

CHUNK_FRAMES = 16384

# Where each channel of a surround file goes, in the order of WAV and FLAC: left, right, the
# centre to both, and the low-frequency effects to neither.
_LAYOUTS = {3: "LRC", 4: "LRlr", 5: "LRClr", 6: "LRC-lr", 7: "LRC-Clr", 8: "LRC-lrlr"}
_SHARES = {
    "L": (1, 0),
    "R": (0, 1),
    "C": (0.707, 0.707),
    "l": (0.707, 0),
    "r": (0, 0.707),
    "-": (0, 0),
}


class _Unseekable(soundfile.SoundFile):
    """Reads to the true end: for a seekable file soundfile trusts the length in the header."""

    def seekable(self) -> bool:
        return False


class AudioFile:
    """Reads any file that libsndfile does, as mono or stereo. It is read once to measure it."""

    def __init__(self, path: Path) -> None:
        self._path = path
        if path.exists() and not (path.is_file() or path.is_dir()):
            raise ValueError(f"{path}: audio is read twice, so it must be a file and not a pipe")
        path.open("rb").close()  # libsndfile would call every failure here a "system error"
        with self._open() as file:
            self._rate = file.samplerate
            self.channels = min(file.channels, 2)
            self._mix = _mix_matrix(file.channels, file.format)
            self.cut_short = _is_cut_short(file.extra_info)
        frames, self.peak = 0, 0.0
        for chunk in self._native_chunks():
            frames += len(chunk)
            self.peak = max(self.peak, float(np.abs(chunk.mean(axis=1)).max()))
        if frames == 0:
            raise ValueError(f"{path}: the file holds no audio")
        self.seconds = frames / self._rate

    def chunks(self) -> Iterator[NDArray[np.float32]]:
        """Yields arrays of (samples, channels) at 48 kHz."""
        resampler = soxr.ResampleStream(self._rate, SAMPLE_RATE, self.channels)
        for chunk in self._native_chunks():
            yield resampler.resample_chunk(chunk)
        yield resampler.resample_chunk(np.zeros((0, self.channels), np.float32), last=True)

    def _native_chunks(self) -> Iterator[NDArray[np.float32]]:
        count = min(CHUNK_FRAMES, self._rate)
        with self._open() as file:
            try:
                while len(chunk := file.read(count, "float32", always_2d=True)):
                    finite = np.nan_to_num(chunk, posinf=0, neginf=0).clip(-1e6, 1e6)
                    yield np.einsum("sc,co->so", finite, self._mix, order="C")
            except soundfile.LibsndfileError as error:
                raise ValueError(
                    f"{self._path}: the audio is damaged ({error.error_string})"
                ) from None

    def _open(self) -> Any:
        try:
            return _Unseekable(self._path)
        except (soundfile.LibsndfileError, TypeError):
            raise ValueError(f"{self._path}: this is no audio that libsndfile reads") from None


def _is_cut_short(log: str) -> bool:
    """Tells whether a file ends early, which libsndfile says only in its log."""
    sizes = re.search(r"^ *(?:data|SSND) *: (\d+) \(should be (\d+)\)", log, re.MULTILINE)
    # A program that writes to a pipe puts the largest size that it dares in the header.
    return (
        bool(sizes and int(sizes[2]) < int(sizes[1]) < 0x7FFF0000)
        or "lacks an end-of-stream" in log
    )


def _mix_matrix(channels: int, container: str) -> NDArray[np.float32]:
    if channels <= 2:
        return np.eye(channels, dtype=np.float32)
    layout = _LAYOUTS.get(channels, ("LR" * channels)[:channels])
    if container == "OGG" and "C" in layout:  # Vorbis has the centre second and the effects last
        layout = {3: "LCR", 5: "LCRlr", 6: "LCRlr-", 7: "LCRlrC-", 8: "LCRlrlr-"}[channels]
    shares = np.array([_SHARES[place] for place in layout], np.float32)
    return shares / shares.sum(axis=0)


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

    def write(self, samples: NDArray[Any]) -> None:
        samples = samples.reshape(len(samples), -1)
        try:
            if self._file is None:
                self.path.open("wb").close()
                self._file = soundfile.SoundFile(
                    self.path,
                    "w",
                    SAMPLE_RATE,
                    self._channels(),
                    "PCM_16",
                    format=self._format or "WAV",
                )
            if (
                self._format == "WAV"
                and 2 * self._file.channels * (self.samples + len(samples)) > 2**32 - 100
            ):
                raise ValueError(f"{self.path}: a WAV file ends at 4 GiB. Name it .rf64 or .flac.")
            self._file.write(
                (
                    samples if self._file.channels == 2 else (samples[:, 0] + samples[:, -1]) / 2
                ).clip(-1, 1)
            )
        except (soundfile.LibsndfileError, AssertionError):
            raise OSError(f"{self.path}: the audio cannot be written. Is the disk full?") from None
        self.samples += len(samples)

    def close(self) -> None:
        if self._file:
            self._file.close()
