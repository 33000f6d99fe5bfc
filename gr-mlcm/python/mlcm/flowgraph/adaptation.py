"""These blocks tell a multi-mode encoder which mode to use: adaptive coding and modulation."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from mlcm import checks
from mlcm.analysis.adaptation import (
    FRAMES_A_DECISION,
    TwoWaySelector,
    mcs_table,
    one_way_mode,
    reports,
)
from mlcm.flowgraph.python_block import Output, PythonBlock, Worker
from mlcm.schemes.loading import SchemeSource, load
from mlcm.schemes.scheme import Scheme

MODE, QUEUE = "mode", "queue"


class mode_selector(PythonBlock):
    """Sends the fastest mode that meets `target_ber` on the message port "mode".

    Two-way, its inputs are the decoder's metric and the demodulator's weights. With `reverse_link`,
    an output has the same advice as bits: a frame of the smallest mode for each frame received.

    One-way, it answers the encoder's messages on the port "queue". It takes the channel to have
    `snr_db` (Es/N0) and `fading`. With a `deadline` in frames, it sends no faster than the queue
    needs.
    """

    def __init__(
        self,
        scheme: SchemeSource,
        two_way: bool = True,
        target_ber: float = 1e-4,
        *,
        reverse_link: bool = False,
        snr_db: float = math.inf,
        fading: bool = False,
        deadline: int = 0,
    ) -> None:
        two_way = checks.flag("two_way", two_way)
        if checks.flag("reverse_link", reverse_link) and not two_way:
            raise ValueError("reverse_link is for a two-way selector")
        fading = checks.flag("fading", fading)
        deadline = checks.integer("deadline", deadline, 0, 10**9)
        self._scheme = load(scheme)
        self._worker = _Selector(self._scheme, two_way, reverse_link, fading, deadline)
        self.set_target_ber(target_ber)
        self.set_snr_db(snr_db)
        super().__init__("mlcm_mode_selector", self._worker)

    def set_target_ber(self, target_ber: float) -> None:
        """Changes the bit error rate that the chosen mode must meet."""
        self._worker.selector = TwoWaySelector(
            (mcs_table(self._scheme, target_ber, False), mcs_table(self._scheme, target_ber, True))
        )

    def set_snr_db(self, snr_db: float) -> None:
        """Changes the Es/N0 that a one-way selector assumes."""
        self._worker.snr_db = checks.real("snr_db", snr_db, -math.inf, math.inf)


class _Selector(Worker):
    def __init__(
        self, scheme: Scheme, two_way: bool, reverse_link: bool, fading: bool, deadline: int
    ) -> None:
        self.inputs = [np.float32, np.float32] if two_way else []
        self.outputs = [np.uint8] if reverse_link else []
        self.message_inputs, self.message_outputs = [] if two_way else [QUEUE], [MODE]
        self.selector = TwoWaySelector(([], []))
        self.snr_db = math.inf
        self._scheme, self._fading, self._deadline = scheme, fading, deadline
        self._reports = reports(scheme) if reverse_link else None

    def reset(self) -> None:
        self.selector = TwoWaySelector(self.selector.tables)
        self._held = [np.zeros(0, np.float32)] * 2

    def accept(self, inputs: list[NDArray[Any]]) -> Iterator[Output]:
        sizes = FRAMES_A_DECISION, FRAMES_A_DECISION * self._scheme.symbols
        held = [np.concatenate(pair) for pair in zip(self._held, inputs, strict=True)]
        count = min(len(items) // size for items, size in zip(held, sizes, strict=True))
        self._held = [items[count * size :] for items, size in zip(held, sizes, strict=True)]
        rows = (
            items[: count * size].reshape(count, size)
            for items, size in zip(held, sizes, strict=True)
        )
        if modes := list(self.selector.decide(*rows)):
            self.block.publish(MODE, pmt.from_long(modes[-1]))
            if self._reports is not None:
                yield Output(0, self._reports[np.repeat(modes, FRAMES_A_DECISION)].ravel())

    def receive(self, message: Any) -> None:
        queued = pmt.to_long(message) if pmt.is_integer(message) else 0
        mode = one_way_mode(
            self._scheme, self.selector.tables[self._fading], self.snr_db, queued, self._deadline
        )
        self.block.publish(MODE, pmt.from_long(mode))


class mode_feedback(PythonBlock):
    """Turns the padded bits of a reverse link's decoder into messages on the port "mode".

    A frame that is not exactly one of `mode_selector`'s reports is ignored.
    """

    def __init__(self, scheme: SchemeSource) -> None:
        super().__init__("mlcm_mode_feedback", _Feedback(load(scheme)))


class _Feedback(Worker):
    def __init__(self, scheme: Scheme) -> None:
        self.inputs, self.message_outputs = [np.uint8], [MODE]
        words = reports(scheme)
        self._rows = np.pad(words, [(0, 0), (0, scheme.info_bits - words.shape[1])])

    def reset(self) -> None:
        self._held = np.zeros(0, np.uint8)

    def accept(self, inputs: list[NDArray[Any]]) -> Iterable[Output]:
        bits, row = np.concatenate([self._held, inputs[0]]), self._rows.shape[1]
        whole, self._held = np.split(bits, [len(bits) - len(bits) % row])
        _, modes = np.nonzero((whole.reshape(-1, 1, row) == self._rows).all(axis=2))
        if len(modes):
            self.block.publish(MODE, pmt.from_long(int(modes[-1])))
        return ()
