"""Keeps the account of a link: what arrived, what should have, and how the signal is."""

import math
from typing import Any

from mlcm.checks import plain_text
from mlcm.link.frames import Arrival, Frame, Kind, leads

# The present SNR is a mean with this time constant.
SNR_SECONDS = 0.5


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


class Tally:
    """Counts the link frames that arrived and those that should have."""

    def __init__(self) -> None:
        self.frames_good = 0
        self.stream_frames_lost = 0  # those that were neither idle nor text
        self.stream: Kind | None = None
        self.ended = False
        self.streams_cut_short = 0  # by the start of another
        self.strays = StraySignals()
        self.signal = Signal()
        self.text = ""
        self.clock_error = 0.0
        self.locked_frames = 0
        self._snr_sum = 0.0
        self._lost_for_sure = 0
        self._failed_since_good = 0
        self._strays_at_good = 0
        self.last_good: Arrival | None = None
        self._lost_since_stream_frame = 0
        self._next_counter: int | None = None
        self._transmission = 0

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
            "frequency_offset_hz": last and round(last.cfo * sample_rate, 1),
            "clock_error_ppm": round(self.clock_error * 1e6, 1),
            "text": self.text,
            "stream": self.stream and self.stream.name.lower(),
            "stream_frames_lost": self.stream_frames_lost,
            "stream_ended": self.ended,
            "streams_cut_short": self.streams_cut_short,
            "stray_frames": self.strays.frames,
        } | self.signal.stats(waveform_rate, sample_rate)

    def count(self, arrival: Arrival, transmission: int, repeated: bool) -> None:
        """Takes every arrival, with the number of the transmission that it belongs to."""
        self.strays.count(arrival, within_stream=self.frames_good > 0 and not self.ended)
        self.signal.take(arrival)
        if arrival.locked:
            self.locked_frames += 1
            self._snr_sum += arrival.snr
            self.clock_error = arrival.clock_error
        if arrival.frame is None:
            self._failed_since_good += arrival.locked
            return

        another = transmission != self._transmission
        if self.last_good is None or self.ended or another:
            # The first frame that a receiver locks on may have begun before it listened.
            self._lose(max(self._failed_since_good - 1, 0))
        else:
            elapsed = round(arrival.frames_since(self.last_good))
            self._lose(max(elapsed - 1, self._failed_since_good))
        self.last_good, self._transmission = arrival, transmission
        self._failed_since_good, self._strays_at_good = 0, self.strays.frames
        self.frames_good += 1
        if another:
            self.streams_cut_short += not self.ended
            self._next_counter, self.ended = None, False
        if leads(arrival):
            self._next_counter = 0
        if not repeated:
            self._follow(arrival.frame)

    def _follow(self, frame: Frame) -> None:
        if frame.kind == Kind.TEXT:
            self.text = plain_text(frame.payload.decode(errors="replace"))
        if not frame.kind.is_stream:
            return
        if self._next_counter is not None:
            missed = frame.counter - self._next_counter
        else:
            # To tune in late is no loss, but to miss the start of a later transmission is.
            missed = min(frame.counter, max(self._lost_since_stream_frame, self._transmission > 0))
        # Where samples were dropped, the counter shows a loss that the clock does not.
        self._lose(max(missed - self._lost_since_stream_frame, 0))
        self.stream_frames_lost += missed
        self._lost_since_stream_frame = 0
        self._next_counter = frame.counter + (not frame.end)
        self.stream, self.ended = frame.kind, frame.end

    def _lose(self, frames: int) -> None:
        self._lost_for_sure += frames
        self._lost_since_stream_frame += frames
