"""Sends a PRBS, whose bit errors can be counted even in frames that fail their CRC."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlcm import checks
from mlcm.codes.sequences import shift_register
from mlcm.link import format1, format2
from mlcm.link.frames import Arrival, Frame, Kind
from mlcm.link.senders import Lane, Sender

PERIOD = 16  # frames
MAX_SEED = 2**23 - 1
SIZES_KEPT = 16
_RUN_IN = 2**16  # bits; a seed with few ones starts with long runs of zeros


def checked_seed(seed: int) -> int:
    return checks.integer("the pattern's seed", seed, 1, MAX_SEED)


def payloads(capacity: int, seed: int) -> NDArray[np.uint8]:
    """Returns the bits of one period of the pattern, with a frame in each row."""
    bits = shift_register(_RUN_IN + PERIOD * 8 * capacity, (18, 23), checked_seed(seed))
    return bits[_RUN_IN:].reshape(PERIOD, -1)


class PatternSender(Sender):
    """Sends a number of `frames` of the test pattern, or goes on for ever."""

    def __init__(self, lane: Lane, seed: int, frames: int | None) -> None:
        super().__init__(lane, checked_seed(seed))
        self._payloads = [np.packbits(row).tobytes() for row in payloads(self._capacity, seed)]
        self._frames = frames

    def put(self, payload: Any) -> None:
        raise ValueError("a transmitter of the test pattern takes nothing to send")

    @property
    def has_frame(self) -> bool:
        return self._counter != self._frames

    def next_frames(self) -> Iterator[Frame]:
        if self.has_frame:
            self._total += self._capacity
            payload = self._payloads[self._counter % PERIOD]
            yield from self._in_turn(Kind.PATTERN, self._counter, payload)

    def finish(self) -> Iterator[Frame]:
        return self._ending(Kind.PATTERN)


class PatternMeter:
    def __init__(self, seed: int) -> None:
        self.bits = self.bit_errors = 0
        self._format: Any = format2  # of the last frame that passed its CRC
        self.foreign_frames = 0  # they passed their CRC, but are of another seed
        # Bursts may come in any size, and a period takes 128 bytes for each of a frame's.
        self._expected = functools.lru_cache(SIZES_KEPT)(functools.partial(payloads, seed=seed))

    def stats(self) -> dict[str, Any]:
        return {
            "bits": self.bits,
            "bit_errors": self.bit_errors,
            "ber": self.bit_errors / self.bits if self.bits else None,
            "frames_of_another_seed": self.foreign_frames,
        }

    def count(self, arrival: Arrival) -> None:
        """Counts the bits of one frame, whether or not it has passed its CRC."""
        frame = arrival.frame
        if frame:
            self._format = format2 if frame.is_named else format1
            if frame.kind != Kind.PATTERN or frame.end:
                return
        capacity = min(len(arrival.data) - self._format.OVERHEAD, 0xFFFF)
        payload = arrival.data[self._format.HEADER.size :][:capacity]
        expected, found = self._expected(len(payload)), np.unpackbits(np.frombuffer(payload, "B"))
        if frame:
            errors = int(np.count_nonzero(expected[frame.counter % PERIOD] ^ found))
            self.foreign_frames += errors > 0
        else:
            # The counter cannot be trusted, so take the nearest. Spare and end frames are zeros.
            errors = int(np.count_nonzero(expected ^ found, axis=1).min())
            if np.count_nonzero(found) < errors:
                return
        self.bits += len(found)
        self.bit_errors += errors
