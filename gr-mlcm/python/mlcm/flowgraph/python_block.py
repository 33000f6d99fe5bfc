import contextlib
import logging
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pmt
from numpy.typing import DTypeLike, NDArray

from mlcm import _blocks

STATUS, STATUS_SECONDS = "status", 0.25

_error_lists: list[list[Exception]] = []


@contextlib.contextmanager
def errors_collected() -> Iterator[list[Exception]]:
    """Puts what blocks raise meanwhile into a list, and not into the log."""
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


class Output(NamedTuple):
    """Holds items for one port, with any tags as their offset among the items, key and value."""

    port: int
    items: NDArray[Any]
    tags: Sequence[tuple[int, Any, Any]] = ()


class Wait(NamedTuple):
    """Hands on what there is so far. If that is nothing, the block waits for input or a message.

    The wait may end before `seconds` have passed, and after a tenth of a second it always does.
    Given a `backlog`, the block waits instead until its reader has no more items left than that.
    """

    seconds: float
    backlog: int | None = None


# Yield this to hand on what there is so far, and to let messages in.
PAUSE = Wait(0)


class Worker:
    """Does a block's work in Python, once a frame. It yields output, and resumes as that drains.

    Each input is taken as it comes, and `finish` runs when all have ended, if the block has
    outputs. An exception ends the stream and is reported; left to GNU Radio it would hang the
    flowgraph. The block owns its worker, so a worker must hold no reference to the block.
    """

    # These declare the block's ports: the type of each stream's items, and the messages' names.
    inputs: Sequence[DTypeLike] = ()
    outputs: Sequence[DTypeLike] = ()
    message_inputs: Sequence[str] = ()
    message_outputs: Sequence[str] = ()

    # If true, `accept` is called also while nothing comes, and must yield items or a `Wait`.
    works_without_input = False

    block = _blocks.Handle()
    _status_due = 0.0

    def reset(self) -> None:
        """Prepares for a run."""

    def resume(self) -> None:
        """Learns that the stream goes on after lock() and unlock()."""

    def stop(self) -> None:
        """Learns that the block has stopped, at the end of a run or for lock()."""

    def accept(self, inputs: list[NDArray[Any]]) -> Iterable[Output | Wait]:
        """Takes each input's new items, which may be none."""
        raise NotImplementedError

    def finish(self) -> Iterable[Output | Wait]:
        """Gives what is left once the inputs have ended. A source gives everything here."""
        return ()

    def receive(self, message: Any) -> None:
        """Takes a message from any of the message inputs."""
        raise NotImplementedError

    def publish_status(self, stats: Callable[[], dict[str, Any]], last: bool = False) -> None:
        """Publishes on the port "status", no more often than a few times a second."""
        if last or time.monotonic() >= self._status_due:
            self._status_due = time.monotonic() + STATUS_SECONDS
            if self.block.has_listeners(STATUS):
                self.block.publish(STATUS, pmt.to_pmt(stats()))


class PythonBlock(_blocks.PythonBlock):
    """Runs a worker in a flowgraph, and keeps it for as long as any flowgraph has the block."""

    def __init__(self, name: str, worker: Worker) -> None:
        super().__init__(
            name,
            [np.dtype(item).itemsize for item in worker.inputs],
            [np.dtype(item).itemsize for item in worker.outputs],
            list(worker.message_inputs),
            list(worker.message_outputs),
            worker.works_without_input,
            _Runner(name, worker),
        )
        worker.block = self._handle()


# The items written to each port, whether more follow, and the fields of any `Wait`.
_Filled = tuple[list[int], bool, float | None, int | None]


class _Runner:
    """Stands between the C++ block, which deals in bytes and takes no exception, and a worker."""

    def __init__(self, name: str, worker: Worker) -> None:
        self._name, self._worker = name, worker
        self._inputs = [np.dtype(item) for item in worker.inputs]
        self._outputs = [np.dtype(item) for item in worker.outputs]
        self._work: Iterator[Output | Wait] = iter(())
        self._left_over: deque[Output] = deque()
        self._failed = False

    def start(self, anew: bool) -> None:
        if anew:
            self._work, self._left_over, self._failed = iter(()), deque(), False
        self._guarded(self._worker.reset if anew else self._worker.resume)

    def stop(self) -> None:
        self._guarded(self._worker.stop)

    def receive(self, message: Any) -> None:
        self._guarded(self._worker.receive, message)

    def accept(self, buffers: list[bytearray]) -> None:
        inputs = list(map(np.frombuffer, buffers, self._inputs))
        self._work = iter(self._guarded(self._worker.accept, inputs) or ())

    def finish(self) -> None:
        self._work = iter(self._guarded(self._worker.finish) or ())

    def take_back(self, port: int, unread: bytearray, tags: list[tuple[int, Any, Any]]) -> None:
        """Takes output that unlock() is about to discard, and gives it again before any other."""
        self._left_over.appendleft(Output(port, np.frombuffer(unread, self._outputs[port]), tags))

    def fill(self, buffers: list[memoryview]) -> _Filled | None:
        """Writes output into the buffers. It returns None once the worker has failed."""
        return None if self._failed else self._guarded(self._drain, buffers)

    def _drain(self, buffers: list[memoryview]) -> _Filled:
        written = [0] * len(buffers)
        while output := self._left_over.popleft() if self._left_over else next(self._work, None):
            if isinstance(output, Wait):
                return (written, True, None, None) if any(written) else (written, True, *output)
            (port, items, tags), at = output, written[output.port]
            room = np.frombuffer(buffers[port], self._outputs[port])[at : at + len(items)]
            room[:] = items[: len(room)]
            written[port] += len(room)
            for offset, key, value in tags:
                if offset < len(room):
                    self._worker.block.add_tag(port, at + offset, key, value)
            if len(room) < len(items):
                later = [(tag[0] - len(room), *tag[1:]) for tag in tags if tag[0] >= len(room)]
                self._left_over.appendleft(Output(port, items[len(room) :], later))
                return written, True, None, None
        return written, False, None, None

    def _guarded(self, call: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return call(*arguments)
        except Exception as error:
            self._failed = True
            _report(self._name, error)
            return None
