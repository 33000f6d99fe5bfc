"""Feeds a transmitter on a radio with audio that is being made at that moment."""

import math
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np

from mlcm import _blocks
from mlcm.audio.drift import PIECE, DriftBuffer
from mlcm.audio.opus import SAMPLE_RATE
from mlcm.files.audio_files import AudioPipe, LiveAudio
from mlcm.flowgraph.python_block import PAUSE, Output, Wait, Worker
from mlcm.flowgraph.streams import side_by_side
from mlcm.link.audio.timetable import Timetable
from mlcm.link.transmitter import WARM_UP_SECONDS
from mlcm.modem.waveform import Waveform
from mlcm.schemes.scheme import Scheme
from mlcm.systems.iboc.waveform import IBOC_SAMPLE_RATE

CUSHION_SECONDS = 0.08

# A writer that is so far ahead must wait. It is more than a radio needs to start.
MOST_SECONDS = 45

# In these seconds of the idle frames, a live source delivers about as much audio.
TRIAL_SECONDS = 0.7


def idle_seconds(scheme: Scheme) -> float:
    """Returns how long a live transmitter sends before its first frame of audio."""
    phy = Waveform("iboc").phy
    size = phy.frame_size(scheme)
    frames = math.ceil(WARM_UP_SECONDS / size.seconds) + size.acquisition_frames
    return phy.quiet_samples / IBOC_SAMPLE_RATE + frames * size.duration


class LiveFeed(Worker):
    """Gives audio to a live `iboc_transmitter` just in time, at the pace of the radio.

    The block `gauge` must stand between the transmitter and the radio. A source that is left to
    itself fills every buffer on the way, and those hold seconds.

    A microphone is opened, as it were, once the idle frames have gone out. All of a pipe is sent.
    If it keeps time, splices work off what has piled up meanwhile, and so shorten the delay.
    """

    def __init__(self, audio: LiveAudio, scheme: Scheme) -> None:
        self.outputs = [np.float32] * audio.channels
        self.gauge = _blocks.Gauge()
        self._audio = audio
        self._buffer = DriftBuffer(audio.channels, CUSHION_SECONDS, MOST_SECONDS)
        self._error: Exception | None = None
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

        # A link frame needs all of its audio frame, which may start up to a link frame later.
        size = Waveform("iboc").phy.frame_size(scheme)
        self._first_samples = Timetable(size).audio_samples
        ahead = self._first_samples / SAMPLE_RATE + size.duration
        # The first sample of audio is due when these seconds of signal have passed the gauge.
        self._start = idle_seconds(scheme) - ahead - PIECE / SAMPLE_RATE

    def end(self) -> None:
        """Ends the audio now, so that the transmission can end in good order."""
        self._audio.end()
        self._buffer.end(at_once=True)

    def close(self) -> None:
        self.end()
        self._reader.join()

    def stats(self) -> dict[str, Any]:
        return {
            "audio_clock_ppm": round(self._buffer.mean_drift * 1e6),
            "audio_gaps": self._buffer.gaps,
            "audio_samples_dropped": self._buffer.dropped,
        }

    def finish(self) -> Iterator[Output | Wait]:
        buffer, given = self._buffer, self._first_samples
        # The transmitter starts on its idle frames only once it has an audio frame.
        yield from side_by_side(np.zeros((given, buffer.channels), np.float32))
        yield from self._until(self._start + given / SAMPLE_RATE - TRIAL_SECONDS)
        before = buffer.received
        yield from self._until(self._start + given / SAMPLE_RATE)
        speed = (buffer.received - before) / SAMPLE_RATE / TRIAL_SECONDS
        if not isinstance(self._audio, AudioPipe):
            buffer.join_live()
        else:
            keeps_time = 0.5 < speed < 1.5 and not buffer.writer_waited
            buffer.backlog = "spliced" if keeps_time else "kept"
        while (piece := buffer.take()) is not None:
            yield from side_by_side(piece)
            yield PAUSE
            given += PIECE
            yield from self._until(self._start + given / SAMPLE_RATE)
        if self._error:
            raise self._error

    def _until(self, seconds: float) -> Iterator[Wait]:
        goal = max(round(seconds * IBOC_SAMPLE_RATE), 0)
        # A block learns that nobody reads it only when its buffer is full.
        while self.gauge.passed(goal, self.block) < goal and not self.gauge.ended():
            yield Wait(math.inf)

    def _read(self) -> None:
        try:
            for chunk in self._audio.chunks():
                self._buffer.put(chunk, wait=True)
        except Exception as error:
            self._error = error
        finally:
            self._buffer.end()
