from collections import deque
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from mlcm.audio import opus
from mlcm.link.frames import DROPPED_SECONDS, Arrival, Kind

Stereo = NDArray[np.float32]


class DigitalPlayer:
    """Plays the audio frames of a waveform that has no analog host, and conceals those lost.

    A whole transmission comes out sample for sample as long as it went in. The signal is played for
    `stretch` times the waveform's own duration.
    """

    def __init__(self, stretch: float = 1) -> None:
        self._stretch = stretch
        self.channels: int | None = None
        self._stream: int | None = None
        self._next_frame = 0
        self._held: deque[Stereo] = deque()
        self._filled = 0  # the samples in place of lost frames, in all transmissions

    def take(self, arrival: Arrival) -> Iterator[Stereo]:
        """Takes every link frame that is no repeat."""
        frame, seconds = arrival.frame, arrival.seconds * self._stretch
        if not frame or frame.kind != Kind.AUDIO:
            return
        if frame.end:
            if frame.stream == self._stream:
                yield from self._conceal(frame.counter, seconds)
                yield from self.finish(frame.total)
            return
        packets = frame.payload[0] if frame.payload else 0
        if not 0 < packets < len(frame.payload):
            return
        if frame.stream != self._stream or frame.counter < self._next_frame:
            yield from self.finish()
            self._stream, self._decoder = frame.stream, opus.Decoder()
            self._next_frame, self._packets, self._seconds = frame.counter, packets, seconds
            self._given = frame.counter * packets * opus.PACKET_SAMPLES - opus.LOOKAHEAD
            self.channels = self.channels or (2 if frame.stereo else 1)
        yield from self._conceal(frame.counter, seconds)
        size = (len(frame.payload) - 1) // packets
        yield from self._play([frame.payload[1 + i * size :][:size] for i in range(packets)])

    def finish(self, total: int | None = None) -> Iterator[Stereo]:
        """Gives what is held back, cut to the programme's length if that is known."""
        while self._held:
            yield self._give(total)
        self._stream = None

    def _conceal(self, counter: int, seconds: float) -> Iterator[Stereo]:
        """Fills in for the frames before `counter`, but not for more than there was time for."""
        frame_samples = self._packets * opus.PACKET_SAMPLES
        # That holds for this gap, and for all gaps together.
        time_left = min(seconds - self._seconds, seconds - self._filled / opus.SAMPLE_RATE)
        room = int((time_left + DROPPED_SECONDS) * opus.SAMPLE_RATE) // frame_samples
        missing, self._seconds = counter - self._next_frame, seconds
        if missing > room:
            self._next_frame, self._given = counter, self._given + missing * frame_samples
        while self._next_frame < counter:
            self._filled += frame_samples
            yield from self._play([b""] * self._packets)

    def _play(self, packets: list[bytes]) -> Iterator[Stereo]:
        self._held.append(np.concatenate([self._decoder.decode(each or None) for each in packets]))
        self._next_frame += 1
        # The padding after a programme may reach into two frames, which only its end reveals.
        while len(self._held) > 2:
            yield self._give(None)

    def _give(self, total: int | None) -> Stereo:
        samples, first = self._held.popleft(), self._given
        self._given += len(samples)
        return samples[max(-first, 0) : None if total is None else max(total - first, 0)]
