"""A voice radio behind a sound card, as a device that takes and gives a waveform's samples."""

import contextlib
import math
import queue
import threading
import time
import weakref
from typing import Any

import numpy as np

from mlcm import checks
from mlcm.audio.opus import SAMPLE_RATE
from mlcm.devices.ptt import VOX, Ptt
from mlcm.devices.sound_card import SoundCard, recorder
from mlcm.modem.resampling import Samples
from mlcm.modem.waveform import Waveform, WaveformSource

# These are the seconds from keying to the signal, and from its last sample to unkeying.
TX_DELAY, TX_TAIL, MOST_KEYING_SECONDS = 0.3, 0.05, 3

# A sound server, its buffers and the receiver's pieces delay each direction by about this long.
LATENCY_SECONDS = 0.15

BUFFER_SECONDS, PLAYED_SECONDS, RECORDED_SECONDS = 0.3, 0.25, 0.04

# A transmission ends when no more samples have come for this long, well before the card runs dry.
PAUSE_SECONDS = 0.1

# The watchdog allows this long beyond the time that the sound should take.
WATCHDOG_SECONDS = 2

# VOX needs sound, so there the delay is filled with a tone of this size.
VOX_TONE = 0.35

FULL_SCALE = 0.999

# The input's level is its peak within about this long.
LEVEL_SECONDS = 2


def _close_with(owner: object, card: SoundCard) -> None:
    """A card such as hw:1 opens only once. At exit it is left alone, for a thread may be in it."""
    weakref.finalize(owner, card.close).atexit = False


class VoiceTransmitter:
    """Keys the radio when samples come, plays them, and unkeys once the last has been played.

    `delay` and `tail` may be changed between transmissions.
    """

    def __init__(
        self,
        device: str,
        waveform: WaveformSource,
        ptt: str = VOX,
        delay: float = TX_DELAY,
        tail: float = TX_TAIL,
        volume: float = 0,
    ) -> None:
        self._waveform = Waveform(waveform)
        self._to_audio = self._waveform.to_audio(SAMPLE_RATE)
        self.delay = checks.real("tx_delay", delay, 0, MOST_KEYING_SECONDS)
        self.tail = checks.real("tx_tail", tail, 0, MOST_KEYING_SECONDS)
        self._gain = 10 ** (checks.real("volume", volume, -60, 0) / 20)
        self._ptt = Ptt(ptt)
        self._card = SoundCard(device, True, 1, BUFFER_SECONDS)
        _close_with(self, self._card)
        self._pieces: queue.Queue[Samples | None] = queue.Queue(2)
        self._player: threading.Thread | None = None
        self._error: OSError | None = None
        self._samples = self._clipped = 0
        self._has_ended = False  # the player has taken the None that follows the last piece

    def send(self, samples: Samples) -> None:
        """Waits until there is room for them. It raises what went wrong with earlier ones."""
        if not self._player:
            self._player = threading.Thread(target=self._run, daemon=True)
            self._player.start()
        size = round(PLAYED_SECONDS * self._waveform.sample_rate)
        for first in range(0, len(samples), size):
            self._raise_any_error()
            self._pieces.put(np.nan_to_num(samples[first : first + size], posinf=0, neginf=0))

    def finish(self) -> None:
        """Returns when all has been sent, and the radio is unkeyed."""
        if self._player:
            self._pieces.put(None)
            self._player.join()
            self._player = None
        self._raise_any_error()

    def stats(self) -> dict[str, Any]:
        return {
            "seconds": self._samples / self._waveform.sample_rate,
            "samples_clipped": self._clipped,
            "underflows": self._card.lapses,
            "radio_error": self._error and str(self._error),
            "stalled": self._card.has_failed,
        }

    def _raise_any_error(self) -> None:
        if self._error:
            raise OSError(str(self._error))

    def _run(self) -> None:
        self._has_ended = False
        while not self._has_ended and (first := self._pieces.get()) is not None:
            try:
                if not self._error:
                    self._transmit(first)
            except OSError as error:
                self._error = error
                with contextlib.suppress(OSError):
                    self._ptt.unkey()

    def _transmit(self, piece: Samples | None) -> None:
        """Sends until a pause or the end."""
        rate = self._waveform.sample_rate
        self._ptt.key(WATCHDOG_SECONDS)
        self._played_at = time.monotonic()
        ramps = np.sin(np.linspace(0, np.pi, round(self.delay * rate))) * 10
        self._play((VOX_TONE * self._ptt.is_vox * ramps.clip(0, 1)).astype(np.complex64))
        with contextlib.suppress(queue.Empty):
            while piece is not None:
                self._play(piece)
                self._samples += len(piece)
                piece = self._pieces.get(timeout=PAUSE_SECONDS)
            self._has_ended = True
        self._play(np.zeros(round(self.tail * rate), np.complex64), last=True)
        self._card.drain()
        # A device such as a pipe does not know how long its sound is under way.
        time.sleep(max(self._played_at - time.monotonic(), 0))
        self._ptt.unkey()

    def _play(self, samples: Samples, last: bool = False) -> None:
        audio = self._gain * self._to_audio(samples, last)
        self._clipped += int(np.count_nonzero(np.abs(audio) > 1))
        seconds = len(audio) / SAMPLE_RATE
        self._ptt.key(seconds + BUFFER_SECONDS + WATCHDOG_SECONDS)
        self._card.write(audio)
        self._played_at += seconds
        # One without a clock is held to the computer's, so that it takes no more than a buffer.
        time.sleep(max(self._played_at - time.monotonic() - 2 * BUFFER_SECONDS, 0))


class VoiceReceiver:
    """Records, and watches the level of what it hears."""

    def __init__(self, device: str, waveform: WaveformSource) -> None:
        self._from_audio = Waveform(waveform).from_audio(SAMPLE_RATE)
        self._card = recorder(device)
        _close_with(self, self._card)
        self._error: str | None = None
        self._samples = self._clipped = 0
        self._peak = 0.0

    def read(self) -> Samples | None:
        """Waits for the next samples. It returns None once the card has failed."""
        try:
            audio = self._card.read(round(RECORDED_SECONDS * SAMPLE_RATE))[:, 0]
        except OSError as error:
            self._error = str(error)
            return None
        sizes = np.abs(audio)
        self._samples += len(audio)
        self._clipped += int(np.count_nonzero(sizes > FULL_SCALE))
        self._peak = max(float(sizes.max()), self._peak * (1 - RECORDED_SECONDS / LEVEL_SECONDS))
        return self._from_audio(audio)

    def pause(self) -> None:
        """Stops the card until the next `read`."""
        if not self._card.has_failed:
            self._card.stop()

    def stats(self) -> dict[str, Any]:
        return {
            "seconds": self._samples / SAMPLE_RATE,
            "overflows": self._card.lapses,
            "samples_lost": 0,
            "samples_clipped": self._clipped,
            "input_db": round(20 * math.log10(max(self._peak, 1e-5)), 1),
            "radio_error": self._error,
            "stalled": self._card.has_failed,
        }
