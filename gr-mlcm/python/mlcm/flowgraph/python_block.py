import contextlib
import logging
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pmt
from numpy.typing import DTypeLike, NDArray

from gnuradio import gr
from mlcm import _blocks
from mlcm.flowgraph import lifetimes

WORK_DONE, WORK_CALLED_PRODUCE = -1, -2
STATUS, STATUS_SECONDS = pmt.intern("status"), 0.25

_error_lists: list[list[Exception]] = []


@contextlib.contextmanager
def errors_collected() -> Iterator[list[Exception]]:
    """Meanwhile what blocks raise goes into the list, and not into the log."""
    _error_lists.append([])
    try:
        yield _error_lists[-1]
    finally:
        _error_lists.pop()


def _report(block: str, error: Exception) -> None:
    if _error_lists:
        _error_lists[-1].append(error)
    else:
        logging.getLogger("mlcm").error("%s stopped", block, exc_info=error)


@dataclass(frozen=True)
class Tag:
    offset: int
    key: Any
    value: Any


@dataclass(frozen=True)
class Output:
    """Items for one port. The offsets of its tags count from its first item."""

    port: int
    items: NDArray[Any]
    tags: Sequence[Tag] = ()


@dataclass(frozen=True)
class Wait:
    """Hands on what there is so far. If that is nothing, the block waits for input or a message.

    The wait may end before `seconds` have passed, and after a tenth of a second it always does.
    """

    seconds: float


# Yield this to hand on what there is so far, and to let messages in.
PAUSE = Wait(0)


class PythonBlock(gr.basic_block):
    """For work that is done once a frame. Subclasses yield output, and resume as it drains.

    Each input is taken as it comes, and `finish` runs when all have ended, if the block has
    outputs. An exception ends the stream and is reported; left to GNU Radio it would hang the
    flowgraph.
    """

    # Whether `accept` is called also while nothing comes. It must then yield items or a `Wait`.
    works_without_input = False

    def __init__(
        self, name: str, inputs: Sequence[DTypeLike], outputs: Sequence[DTypeLike]
    ) -> None:
        super().__init__(name, list(inputs), list(outputs))
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._input_items = [np.dtype(item) for item in inputs]
        self._output_items = [np.dtype(item) for item in outputs]
        self._work: Iterator[Output | Wait] | None = None
        self._waiting: Output | None = None
        self._finishing = False
        self._accepted = self._run = 0
        self._status_due = 0.0
        self._own_references = _blocks.owners(self.gateway)
        lifetimes.release_unused()

    def accept(self, inputs: list[NDArray[Any]], tags: list[Tag]) -> Iterable[Output | Wait]:
        """Each input's new items, perhaps none, and the first one's tags, counted from `reset`."""
        raise NotImplementedError

    def finish(self) -> Iterable[Output | Wait]:
        return ()

    def reset(self) -> None:
        """Before each run."""

    def publish_status(self, stats: Callable[[], dict[str, Any]], last: bool = False) -> None:
        """No more often than a few times a second. The subclass registers the port."""
        if last or time.monotonic() >= self._status_due:
            self._status_due = time.monotonic() + STATUS_SECONDS
            if not pmt.is_null(self.gateway.message_subscribers(STATUS)):
                self.gateway.message_port_pub(STATUS, pmt.to_pmt(stats()))

    def start(self) -> bool:
        # lock() and unlock() stop and start a block too, but its stream goes on.
        if self._run != (run := _blocks.run_of(self.gateway)):
            self._work = self._waiting = None
            self._run, self._accepted, self._finishing = run, 0, False
            self.reset()
        return True

    def to_basic_block(self) -> Any:
        lifetimes.keep_while_connected(self, self._own_references)
        return super().to_basic_block()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        if self.works_without_input or self._work is not None:
            return [0] * ninputs
        states = _blocks.input_states(self.gateway)
        ready = any(available for available, _ in states)
        return [0 if ready or done else 1 for _, done in states]

    def handle_general_work(
        self, room: int, available: list[int], inputs: list[Any], outputs: list[Any]
    ) -> int:
        """Replaces GNU Radio's own, which defines a class for each port in every call."""
        return self.general_work(
            list(map(_blocks.items_at, inputs, self._input_items, available)),
            list(map(_blocks.items_at, outputs, self._output_items, [room] * len(outputs))),
        )

    def general_work(self, inputs: list[NDArray[Any]], outputs: list[NDArray[Any]]) -> int:
        try:
            if self._work is None:
                if self._finishing:
                    return WORK_DONE
                self._work = iter(self._next_work(inputs))
            self._drain(self._work, outputs)
        except Exception as error:
            _report(self.name(), error)
            return WORK_DONE
        return WORK_CALLED_PRODUCE if outputs else 0

    def _next_work(self, inputs: list[NDArray[Any]]) -> Iterable[Output | Wait]:
        block = self.gateway
        if all(done and not available for available, done in _blocks.input_states(block)):
            self._finishing = True
            return self.finish()
        found = block.get_tags_in_window(0, 0, len(inputs[0]))
        shift = self._accepted - block.nitems_read(0)
        self._accepted += len(inputs[0])
        copies = [items.copy() for items in inputs]
        for port, items in enumerate(inputs):
            block.consume(port, len(items))
        return self.accept(copies, [Tag(tag.offset + shift, tag.key, tag.value) for tag in found])

    def _drain(self, work: Iterator[Output | Wait], outputs: list[NDArray[Any]]) -> None:
        written = [0] * len(outputs)
        while output := self._waiting or next(work, None):
            if isinstance(output, Wait):
                if not any(written):
                    _blocks.wait_for_news(self.gateway, output.seconds)
                break
            port, at = output.port, written[output.port]
            for tag in output.tags:
                offset = self.nitems_written(port) + at + tag.offset
                self.add_item_tag(port, offset, tag.key, tag.value)
            count = min(len(output.items), len(outputs[port]) - at)
            outputs[port][at : at + count] = output.items[:count]
            written[port] += count
            self._waiting = (
                Output(port, output.items[count:]) if count < len(output.items) else None
            )
            if self._waiting:
                break
        else:
            self._work = None
        for port, count in enumerate(written):
            self.gateway.produce(port, count)
