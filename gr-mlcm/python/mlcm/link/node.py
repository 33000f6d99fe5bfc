"""What a two-way link's end and a TNC have in common: both send bursts while they listen."""

import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from mlcm.link.fair_queue import FairQueue
from mlcm.link.frames import Arrival
from mlcm.link.received import Packet
from mlcm.modem.phy import NO_SAMPLES, PhyReceiver, pieces
from mlcm.modem.resampling import Samples

# A node that is told to end goes on sending its packets for up to this many seconds. It then waits
# as long again for a clear channel, after which the call sign goes all the same.
ENDING_SECONDS = 60


class Node(ABC):
    """Lets `put`, `pull` and `push` each have a thread. The private methods run under the lock."""

    # The package's block goes by these, as it does for a `LinkTransmitter`.
    payload, fills_pauses, has_frame = "packets", False, False

    _queue: FairQueue
    _ending_since = math.inf

    def __init__(self, listener: PhyReceiver, sample_rate: float) -> None:
        self.listener, self.sample_rate = listener, sample_rate
        self._lock = threading.Lock()

    def pull(self, now: float) -> Samples:
        """Returns the bursts that are due and may start now, or else no samples."""
        return np.concatenate([NO_SAMPLES, *self.next_frames(now)])

    def seconds_until_due(self, now: float) -> float:
        """Returns how long `pull` will give nothing, unless a packet is put in or heard."""
        with self._lock:
            return self._seconds_until_due(now)

    def push(self, samples: ArrayLike, now: float) -> list[Packet]:
        """Takes the samples heard, and returns the packets of others that they complete."""
        packets: list[Packet] = []
        for piece in pieces(samples):
            arrivals = self.listener.push(piece)
            with self._lock:
                self._sense(len(piece) / self.sample_rate, arrivals, now)
                for arrival in arrivals:
                    packets += self._packets_of(arrival, now)
        return packets

    def finish(self) -> Samples:
        """Returns the call sign, if one is owed, to end with."""
        return np.concatenate([NO_SAMPLES, *self.last_frames()])

    def lingers(self, now: float) -> bool:
        """Begins the end, and returns whether packets or a busy channel still put `finish` off."""
        with self._lock:
            self._ending_since = min(self._ending_since, now)
            waited = now - self._ending_since
            if waited >= ENDING_SECONDS:
                self._queue.drop_older(math.inf)
            elif self.is_busy:
                return True
            return waited < 2 * ENDING_SECONDS and self._seconds_until_last(now) > 0

    @property
    @abstractmethod
    def is_busy(self) -> bool:
        """Packets wait."""

    @abstractmethod
    def next_frames(self, now: float) -> Iterator[Samples]:
        """Yields what `pull` would return."""

    @abstractmethod
    def last_frames(self) -> Iterator[Samples]:
        """Yields what `finish` would return."""

    @abstractmethod
    def _seconds_until_due(self, now: float) -> float: ...

    @abstractmethod
    def _seconds_until_last(self, now: float) -> float:
        """Returns how long a call sign that is owed must wait for the channel."""

    @abstractmethod
    def _sense(self, seconds: float, arrivals: list[Arrival], now: float) -> None:
        """Takes a stretch of the channel, before the `arrivals` that ended in it are read."""

    @abstractmethod
    def _packets_of(self, arrival: Arrival, now: float) -> list[Packet]: ...

    def _heard_anyone(self, arrivals: list[Arrival]) -> bool:
        return bool(arrivals) or self.listener.busy
