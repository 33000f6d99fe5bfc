"""The transmitting end of a link."""

import math
import os
import random
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from mlcm import checks
from mlcm.audio import opus
from mlcm.link import layers as layering
from mlcm.link.audio.sender import AudioSender, checked_audio
from mlcm.link.audio.timetable import Timetable
from mlcm.link.files.senders import (
    DEFAULT_REPAIR,
    FileSender,
    PipeSender,
    SentFile,
    checked_repair,
)
from mlcm.link.frames import Frame, Kind
from mlcm.link.packets import PacketQueue, PacketSender
from mlcm.link.pattern import PatternSender
from mlcm.link.senders import Lane, Sender
from mlcm.link.station_text import StationText
from mlcm.modem.phy import NO_SAMPLES, FrameSize
from mlcm.modem.resampling import Samples
from mlcm.modem.waveform import Waveform, WaveformSource
from mlcm.schemes.loading import SchemeSource, load

FilePath = str | os.PathLike[str]
Files = FilePath | Sequence[FilePath]

PAYLOADS = ["packets", "data", "files", "stereo", "mono", "pattern"]
AUDIO_CHANNELS = {"stereo": 2, "mono": 1}

# Idle frames go first for this long, while amplifiers and gain controls settle.
WARM_UP_SECONDS = 1

# Idle frames are due a little faster than any radio plays them, so that the radio sets the pace.
CLOCK_BIAS = 1.0005

# Full frames may run ahead of the clock. A lead beyond this fits no radio's FIFO, and is let go.
LONGEST_LEAD_SECONDS = 2.0


class LinkTransmitter:
    """Turns packets, files or sound into samples, on any waveform and without GNU Radio.

    >>> import mlcm
    >>> transmitter, receiver = LinkTransmitter("packet-64"), mlcm.LinkReceiver("packet-64")
    >>> [packet.data for packet in receiver.push(transmitter.send(b"Hello"))]
    [b'Hello']

    The `payload` is "packets"; "data", one stream of bytes; "files", the paths in `files`; "stereo"
    or "mono", floats at 48 kHz; or "pattern", the test pattern of `pattern_seed`, which lasts
    `seconds`. A station `text` goes with any of them, and `layers` maps a scheme's other layers to
    files. The samples are to be played at `sample_rate`, by default the waveform's.

    Data and files get this share of `repair` frames, and with `loop` files go round for `seconds`
    or for ever. Other streams have a random ID, unless they are given a `seed`.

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
        files: Files = (),
        layers: Mapping[str, Files] | None = None,
        repair: float = DEFAULT_REPAIR,
        loop: bool = False,
        seed: int | None = None,
    ) -> None:
        self.waveform = Waveform(waveform)
        self.scheme = load(self.waveform.default_scheme if scheme is None else scheme)
        self.payload = payload = checks.choice("payload", payload, PAYLOADS)
        usual_rate = self.waveform.sample_rate
        self.sample_rate = checks.real("sample_rate", sample_rate or usual_rate, 1, 1e10)
        self._analog_gain = checks.real("analog_gain", analog_gain, 0, 1000)
        self._channels, live = AUDIO_CHANNELS.get(payload, 0), checks.flag("live", live)

        self.phy = self.waveform.phy.transmitter(self.scheme)
        size, stretch = self.phy.full, Fraction(usual_rate) / Fraction(self.sample_rate)
        frame_seconds = float(size.seconds * stretch)
        self._bit_rate = 8 * layering.capacity(size) / frame_seconds
        # Idle frames fall due while such a payload pauses.
        self.fills_pauses = not size.may_pause and (
            payload == "packets" or (live and payload == "data")
        )
        # A lone packet would come long after a warm-up, if the signal may pause before it.
        warms_up = live and (payload != "packets" or self.fills_pauses)
        idle = Frame(Kind.IDLE, 0, 0)
        is_long = frame_seconds > WARM_UP_SECONDS
        self._warm_up_size = layering.shortest(self.phy, size, [idle]) if is_long else size
        self._warm_up = warms_up * math.ceil(WARM_UP_SECONDS / self._warm_up_size.seconds / stretch)
        repair, loop = checked_repair(repair), checks.flag("loop", loop)
        if (payload == "files") != bool(files) or (loop and not files):
            raise ValueError(
                'the payload "files" needs `files`, and only it takes them or a `loop`'
            )
        self._endless = (payload == "pattern" or loop) and seconds is None
        ids = random.SystemRandom() if seed is None else random.Random(_checked_seed(seed))

        def frames_in(name: str, length: float) -> int:
            return math.ceil(checks.real(name, length, 0, 1e9) / frame_seconds)

        def files_on(lane: Lane, paths: Files) -> Callable[[], Sender]:
            listed = paths if isinstance(paths, list | tuple) and paths else [paths]
            sent = [SentFile(path, lane) for path in listed]
            return lambda: FileSender(lane, sent, repair, loop, frames)

        def pattern_on(lane: Lane) -> Callable[[], Sender]:
            return lambda: PatternSender(lane, pattern_seed, frames)

        frames = None if seconds is None else frames_in("seconds", seconds)
        least = frames_in("min_seconds", min_seconds)
        least += (size.acquisition_frames + 2) * bool(least)
        self.text = StationText(text, layering.capacity(size))
        lane = Lane(size, frame_seconds, 0, self.text, least)
        self.queue = PacketQueue(self.sample_rate, live, queue_seconds)
        self._new_sender: Callable[[], Sender]
        if payload == "packets":
            self._new_sender = lambda: PacketSender(lane, ids.getrandbits(32), self.queue)
        elif payload == "data":
            self._new_sender = lambda: PipeSender(lane, ids.getrandbits(32), repair)
        elif payload == "files":
            self._new_sender = files_on(lane, files)
        elif payload == "pattern":
            self._new_sender = pattern_on(lane)
        else:
            timetable = Timetable(size, stretch, counted=not self.waveform.phy.has_host)
            channels = self._channels
            self._new_sender = lambda: AudioSender(lane, ids.getrandbits(32), timetable, channels)
            self._bit_rate = opus.bit_rate(timetable.packet_bytes)

        # Each further layer has its files, or else the pattern, or else is idle.
        self._new_layers: list[Callable[[], Sender] | None] = []
        for number, paths in enumerate(_by_number(layers or {}, size), 1):
            other = Lane(size, frame_seconds, number)
            usual = pattern_on(other) if payload == "pattern" else None
            self._new_layers.append(usual if paths is None else files_on(other, paths))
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
            raise ValueError("a pattern or a loop without `seconds` has no end")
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

    def set_text(self, text: str, seconds: float = 0) -> None:
        """Changes the station text, from any thread: at once, or after these `seconds` of sound."""
        self.text.set(text, seconds)

    def stats(self) -> dict[str, Any]:
        """Returns the counts so far: `frames`, `scheme`, `payload_bit_rate` and `packets_dropped`.

        The last is only for packets. `frames_lost` and `snr_db` are always 0 and None, for
        comparing with a receiver. The commands add these:

        - `seconds` and `samples_clipped` are of the output.
        - `underflows`, `sequence_errors`, `time_errors`, `stalled` and `radio_error` are a radio's
          faults. `faults_in_warm_up` counts those of the first three that came in the first second.
        - Live sound has `audio_gaps`, `audio_samples_dropped`, and `audio_clock_ppm`, which says
          how much faster its clock ran than the radio's.
        """
        return {
            "frames": self.frames,
            "frames_lost": 0,
            "snr_db": None,
            "scheme": self.scheme.name,
            "payload_bit_rate": round(self._bit_rate),
        } | ({"packets_dropped": self.queue.dropped} if self.payload == "packets" else {})

    # The rest is for the package's own blocks, which take one frame at a time.

    @property
    def has_frame(self) -> bool:
        """Whether payload waits that should go at once."""
        return self._sender.has_frame

    @property
    def first_analog_frame(self) -> int:
        """The frame with which a host begins its programme, which is when a receiver has it too."""
        return self._warm_up + self.phy.full.acquisition_frames + 1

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
        for frame in self._sender.finish():
            yield from self._modulated([frame], 0)
        # The first layer repeats its end for as long as another has more.
        while any(self._layers):
            yield from self._modulated([frame], 0)
        yield self.phy.finish()

    def _begin(self) -> None:
        self._sender = self._new_sender()
        self._layers = [_Layer(new()) if new else None for new in self._new_layers]
        self._warm_up_left, self._idle_due = self._warm_up, -math.inf

    def _modulated(self, frames: Iterable[Frame], now: float) -> Iterator[Samples]:
        for frame in frames:
            idle = Frame(Kind.IDLE, frame.stream, 0)
            while self._warm_up_left:
                self._warm_up_left -= 1
                yield self._sent([idle], self._warm_up_size, now)
            size, together = self._sender.full_size(frame), [frame]
            if self._layers and size == self.phy.full:
                together += [layer.pop() if layer else idle for layer in self._layers]
            if not self._sender.keeps_time(frame):
                size = layering.shortest(self.phy, size, together)
            self.queue.count_frame(size)
            yield self._sent(together, size, now)

    def _sent(self, frames: list[Frame], size: FrameSize, now: float) -> Samples:
        self.frames += 1
        samples = self.phy.send(layering.pack(frames, size), size)
        start = now if self._idle_due == -math.inf else self._idle_due
        seconds = len(samples) / self.sample_rate / CLOCK_BIAS
        self._idle_due = min(start, now + LONGEST_LEAD_SECONDS) + seconds
        return samples


class _Layer:
    """Holds the frames of a further layer. It is true while any are left."""

    def __init__(self, sender: Sender) -> None:
        self._frames = sender.finish()
        self._next = next(self._frames, None)

    def __bool__(self) -> bool:
        return self._next is not None

    def pop(self) -> Frame:
        frame, self._next = self._next, next(self._frames, None)
        assert frame
        return frame


def _checked_seed(seed: int) -> int:
    return checks.integer("seed", seed, 0, 2**64 - 1)


def _by_number(layers: Mapping[str, Files], size: FrameSize) -> list[Files | None]:
    """Returns what is given for each layer after the first."""
    if not isinstance(layers, Mapping):
        raise ValueError(f"layers must map names to files, not be {checks.shown(layers)}")
    for name in layers:
        layering.check_further(name, size)
    return [layers.get(name) for name in layering.names(size)[1:]]
