"""From the frames of an audio stream to sound at 48 kHz, 400 ms for each."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mlcm.audio.drift import Audio
from mlcm.audio.opus import SAMPLE_RATE
from mlcm.modem.resampling import Conversion
from mlcm.systems.drm import codecs
from mlcm.systems.drm.concealment import FADE_OUT_SECONDS, Concealer, Screen
from mlcm.systems.drm.modes import FRAME_SECONDS
from mlcm.systems.drm.signalling import AAC, Content
from mlcm.systems.drm.station import AudioFrame
from mlcm.systems.drm.superframes import XheSplitter, split_aac

# xHE-AAC's bit reservoir lets its sound run ahead of the stream or behind it, but not so far.
MOST_SLACK_SECONDS = 2.0

# Before another configuration, the sound has so long to fade out.
CHANGE_SECONDS = FADE_OUT_SECONDS

_NOTHING = np.zeros((0, 2), np.float32)


class Player:
    """Gives (samples, 2). It keeps time through damage, and through changes of configuration."""

    def __init__(self) -> None:
        self.problem: str | None = None  # why some audio could not be played at all
        self.remark: str | None = None
        self.frames_ok = self.frames_total = 0
        self._content: Content | None = None
        self._decoder: codecs.Decoder | None = None
        self._splitter, self._screen = XheSplitter(), Screen()
        self._output: _Output | None = None
        self._frame_seconds = 0.0  # of the codec's frames, once it is known
        self._owed = 0.0  # the stream's seconds less the sound's
        self._overlap = 0  # samples that a fade-out has taken from the next configuration
        self._seconds = self._concealed = 0.0

    def stats(self) -> dict[str, Any]:
        return {
            "codec": self._content and self._content.kind,
            "decoder": self._decoder and self._decoder.name,
            "seconds": round(self._seconds, 3),
            "seconds_concealed": round(self._concealed, 3),
            "frames_ok": self.frames_ok,
            "frames_total": self.frames_total,
            "problem": self.problem,
        }

    def take(self, frame: AudioFrame | None) -> Iterator[Audio]:
        """Plays the stream's next frame, or conceals one that is missing."""
        if frame and frame.content != self._content:
            yield from self._change(frame.content)
        if not self._decoder and not self._output:
            return  # sound has not begun
        self._owed += FRAME_SECONDS
        decoded = self._decoded(frame) if frame and self._decoder else None
        if decoded is None:
            self._splitter.interrupt()
        for samples in decoded or ():
            if samples is not _NOTHING:
                self.frames_total += 1
                self.frames_ok += samples is not None
            if self._owed > -MOST_SLACK_SECONDS:
                yield from self._play(samples)
        if decoded is None or not self._frame_seconds or self._owed > MOST_SLACK_SECONDS:
            yield self._conceal(self._owed)

    def finish(self) -> Iterator[Audio]:
        if self._output:
            yield self._conceal(self._owed, damaged=False)
            yield self._output.rest()

    def _change(self, content: Content) -> Iterator[Audio]:
        if self._output:
            fade = self._output.fill(CHANGE_SECONDS)
            yield np.concatenate([fade, self._output.rest()])
            self._output, self._overlap = _Output(SAMPLE_RATE), round(CHANGE_SECONDS * SAMPLE_RATE)
        self._content, self._decoder, self._frame_seconds = content, None, 0.0
        self._splitter.interrupt()
        try:
            self._decoder, self.remark = codecs.open_decoder(content)
        except codecs.Unplayable as error:
            self.problem = str(error)
            return
        if content.kind == AAC:
            self._frame_seconds = FRAME_SECONDS / codecs.aac_frames(content)

    def _decoded(self, frame: AudioFrame) -> list[Audio | None] | None:
        """Returns the sound of each of the codec's frames, or None if their number is unknown."""
        assert self._decoder
        content, decode = frame.content, self._decoder.decode
        superframe = content.without_text(frame.data)
        if content.kind == AAC:
            frames = split_aac(superframe, codecs.aac_frames(content), frame.part_a_bytes)
            return self._screen([decode(each) for each in frames])
        if not (split := self._splitter.split(superframe)):
            return None
        missed, frames = split
        # A frame whose start was missed is no damage of this super frame's, but it takes its time.
        return [*[_NOTHING] * missed, *map(decode, frames)]

    def _play(self, samples: Audio | None) -> Iterator[Audio]:
        assert self._decoder
        if samples is None or not len(samples):  # FAAD2 gives nothing for its first frame
            yield self._conceal(self._frame_seconds, damaged=samples is None)
            return
        rate = self._decoder.rate
        if not self._output or self._output.rate != rate:
            if self._output:
                yield self._output.rest()
            self._output = _Output(rate)
        self._frame_seconds = len(samples) / rate
        self._spend(self._frame_seconds)
        # A new decoder's output begins with its delay, so little is lost to the fade-out before.
        skipped = min(self._overlap * rate // SAMPLE_RATE, len(samples))
        self._overlap -= skipped * SAMPLE_RATE // rate
        yield self._output.play(samples[skipped:])

    def _conceal(self, seconds: float, damaged: bool = True) -> Audio:
        seconds = max(seconds, 0)
        self._output = self._output or _Output(SAMPLE_RATE)
        self._spend(seconds)
        self._concealed += seconds * damaged
        skipped = min(self._overlap, round(seconds * SAMPLE_RATE))
        self._overlap -= skipped
        return self._output.fill(max(seconds - skipped / SAMPLE_RATE, 0))

    def _spend(self, seconds: float) -> None:
        self._owed -= seconds
        self._seconds += seconds


class _Output:
    """Conceals at the decoder's rate, and resamples to 48 kHz."""

    def __init__(self, rate: int) -> None:
        self.rate = rate
        self._concealer, self._conversion = Concealer(rate), Conversion(rate, SAMPLE_RATE)

    def play(self, samples: Audio) -> Audio:
        return self._resampled(self._concealer.play(samples))

    def fill(self, seconds: float) -> Audio:
        return self._resampled(self._concealer.fill(round(seconds * self.rate)))

    def rest(self) -> Audio:
        return self._resampled(_NOTHING, last=True)

    def _resampled(self, pairs: Audio, last: bool = False) -> Audio:
        # The filter is real, so left and right can go through it as I and Q.
        converted = self._conversion(pairs.ravel().view(np.complex64), last)
        return converted.view(np.float32).reshape(-1, 2)
