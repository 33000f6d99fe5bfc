"""Files, pipes and arrays as blocks that report their errors."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from numpy.typing import DTypeLike, NDArray

from mlcm.flowgraph.python_block import PAUSE, Output, PythonBlock, Tag, Wait

_LARGE_BUFFER_ITEMS = 2**16


def with_large_buffers(block: Any) -> Any:
    """Gives a block large output buffers. Python's cost is by the call, so calls should be few."""
    for port in range(block.output_signature().max_streams()):
        block.set_min_output_buffer(port, _LARGE_BUFFER_ITEMS)
    return block


class Source(PythonBlock):
    """Sends chunks of the shape (items,) or (items, ports), until they end or `end` is called."""

    def __init__(self, chunks: Iterable[NDArray[Any]], dtype: DTypeLike, ports: int = 1) -> None:
        super().__init__("mlcm_source", [], [dtype] * ports)
        with_large_buffers(self)
        self.items = 0
        self._chunks = chunks
        self._ended = False

    def end(self) -> None:
        self._ended = True

    def finish(self) -> Iterator[Output | Wait]:
        for chunk in self._chunks:
            if self._ended:
                return
            self.items += len(chunk)
            if chunk.ndim == 1:
                yield Output(0, chunk)
            else:
                yield from side_by_side(chunk)
            yield PAUSE


def side_by_side(items: NDArray[Any], first_port: int = 0) -> Iterator[Output]:
    """A column to each port, in turns that fit large buffers several times."""
    for first in range(0, len(items), _LARGE_BUFFER_ITEMS // 4):
        for port, column in enumerate(
            items[first : first + _LARGE_BUFFER_ITEMS // 4].T, first_port
        ):
            yield Output(port, column)


class Sink(PythonBlock):
    """Hands each chunk to a function."""

    def __init__(self, write: Callable[[NDArray[Any]], object], dtype: DTypeLike) -> None:
        super().__init__("mlcm_sink", [dtype], [])
        self._write = write

    def accept(self, inputs: list[NDArray[Any]], tags: list[Tag]) -> Iterable[Output]:
        if len(inputs[0]):
            self._write(inputs[0])
        return ()
