"""Plays a flowgraph's sound at 48 kHz."""

import threading
import time
from typing import Any

import numpy as np

from mlcm.audio.drift import PIECE, Audio, DriftBuffer
from mlcm.audio.opus import SAMPLE_RATE
from mlcm.devices.sound_card import SoundCard
from mlcm.flowgraph.streams import Sink

CUSHION_SECONDS, MOST_SECONDS = 0.1, 10.0

# A card's buffer is always full, so it is all delay.
BUFFER_SECONDS, LIVE_BUFFER_SECONDS = 0.32, 0.12

# A device without a clock, such as ALSA's null, is held to the computer's. That is made faster than
# any card's, and may be LEAD_SECONDS behind.
CLOCK_BIAS, LEAD_SECONDS = 1.001, 0.5


def play(
    flowgraph: Any, stereo: Any, device: str, live: bool, cushion: float = CUSHION_SECONDS
) -> DriftBuffer | None:
    """Plays `stereo`, a block that gives pairs, and returns the buffer that a live signal needs.

    From a recording, the card sets the pace. A live signal may come `cushion` seconds late.
    """
    card = SoundCard(device, True, 2, LIVE_BUFFER_SECONDS if live else BUFFER_SECONDS)
    if not live:
        flowgraph.connect(stereo, Sink(card.write, (np.float32, 2), lambda: _finish(card)))
        return None
    buffer = DriftBuffer(2, cushion, MOST_SECONDS)
    player = _LivePlayer(card, buffer)
    flowgraph.connect(stereo, Sink(player.put, (np.float32, 2), player.end))
    return buffer


def _finish(card: SoundCard) -> None:
    if not card.has_failed:
        card.drain()
    card.close()


class _LivePlayer:
    """Gives a card what the buffer has, or silence, as fast as the card takes it."""

    def __init__(self, card: SoundCard, buffer: DriftBuffer) -> None:
        self._card, self._buffer = card, buffer
        self._error: OSError | None = None
        self._thread = threading.Thread(target=self._play, daemon=True)

    def put(self, pairs: Audio) -> None:
        if self._error:
            raise self._error
        self._buffer.put(pairs)
        if not self._thread.ident:
            self._thread.start()

    def end(self) -> None:
        self._buffer.end()
        if self._thread.ident:
            self._thread.join()
        _finish(self._card)
        if self._error:
            raise self._error

    def _play(self) -> None:
        due = time.monotonic() - LEAD_SECONDS
        try:
            while (piece := self._buffer.take()) is not None:
                self._card.write(piece)
                due += PIECE / SAMPLE_RATE / CLOCK_BIAS
                time.sleep(max(due - time.monotonic(), 0))
        except OSError as error:
            self._error = error
