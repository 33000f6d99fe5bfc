"""A file on the secondary layer of DVB-S: each secondary frame holds one of the link's frames."""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from pathlib import Path

import numpy as np

from mlcm.link import format2
from mlcm.link.files.collector import Serialiser
from mlcm.link.files.output import DataOutput
from mlcm.link.files.senders import DEFAULT_REPAIR, FileSender, SentFile
from mlcm.link.frames import FILE_KINDS
from mlcm.link.senders import Lane
from mlcm.modem.phy import FrameSize
from mlcm.systems.dvb.baseband import Bytes
from mlcm.systems.dvb.secondary import PAYLOAD_BYTES

# The link counts in frames here, as if each lasted a second.
_LANE = Lane(FrameSize("secondary", 0, 8 * PAYLOAD_BYTES, 0, Fraction(1)), 1.0)


class FileCarousel:
    """Sends a file with its repair frames, again and again."""

    def __init__(self, path: Path) -> None:
        files = [SentFile(path, _LANE)]
        once = FileSender(_LANE, files, DEFAULT_REPAIR, loop=False, frames=None)
        self._first_round = sum(1 for _ in once.finish())
        self._sender = FileSender(_LANE, files, DEFAULT_REPAIR, loop=True, frames=None)
        self.frames = 0

    @property
    def has_sent_all(self) -> bool:
        return self.frames > self._first_round

    def payload(self) -> Bytes:
        self.frames += 1
        (frame,) = self._sender.next_frames()
        return np.frombuffer(format2.pack(frame, PAYLOAD_BYTES), np.uint8)


class FileCollector:
    """Gives the bytes of the files that come, in order, from wherever the receiver tunes in."""

    def __init__(self) -> None:
        self._output, self._frames = DataOutput(), 0
        self.files = Serialiser(self._output, math.inf, None)

    def take(self, payloads: Iterable[Bytes]) -> Iterator[bytes]:
        for payload in payloads:
            self._frames += 1
            if (frame := format2.unpack(payload.tobytes())) and frame.kind in FILE_KINDS:
                self._output.count_time(self._frames, PAYLOAD_BYTES)
                yield from (data for data, _ in self.files.take(frame, self._frames))

    def finish(self) -> Iterator[bytes]:
        """Yields the rest of a file that is not whole, with zeros for what it lacks."""
        return (data for data, _ in self.files.finish())
