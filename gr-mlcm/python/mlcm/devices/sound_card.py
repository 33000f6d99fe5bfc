"""Plays and records at 48 kHz through ALSA. This has met sound servers, but no sound card.

gr-audio cannot say when a sample has been played, nor that a device has gone, so it is not used.
"""

import ctypes
import errno
import functools
import sys
import threading
import time
from collections.abc import Iterator

import numpy as np

from mlcm.audio.drift import Audio
from mlcm.audio.opus import SAMPLE_RATE

PERIOD_SECONDS = 0.01

# A device that moves no sample for this long has failed.
STALL_SECONDS = 3

_FULL_SCALE = 2**15

# These are the values of ALSA's enumerations.
_NONBLOCK, _INTERLEAVED, _S16_LE = 1, 3, 2


@functools.cache
def alsa() -> ctypes.CDLL:
    try:
        library = ctypes.CDLL("libasound.so.2")
    except OSError as error:
        raise OSError(f"a sound card needs ALSA's library: {error}") from None
    library.snd_strerror.restype = ctypes.c_char_p
    library.snd_pcm_writei.restype = library.snd_pcm_readi.restype = ctypes.c_long
    return library


class SoundCard:
    """Holds one direction of an ALSA device, converted to its own rate, channels and format.

    A device that fails or stalls raises OSError with its name. `lapses` counts how often it ran dry
    or over.
    """

    def __init__(self, device: str, plays: bool, channels: int, buffer_seconds: float) -> None:
        name = device or "default"
        self.name, self.lapses, self.has_failed = f"the sound card {name!r}", 0, False
        self._channels, self._plays, self._pcm = channels, plays, ctypes.c_void_p()
        converted = name if name.startswith("plug") or "'" in name else f"plug:'{name}'"
        opening = ctypes.byref(self._pcm), converted.encode(), int(not plays), _NONBLOCK
        self._check(
            alsa().snd_pcm_open(*opening), "cannot be opened", ". aplay -L lists the cards."
        )
        try:
            self._configure(buffer_seconds)
        except OSError:
            alsa().snd_pcm_close(self._pcm)
            raise

    def write(self, samples: Audio) -> None:
        """Waits until the buffer has taken them all."""
        levels = np.round(_FULL_SCALE * samples).clip(-_FULL_SCALE, _FULL_SCALE - 1)
        self._move(np.ascontiguousarray(levels, "<i2").reshape(-1, self._channels))

    def read(self, count: int) -> Audio:
        """Waits for this many samples, and returns them with a column for each channel."""
        levels = np.zeros((count, self._channels), "<i2")
        self._move(levels)
        return levels.astype(np.float32) / _FULL_SCALE

    def drain(self) -> None:
        """Returns when all that was written has been played, and leaves the card stopped.

        Silence pushes it through, since ALSA's own call takes seconds on a sound server.
        """
        silence = np.zeros((round(PERIOD_SECONDS * SAMPLE_RATE), self._channels), np.float32)
        pushed, delay = 0, ctypes.c_long()
        while True:
            self.write(silence)
            pushed += len(silence)
            if alsa().snd_pcm_delay(self._pcm, ctypes.byref(delay)) < 0 or delay.value <= pushed:
                break
        self.stop()

    def stop(self) -> None:
        """Drops what the buffer holds. The next read or write starts the card again."""
        alsa().snd_pcm_drop(self._pcm)
        self._check(alsa().snd_pcm_prepare(self._pcm), "has failed")

    def close(self) -> None:
        # Closing would wait for a sound server that hangs.
        if self._pcm and not self.has_failed:
            alsa().snd_pcm_close(self._pcm)
            self._pcm = ctypes.c_void_p()

    def _configure(self, buffer_seconds: float) -> None:
        library = alsa()
        settings = ctypes.create_string_buffer(library.snd_pcm_hw_params_sizeof())
        period, buffer = (ctypes.c_uint(round(1e6 * t)) for t in (PERIOD_SECONDS, buffer_seconds))
        steps: dict[str, tuple[object, ...]] = {
            "_any": (),
            "_set_access": (_INTERLEAVED,),
            "_set_format": (_S16_LE,),
            "_set_channels": (self._channels,),
            "_set_rate": (SAMPLE_RATE, 0),
            "_set_period_time_near": (ctypes.byref(period), None),
            "_set_buffer_time_near": (ctypes.byref(buffer), None),
            "": (),
        }
        for step, values in steps.items():
            result = getattr(library, f"snd_pcm_hw_params{step}")(self._pcm, settings, *values)
            self._check(result, "cannot be opened")

    def _move(self, levels: np.ndarray) -> None:
        library = alsa()
        move = library.snd_pcm_writei if self._plays else library.snd_pcm_readi
        deadline = time.monotonic() + STALL_SECONDS
        while len(levels):
            moved = move(self._pcm, levels.ctypes, ctypes.c_ulong(len(levels)))
            if moved > 0:
                levels, deadline = levels[moved:], time.monotonic() + STALL_SECONDS
            elif time.monotonic() > deadline:
                self._fail(f"has stopped {'playing' if self._plays else 'recording'}")
            elif moved in (0, -errno.EAGAIN):
                library.snd_pcm_wait(self._pcm, 100)
            else:
                self.lapses += 1
                self._check(library.snd_pcm_recover(self._pcm, moved, 1), "has failed")

    def _check(self, result: int, otherwise: str, advice: str = "") -> None:
        if result < 0:
            self._fail(f"{otherwise}: {alsa().snd_strerror(result).decode()}{advice}")

    def _fail(self, what: str) -> None:
        self.has_failed = True
        raise OSError(f"{self.name} {what}")


def recorder(device: str) -> SoundCard:
    """Opens one channel. A long buffer adds no delay here, and rides out pauses of the computer."""
    return SoundCard(device, False, 1, 2.0)


class Microphone:
    """Records one channel for `seconds`, or until `end`. It is a `LiveAudio`."""

    channels = 1

    def __init__(self, device: str, seconds: float | None = None) -> None:
        self._card = recorder(device)
        self.name = self._card.name
        self.flaw: str | None = None
        self._samples = 0
        self._limit = sys.maxsize if seconds is None else round(seconds * SAMPLE_RATE)
        self._ended = threading.Event()

    @property
    def seconds(self) -> float:
        return self._samples / SAMPLE_RATE

    def chunks(self) -> Iterator[Audio]:
        piece = round(2 * PERIOD_SECONDS * SAMPLE_RATE)
        try:
            while self._samples < self._limit and not self._ended.is_set():
                chunk = self._card.read(min(piece, self._limit - self._samples))
                self._samples += len(chunk)
                yield chunk
        except OSError as error:
            self.flaw = str(error).removeprefix(f"{self.name} ")
        finally:
            self._card.close()

    def end(self) -> None:
        self._ended.set()
