import math
from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlcm import checks
from mlcm.audio import opus
from mlcm.link.audio.timetable import Timetable
from mlcm.link.frames import Frame, Kind
from mlcm.link.senders import Lane, Sender
from mlcm.link.station_text import pieces_of

MAX_PACKETS = 255

# Spare frames are seconds apart, so a new text also takes this share of the next frames of sound.
TEXT_SHARE, MOST_PIECE_BYTES = 0.25, 255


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
        self._text_pieces: deque[bytes] = deque()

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
        yield from self._spares_until(self._timetable.slot(self._counter))
        self._advance_text()
        piece, count = (
            self._text_pieces.popleft() if self._text_pieces else b"",
            self._timetable.packets,
        )
        size = self._timetable.packet_bytes - math.ceil((len(piece) + bool(piece)) / count)
        packets = (self._encoder.encode(part, size) for part in np.split(whole, count))
        frame = Frame(Kind.AUDIO, self.stream, self._counter, self._count + b"".join(packets))
        yield self._sent(frame._replace(stereo=self._stereo, text_piece=piece))

    def _advance_text(self) -> bool:
        changed = self._text.advance(self._counter * self._frame_samples / opus.SAMPLE_RATE)
        # Before the first frame of sound, the lead carries the text.
        if changed and (self._counter or self._spare_frames >= self._lead):
            size = self._timetable.packet_bytes
            spared = min(int(TEXT_SHARE * size), size - opus.MIN_PACKET_BYTES)
            room = min(spared * self._timetable.packets - 1, MOST_PIECE_BYTES)
            self._text_pieces = pieces_of(self._text.current or b"", room) if room > 1 else deque()
        return changed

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
