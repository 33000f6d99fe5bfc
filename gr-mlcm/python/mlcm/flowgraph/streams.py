"""These blocks read and write files, pipes and arrays, and report their errors."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from numpy.typing import DTypeLike, NDArray

from mlcm.flowgraph.python_block import PAUSE, Output, PythonBlock, Wait, Worker

_LARGE_BUFFER_ITEMS = 2**16


def with_large_buffers(block: Any) -> Any:
    """Gives a block large output buffers. Python's cost is by the call, so calls should be few."""
    for port in range(block.output_signature().max_streams()):
        block.set_min_output_buffer(port, _LARGE_BUFFER_ITEMS)
    return block


class Source(PythonBlock):
    """Sends chunks of the shape (items,) or (items, ports), until they end or `end` is called."""

    def __init__(self, chunks: Iterable[NDArray[Any]], dtype: DTypeLike, ports: int = 1) -> None:
        self._reader = _Reader(chunks, [dtype] * ports)
        super().__init__("mlcm_source", self._reader)
        with_large_buffers(self)

    @property
    def items(self) -> int:
        """This is the number of items sent on each port."""
        return self._reader.items

    def end(self) -> None:
        self._reader.ended = True


class _Reader(Worker):
    def __init__(self, chunks: Iterable[NDArray[Any]], outputs: list[DTypeLike]) -> None:
        self.outputs = outputs
        self.items = 0
        self.ended = False
        self._chunks = chunks

    def finish(self) -> Iterator[Output | Wait]:
        for chunk in self._chunks:
            if self.ended:
                return
            self.items += len(chunk)
            if chunk.ndim == 1:
                yield Output(0, chunk)
            else:
                yield from side_by_side(chunk)
            yield PAUSE


def side_by_side(items: NDArray[Any], first_port: int = 0) -> Iterator[Output]:
    """Gives a column to each port, in turns that fit large buffers several times."""
    for first in range(0, len(items), _LARGE_BUFFER_ITEMS // 4):
        for port, column in enumerate(
            items[first : first + _LARGE_BUFFER_ITEMS // 4].T, first_port
        ):
            yield Output(port, column)


class Sink(PythonBlock):
    """Hands each chunk to a function, and calls `stopped` when no more will come."""

    def __init__(
        self,
        write: Callable[[NDArray[Any]], object],
        dtype: DTypeLike,
        stopped: Callable[[], object] = lambda: None,
    ) -> None:
        super().__init__("mlcm_sink", _Writer(write, dtype, stopped))


class _Writer(Worker):
    def __init__(
        self,
        write: Callable[[NDArray[Any]], object],
        dtype: DTypeLike,
        stopped: Callable[[], object],
    ) -> None:
        self.inputs = [dtype]
        self._write, self._stopped = write, stopped

    def stop(self) -> None:
        self._stopped()

    def accept(self, inputs: list[NDArray[Any]]) -> Iterable[Output]:
        if len(inputs[0]):
            self._write(inputs[0])
        return ()
