import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from mlcm.audio import opus
from mlcm.audio.blend import Blend
from mlcm.link.audio.timetable import Timetable
from mlcm.link.frames import DROPPED_SECONDS, END_REPEATS, Arrival, Frame, Kind, leads

# How long the analog programme waits for a first digital frame before it plays alone.
PATIENCE = 3 * opus.SAMPLE_RATE

Stereo = NDArray[np.float32]


class AnalogHistory:
    """Holds the analog programme at 48 kHz by sample index. Without a carrier it is exactly 0."""

    def __init__(self) -> None:
        self.start = 0
        self._samples = np.zeros(0, np.float32)

    @property
    def end(self) -> int:
        return self.start + len(self._samples)

    def push(self, samples: NDArray[np.float32]) -> None:
        self._samples = np.concatenate([self._samples, samples])

    def window(self, start: float, count: int, step: float) -> NDArray[np.float32]:
        """Interpolates linearly, which serves at 5 kHz. What is gone or has not come is 0."""
        first = max(math.floor(start) - self.start, 0)
        known = np.append(self._samples[first : first + math.ceil(count * step) + 2], 0)
        places = start - self.start - first + step * np.arange(count)
        return np.interp(places, np.arange(len(known)), known, 0, 0).astype(np.float32)

    def take_until(self, index: int) -> NDArray[np.float32]:
        taken, self._samples = np.split(self._samples, [max(index - self.start, 0)])
        self.start += len(taken)
        return taken

    def skip_silence(self, until: int) -> None:
        head = self._samples[: max(until - self.start, 0)]
        self.take_until(until - len(head) + int(np.argmax(np.append(head, 1) != 0)))


@dataclass
class _Programme:
    """Holds the state of a digital programme that is being played."""

    stream: int
    timetable: Timetable
    blend: Blend
    next_frame: int
    analog_index: float  # where the host has the first sample of next_frame
    payloads: dict[int, bytes] = field(default_factory=dict)
    total: int | None = None

    def goes_on_in(self, frame: Frame) -> bool:
        return frame.stream == self.stream or (not frame.is_named and self.stream < 0)


class HybridPlayer:
    """Makes one stereo programme of the link's audio frames and the analog host.

    A whole transmission comes out sample for sample as long as it went in. Time is the index of
    the analog samples, so it goes on while no frame decodes.

    A `live` player plays each frame at once, which is some four link frames earlier. So its
    programme may go on for a moment after the end.
    """

    def __init__(self, live: bool = False) -> None:
        self._live = live
        self._playable = 0  # no audio is played whose analog twin ends later
        self.analog = AnalogHistory()
        self.channels: int | None = None
        self._programme: _Programme | None = None
        self._signed_off = self._saw_lead = self._analog_played = False
        self._stretch = 1.0  # analog samples for each of the transmitter's
        self._played = 0

    def take(self, arrival: Arrival) -> Iterator[Stereo]:
        """Takes every link frame, decoded or not. The analog programme must reach to its end."""
        frame, index = arrival.frame, arrival.seconds * opus.SAMPLE_RATE
        timetable = Timetable(arrival.size)
        if frame is not None:
            self._stretch = 1 + arrival.clock_error
            self._saw_lead |= leads(arrival)
            self._signed_off = frame.end and frame.kind == Kind.AUDIO
            if self._signed_off and self._programme and self._programme.goes_on_in(frame):
                self._programme.total = frame.total
            elif frame.kind == Kind.AUDIO and not frame.end:
                yield from self._follow(
                    frame, timetable, index + float(timetable.analog_delay(frame.counter))
                )
        heard = round(index + timetable.frame_samples)
        if self._live:
            # The twin of the next link frame's audio ends a little later than this, at the least.
            twin_end = heard + round(timetable.frame_samples) + timetable.audio_samples
            self._playable = twin_end - opus.PACKET_SAMPLES
        else:
            # Far enough behind that any of the end frames can still cut the programme to length.
            self._playable = heard - round((END_REPEATS - 1) * timetable.frame_samples)
        if self._programme:
            yield from self.catch_up()
        else:
            yield from self._analog_alone(heard - PATIENCE - round(3 * timetable.frame_samples))

    def catch_up(self) -> Iterator[Stereo]:
        """Plays what was waiting only for more of the analog programme."""
        if self._programme:
            yield from self._play_until(self._programme, min(self._playable, self.analog.end))

    def finish(self) -> Iterator[Stereo]:
        if programme := self._programme:
            while programme.payloads:
                yield from self._play_frame(programme)
            yield from self._play_until(programme, self.analog.end)
        else:
            yield from self._analog_alone(self.analog.end)

    def _follow(self, frame: Frame, timetable: Timetable, analog_index: float) -> Iterator[Stereo]:
        programme = self._programme
        behind = frame.counter - programme.next_frame if programme else -1
        # A jump of the counter for which there was no time is a new programme, not a loss to fill.
        if (
            not programme
            or not programme.goes_on_in(frame)
            or programme.timetable != timetable
            or not 0 <= behind <= max(self._room(analog_index, timetable), len(programme.payloads))
        ):
            while programme and programme.payloads:
                yield from self._play_frame(programme)
            # What came before the first good frame may still be there as analog.
            self.analog.skip_silence(round(analog_index))
            held = max(round(analog_index) - self.analog.start, 0) // timetable.audio_samples
            if self._saw_lead and not self._analog_played:
                held = self._room(analog_index, timetable)
            behind = 0 if self._programme else min(frame.counter, held)
            blend = Blend(frame.counter > 0)
            programme = _Programme(frame.stream, timetable, blend, frame.counter - behind, 0)
            self._programme = programme
            self.channels = self.channels or (2 if frame.stereo else 1)
        programme.analog_index = analog_index - behind * timetable.audio_samples * self._stretch
        programme.payloads[frame.counter] = frame.payload
        self._saw_lead = self._analog_played = False

    def _room(self, analog_index: float, timetable: Timetable) -> int:
        """Returns how many audio frames may be played before the output outruns the clock."""
        limit = 1.001 * analog_index + DROPPED_SECONDS * opus.SAMPLE_RATE
        return max(round(limit) - self._played, 0) // timetable.audio_samples

    def _play_until(self, programme: _Programme, heard: int) -> Iterator[Stereo]:
        while (
            self._programme and programme.analog_index + programme.timetable.audio_samples <= heard
        ):
            yield from self._play_frame(programme)

    def _play_frame(self, programme: _Programme) -> Iterator[Stereo]:
        timetable = programme.timetable
        payload = programme.payloads.pop(programme.next_frame, b"")
        size = len(payload) // timetable.packets
        analog = self.analog.window(programme.analog_index, timetable.audio_samples, self._stretch)
        packets = [payload[i * size : (i + 1) * size] for i in range(timetable.packets)]
        samples = programme.blend.play(packets, analog)
        first = programme.next_frame * timetable.audio_samples - opus.LOOKAHEAD
        programme.next_frame += 1
        programme.analog_index += timetable.audio_samples * self._stretch
        # A new measurement may put the next frame's start a little earlier.
        self.analog.take_until(round(programme.analog_index) - opus.PACKET_SAMPLES)
        if programme.total is not None and programme.total <= first + timetable.audio_samples:
            samples = samples[: max(programme.total - first, 0)]
            programme.payloads.clear()
            self._programme = None
        self._played += len(samples)
        yield samples[max(-first, 0) :]

    def _analog_alone(self, until: int) -> Iterator[Stereo]:
        self.analog.skip_silence(until)
        samples = self.analog.take_until(until)
        if not self._signed_off:
            self._analog_played |= len(samples) > 0
            self._played += len(samples)
            yield np.stack([samples, samples], axis=1)
