"""Plumbing that GNU Radio's own blocks do without flushing, or without reporting errors."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import soxr
from numpy.typing import DTypeLike, NDArray

from mlcm.blocks.python_block import PAUSE, Output, PythonBlock, Tag

_CHUNK = 4096
_ROOMY_ITEMS = 2**16


def roomy(block: Any) -> Any:
    """Gives a block large output buffers. Python's cost is by the call, so calls should be few."""
    for port in range(block.output_signature().max_streams()):
        block.set_min_output_buffer(port, _ROOMY_ITEMS)
    return block


class Source(PythonBlock):
    """Sends chunks of the shape (items,) or (items, ports), until they end or `end` is called."""

    def __init__(self, chunks: Iterable[NDArray[Any]], dtype: DTypeLike, ports: int = 1) -> None:
        super().__init__("mlcm_source", [], [dtype] * ports)
        roomy(self)
        self.items = 0
        self._chunks = chunks
        self._ended = False

    def end(self) -> None:
        self._ended = True

    def finish(self) -> Iterator[Output]:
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
    """A column to each port, in turns that fit a roomy block's buffers several times."""
    for first in range(0, len(items), _ROOMY_ITEMS // 4):
        for port, column in enumerate(items[first : first + _ROOMY_ITEMS // 4].T, first_port):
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


class Padded(PythonBlock):
    """Zeros, the stream, and zeros again: without end if `after` is None. NaN becomes 0."""

    def __init__(self, dtype: DTypeLike, before: int, after: int | None) -> None:
        super().__init__("mlcm_padded", [dtype], [dtype])
        self._dtype, self._before, self._after = dtype, before, after

    def reset(self) -> None:
        self._lead_left = self._before

    def accept(self, inputs: list[NDArray[Any]], tags: list[Tag]) -> Iterator[Output]:
        yield from self._lead()
        yield Output(0, np.nan_to_num(inputs[0], posinf=0, neginf=0))

    def finish(self) -> Iterator[Output]:
        yield from self._lead()
        if self._after is None:
            yield from itertools.repeat(Output(0, np.zeros(_CHUNK, self._dtype)))
        else:
            yield Output(0, np.zeros(self._after, self._dtype))

    def _lead(self) -> Iterator[Output]:
        yield Output(0, np.zeros(self._lead_left, self._dtype))
        self._lead_left = 0


class Resampler(PythonBlock):
    """A real signal at another rate, with no delay and nothing lost at the end."""

    def __init__(self, rate_in: float, rate_out: float) -> None:
        super().__init__("mlcm_resampler", [np.float32], [np.float32])
        self._rates = rate_in, rate_out

    def reset(self) -> None:
        self._stream = soxr.ResampleStream(*self._rates, 1)

    def accept(self, inputs: list[NDArray[Any]], tags: list[Tag]) -> Iterator[Output]:
        yield Output(0, self._stream.resample_chunk(inputs[0]))

    def finish(self) -> Iterator[Output]:
        yield Output(0, self._stream.resample_chunk(np.zeros(0, np.float32), last=True))
