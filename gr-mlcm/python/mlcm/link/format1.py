"""Reads link frames of format 1, as old recordings have them, and guesses whose each one is."""

import math
import struct
import zlib

from mlcm.link.frames import END_REPEATS, SPARE_KINDS, Arrival, Frame, Kind, leads

VERSION = 1
HEADER = struct.Struct(">BBIH")
CRC = struct.Struct(">I")
OVERHEAD = HEADER.size + CRC.size
STEREO, END = 1, 2
TOTAL_BYTES = 8

# A station's text came after this many frames of a stream.
TEXT_PERIOD = 75

# Two frames of one transmitter lie a whole number of frames apart, but for this many of the modem's
# samples and this error of the measured clock.
GRID_SAMPLES, GRID_DRIFT = 8, 1e-4

# Of an audio stream's link frames, at most this share is spare.
AUDIO_SPARES = 0.25

# Where frames are lost anyway, a recorder's hiccup of this many frames does not end a transmission.
HICCUP = 4


def capacity(bits: int) -> int:
    return min(bits // 8 - OVERHEAD, 0xFFFF)


def unpack(data: bytes) -> Frame | None:
    """Returns None unless the CRC holds and the header makes sense."""
    if len(data) < OVERHEAD or data[0] >> 4 != VERSION:
        return None
    if CRC.pack(zlib.crc32(data[: -CRC.size])) != data[-CRC.size :]:
        return None
    first, flags, counter, length = HEADER.unpack_from(data)
    end = bool(flags & END)
    if first & 15 > Kind.REPORT or length > len(data) - OVERHEAD or (end and length != TOTAL_BYTES):
        return None
    payload = data[HEADER.size : HEADER.size + length]
    return Frame(Kind(first & 15), -1, counter, payload, bool(flags & STEREO), end)


class Transmissions:
    """Numbers the transmissions by their counters and the clock, since no frame names its own."""

    REMEMBERED = 1024

    def __init__(self, sample_rate: float) -> None:
        self._number = 0
        self._tolerance = GRID_SAMPLES / sample_rate
        self._begin()

    def _begin(self) -> None:
        self._recent: dict[int, None] = {}
        self._last: tuple[Frame, Arrival] | None = None  # of the stream
        self._next_counter = 0
        self._spare_counter: int | None = None
        self._has_text = self._pauses = False
        # These count the spare frames, and those that failed their CRC, since the stream's last.
        self._spares = self._unread = 0

    def count_unread(self, arrival: Arrival) -> None:
        self._unread += arrival.locked

    def name(self, frame: Frame, arrival: Arrival) -> bool:
        """Gives the arrival's frame its stream. Returns False if it has arrived before."""
        is_new = frame.kind == Kind.REPORT or self._follow(frame, arrival)
        arrival.frame = frame._replace(stream=-1 - self._number)
        return is_new

    def _follow(self, frame: Frame, arrival: Arrival) -> bool:
        if frame.kind in SPARE_KINDS:
            self._follow_spare(frame, leads(arrival))
            return True
        # No lead marks a packet link's new start, after which it may well send the same again.
        may_repeat = frame.end or (arrival.size.may_pause and frame.kind == Kind.PACKETS)
        repeated = not may_repeat and hash(frame) in self._recent
        if not repeated:
            if self._last and not self._continues(*self._last, frame, arrival):
                self._begin_another()
            self._remember(frame)
        self._last, self._spares, self._unread = (frame, arrival), 0, 0
        return not repeated

    def _begin_another(self) -> None:
        self._number += 1
        self._begin()

    def _remember(self, frame: Frame) -> None:
        self._next_counter = frame.counter + (not frame.end)
        if frame.end:
            self._recent.clear()
        self._recent[hash(frame)] = None
        if len(self._recent) > self.REMEMBERED:
            del self._recent[next(iter(self._recent))]

    def _follow_spare(self, frame: Frame, is_lead: bool) -> None:
        ended = self._last and self._last[0].end
        if ended or (is_lead and (self._last or frame.counter < (self._spare_counter or 0))):
            self._begin_another()
        before = frame.counter - 1 if self._spare_counter is None else self._spare_counter
        self._spares += max(frame.counter - before, 0)
        self._spare_counter = frame.counter
        self._has_text |= frame.kind == Kind.TEXT
        due = self._has_text and self._spares == 1 and not self._next_counter % TEXT_PERIOD
        self._pauses |= bool(self._last) and not due

    def _continues(self, last: Frame, then: Arrival, frame: Frame, now: Arrival) -> bool:
        if frame.kind != last.kind or frame.counter < self._next_counter:
            return False
        if last.end and frame != last:
            return False
        if now.size.may_pause:
            return now.size.bits == then.size.bits or frame.kind == Kind.PACKETS
        if now.size != then.size:
            return False
        elapsed, advance = now.frames_since(then), frame.counter - last.counter
        slack = self._tolerance / now.size.duration + GRID_DRIFT * elapsed
        pauses = self._pauses or frame.kind == Kind.PACKETS
        # The counters may run ahead of the clock, where samples were dropped, but not behind it.
        surplus = elapsed - advance - max(self._spares, self._spares_due(last, frame)) - slack
        if abs(elapsed - round(elapsed)) <= slack:
            return pauses or frame.end or surplus <= self._unread
        if frame.end:
            return surplus <= END_REPEATS
        return surplus <= (HICCUP if pauses or advance > 1 else 0)

    def _spares_due(self, last: Frame, frame: Frame) -> int:
        if frame.kind == Kind.AUDIO:
            return math.ceil(AUDIO_SPARES * (frame.counter - last.counter))
        # Before any spare frame has been heard, the station may have a text or not.
        if self._has_text or self._spare_counter is None:
            return frame.counter // TEXT_PERIOD - last.counter // TEXT_PERIOD
        return 0
