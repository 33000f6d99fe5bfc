"""Plays stereo at 48 kHz. This has met ALSA, but no sound card."""

import itertools
import queue
import sys
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gnuradio import audio, gr
from mlcm.files.opus import SAMPLE_RATE
from mlcm.flowgraph.python_block import Output, PythonBlock, Worker
from mlcm.flowgraph.streams import Source, side_by_side, with_large_buffers

CUSHION_SECONDS, MOST_SECONDS = 0.4, 2.0

# gr-audio wraps round at full scale, which Opus overshoots; for 32 bits it does so at exactly 1.
LOUDEST = 1 - 2**-15


def play(flowgraph: Any, stereo: Any, device: str, live: bool) -> "Slack | None":
    """Plays `stereo`, a block that gives pairs, and returns the queue that a live signal needs.

    From a recording, the card sets the pace.
    """
    try:
        card = audio.sink(SAMPLE_RATE, _converting(device), True)
    except RuntimeError as error:
        raise OSError(f"the sound card {device or 'default'!r} cannot be opened: {error}") from None
    channels = 1 if card.input_signature().max_streams() == 1 else 2
    slack = Slack() if live else None
    if slack:
        flowgraph.connect(stereo, PythonBlock("mlcm_slack", slack))
        chunks = itertools.chain(slack.chunks(), [_silence_at_the_end()])
        sides = Source((_for_card(chunk, channels) for chunk in chunks), np.float32, channels)
    else:
        sides = with_large_buffers(PythonBlock("mlcm_card_feed", _Feed(channels)))
        flowgraph.connect(stereo, sides)
    for port in range(channels):
        flowgraph.connect((sides, port), (card, port))
    return slack


def _converting(device: str) -> str:
    """Returns the device behind ALSA's converter of rates and channels, if ALSA is in use.

    gr-audio would play at whichever rate is the card's nearest, and does not say which that is.
    """
    settings = gr.prefs()
    module = settings.get_string("audio", "audio_module", "auto")
    if module != "alsa" and (module, sys.platform) != ("auto", "linux"):
        return device
    name = device or settings.get_string("audio_alsa", "default_output_device", "default")
    return name if name.startswith("plug") or "'" in name else f"plug:'{name}'"


def _silence_at_the_end() -> NDArray[np.float32]:
    """Returns enough to push the audio through the card's buffer, which closing it empties."""
    settings = gr.prefs()
    periods = settings.get_long("audio_alsa", "nperiods", 32)
    buffered = periods * settings.get_double("audio_alsa", "period_time", 0.01)
    return np.zeros((round((buffered + 0.3) * SAMPLE_RATE), 2), np.float32)


def _for_card(pairs: NDArray[np.float32], channels: int) -> NDArray[np.float32]:
    mixed = pairs if channels == 2 else pairs.mean(axis=1, keepdims=True)
    return mixed.clip(-LOUDEST, LOUDEST)


class _Feed(Worker):
    """Gives pairs to a card's channels as they come, and then silence."""

    def __init__(self, channels: int) -> None:
        self.inputs, self.outputs = [(np.float32, 2)], [np.float32] * channels

    def accept(self, inputs: list[NDArray[Any]]) -> Iterable[Output]:
        return side_by_side(_for_card(inputs[0], len(self.outputs)))

    def finish(self) -> Iterable[Output]:
        return self.accept([_silence_at_the_end()])


class Slack(Worker):
    """Lets a radio's clock and a card's slip: it drops what piles up, and refills when dry."""

    def __init__(self) -> None:
        self.inputs = [(np.float32, 2)]
        self._queue: queue.SimpleQueue[NDArray[np.float32] | None] = queue.SimpleQueue()
        self._queued = self._taken = 0
        self.dropped = 0  # samples

    def accept(self, inputs: list[NDArray[Any]]) -> Iterable[Output]:
        if len(inputs[0]):
            self.put(inputs[0])
        return ()

    def put(self, samples: NDArray[np.float32]) -> None:
        if self._queued - self._taken < MOST_SECONDS * SAMPLE_RATE:
            self._queued += len(samples)
            self._queue.put(samples)
        else:
            self.dropped += len(samples)

    def stop(self) -> None:
        self._queue.put(None)

    def chunks(self) -> Iterator[NDArray[np.float32]]:
        dry = True
        while True:
            try:
                samples = self._queue.get(timeout=CUSHION_SECONDS)
            except queue.Empty:
                dry = True
                yield np.zeros((0, 2), np.float32)
                continue
            if samples is None:
                return
            if dry:
                yield np.zeros((round(CUSHION_SECONDS * SAMPLE_RATE), 2), np.float32)
            dry = False
            self._taken += len(samples)
            yield samples
