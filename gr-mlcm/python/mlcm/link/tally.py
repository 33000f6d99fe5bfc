"""Keeps the account of a link: what arrived, what should have, and how the signal is."""

import math
from dataclasses import dataclass
from typing import Any

from mlcm.checks import plain_text
from mlcm.link.files.description import NUMBERS
from mlcm.link.frames import (
    COUNTER_PERIOD,
    FILE_KINDS,
    STREAM_KINDS,
    STREAMS_KEPT,
    Arrival,
    Frame,
    Kind,
    leads,
    unwrapped,
)
from mlcm.link.recent import Recent
from mlcm.link.station_text import TextAssembler
from mlcm.link.strays import StrayBursts, StraySignals

# The present SNR is a mean with this time constant. It spans no more than about this many frames,
# since a loopback's samples have no pauses, and so their time passes slowly.
SNR_SECONDS, SNR_FRAMES = 0.5, 10


class Signal:
    """Follows the signal as it is now, where the tally's other figures are of the whole run."""

    def __init__(self) -> None:
        self._last: Arrival | None = None
        self._snr = 0.0

    def take(self, arrival: Arrival) -> None:
        last, self._last = self._last, arrival
        if last is None or not last.locked or arrival.acquired:
            self._snr = arrival.snr
        else:
            kept = math.exp(-abs(arrival.seconds - last.seconds) / SNR_SECONDS)
            kept = min(kept, 1 - 1 / SNR_FRAMES)
            self._snr = kept * self._snr + (1 - kept) * arrival.snr

    def stats(self, waveform_rate: float, sample_rate: float) -> dict[str, Any]:
        """Arrivals are timed at the waveform's own rate, and the result goes by the real one."""
        last = self._last
        locked = bool(last and last.locked and (last.frame or last.certain))
        measured = locked and 0 < self._snr < math.inf
        return {
            "locked": locked,
            "recent_snr_db": round(10 * math.log10(self._snr), 2) if measured else None,
            "recent_cfo_hz": round(last.cfo * sample_rate, 1) if last and locked else None,
            "frame_seconds": last and round(last.size.duration * waveform_rate / sample_rate, 6),
        }


@dataclass
class _Stream:
    failures: int  # how many the tally had seen when this stream was last heard
    next_counter: int | None = None
    next_repair: int = -1
    is_open: bool = False  # it has begun, and its end has not come


class Tally:
    """Counts the link frames that arrived and those that should have."""

    def __init__(self) -> None:
        self.frames_good = 0
        self.stream_frames_lost = 0  # those that were neither idle nor text
        self.stream: Kind | None = None
        self.ended = False
        self.strays, self._stray_bursts = StraySignals(), StrayBursts()
        self.signal = Signal()
        self.text, self._text_pieces = "", TextAssembler()
        self.clock_error = 0.0
        self.locked_frames = 0
        self._snr_sum = self._cfo = 0.0
        self._lost_for_sure = 0
        self._failed_since_good = 0
        self._strays_at_good = 0
        self.last_good: Arrival | None = None
        # Of the losses that the clock or a CRC showed, some no stream's counter has explained yet.
        self._failures = self._unexplained = 0
        self._streams: Recent[int, _Stream] = Recent(STREAMS_KEPT)
        self._last_stream: int | None = None
        self._forgotten_open = 0

    @property
    def streams_cut_short(self) -> int:
        """Counts those that another followed before their end. Files are judged by their digest."""
        others = (each for stream, each in self._streams.items() if stream != self._last_stream)
        return self._forgotten_open + sum(each.is_open for each in others)

    @property
    def frames_lost(self) -> int:
        # What fails after a stream's end is only more end frames, unless it is another signal.
        strays = self.strays.frames - self._strays_at_good
        return self._lost_for_sure + (strays if self.ended else self._failed_since_good)

    @property
    def snr_db(self) -> float | None:
        if self._snr_sum <= 0:
            return None
        return round(10 * math.log10(self._snr_sum / self.locked_frames), 2)

    def stats(self, waveform_rate: float, sample_rate: float) -> dict[str, Any]:
        frames, last = self.frames_good + self.frames_lost, self.last_good
        return {
            "frames": frames,
            "frames_lost": self.frames_lost,
            "fer": self.frames_lost / frames if frames else None,
            "scheme": last and last.size.scheme,
            "snr_db": self.snr_db,
            "frequency_offset_hz": last and round(self._cfo * sample_rate, 1),
            "clock_error_ppm": round(self.clock_error * 1e6, 1),
            "text": self.text,
            "stream": self.stream and self.stream.name.lower(),
            "stream_frames_lost": self.stream_frames_lost,
            "stream_ended": self.ended,
            "streams_cut_short": self.streams_cut_short,
            "stray_frames": max(self.strays.frames, self._stray_bursts.frames),
        } | self.signal.stats(waveform_rate, sample_rate)

    def count(self, arrival: Arrival, repeated: bool) -> None:
        """Takes every arrival."""
        self.strays.count(arrival, within_stream=self.frames_good > 0 and not self.ended)
        self._stray_bursts.count(arrival)
        self.signal.take(arrival)
        if arrival.locked:
            self.locked_frames += 1
            self._snr_sum += arrival.snr
            self.clock_error = arrival.clock_error
        if (frame := arrival.frame) is None:
            self._failed_since_good += arrival.locked
            return

        another = frame.stream != self._last_stream
        stream = self._streams.get(frame.stream) or _Stream(self._failures)
        if self.last_good is None or self.ended or another:
            # The first frame that a receiver locks on may have begun before it listened.
            failures = max(self._failed_since_good - 1, 0)
        else:
            failures = max(round(arrival.frames_since(self.last_good)) - 1, self._failed_since_good)
        self._lost_for_sure += failures
        self._failures += failures
        self._unexplained += failures
        if not (frame.end and self.last_good):
            self._cfo = arrival.cfo  # an end frame's burst is too short to measure well
        self.last_good, self._last_stream = arrival, frame.stream
        self._failed_since_good, self._strays_at_good = 0, self.strays.frames
        self.frames_good += 1
        if another:
            forgotten = self._streams.keep(frame.stream, stream)
            self._forgotten_open += bool(forgotten and forgotten.is_open)
            self.ended = False
        if frame.kind == Kind.TEXT:
            self.text = plain_text(frame.payload.decode(errors="replace"))
        elif frame.text_piece and (text := self._text_pieces.take(frame)) is not None:
            self.text = plain_text(text.decode(errors="replace"))
        if frame.kind in STREAM_KINDS and not repeated:
            self._follow(frame, stream)
        elif stream.next_counter is None and leads(arrival):
            stream.next_counter = 0

    def _follow(self, frame: Frame, stream: _Stream) -> None:
        is_file = frame.kind in FILE_KINDS
        self.stream, self.ended = Kind.DATA if is_file else frame.kind, frame.end
        stream.is_open = not (frame.end or (is_file and frame.is_named))
        if frame.kind == Kind.DESCRIPTION:
            return
        seen = min(self._failures - stream.failures, self._unexplained)
        if frame.kind == Kind.REPAIR:
            same_window = frame.counter // NUMBERS == stream.next_repair // NUMBERS
            missed = max(frame.counter - stream.next_repair, 0) * same_window
            stream.next_repair = frame.counter + 1
            if not same_window:
                return
        elif stream.next_counter is None:
            # To tune in late is no loss, but to miss the start of a later stream is.
            missed = min(frame.counter, max(seen, len(self._streams) > 1))
            stream.next_counter = frame.counter + (not frame.end)
        else:
            counter = unwrapped(frame.counter, stream.next_counter, COUNTER_PERIOD)
            missed = max(counter - stream.next_counter, 0)
            # A file may begin again, while any other frame from the past is only late.
            stream.next_counter = max(
                counter + (not frame.end), stream.next_counter * (not is_file)
            )
        # Only the counter shows the loss of dropped samples, or of a burst's header.
        self._lost_for_sure += max(missed - seen, 0)
        self._unexplained -= min(missed, seen)
        self.stream_frames_lost += missed
        stream.failures = self._failures
