from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlcm import checks
from mlcm.audio import opus
from mlcm.link.audio.timetable import Timetable
from mlcm.link.frames import Frame, Kind
from mlcm.link.senders import Lane, Sender

MAX_PACKETS = 255


class AudioSender(Sender):
    """Codes audio of the shape (samples, channels) at 48 kHz with Opus, into link frames."""

    def __init__(self, lane: Lane, stream: int, timetable: Timetable, channels: int) -> None:
        super().__init__(lane, stream)
        self._timetable, self._frame_samples = timetable, timetable.audio_samples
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

    def put(self, payload: NDArray[np.float32]) -> None:
        self._total += len(payload)
        self._held = np.concatenate([self._held, payload.clip(-2, 2)])

    @property
    def has_frame(self) -> bool:
        return len(self._held) >= self._frame_samples

    def next_frames(self) -> Iterator[Frame]:
        if not self.has_frame:
            return
        whole, self._held = np.split(self._held, [self._frame_samples])
        packets = map(self._encoder.encode, np.split(whole, self._timetable.packets))
        yield from self._spares_until(self._timetable.slot(self._counter))
        payload = self._count + b"".join(packets)
        yield self._sent(Frame(Kind.AUDIO, self.stream, self._counter, payload, self._stereo))

    def keeps_time(self, frame: Frame) -> bool:
        return not frame.end and self._counter > 0

    def finish(self) -> Iterator[Frame]:
        padding = opus.LOOKAHEAD + -(len(self._held) + opus.LOOKAHEAD) % self._frame_samples
        self._held = np.pad(self._held, [(0, padding), (0, 0)])
        return self._ending(Kind.AUDIO, self._stereo)


def checked_audio(samples: Any, channels: int) -> NDArray[np.float32]:
    """Returns sound with a column for each channel, and silence in place of what is not finite."""
    audio = checks.numbers("audio", samples, np.float32)
    if audio.shape[1:] != (channels,) and (audio.ndim, channels) != (1, 1):
        raise ValueError(f"audio must have the shape (samples, {channels}), not {audio.shape}")
    return np.nan_to_num(audio, posinf=0, neginf=0).reshape(-1, channels)
