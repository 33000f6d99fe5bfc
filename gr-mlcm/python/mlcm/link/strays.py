"""Notices transmissions that are on the air, and of which no frame decodes."""

import math

from mlcm.link.files.senders import LAST_DESCRIPTIONS
from mlcm.link.frames import END_REPEATS, FILE_KINDS, Arrival, Kind


class StraySignals:
    """Counts the frames of signals that were locked on and lost again with no frame decoded.

    The first frame of each does not count, since noise can pass for one preamble but not for two.
    """

    def __init__(self) -> None:
        self._of_past_signals = 0
        self._of_this_signal: int | None = None  # None without a signal
        self._decodes = False

    @property
    def frames(self) -> int:
        return self._of_past_signals + (0 if self._decodes else self._of_this_signal or 0)

    def count(self, arrival: Arrival, within_stream: bool) -> None:
        """Takes every arrival. Within a stream, that stream's counter says what was lost."""
        if arrival.acquired or not arrival.locked:
            self._of_past_signals, self._of_this_signal, self._decodes = self.frames, None, False
        if arrival.locked:
            self._of_this_signal = 0 if self._of_this_signal is None else self._of_this_signal + 1
            self._decodes |= within_stream or arrival.frame is not None


class StrayBursts:
    """Counts failed bursts before, between or after files, if they are too many to be theirs.

    Each has passed its header's CRC, so something was sent. A file that is whole does not vouch
    for that.
    """

    def __init__(self) -> None:
        self._counted = self._failed = 0
        self._stream: int | None = None  # of the last good burst
        self._may_follow: float = 0  # the most bursts that this stream may have had after that
        self._data_frames = 0
        self._before = 0, 0.0  # the failures before this stream, and how many the last one explains

    @property
    def frames(self) -> int:
        is_stray = self._stream is not None and self._failed > self._may_follow
        return self._counted + self._failed * is_stray

    def count(self, arrival: Arrival) -> None:
        if not (frame := arrival.frame):
            self._failed += arrival.size.may_pause
            return
        if frame.stream != self._stream:
            self._before, self._data_frames = (self._failed, self._may_follow), 0
        self._stream, self._failed = frame.stream, 0
        if frame.kind == Kind.DATA and frame.is_named and not frame.end:
            # Before it came the other data, a text and a description, and more of those in time.
            failed, explained = self._before
            self._counted += failed * (failed > explained + 1.1 * frame.counter + 2)
            self._data_frames = frame.counter + 1
        if frame.kind != Kind.DESCRIPTION:
            self._before = 0, 0
        if not (frame.kind in FILE_KINDS and frame.is_named and self._data_frames):
            self._may_follow = math.inf
        elif frame.end:
            self._may_follow = END_REPEATS - 1
        else:
            # Few files have more repair frames than data.
            self._may_follow = self._data_frames + LAST_DESCRIPTIONS + END_REPEATS
