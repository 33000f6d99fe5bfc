import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlcm import _blocks
from mlcm.flowgraph.link import link_of
from mlcm.modem.formats import framing_of
from mlcm.schemes.scheme import Scheme

# This is LinkDecoderBlock::Head.
_HEAD = struct.Struct("@dffH??0d")


class DecodedFrame(NamedTuple):
    """Holds a link frame, right or wrong, and what was measured on its first modem frame."""

    position: float  # of its first sample in the stream
    snr: float  # Es/N0 of the cells, as a ratio
    clock_error: float
    scheme: int  # an index into the decoder's schemes
    locked: bool
    acquired: bool  # it is the first after a search for the signal
    content: bytes  # descrambled, and followed by padding


class LinkDecoder(_blocks.LinkDecoder):
    """Turns cells and weights into an item for each link frame, in whichever scheme decodes."""

    def __init__(self, schemes: list[Scheme], waveform: str, options: dict[str, Any]) -> None:
        super().__init__(
            [
                _blocks.Candidate(
                    scheme.decoder(**options).core,
                    framing_of(scheme, waveform),
                    link_of(scheme, waveform).frames.scrambler.tolist(),
                )
                for scheme in schemes
            ]
        )

    @property
    def item(self) -> np.dtype[Any]:
        return np.dtype((np.uint8, self.output_signature().sizeof_stream_item(0)))


def frames_in(items: NDArray[np.uint8]) -> Iterator[DecodedFrame]:
    """Reads the items of a `LinkDecoder`."""
    for item in items:
        yield DecodedFrame._make([*_HEAD.unpack_from(item), item[_HEAD.size :].tobytes()])
