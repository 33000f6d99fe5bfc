"""The items in which link frames cross between Python and C++. blocks/link_item.h declares them."""

import struct
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlcm import _blocks

_HEAD = struct.Struct("@IIdfffIH??0d")
BURST_ITEM = np.dtype((np.uint8, _blocks.BURST_ITEM_BYTES))


class Head(NamedTuple):
    """Holds what was measured on a burst, or on a link frame's first modem frame."""

    scheme: int  # an index into the decoder's schemes, or the number in a burst's header
    cells: int  # of a burst
    position: float = 0  # of its first sample in the stream
    snr: float = 0  # Es/N0 of the cells, as a ratio
    cfo: float = 0  # in cycles a sample
    clock_error: float = 0
    length: int = 0  # of the frame, in bytes
    iterations: int = 0
    locked: bool = False
    acquired: bool = False  # it is the first after a search for the signal


def item_of(block: Any) -> np.dtype[Any]:
    return np.dtype((np.uint8, block.output_signature().sizeof_stream_item(0)))


def read_item(item: NDArray[np.uint8]) -> tuple[Head, NDArray[np.uint8]]:
    head = Head._make(_HEAD.unpack_from(item.data))
    return head, item[_HEAD.size : _HEAD.size + head.length]


def burst_item(number: int, cells: int, bits: NDArray[np.uint8]) -> NDArray[Any]:
    """Returns an array of one item."""
    item = np.zeros(1, BURST_ITEM)
    _HEAD.pack_into(item.data, 0, *Head(number, cells))
    packed = np.packbits(bits)
    item[0, _HEAD.size : _HEAD.size + len(packed)] = packed
    return item
