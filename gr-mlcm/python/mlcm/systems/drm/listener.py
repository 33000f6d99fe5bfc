"""From samples to the sound of one service, in step with the signal."""

from collections.abc import Callable, Iterator
from typing import Any

from mlcm.audio.drift import Audio
from mlcm.modem.resampling import Samples
from mlcm.systems.drm.modes import FRAME_SECONDS
from mlcm.systems.drm.player import Player
from mlcm.systems.drm.receiver import Receiver
from mlcm.systems.drm.station import AudioFrame

# The receiver gets the samples in steps of this length, which are the clock that times its frames.
STEP_SECONDS = 0.04

# A frame that is so late was lost, even if the receiver has kept its lock.
OVERDUE_SECONDS = 2.0

# In a recording, frames that waited for the multiplex's description are worth waiting for.
PATIENCE_SECONDS = 16.0


class Listener:
    """Runs a receiver, and gives (samples, 2) at 48 kHz from the first audio frame on.

    `service` is as for `Station.audio_service`. While the signal is lost, silence takes its place.
    If `live`, that comes at once, and frames that come too late for their place are dropped.
    The other arguments are the receiver's.
    """

    def __init__(
        self,
        rate: float,
        service: str | None = None,
        live: bool = False,
        deliver: Callable[[bytes, list[bytes]], None] = lambda whole, streams: None,
        iterations: int | None = None,
        show: Callable[[Samples], None] = lambda cells: None,
    ) -> None:
        self.receiver, self.player = Receiver(rate, self._take, iterations, show), Player()
        self.short_id: int | None = None  # of the service being played
        self._rate, self._service, self._live, self._deliver = rate, service, live, deliver
        self._step, self._samples = round(rate * STEP_SECONDS), 0
        self._arrived: list[tuple[AudioFrame | None, int]] = []
        self._run = 0  # the station's count of interruptions, at the last frame played
        self._due: float | None = None  # when the next frame should sound, in the signal's seconds
        self._in_gap = False

    def stats(self) -> dict[str, Any]:
        number = None if self.short_id is None else self.short_id + 1
        return {"service": number, **self.player.stats()}

    def push(self, samples: Samples) -> Iterator[Audio]:
        while len(samples):
            room = self._step - self._samples % self._step
            piece, samples = samples[:room], samples[room:]
            self.receiver.push(piece)
            self._samples += len(piece)
            if len(piece) == room:
                yield from self._play_arrived()
                yield from self._fill_gap(0 if self._live else PATIENCE_SECONDS)

    def finish(self) -> Iterator[Audio]:
        self.receiver.finish()
        yield from self._play_arrived()
        yield from self._fill_gap(0)
        yield from self.player.finish()

    def _take(self, whole: bytes, streams: list[bytes]) -> None:
        self._deliver(whole, streams)
        station = self.receiver.station
        chosen = station.audio_service(self._service, self.short_id)
        frame = None if chosen is None else station.audio_frame(chosen, streams)
        if frame:
            self.short_id = chosen
        if self.short_id is not None:
            self._arrived.append((frame, station.interruptions))

    def _play_arrived(self) -> Iterator[Audio]:
        if not self._arrived:
            return
        frames, run = [frame for frame, _ in self._arrived], self._arrived[-1][1]
        # Multiplex frames straddle transmission frames. The last of those in a superframe completes
        # two and the next none, so the second of the two is early.
        now = self._samples / self._rate
        newest_due = now + FRAME_SECONDS * self.receiver.station.at_end_of_superframe
        first_due = newest_due - FRAME_SECONDS * (len(frames) - 1)
        if self._due is None:
            missing = round((first_due - now) / FRAME_SECONDS) if self._live else 0
            if missing > 0:
                return  # a start so early would run dry before the next frame
        elif self._in_gap or run != self._run:
            missing = round((first_due - self._due) / FRAME_SECONDS)
        else:
            missing = 0
        self._arrived.clear()
        if -missing >= len(frames):
            return  # silence has taken the places of them all
        self._due, self._run, self._in_gap = newest_due + FRAME_SECONDS, run, False
        for frame in [*[None] * missing, *frames[max(-missing, 0) :]]:
            yield from self.player.take(frame)

    def _fill_gap(self, patience: float) -> Iterator[Audio]:
        if self._due is None:
            return
        now, receiver = self._samples / self._rate, self.receiver
        interrupted = not receiver.locked or receiver.station.interruptions != self._run
        self._in_gap |= interrupted or now > self._due + OVERDUE_SECONDS
        while self._in_gap and now >= self._due + patience:
            self._due += FRAME_SECONDS
            yield from self.player.take(None)
