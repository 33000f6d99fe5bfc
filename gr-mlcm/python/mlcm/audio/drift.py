"""Carries audio from one clock to another, such as from a sound card's to a radio's."""

import threading
from collections import deque
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from mlcm.audio import splices
from mlcm.audio.opus import SAMPLE_RATE

Audio = NDArray[np.float32]

# These are the lengths of a piece of audio and of a fade, in samples.
PIECE, FADE = 960, 240

# The buffer steers by the least that it held in this time, so its writer may come in bursts.
MEMORY_SECONDS = 10

# An error of the fill decays with this time constant. The loop is of first order, so it cannot
# ring, and clocks that are 100 ppm apart leave an error of 3 ms.
LOOP_SECONDS = 30

# The pitch glides with this time constant, and by at most five cents.
GLIDE_SECONDS, MOST_DRIFT = 2, 3000e-6

# Resampling would need too long for a backlog of this size that has lasted so long.
BACKLOG_SECONDS, BACKLOG_LASTS_SECONDS = 0.1, 2

# Outside pauses, splices are this many pieces apart, so the tempo rises by a tenth at most.
PIECES_A_SPLICE = 10

_TAPS, _PHASES = 32, 512


def _interpolator() -> Audio:
    """Returns a Kaiser-windowed sinc for each fractional delay. It is flat to 20 kHz."""
    distances = np.arange(_TAPS) - (_TAPS // 2 - 1) - np.linspace(0, 1, _PHASES + 1)[:, None]
    window = np.i0(8 * np.sqrt(1 - (2 * distances / _TAPS) ** 2)) / np.i0(8)
    return (np.sinc(distances) * window).astype(np.float32)


_INTERPOLATOR = _interpolator()
_SLOPES = np.diff(_INTERPOLATOR, axis=0)
_RISE = np.sin(np.linspace(0, np.pi / 2, FADE, dtype=np.float32))[:, None] ** 2


class DriftBuffer:
    """Queues (samples, channels) at 48 kHz, and resamples so that `cushion` seconds stay queued.

    One thread puts and another takes. It reads no clock: its time is what has been taken. When it
    runs dry it fades to silence, and fades in again a cushion after more has come.
    """

    def __init__(self, channels: int, cushion: float, most_seconds: float) -> None:
        self.channels = channels
        self.received = self.dropped = 0  # samples
        self.gaps = 0
        self.drift = 0.0  # how much faster than 48 kHz the queue is being read
        self._drift_sum, self._pieces = 0.0, 0
        # This says what becomes of a backlog. Splices lose nothing, but music may offer few.
        self.backlog: Literal["skipped", "spliced", "kept"] = "skipped"
        self._is_behind, self._splice_due = False, 0
        self.writer_waited = False  # since the queue last ran dry
        self._cushion, self._most = round(cushion * SAMPLE_RATE), most_seconds * SAMPLE_RATE
        self._changed = threading.Condition()
        self._chunks: deque[Audio] = deque()
        self._queued = 0
        self._ended = self._cut = False
        # The interpolator reads `_near`, and its first tap is at `_place` there.
        self._near, self._place = np.zeros((_TAPS // 2 - 1, channels), np.float32), 0.0
        self._fills: deque[float] = deque(maxlen=MEMORY_SECONDS * SAMPLE_RATE // PIECE)
        self._silence_due, self._sounding, self._ran_dry = self._cushion, False, False

    @property
    def held(self) -> float:
        """This is the number of samples that wait."""
        return self._queued + len(self._near) - self._place - (_TAPS // 2 - 1)

    @property
    def mean_drift(self) -> float:
        """Over a long run, this is how much faster the writer's clock is than the reader's."""
        return self._drift_sum / max(self._pieces, 1)

    def put(self, samples: Audio, wait: bool = False) -> None:
        """Adds audio. If the queue is full, it waits for room, or drops and counts the audio."""
        with self._changed:
            while wait and self.held >= self._most and not self._ended:
                self.writer_waited = True
                self._changed.wait()
            if self._ended:
                return
            self.received += len(samples)
            if self.held >= self._most:
                self.dropped += len(samples)
                return
            self._chunks.append(samples)
            self._queued += len(samples)

    def end(self, at_once: bool = False) -> None:
        """Takes no more audio. What waits is still played, or if `at_once` faded out."""
        with self._changed:
            self._ended = True
            if at_once and not self._cut:
                self._gather(self._cushion)
                self._near = self._near[: self._cushion].copy()
                tail = self._near[-FADE:]
                tail *= _RISE[: len(tail)][::-1]
                self._chunks.clear()
                self._queued, self._cut = 0, True
            self._changed.notify_all()

    def join_live(self) -> None:
        """Before the first `take`, forgets all but the newest cushion, and counts no loss."""
        with self._changed:
            # One piece is about to be taken, and the writer may be one ahead of its worst.
            self._skip(self.held - self._cushion - 2 * PIECE)
            self._silence_due = 0

    def take(self) -> Audio | None:
        """Returns the next PIECE samples without waiting, or None when all has been played."""
        with self._changed:
            self._changed.notify_all()
            if self._ended and self.held <= 0:
                return None
            if not self._sounding and not self._may_resume():
                return np.zeros((PIECE, self.channels), np.float32)
            piece = self._resampled()
            self._drift_sum, self._pieces = self._drift_sum + self.drift, self._pieces + 1
            if not self._sounding:
                piece[:FADE] *= _RISE
                # A writer that ends may hand on its last few samples late.
                self.gaps += self._ran_dry and not self._ended
                self._sounding, self._ran_dry = True, False
            if not self._ended:
                self._steer(piece)
            return piece

    def _has_a_piece(self) -> bool:
        return self.held >= PIECE * (1 + MOST_DRIFT) + _TAPS

    def _may_resume(self) -> bool:
        if not self._ended and not self._has_a_piece():
            return False
        self._silence_due -= PIECE
        return self._silence_due < 0

    def _steer(self, piece: Audio) -> None:
        """Sets the next piece's rate. If that piece cannot follow on, this one fades out."""
        self._fills.append(self.held)
        surplus = min(self._fills) - self._cushion
        lasted = len(self._fills) * PIECE >= BACKLOG_LASTS_SECONDS * SAMPLE_RATE
        has_backlog = lasted and surplus > BACKLOG_SECONDS * SAMPLE_RATE
        if self.backlog == "spliced":
            self._is_behind = has_backlog or (self._is_behind and surplus > PIECE)
        if not self._has_a_piece():
            self._silence_due, self._ran_dry, self.writer_waited = self._cushion, True, False
        elif self.backlog == "skipped" and has_backlog:
            self.dropped += self._skip(surplus)
        else:
            # A writer that waits for us has no clock of its own to follow.
            wanted = 0 if self.writer_waited else surplus / SAMPLE_RATE / LOOP_SECONDS
            wanted = min(max(wanted, -MOST_DRIFT), MOST_DRIFT)
            self.drift += (wanted - self.drift) * PIECE / SAMPLE_RATE / GLIDE_SECONDS
            if self._is_behind:
                self._drift_sum, self._pieces = 0, 0  # a backlog says nothing of the clocks
                self._splice()
            return
        piece[-FADE:] *= _RISE[::-1]
        self._sounding = False
        self._fills.clear()

    def _splice(self) -> None:
        start = int(self._place)
        self._gather(start + splices.REACH)
        ahead = self._near[start : start + splices.REACH].copy()
        self._splice_due -= 1
        if self._splice_due > 0 and not splices.is_quiet(ahead):
            return
        if cut := splices.splice(ahead):
            self._near = np.concatenate([ahead[cut:], self._near[start + splices.REACH :]])
            self._place -= start
            self._fills = deque((fill - cut for fill in self._fills), self._fills.maxlen)
            self._splice_due = PIECES_A_SPLICE

    def _resampled(self) -> Audio:
        places = self._place + (1 + self.drift) * np.arange(PIECE + 1)
        needed = int(places[-1]) + _TAPS
        self._gather(needed)
        near = self._near[:needed]
        if len(near) < needed:  # only at the end
            near = np.pad(near, ((0, needed - len(near)), (0, 0)))
        whole, phases = places[:-1].astype(int), places[:-1] % 1 * _PHASES
        rows, between = phases.astype(int), (phases % 1).astype(np.float32)
        taps = _INTERPOLATOR[rows] + between[:, None] * _SLOPES[rows]
        sides = [sliding_window_view(side, _TAPS)[whole] for side in np.ascontiguousarray(near.T)]
        self._place = places[-1]
        self._forget()
        return np.stack([np.einsum("st,st->s", side, taps) for side in sides], axis=1)

    def _skip(self, samples: float) -> int:
        count = max(int(samples), 0)
        self._place += count
        self._gather(int(self._place))
        self._forget()
        return count

    def _gather(self, count: int) -> None:
        """Moves chunks from the queue until the interpolator has `count` samples."""
        parts, length = [self._near], len(self._near)
        while length < count and self._chunks:
            parts.append(self._chunks.popleft())
            length += len(parts[-1])
            self._queued -= len(parts[-1])
        if len(parts) > 1:
            self._near = np.concatenate(parts)

    def _forget(self) -> None:
        past = min(int(self._place), len(self._near))
        self._near, self._place = self._near[past:], self._place - past
