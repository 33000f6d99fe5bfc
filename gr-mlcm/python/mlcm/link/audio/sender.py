from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlcm.audio import opus
from mlcm.link.audio.timetable import Timetable
from mlcm.link.frames import Frame, Kind
from mlcm.link.senders import Sender

MAX_PACKETS = 255


class AudioSender(Sender):
    """Codes audio of the shape (samples, channels) at 48 kHz with Opus, into link frames."""

    def __init__(
        self, timetable: Timetable, channels: int, text: str = "", min_frames: int = 0
    ) -> None:
        super().__init__(timetable.link, text, min_frames)
        self._timetable = timetable
        if timetable.packet_bytes < opus.MIN_PACKET_BYTES:
            raise ValueError(
                f"this scheme leaves {opus.bit_rate(timetable.packet_bytes)} bit/s for audio, "
                f"and Opus needs {opus.bit_rate(opus.MIN_PACKET_BYTES)}. "
                "Choose a scheme with more bits a symbol."
            )
        if timetable.counted and timetable.packets > MAX_PACKETS:
            raise ValueError("a frame of audio lasts at most 5 s. Choose a higher sample rate.")
        self._count = bytes([timetable.packets]) if timetable.counted else b""
        self._stereo = channels == 2
        self._encoder = opus.Encoder(channels, timetable.packet_bytes)
        self._held = np.zeros((0, channels), np.float32)

    def push(self, items: NDArray[Any]) -> Iterator[Frame]:
        self._total += len(items)
        samples = np.nan_to_num(items, posinf=0, neginf=0).clip(-2, 2)
        return self._whole_frames(samples.reshape(-1, self._held.shape[1]))

    def finish(self) -> Iterator[Frame]:
        padding = (
            opus.LOOKAHEAD + -(len(self._held) + opus.LOOKAHEAD) % self._timetable.audio_samples
        )
        yield from self._whole_frames(np.zeros((padding, self._held.shape[1]), np.float32))
        yield from self._ending(Kind.AUDIO, self._stereo)

    def _whole_frames(self, samples: NDArray[Any]) -> Iterator[Frame]:
        self._held = np.concatenate([self._held, samples])
        while len(self._held) >= self._timetable.audio_samples:
            whole, self._held = np.split(self._held, [self._timetable.audio_samples])
            payload = self._count + b"".join(
                map(self._encoder.encode, np.split(whole, self._timetable.packets))
            )
            yield from self._spares_until(self._timetable.slot(self._stream_frames))
            yield Frame(Kind.AUDIO, self._stream_frames, payload, self._stereo)
            self._stream_frames += 1
