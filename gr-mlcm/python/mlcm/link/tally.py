import math
from dataclasses import dataclass

from mlcm.checks import plain_text
from mlcm.link.frames import Frame, Kind


@dataclass(frozen=True)
class Arrival:
    """Describes one frame's time at the receiver. `frame` is None unless it passed its CRC."""

    frame: Frame | None
    seconds: float
    duration: float
    locked: bool
    snr: float  # Es/N0 of the cells, as a ratio
    clock_error: float
    leads: bool = False  # it comes before a stream


class Repeats:
    """Knows the frames that arrive again, as when a recording has a stretch twice."""

    REMEMBERED = 1024

    def __init__(self) -> None:
        self._recent: dict[int, None] = {}

    def seen_before(self, arrival: Arrival) -> bool:
        frame = arrival.frame
        if arrival.leads or (frame and frame.end):
            self._recent.clear()
        if not frame or frame.end or not frame.kind.is_stream:
            return False
        seen = hash(frame) in self._recent
        self._recent[hash(frame)] = None
        if len(self._recent) > self.REMEMBERED:
            del self._recent[next(iter(self._recent))]
        return seen


class Tally:
    """Counts the link frames that arrived and those that should have."""

    def __init__(self) -> None:
        self.frames_good = 0
        self.stream_frames_lost = 0  # those that were neither idle nor text
        self.stream: Kind | None = None
        self.ended = False
        self.streams_cut_short = 0  # by the start of another
        self.text = ""
        self.clock_error = 0.0
        self.locked_frames = 0
        self._snr_sum = 0.0
        self._lost_for_sure = 0
        self._failed_since_good = 0
        self._last_good_seconds: float | None = None
        self._lost_since_stream_frame = 0
        self._next_counter: int | None = None

    @property
    def frames_lost(self) -> int:
        return self._lost_for_sure + (0 if self.ended else self._failed_since_good)

    @property
    def snr_db(self) -> float | None:
        if self._snr_sum <= 0:
            return None
        return round(10 * math.log10(self._snr_sum / self.locked_frames), 2)

    def count(self, arrival: Arrival, repeated: bool) -> None:
        if arrival.locked:
            self.locked_frames += 1
            self._snr_sum += arrival.snr
            self.clock_error = arrival.clock_error
        if arrival.frame is None:
            self._failed_since_good += arrival.locked
            return

        if self._last_good_seconds is None or self.ended:
            # The first frame that a receiver locks on may have begun before it listened.
            lost = max(self._failed_since_good - 1, 0)
        else:
            elapsed = round((arrival.seconds - self._last_good_seconds) / arrival.duration)
            lost = max(elapsed - 1, self._failed_since_good)
        self._lose(lost)
        self._last_good_seconds = arrival.seconds
        self._failed_since_good = 0
        self.frames_good += 1
        if arrival.leads:
            self._begin_stream()
        if not repeated:
            self._follow(arrival.frame)

    def _begin_stream(self) -> None:
        self.streams_cut_short += bool(self._next_counter) and not self.ended
        self._next_counter, self.ended = 0, False

    def _follow(self, frame: Frame) -> None:
        if frame.kind == Kind.TEXT:
            self.text = plain_text(frame.payload.decode(errors="replace"))
        if not frame.kind.is_stream:
            return
        if self._next_counter is not None and frame.counter < self._next_counter:
            self._begin_stream()
        if self._next_counter is None:
            missed = min(frame.counter, self._lost_since_stream_frame)
        else:
            missed = frame.counter - self._next_counter
        # Where samples were dropped, the counter shows a loss that the clock does not.
        self._lose(max(missed - self._lost_since_stream_frame, 0))
        self.stream_frames_lost += missed
        self._lost_since_stream_frame = 0
        self._next_counter = frame.counter + (not frame.end)
        self.stream, self.ended = frame.kind, frame.end

    def _lose(self, frames: int) -> None:
        self._lost_for_sure += frames
        self._lost_since_stream_frame += frames
