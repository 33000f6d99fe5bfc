"""These blocks play and record at 48 kHz."""

import contextlib
import queue
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gnuradio import audio, gr
from mlcm.audio.drift import PIECE, Audio, DriftBuffer
from mlcm.audio.opus import SAMPLE_RATE
from mlcm.devices.sound_card import opened, short_buffer, silence_at_the_end
from mlcm.files.pipes import PATIENCE_SECONDS
from mlcm.flowgraph.python_block import PAUSE, Output, PythonBlock, Wait, Worker
from mlcm.flowgraph.streams import Sink, side_by_side, with_large_buffers

CUSHION_SECONDS, MOST_SECONDS = 0.1, 10.0

# The buffer between our feed and the card is two pages, which hold two pieces.
FEED_SAMPLES = 2048

# A device without a clock, such as ALSA's null, is held to the computer's. That is made faster than
# any card's, and may be LEAD_SECONDS behind.
CLOCK_BIAS, LEAD_SECONDS = 1.001, 0.5

# A microphone that gives nothing within this timeout has failed.
STALL_SECONDS = 3

# gr-audio wraps round at full scale, which Opus overshoots; for 32 bits it does so at exactly 1.
LOUDEST = 1 - 2**-15


def play(
    flowgraph: Any, stereo: Any, device: str, live: bool, cushion: float = CUSHION_SECONDS
) -> DriftBuffer | None:
    """Plays `stereo`, a block that gives pairs, and returns the buffer that a live signal needs.

    From a recording, the card sets the pace. A live signal may come `cushion` seconds late.
    """
    with short_buffer() if live else contextlib.nullcontext():
        card = opened(audio.sink, device, "output")
    channels = 1 if card.input_signature().max_streams() == 1 else 2
    buffer = DriftBuffer(2, cushion, MOST_SECONDS) if live else None
    if buffer:
        flowgraph.connect(stereo, Sink(buffer.put, (np.float32, 2), buffer.end))
        sides = PythonBlock("mlcm_card_feed", _LiveFeed(buffer, channels))
        for port in range(channels):
            sides.set_max_output_buffer(port, FEED_SAMPLES)
    else:
        sides = with_large_buffers(PythonBlock("mlcm_card_feed", _Feed(channels)))
        flowgraph.connect(stereo, sides)
    for port in range(channels):
        flowgraph.connect((sides, port), (card, port))
    return buffer


class Microphone:
    """Records one channel for `seconds`, or until `end`. It is a `LiveAudio`."""

    channels = 1

    def __init__(self, device: str, seconds: float | None = None) -> None:
        self.name = f"the sound card {device or 'default'!r}"
        self.flaw: str | None = None
        self._samples = 0
        self._limit = sys.maxsize if seconds is None else round(seconds * SAMPLE_RATE)
        self._card = opened(audio.source, device, "input")
        self._queue: queue.Queue[Audio] = queue.Queue(100)
        self._ended = threading.Event()

    @property
    def seconds(self) -> float:
        return self._samples / SAMPLE_RATE

    def chunks(self) -> Iterator[Audio]:
        # In a flowgraph of its own the card can be stopped while a transmitter runs to its end.
        flowgraph = gr.top_block()
        flowgraph.connect(self._card, Sink(self._put, np.float32))
        try:
            flowgraph.start()
        except RuntimeError as error:
            raise OSError(f"{self.name} does not record: {error}") from None
        try:
            yield from self._recorded()
        finally:
            self.end()
            flowgraph.stop()
            if not self.flaw:  # a card that has stalled may never return
                flowgraph.wait()

    def end(self) -> None:
        self._ended.set()

    def _recorded(self) -> Iterator[Audio]:
        waited = 0.0
        while self._samples < self._limit and not self._ended.is_set():
            try:
                chunk = self._queue.get(timeout=PATIENCE_SECONDS)[: self._limit - self._samples]
            except queue.Empty:
                if (waited := waited + PATIENCE_SECONDS) > STALL_SECONDS:
                    self.flaw = "has stopped recording"
                    return
                continue
            waited = 0
            self._samples += len(chunk)
            yield chunk[:, None]

    def _put(self, samples: Audio) -> None:
        while not self._ended.is_set():
            with contextlib.suppress(queue.Full):
                self._queue.put(samples, timeout=PATIENCE_SECONDS)
                return


def _for_card(pairs: Audio, channels: int) -> Iterator[Output]:
    mixed = pairs if channels == 2 else pairs.mean(axis=1, keepdims=True)
    return side_by_side(mixed.clip(-LOUDEST, LOUDEST))


class _Feed(Worker):
    """Gives pairs to a card's channels as they come, and then silence."""

    def __init__(self, channels: int) -> None:
        self.inputs, self.outputs = [(np.float32, 2)], [np.float32] * channels

    def accept(self, inputs: list[NDArray[Any]]) -> Iterable[Output]:
        return _for_card(inputs[0], len(self.outputs))

    def finish(self) -> Iterable[Output]:
        return self.accept([silence_at_the_end()])


class _LiveFeed(Worker):
    """Gives a card what the buffer has, or silence, as fast as the card takes it."""

    def __init__(self, buffer: DriftBuffer, channels: int) -> None:
        self.outputs = [np.float32] * channels
        self._buffer = buffer

    def finish(self) -> Iterator[Output | Wait]:
        due = time.monotonic() - LEAD_SECONDS
        while (piece := self._buffer.take()) is not None:
            yield from _for_card(piece, len(self.outputs))
            yield PAUSE
            due += PIECE / SAMPLE_RATE / CLOCK_BIAS
            while (early := due - time.monotonic()) > 0:
                yield Wait(early)
        silence = silence_at_the_end()
        for first in range(0, len(silence), PIECE):  # more at once would fill one port's buffer
            yield from _for_card(silence[first : first + PIECE], len(self.outputs))
