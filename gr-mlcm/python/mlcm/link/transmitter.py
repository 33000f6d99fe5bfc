"""The transmitting end of a link."""

import math
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from mlcm import checks
from mlcm.audio import opus
from mlcm.link import format1
from mlcm.link.audio.sender import AudioSender, checked_audio
from mlcm.link.audio.timetable import Timetable
from mlcm.link.frames import Frame, Kind, lead_frames
from mlcm.link.packets import PacketQueue, PacketSender
from mlcm.link.pattern import PatternSender
from mlcm.link.senders import DataSender, Sender
from mlcm.modem.phy import NO_SAMPLES, FrameSize
from mlcm.modem.resampling import Samples
from mlcm.modem.waveform import Waveform, WaveformSource
from mlcm.schemes.loading import SchemeSource, load

PAYLOADS = ["packets", "data", "stereo", "mono", "pattern"]
AUDIO_CHANNELS = {"stereo": 2, "mono": 1}

# Idle frames go first for this long, while amplifiers and gain controls settle.
WARM_UP_SECONDS = 1

# Idle frames are due a little faster than any radio plays them, so that the radio sets the pace.
CLOCK_BIAS = 1.0005

# Full frames may run ahead of the clock. A lead beyond this fits no radio's FIFO, and is let go.
LONGEST_LEAD_SECONDS = 2.0


class LinkTransmitter:
    """Turns packets, a file or sound into samples, on any waveform and without GNU Radio.

    >>> import mlcm
    >>> transmitter, receiver = LinkTransmitter("packet-64"), mlcm.LinkReceiver("packet-64")
    >>> [packet.data for packet in receiver.push(transmitter.send(b"Hello"))]
    [b'Hello']

    The `payload` is "packets"; "data", one stream of bytes; "stereo" or "mono", floats at 48 kHz;
    or "pattern", the test pattern of `pattern_seed`, which lasts `seconds`. A station `text` goes
    with any of them. The samples are to be played at `sample_rate`, by default the waveform's.

    `live` is for a radio: a second of idle frames comes first, and a packet that has found no room
    on the link in `queue_seconds` (2) is dropped. On a waveform with an analog host, sound also
    modulates that, at `analog_gain`; the transmission then lasts at least `min_seconds`.
    """

    def __init__(
        self,
        waveform: WaveformSource,
        scheme: SchemeSource | None = None,
        payload: str = "packets",
        *,
        text: str = "",
        sample_rate: float | None = None,
        live: bool = False,
        queue_seconds: float | None = None,
        pattern_seed: int = 1,
        seconds: float | None = None,
        min_seconds: float = 0.0,
        analog_gain: float = 1.0,
    ) -> None:
        self.waveform = Waveform(waveform)
        self.scheme = load(self.waveform.default_scheme if scheme is None else scheme)
        self.payload = payload = checks.choice("payload", payload, PAYLOADS)
        usual_rate = self.waveform.sample_rate
        self.sample_rate = checks.real("sample_rate", sample_rate or usual_rate, 1, 1e10)
        if not isinstance(text, str):
            raise ValueError(f"text must be a string, not {checks.shown(text)}")
        self._analog_gain = checks.real("analog_gain", analog_gain, 0, 1000)
        self._channels, live = AUDIO_CHANNELS.get(payload, 0), checks.flag("live", live)

        self.phy = self.waveform.phy.transmitter(self.scheme)
        size, stretch = self.phy.full, Fraction(usual_rate) / Fraction(self.sample_rate)
        frame_seconds = float(size.seconds * stretch)
        self._bit_rate = 8 * format1.capacity(size) / frame_seconds
        # Idle frames fall due while such a payload pauses.
        self.fills_pauses = not size.may_pause and (
            payload == "packets" or (live and payload == "data")
        )
        # A lone packet would come long after a warm-up, if the signal may pause before it.
        warms_up = live and (payload != "packets" or self.fills_pauses)
        self._warm_up = math.ceil(WARM_UP_SECONDS / frame_seconds) * warms_up
        self._endless = payload == "pattern" and seconds is None

        def frames_in(name: str, length: float) -> int:
            return math.ceil(checks.real(name, length, 0, 1e9) / frame_seconds)

        least = frames_in("min_seconds", min_seconds)
        least += (lead_frames(size) + 2) * bool(least)
        self.queue = PacketQueue(self.sample_rate, live, queue_seconds)
        self._new_sender: Callable[[], Sender]
        if payload == "packets":
            self._new_sender = lambda: PacketSender(self.phy, self.queue, text)
        elif payload == "pattern":
            frames = None if seconds is None else frames_in("seconds", seconds)
            self._new_sender = lambda: PatternSender(size, pattern_seed, frames, text)
        elif payload == "data":
            self._new_sender = lambda: DataSender(size, text, least)
        else:
            timetable = Timetable(size, stretch, counted=not self.waveform.phy.spec.fixed)
            self._new_sender = lambda: AudioSender(timetable, self._channels, text, least)
            self._bit_rate = opus.bit_rate(timetable.packet_bytes)
        self.reset()

    def send(self, payload: Any) -> Samples:
        """Returns the samples of a packet, or of as much of a file or sound as fills whole frames.

        All that `send` and `finish` return is one signal. Only a burst waveform may pause in it.
        """
        self.put(payload)
        frames: list[Samples] = []
        while self._sender.has_frame or self.queue.waiting:
            frames += self._modulated(self._sender.next_frames(), 0)
        return np.concatenate([NO_SAMPLES, *frames])

    def finish(self) -> Samples:
        """Returns the rest of the transmission and its end. A later `send` begins another."""
        if self._endless:
            raise ValueError("a pattern without `seconds` has no end")
        samples = np.concatenate([NO_SAMPLES, *self.last_frames()])
        self._begin()
        return samples

    def put(
        self, payload: Any, now: float = 0.0, scheme: object = None, code_rate: object = None
    ) -> None:
        """Takes what `send` takes, for `pull` to send. `now` is the time in seconds, by any clock.

        In bursts, a packet may ask for a preset as its `scheme`, and for that one's `code_rate`.
        """
        if self.payload == "packets":
            if scheme is None and code_rate is not None:
                raise ValueError("a packet's code_rate needs a scheme beside it")
            size = None if scheme is None else self.phy.full_size(scheme, code_rate)
            self.queue.add(payload, now, size)
        elif self._channels:
            audio = checked_audio(payload, self._channels)
            self._sender.put(audio)
            if self._analog_gain:
                self.phy.play(audio.mean(axis=1), self.first_analog_frame, self._analog_gain)
        else:
            self._sender.put(payload)

    def pull(self, now: float) -> Samples:
        """Returns the next frame if one is due, and otherwise no samples.

        Packets that wait share that frame. If none do and the signal may not pause, it is idle.
        """
        due = not self.seconds_until_due(now)
        return np.concatenate([NO_SAMPLES, *(self.next_frames(now) if due else ())])

    def seconds_until_due(self, now: float) -> float:
        """Returns how long `pull` will give nothing, unless more is put in. It may be infinite."""
        if self._sender.has_frame:
            return 0
        return max(self._idle_due - now, 0) if self.fills_pauses else math.inf

    def stats(self) -> dict[str, Any]:
        """Returns the counts so far. The keys that a receiver has too are there for comparing."""
        return {
            "frames": self.frames,
            "frames_lost": 0,
            "snr_db": None,
            "scheme": self.scheme.name,
            "payload_bit_rate": round(self._bit_rate),
        } | ({"packets_dropped": self.queue.dropped} if self.payload == "packets" else {})

    # The rest is for the package's own blocks and stations, which take one frame at a time.

    @property
    def has_frame(self) -> bool:
        """Whether payload waits that should go at once."""
        return self._sender.has_frame

    @property
    def first_analog_frame(self) -> int:
        """The frame with which a host begins its programme, which is when a receiver has it too."""
        return self._warm_up + lead_frames(self.phy.full) + 1

    def reset(self) -> None:
        """Abandons the transmission, and sets the counts to 0."""
        self.phy.finish()
        self.queue.clear()
        self.frames = 0
        self._begin()

    def next_frames(self, now: float) -> Iterator[Samples]:
        """Yields what `pull` would return when it is due, one frame at a time."""
        self.queue.drop_stale(now)
        frames = [*self._sender.next_frames()]
        if not frames and self.fills_pauses:
            frames = [self._sender.spare()]
        return self._modulated(frames, now)

    def last_frames(self) -> Iterator[Samples]:
        """Yields what `finish` would return, one frame at a time."""
        yield from self._modulated(self._sender.finish(), 0)
        yield self.phy.finish()

    def modulate(self, frame: Frame, size: FrameSize) -> Samples:
        """Returns the samples of a frame, which may be one that is no part of the stream."""
        self.frames += 1
        return self.phy.send(format1.pack(frame, size), size)

    def _begin(self) -> None:
        self._sender = self._new_sender()
        self._warm_up_left, self._idle_due = self._warm_up, -math.inf

    def _modulated(self, frames: Iterable[Frame], now: float) -> Iterator[Samples]:
        for frame in frames:
            while self._warm_up_left:
                self._warm_up_left -= 1
                yield self._timed(self.modulate(Frame(Kind.IDLE, 0), self.phy.full), now)
            yield self._timed(self.modulate(frame, self._sender.size_of(frame)), now)

    def _timed(self, samples: Samples, now: float) -> Samples:
        start = now if self._idle_due == -math.inf else self._idle_due
        seconds = len(samples) / self.sample_rate / CLOCK_BIAS
        self._idle_due = min(start, now + LONGEST_LEAD_SECONDS) + seconds
        return samples
