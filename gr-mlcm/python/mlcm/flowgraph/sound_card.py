"""Plays stereo at 48 kHz. This has not met a sound card."""

import queue
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gnuradio import audio, blocks, gr
from mlcm.files.opus import SAMPLE_RATE
from mlcm.flowgraph.python_block import Output, PythonBlock, Worker
from mlcm.flowgraph.streams import Source

CUSHION_SECONDS, MOST_SECONDS = 0.4, 2.0


def play(flowgraph: Any, stereo: Any, device: str, live: bool) -> "Slack | None":
    """Plays `stereo`, a block that gives pairs, and returns the queue that a live signal needs.

    From a recording, the card sets the pace.
    """
    try:
        card = audio.sink(SAMPLE_RATE, device, True)
    except RuntimeError as error:
        raise OSError(f"the sound card {device or 'default'!r} cannot be opened: {error}") from None
    slack = Slack() if live else None
    if slack:
        flowgraph.connect(stereo, PythonBlock("mlcm_slack", slack))
        sides = Source(slack.chunks(), np.float32, 2)
    else:
        sides = blocks.vector_to_streams(gr.sizeof_float, 2)
        flowgraph.connect(stereo, sides)
    for port in (0, 1):
        flowgraph.connect((sides, port), (card, port))
    return slack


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
