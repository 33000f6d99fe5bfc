from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from mlcm.flowgraph.link import FRAME_START, MODEM_FRAME, SCHEME_INDEX, fact, link_of
from mlcm.flowgraph.python_block import Output, PythonBlock, Tag
from mlcm.modem.formats import framing_of, modem_format
from mlcm.schemes.scheme import Scheme

# Trying every scheme costs far more than decoding one. So after a first few tries in a row, the
# search gets one try in so many modem frames, and starts afresh when the SNR has doubled.
TRIES_IN_A_ROW, FRAMES_A_TRY = 6, 32


@dataclass(frozen=True)
class _ModemFrame:
    cells: NDArray[np.complex64]
    weights: NDArray[np.float32]
    tags: list[Tag]


class SchemeFinder(PythonBlock):
    """Passes cells and weights on, and tags the place from which they are in another scheme.

    After each acquisition it tries the schemes until a link frame passes its CRC, and backs
    off while none does.
    """

    def __init__(self, schemes: list[Scheme], waveform: str) -> None:
        ports: list[Any] = [np.complex64, np.float32]
        super().__init__("mlcm_scheme_finder", ports, ports)
        self._schemes = schemes
        self._framings = [framing_of(scheme, waveform) for scheme in schemes]
        self._formats = [link_of(scheme, waveform).frames for scheme in schemes]
        self._cells = modem_format(waveform).cells

    def reset(self) -> None:
        self._held: list[NDArray[Any]] = [np.zeros(0, np.complex64), np.zeros(0, np.float32)]
        self._tags: deque[Tag] = deque()
        self._offset = 0
        self._frames: deque[_ModemFrame] = deque()
        self._searching = True
        self._tries_left = float(TRIES_IN_A_ROW)
        self._snr_tried = 0.0

    def accept(self, inputs: list[NDArray[Any]], tags: list[Tag]) -> Iterator[Output]:
        self._held = [np.concatenate(pair) for pair in zip(self._held, inputs, strict=True)]
        self._tags.extend(tags)
        while min(map(len, self._held)) >= self._cells:
            self._frames.append(self._cut_frame())
        yield from self._release(max(each.modem_frames for each in self._framings))

    def finish(self) -> Iterator[Output]:
        return self._release(1)

    def _cut_frame(self) -> _ModemFrame:
        tags = []
        while self._tags and self._tags[0].offset < self._offset + self._cells:
            tag = self._tags.popleft()
            tags.append(Tag(tag.offset - self._offset, tag.key, tag.value))
        cells, weights = (items[: self._cells] for items in self._held)
        self._held = [items[self._cells :] for items in self._held]
        self._offset += self._cells
        return _ModemFrame(cells, weights, tags)

    def _release(self, lookahead: int) -> Iterator[Output]:
        while self._frames:
            frame = self._frames[0]
            facts = next((tag for tag in frame.tags if pmt.eq(tag.key, MODEM_FRAME)), None)
            self._searching |= bool(facts and fact(facts, "acquired"))
            if self._searching and any(pmt.eq(tag.key, FRAME_START) for tag in frame.tags):
                snr = fact(facts, "snr") if facts else 0.0
                if snr > 2 * self._snr_tried:
                    self._tries_left = TRIES_IN_A_ROW
                if self._tries_left >= 1:
                    if len(self._frames) < lookahead:
                        return
                    self._try(frame, snr)
            self._tries_left = min(self._tries_left + 1 / FRAMES_A_TRY, TRIES_IN_A_ROW)
            self._frames.popleft()
            yield Output(0, frame.cells, frame.tags)
            yield Output(1, frame.weights)

    def _try(self, frame: _ModemFrame, snr: float) -> None:
        if (index := self._find()) is None:
            self._tries_left, self._snr_tried = self._tries_left - 1, snr
        else:
            frame.tags.append(Tag(0, SCHEME_INDEX, pmt.from_long(index)))
            self._searching = False

    def _find(self) -> int | None:
        cells = np.concatenate([frame.cells for frame in self._frames])
        with np.errstate(divide="ignore", over="ignore"):
            noise = 1 / np.concatenate([frame.weights for frame in self._frames])
        for index, scheme in enumerate(self._schemes):
            count, shape = self._framings[index].symbols, (-1, scheme.symbols)
            if count <= len(cells):
                decoded = scheme.decode(cells[:count].reshape(shape), noise[:count].reshape(shape))
                if self._formats[index].unpack(decoded.bits.ravel()):
                    return index
        return None
